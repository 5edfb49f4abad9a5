"""Skill of forecasts for weeks 1 to 4."""
