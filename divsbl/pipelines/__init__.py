"""Measure, solve and reassemble a signal, a sound or a picture."""
