"""The Bayesian methods on many pieces at once, by message passing."""
