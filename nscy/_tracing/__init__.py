"""Derivatives of plain NumPy code by autograd, for ``jac="auto"``."""
