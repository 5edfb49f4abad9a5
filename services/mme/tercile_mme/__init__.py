"""The mme service: turns prepared models into forecasts."""
