"""Bounds and constraints, from SciPy's spellings to the form that methods take."""
