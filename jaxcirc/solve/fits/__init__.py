"""Fits: their search, their errors, and the result that explains them."""
