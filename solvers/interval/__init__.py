"""Finds the best single interval of many components at once."""
