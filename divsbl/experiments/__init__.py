"""Seeded Monte Carlo studies, parameter searches, and the executors that run them."""
