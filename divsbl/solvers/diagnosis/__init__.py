"""Reasons to doubt a result, found without the truth."""
