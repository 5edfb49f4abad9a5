"""Generated data for `tercile demo`. All of it is synthetic."""
