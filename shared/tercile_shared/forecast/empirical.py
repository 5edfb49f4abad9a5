"""A sample read as a distribution: the observed years of a climate, or an ensemble's members.

The i-th smallest of n values stands at the probability (i - 1/2) / n (Hazen's plotting position), with straight lines
between them. Past the sample, the amount is linear in the normal score, at the slope of the outer third of the sample,
so that a long wet tail stays long. Gaps are left out.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from tercile_shared.climate import MIN_YEARS
from tercile_shared.kernels import Array, kernel

TERCILE_SCORE = float(ndtri(2 / 3))
"""The normal score of the upper tercile."""


class Climate(NamedTuple):
    """Statistics by (case, place); all but the number of `years` are NaN with too few years."""

    years: Array
    mean: Array
    sd: Array
    lower: Array
    upper: Array
    least: Array
    tied: Array
    """1 where some of the years equal a tercile."""

    @property
    def dry(self) -> Array:
        """Where no value could be below normal, so that terciles mean nothing."""
        return np.asarray(self.lower <= self.least)

    def at(self, places: slice, cases: slice | int = slice(None)) -> Self:
        return type(self)(*(statistic[cases, places] for statistic in self))

    def category(self, values: Array) -> Array:
        """0, 1 or 2. A value on an edge is normal; the category is NaN where the value is missing or it is dry."""
        category = 1.0 + (values > self.upper) - (values < self.lower)
        return np.where(np.isfinite(values) & (self.lower > self.least), category, np.nan)


@dataclass(frozen=True)
class Empirical:
    """Each case's sample is those of `values(case or 1, draw, place)` that are `included(case, draw)`."""

    values: Array
    included: Array
    years: Array | None = None
    """The year of each draw, if they are years."""
    normality: Array | None = None
    """By (case, place), the share of the way that each value is moved to its quantile in the fitted normal."""
    slot: Array | None = None
    """By case, its row of `values`, where cases at the same time of year share one."""

    @classmethod
    def of(cls, values: Array) -> Self:
        """Every draw of `values(case, draw, place)`."""
        return cls(values, np.ones(values.shape[:2], dtype=bool))

    @classmethod
    def joined(cls, samples: Sequence[Self]) -> Self:
        """Samples that have one case each, as one sample. Draws that are years are matched by their year."""
        years = None if samples[0].years is None else np.unique(np.concatenate([np.asarray(s.years) for s in samples]))
        draws = max(sample.values.shape[1] for sample in samples) if years is None else len(years)
        values = np.full((len(samples), draws, samples[0].values.shape[2]), np.nan)
        included = np.zeros(values.shape[:2], dtype=bool)
        for case, sample in enumerate(samples):
            own = slice(sample.values.shape[1]) if years is None else np.searchsorted(years, np.asarray(sample.years))
            values[case, own], included[case, own] = sample.values[0], sample.included[0]
        return cls(values, included, years)

    def at(self, places: Array | slice, cases: Array | slice = slice(None)) -> Self:
        values, slot = self.values if len(self.values) == 1 or self.slot is not None else self.values[cases], None
        if self.slot is not None:
            used, slot = np.unique(self.slot[cases], return_inverse=True)
            values = values if len(used) == len(values) else values[used]
        normality = None if self.normality is None else self.normality[cases][:, places]
        return type(self)(values[..., places], self.included[cases], self.years, normality, slot)

    @cached_property
    def climate(self) -> Climate:
        """The standard deviation divides by n - 1."""
        statistics = np.full((len(Climate._fields), *self._shape), np.nan)
        _describe(*self._sorted, statistics)
        return Climate(*statistics)

    def score(self, amounts: Array | float, *, inclusive: bool) -> Array:
        """The normal score of P(X <= amount), or of P(X < amount). The two differ where values tie at the amount."""
        probability, beyond = np.empty((2, *self._shape))
        amounts = np.array(np.broadcast_to(amounts, self._shape), dtype=float, order="C")
        _locate(*self._sorted, *self._shaping, amounts, inclusive, probability, beyond)
        return np.asarray(ndtri(probability) + beyond)

    def amounts(self, z: Array, mean: Array | float = 0.0, sd: Array | float = 1.0, *, tails: bool = True) -> Array:
        """By (z, case, place), the amounts whose normal scores are mean + sd z. Without `tails`, within the sample."""
        out = np.empty((len(z), *self._shape))
        mean, sd = (np.array(np.broadcast_to(each, self._shape), dtype=float, order="C") for each in (mean, sd))
        _amounts(*self._sorted, *self._shaping, np.array(z, dtype=float), mean, sd, tails, out)
        return out

    @property
    def _shape(self) -> tuple[int, int]:
        return len(self.included), self.values.shape[2]

    @cached_property
    def _sorted(self) -> tuple[Array, Array, Array, Array]:
        by_place = np.array(self.values.transpose(2, 0, 1), dtype=float, order="C")
        rows = np.arange(len(self.included)) * (len(self.values) > 1) if self.slot is None else self.slot
        return by_place, np.argsort(by_place), np.array(rows, np.int64), np.array(self.included, dtype=bool, order="C")

    @property
    def _shaping(self) -> tuple[Array, Array]:
        """The normal score by (size of the sample, rank), and the normality."""
        sizes = np.arange(self.values.shape[1] + 1)
        scores = ndtri((sizes + 0.5) / np.maximum(sizes, 1)[:, None])
        return scores, np.zeros(self._shape) if self.normality is None else np.array(self.normality, float, order="C")


