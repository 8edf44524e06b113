"""Turns files and frames into typed columns, in whatever form they were saved."""
