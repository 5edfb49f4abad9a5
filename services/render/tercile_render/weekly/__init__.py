"""Figures and the report of a weekly run."""
