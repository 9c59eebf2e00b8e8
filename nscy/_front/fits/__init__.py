"""What `minimize_residuals` and `curve_fit` add to a solve."""
