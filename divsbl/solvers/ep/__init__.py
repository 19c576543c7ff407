"""DivSBL-EP, this project's variant by expectation propagation."""
