"""qn-bundle, the dense form."""
