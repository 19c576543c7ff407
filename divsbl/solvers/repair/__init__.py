"""Our method for real damage: sparse Bayesian learning of a spectrum in overlapping windows."""
