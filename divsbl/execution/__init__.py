"""Worker processes, and the one queue through which work reaches them."""
