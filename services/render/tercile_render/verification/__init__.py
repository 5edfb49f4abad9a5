"""The report of a verification run."""
