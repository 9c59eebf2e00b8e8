"""certify, check_grad, multistart, plot, and gradients from other libraries."""
