"""Figures and the report of a seasonal run."""
