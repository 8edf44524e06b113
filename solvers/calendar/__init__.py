"""Finds, checks and explains fleet calendars."""
