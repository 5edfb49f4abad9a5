"""Months from days, dekads or pentads, under one completeness rule."""

from dataclasses import dataclass

import numpy as np

from tercile_ingest.formats.lazy import Array
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile

_ALLOWED_IN_MEAN = 5


class NoWholeMonth(InputError):
    """The table may yet be read by day."""


@dataclass(frozen=True)
class MonthlyRule:
    file: InputFile
    total: bool
    """Sum the values, rather than average them by their days."""
    rainfall: bool

    @property
    def allowed(self) -> int:
        """The days that a month may lack. One missing day can hold most of a month's rain, so by default none."""
        given = self.file.options.max_missing_days
        return given if given is not None else 0 if self.rainfall else _ALLOWED_IN_MEAN

    def amounts(self, values: Array, days: Array) -> Array:
        """What each value adds to its month's sum, given the days that it covers."""
        return np.where(np.isnan(values), 0, values if self.total or (days == 1).all() else values * days)

    def months(self, sums: Array, covered: Array, days: Array) -> Array:
        """From the sum of the `amounts`, and how many of the month's `days` they cover. A total is scaled up."""
        values = sums * (days / np.maximum(covered, 1)) if self.total else sums / np.maximum(covered, 1)
        return np.where((days - covered <= self.allowed) & (covered > 0), values, np.nan)

    def in_words(self, kind: str) -> str:
        how = "summed" if self.total else "averaged"
        lacking = f"more than {self.allowed} days" if self.allowed else "any day"
        scaled = " Shorter gaps count as the mean of the other days." if self.total and self.allowed else ""
        what = "Daily values" if kind == "days" else f"Values for {kind}"
        option = self.file.option("max_missing_days", "N")
        return f"{what} are {how} to months. A month that lacks {lacking} is missing ({option}).{scaled}"
