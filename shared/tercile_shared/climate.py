"""Cross-validation folds, and the observed climate of each fold's training years."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from tercile_shared.errors import InputError
from tercile_shared.kernels import Array, kernel

MIN_YEARS = 10
"""A place with fewer training years gets no forecast."""


@dataclass(frozen=True)
class Folds:
    """Fold k predicts the year at position `target[k]` from the years where `training[k]` is true."""

    training: Array
    target: Array

    @classmethod
    def of(cls, years: Array, scheme: str = "leave_one_out", window: int = 3) -> Self:
        """One fold for each year. A window is measured in years, so a gap in the record counts toward it."""
        ahead = years[None, :] - years[:, None]
        schemes = {"leave_one_out": ahead != 0, "leave_k_out": abs(ahead) > window // 2, "retroactive": ahead < 0}
        if scheme not in schemes:
            raise InputError(f"There is no cross-validation called {scheme!r}. Choose from {', '.join(schemes)}.")
        if window < 1 or window % 2 == 0:
            raise InputError(f"The window is centred on its year, so it must be odd and positive, not {window}.")
        return cls(schemes[scheme], np.arange(len(years)))

    def select(self, chosen: Array | slice) -> Self:
        return type(self)(self.training[chosen], self.target[chosen])

    def followed_by(self, other: Self) -> Self:
        return type(self)(np.vstack([self.training, other.training]), np.concatenate([self.target, other.target]))


class Climate(NamedTuple):
    """Statistics of the training years by (fold, place); all but the number of `years` are NaN with too few years."""

    years: Array
    mean: Array
    sd: Array
    lower: Array
    upper: Array
    least: Array

    @property
    def dry(self) -> Array:
        """Where no value could be below normal, so that terciles mean nothing."""
        return np.asarray(self.lower <= self.least)

    def at(self, places: slice, folds: slice | int = slice(None)) -> Self:
        return type(self)(*(statistic[folds, places] for statistic in self))

    def category(self, values: Array) -> Array:
        """0, 1 or 2. A value on an edge is normal; the category is NaN where the value is missing or it is dry."""
        category = 1.0 + (values > self.upper) - (values < self.lower)
        return np.where(np.isfinite(values) & (self.lower > self.least), category, np.nan)


def climate_of(observed: Array, training: Array) -> Climate:
    """The climate of `observed(year, place)` over `training(fold, year)`, with terciles at Hazen positions."""
    by_place = np.ascontiguousarray(observed.T, dtype=float)
    statistics = np.full((len(Climate._fields), len(training), len(by_place)), np.nan)
    _describe(by_place, np.argsort(by_place), np.ascontiguousarray(training), statistics)
    return Climate(*statistics)


@kernel
def _hazen(ascending: Array, count: int, probability: float) -> float:
    position = count * probability - 0.5
    below = int(position)
    return ascending[below] + (position - below) * (ascending[below + 1] - ascending[below])  # type: ignore[no-any-return]


@kernel
def _describe(observed: Array, order: Array, training: Array, out: Array) -> None:
    kept = np.empty(observed.shape[1] + 1)
    for place in range(len(observed)):
        for fold in range(len(training)):
            count = 0
            for year in order[place]:
                kept[count] = observed[place, year]
                count += training[fold, year] and not np.isnan(kept[count])
            out[0, fold, place] = count
            if count < MIN_YEARS:
                continue
            # Sums about the median do not cancel, and are exactly zero where the values are constant.
            median, total, squares = kept[count // 2], 0.0, 0.0
            for rank in range(count):
                total += kept[rank] - median
                squares += (kept[rank] - median) ** 2
            out[1, fold, place] = median + total / count
            out[2, fold, place] = np.sqrt((squares - total * total / count) / (count - 1))
            out[3, fold, place] = _hazen(kept, count, 1 / 3)
            out[4, fold, place] = _hazen(kept, count, 2 / 3)
            out[5, fold, place] = kept[0]


def ranks_of(values: Array) -> Array:
    """Ranks from 1 within each row. Equal values share their mean rank, and gaps stay gaps."""
    rows = np.array(values, dtype=float, order="C")
    _rank(rows, np.argsort(rows))
    return rows


@kernel
def _rank(values: Array, order: Array) -> None:
    for row in range(len(values)):
        first = 0
        for last in range(1, values.shape[1] + 1):
            value = values[row, order[row, first]]
            if not np.isnan(value) and (last == values.shape[1] or values[row, order[row, last]] != value):
                for rank in range(first, last):
                    values[row, order[row, rank]] = (first + last + 1) / 2
                first = last
