"""Runs one problem under several solver settings, and ranks them."""
