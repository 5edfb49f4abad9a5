"""Reading and computing the BSISO and MJO indices."""
