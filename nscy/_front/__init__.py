"""The front door: arguments, options, the result and progress."""
