"""Files to sounds."""
