"""Synthetic signals, sensing matrices, transforms, noise and metrics."""
