"""How NumPy, SciPy and Python are written in the tape's primitives. table.py has the scheme."""
