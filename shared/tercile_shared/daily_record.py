"""Observations by day, or by week, from which the value of any run of days follows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr

from tercile_shared.kernels import Array


@dataclass(frozen=True)
class DailyRecord:
    """`values(record, site)`, each for the `days` that begin on its `first` day. The first days ascend."""

    values: Array
    first: Array
    days: Array
    total: bool
    """Whether a period's value is the sum of its days', as for rainfall, and not their mean."""

    @cached_property
    def is_daily(self) -> bool:
        return bool((self.days == 1).all())

    def over(self, first: Array, days: Array) -> Array:
        """By (period, site), in single precision. A period that lacks any day is missing.

        A record of longer periods gives only its own, and those that two of its own make up.
        """
        first, days = np.broadcast_arrays(first.astype("datetime64[D]"), days)
        found, covered = np.zeros((len(first), self.values.shape[1])), np.zeros(len(first), int)
        for _ in range(days.max(initial=0) if self.is_daily else 2):
            row = np.searchsorted(self.first, first + covered).clip(max=len(self.first) - 1)
            fits = (self.first[row] == first + covered) & (covered + self.days[row] <= days)
            found[fits] += self.values[row[fits]] * (1 if self.total else self.days[row[fits], None])
            covered[fits] += self.days[row[fits]]
        found[covered < days] = np.nan
        # Rounding keeps equal totals equal, whatever order their days came in.
        return (found if self.total else found / days[:, None]).round(4).astype(np.float32)

    def dataset(self) -> xr.Dataset:
        variables = {
            "record_first": ("record", self.first.astype("datetime64[s]")),
            "record_days": ("record", self.days),
        }
        return xr.Dataset({"site_observed": (("record", "site"), self.values), **variables})

    @classmethod
    def stored_in(cls, observed: xr.Dataset) -> Self:
        values, first, days = (observed[name].to_numpy() for name in ("site_observed", "record_first", "record_days"))
        return cls(values, first.astype("datetime64[D]"), days, observed.attrs["quantity"] == "rainfall")
