"""Searches, the HiGHS adapter, settings and results."""
