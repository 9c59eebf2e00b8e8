"""The method of `minimize_residuals`: a loss of a linearized vector function, in a trust region."""
