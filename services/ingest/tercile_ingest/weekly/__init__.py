"""Weekly runs: daily observations and reforecasts, on common starts, periods and places."""
