"""Figures and the report of an intraseasonal run."""
