"""Months from days, dekads or pentads, under one completeness rule."""

import numpy as np

from tercile_ingest.formats.lazy import Array
from tercile_ingest.meaning.dates import days_in

_ALLOWED_IN_MEAN = 5
PART_NAMES = {3: "dekads", 6: "pentads"}


def parts_of_month(months: Array, days: Array) -> int | None:
    """3 if these dates are of dekads and 6 if of pentads: each part has its own day, be it first, middle or last."""
    days = np.unique(np.where(days == days_in(months), 31, days))
    for parts in PART_NAMES:
        held = np.bincount(np.minimum((days - 1) // (30 // parts), parts - 1).clip(0), minlength=parts)
        # The middle of the last part moves with the month's length.
        if days[0] > 0 and (held[:-1] == 1).all() and 1 <= held[-1] <= 3:
            return parts
    return None


def spread_over_days(months: Array, days: Array, parts: int) -> tuple[Array, Array, Array]:
    """For every day of some dekads or pentads: which of them holds it, its day of the month, and that one's length."""
    step = 30 // parts
    first = np.minimum((days - 1) // step, parts - 1) * step + 1
    lengths = np.where(first + step > 30, days_in(months) - first + 1, step)
    source = np.repeat(np.arange(days.size), lengths)
    return source, first[source] + np.arange(source.size) - (np.cumsum(lengths) - lengths)[source], lengths[source]


def allowed_gaps(max_missing_days: int | None, *, rainfall: bool) -> int:
    """One missing day can hold most of a month's rain, so by default none may be."""
    return max_missing_days if max_missing_days is not None else 0 if rainfall else _ALLOWED_IN_MEAN


def from_days(sums: Array, counts: Array, days: Array, *, total: bool, allowed: int) -> Array:
    """Monthly totals or means from the sum and the count of the days present. A total with gaps is scaled up."""
    values = sums * (days / np.maximum(counts, 1)) if total else sums / np.maximum(counts, 1)
    return np.where((days - counts <= allowed) & (counts > 0), values, np.nan)


def completeness_rule(*, total: bool, allowed: int, parts: int | None = None) -> str:
    how = "summed" if total else "averaged"
    lacking = f"more than {allowed} days" if allowed else "any day"
    scaled = " Shorter gaps count as the mean of the other days." if total and allowed else ""
    what = f"Values for {PART_NAMES[parts]}" if parts else "Daily values"
    return f"{what} are {how} to months. A month that lacks {lacking} is missing (--max-missing-days).{scaled}"
