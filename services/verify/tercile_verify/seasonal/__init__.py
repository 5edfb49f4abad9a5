"""Skill of seasonal hindcasts, and of forecasts made elsewhere."""
