"""What outlives a run of a page: settings, the visitor's data, and results."""
