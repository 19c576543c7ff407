"""Recovery methods: one file a method, on shared Gaussian algebra."""
