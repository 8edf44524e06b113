"""Fits failure laws and wear lines to records."""
