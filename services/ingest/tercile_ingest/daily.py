"""Months from days, under one completeness rule."""

import numpy as np

from tercile_ingest.lazy import Array

_ALLOWED_IN_MEAN = 5


def allowed_gaps(max_missing_days: int | None, *, rainfall: bool) -> int:
    """One missing day can hold most of a month's rain, so by default none may be."""
    return max_missing_days if max_missing_days is not None else 0 if rainfall else _ALLOWED_IN_MEAN


def from_days(sums: Array, counts: Array, days: Array, *, total: bool, allowed: int) -> Array:
    """Monthly totals or means from the sum and the count of the days present. A total with gaps is scaled up."""
    values = sums * (days / np.maximum(counts, 1)) if total else sums / np.maximum(counts, 1)
    return np.where((days - counts <= allowed) & (counts > 0), values, np.nan)


def completeness_rule(*, total: bool, allowed: int) -> str:
    how = "summed" if total else "averaged"
    lacking = f"more than {allowed} days" if allowed else "any day"
    scaled = " Shorter gaps count as the mean of the other days." if total and allowed else ""
    return f"Daily values are {how} to months. A month that lacks {lacking} is missing (--max-missing-days).{scaled}"
