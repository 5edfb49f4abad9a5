"""Verification of BSISO and MJO forecasts."""
