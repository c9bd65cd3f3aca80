"""Optimizers from elsewhere: pure strategies, and those that call the function themselves."""
