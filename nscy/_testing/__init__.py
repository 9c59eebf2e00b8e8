"""For tests and benchmarks alone: the compiled parts, driven by arrays."""
