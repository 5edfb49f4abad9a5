"""Multi-model forecasts of the BSISO and MJO indices."""
