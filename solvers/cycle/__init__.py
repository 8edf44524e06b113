"""Finds, proves and prices revision cycles."""
