"""auto, the default method, and what its two forms share."""
