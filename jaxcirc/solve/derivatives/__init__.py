"""The derivatives of what a search returns."""
