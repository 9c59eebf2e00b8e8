"""For noisy, rounded and stepped functions: quadratic models fitted to samples."""
