"""The daily superensemble."""