@kernel
def _gather(values: Array, order: Array, rows: Array, included: Array, place: int, case: int, ascending: Array) -> int:
    """Put one case's sample at one place in `ascending`, and give its size."""
    own, count = rows[case], 0
    for rank in range(values.shape[2]):
        draw = order[place, own, rank]
        ascending[count] = values[place, own, draw]
        count += included[case, draw] and not np.isnan(ascending[count])
    return count


@kernel
def _toward_normal(ascending: Array, scores: Array, share: float) -> None:
    mean, scale = ascending.mean(), ascending.std() / scores.std()
    for rank in range(len(ascending)):
        ascending[rank] += share * (mean + scale * scores[rank] - ascending[rank])


@kernel
def _hazen(ascending: Array, count: int, probability: float) -> float:
    position = min(max(count * probability - 0.5, 0.0), count - 1.0)
    below = int(position)
    step = ascending[min(below + 1, count - 1)] - ascending[below]
    return ascending[below] + (position - below) * step  # type: ignore[no-any-return]


@kernel
def _tail_slopes(ascending: Array, count: int, extreme: float) -> tuple[float, float]:
    """The amount per unit of normal score, below and above the sample."""
    low, high = _hazen(ascending, count, 1 / 3) - ascending[0], ascending[count - 1] - _hazen(ascending, count, 2 / 3)
    return low / (extreme - TERCILE_SCORE), high / (extreme - TERCILE_SCORE)


@kernel
def _describe(values: Array, order: Array, rows: Array, included: Array, out: Array) -> None:
    kept = np.empty(values.shape[2] + 1)
    for place in range(len(values)):
        for case in range(len(included)):
            count = out[0, case, place] = _gather(values, order, rows, included, place, case, kept)
            if count < MIN_YEARS:
                continue
            # Sums about the median do not cancel, and are exactly zero where the values are constant.
            median, total, squares = kept[count // 2], 0.0, 0.0
            for rank in range(count):
                total += kept[rank] - median
                squares += (kept[rank] - median) ** 2
            lower, upper = _hazen(kept, count, 1 / 3), _hazen(kept, count, 2 / 3)
            out[1, case, place] = median + total / count
            out[2, case, place] = np.sqrt((squares - total * total / count) / (count - 1))
            out[3, case, place], out[4, case, place], out[5, case, place] = lower, upper, kept[0]
            out[6, case, place] = lower == kept[int(count / 3 - 0.5)] or upper == kept[int(2 * count / 3 - 0.5)]


@kernel
def _locate(
    values: Array,
    order: Array,
    rows: Array,
    included: Array,
    scores: Array,
    normality: Array,
    amounts: Array,
    inclusive: bool,
    probability: Array,
    beyond: Array,
) -> None:
    """Each amount's plotting position, and how far its normal score lies past that of the sample's end."""
    kept = np.empty(values.shape[2] + 1)
    for place in range(len(values)):
        for case in range(len(included)):
            count, amount = _gather(values, order, rows, included, place, case, kept), amounts[case, place]
            probability[case, place], beyond[case, place], under = np.nan, 0.0, 0
            if not count or np.isnan(amount):
                continue
            if normality[case, place] > 0 and count > 1:
                _toward_normal(kept[:count], scores[count, :count], normality[case, place])
            for rank in range(count):
                under += kept[rank] <= amount if inclusive else kept[rank] < amount
            if 0 < under < count:
                within = (amount - kept[under - 1]) / (kept[under] - kept[under - 1])
                probability[case, place] = (under - 0.5 + within) / count
                continue
            low, high = _tail_slopes(kept, count, scores[count, count - 1])
            slope, end, side = (high, kept[count - 1], 1) if under else (low, kept[0], -1)
            probability[case, place] = (under - side / 2) / count
            beyond[case, place] = (amount - end) / slope if slope > 0 else side * np.inf


@kernel
def _amounts(
    values: Array,
    order: Array,
    rows: Array,
    included: Array,
    scores: Array,
    normality: Array,
    z: Array,
    mean: Array,
    sd: Array,
    tails: bool,
    out: Array,
) -> None:
    kept = np.empty(values.shape[2] + 1)
    for case in range(len(included)):
        for place in range(len(values)):
            count = _gather(values, order, rows, included, place, case, kept)
            if not count or np.isnan(mean[case, place] + sd[case, place]):
                out[:, case, place] = np.nan
                continue
            if normality[case, place] > 0 and count > 1:
                _toward_normal(kept[:count], scores[count, :count], normality[case, place])
            extreme = scores[count, count - 1]
            low, high = _tail_slopes(kept, count, extreme) if tails else (0.0, 0.0)
            for level in range(len(z)):
                score = mean[case, place] + sd[case, place] * z[level]
                past = low * min(score + extreme, 0.0) + high * max(score - extreme, 0.0)
                out[level, case, place] = _hazen(kept, count, math.erfc(-score / math.sqrt(2)) / 2) + past
