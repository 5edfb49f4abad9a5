"""The verify service: scores and their uncertainty."""
