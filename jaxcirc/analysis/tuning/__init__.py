"""Searching an algorithm's parameters, and judging the result on other problems."""
