"""Verification runs, in which there is nothing to combine."""
