"""arc-bfgs and robust-bfgs, of Yang."""
