"""Skill of forecasts that already exist."""
