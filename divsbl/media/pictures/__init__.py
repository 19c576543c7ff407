"""Files to pictures."""
