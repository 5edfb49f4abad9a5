"""Preparing a seasonal run: seasons, common years, places and indices."""
