"""Forecasts spare parts."""
