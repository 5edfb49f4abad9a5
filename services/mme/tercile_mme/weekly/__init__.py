"""Calibrated forecasts for weeks 1 to 4."""
