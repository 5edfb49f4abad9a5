"""Multi-model climate forecasts and their verification."""
