"""Pairs forecasts that already exist with their observations."""
