"""Seasonal multi-model forecasts."""
