"""How a page's work is run, and its progress shown."""
