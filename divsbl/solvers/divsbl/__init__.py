"""DivSBL, the paper's method."""
