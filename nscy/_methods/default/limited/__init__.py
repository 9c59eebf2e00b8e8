"""lm-bundle, the limited-memory form."""
