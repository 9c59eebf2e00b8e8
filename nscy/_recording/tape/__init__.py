"""A straight-line program on numbered slots, and its sweeps."""
