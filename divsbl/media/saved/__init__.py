"""The container of a saved run."""
