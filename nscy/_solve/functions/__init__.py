"""The user's functions: calling them, and where they may be called."""
