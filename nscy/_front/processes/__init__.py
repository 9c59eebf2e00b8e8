"""The worker processes that a count of `workers` starts."""
