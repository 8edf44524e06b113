"""Finds, proves and explains the fleet plan of least total cost."""
