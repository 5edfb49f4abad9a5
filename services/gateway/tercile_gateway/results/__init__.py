"""Finds, selects from and encodes the results of runs."""
