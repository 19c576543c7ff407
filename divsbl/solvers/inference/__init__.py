"""What the Bayesian methods share: their priors, their start, and the E-steps."""
