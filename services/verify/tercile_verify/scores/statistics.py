"""The scores on plain arrays: a kernel that sums over each cell's cases, and a formula in those sums."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tercile_shared.kernels import Array, in_threads
from tercile_verify.scores import pairs, sums

_WORTH_A_THREAD = 100_000
# A probability that is an edge but for rounding, such as 0.1 + 0.7, belongs to the bin above it.
_ROUNDING = 1e-7


def _first(totals: Array) -> Array:
    return np.asarray(totals[0])


@dataclass(frozen=True)
class Statistic:
    """A score, or `outputs` of them, as a `formula` in `totals(total, cell)`.

    `kernel(*arrays, weights, *constants, out)` takes arrays by (cell, case).
    It fills each cell's row of `out` with its count and then `size` totals.
    """

    kernel: Callable[..., None]
    size: int = 1
    formula: Callable[[Array], Array] = _first
    outputs: int = 1
    constants: Sequence[Array] = ()

    def with_count(self, arrays: Sequence[Array], axes: int) -> Array:
        """The count and then the scores, over the last `axes` axes of arrays that broadcast. Weights come last."""
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
        kept = shape[: len(shape) - axes]
        cells, cases = math.prod(kept), math.prod(shape[len(kept) :])
        flat = [np.broadcast_to(array.astype(float, copy=False), shape).reshape(cells, cases) for array in arrays]
        result = np.empty((1 + self.outputs, cells))

        def fill(at: slice) -> None:
            out = np.zeros((at.stop - at.start, 1 + self.size))
            self.kernel(*(array[at] for array in flat), *self.constants, out)
            with np.errstate(all="ignore"):
                result[0, at], result[1:, at] = out[:, 0], self.formula(out.T[1:])

        in_threads(fill, cells, least=max(1, _WORTH_A_THREAD // max(cases, 1)))
        return result.reshape(1 + self.outputs, *kept)

    def __call__(self, *arrays: Array, weights: Array | float = 1.0, axes: int = 1) -> Array:
        scores = self.with_count([*arrays, np.asarray(weights)], axes)
        return np.asarray(scores[1]) if self.outputs == 1 else scores[1:]


def ratio(numerator: Array, denominator: Array) -> Array:
    return np.asarray(numerator / np.where(denominator == 0, np.nan, denominator))


def _correlation(totals: Array) -> Array:
    return ratio(totals[4], np.sqrt(abs(totals[2] * totals[3]))).clip(-1, 1)


def _uncentred_correlation(totals: Array) -> Array:
    f, o, ff, oo, fo = totals
    return ratio(fo + f * o, np.sqrt(abs((ff + f**2) * (oo + o**2)))).clip(-1, 1)


def _skill_over_the_mean(totals: Array) -> Array:
    f, o, ff, oo, fo = totals
    return 1 - ratio(ff + oo - 2 * fo + (f - o) ** 2, oo)


BIAS = Statistic(sums.errors, constants=[np.array([sums.SIGNED])])
MAE = Statistic(sums.errors, constants=[np.array([sums.ABSOLUTE])])
MSE = Statistic(sums.errors, constants=[np.array([sums.SQUARED])])
RMSE = replace(MSE, formula=lambda totals: np.sqrt(totals[0]))
STANDARD_DEVIATION = Statistic(sums.moments, 5, lambda totals: np.sqrt(abs(totals[2])))
PEARSON = Statistic(sums.moments, 5, _correlation)
SPEARMAN = Statistic(pairs.rank_moments, 5, _correlation)
ANOMALY_CORRELATION = Statistic(sums.moments, 5, _uncentred_correlation)
MSSS = Statistic(sums.moments, 5, _skill_over_the_mean)
INDEX_OF_AGREEMENT = Statistic(sums.agreement)
TWO_AFC = Statistic(pairs.concordance)
ROC_AREA = Statistic(pairs.roc)
GENERALIZED_ROC = Statistic(pairs.category_concordance)
SKILL = Statistic(sums.means, 2, lambda totals: 1 - ratio(totals[0], totals[1]))
"""From each case's loss and the reference's."""
ROOT_MEAN = Statistic(sums.means, 2, lambda totals: np.sqrt(totals[0]))
TABLE = Statistic(sums.table, 4, lambda totals: totals[::-1], 4)
"""Hits, false alarms, misses and correct negatives."""


def _binned(edges: Array, formula: Callable[[Array, Array, Array], Array], outputs: int) -> Statistic:
    """A formula in each bin's weight, sum of forecasts and sum of events."""
    size = 3 * (len(edges) + 1)
    return Statistic(sums.binned, size, lambda totals: formula(*np.split(totals, 3)), outputs, [edges - _ROUNDING])


def reliability(edges: Array) -> Statistic:
    """The mean forecast in each bin, then the observed frequencies, then the weights."""
    return _binned(edges, lambda n, p, o: np.concatenate([ratio(p, n), ratio(o, n), n]), 3 * (len(edges) + 1))


def brier_terms(forecast: Array, observed: Array, count: Array) -> Array:
    """Reliability, resolution and uncertainty, from a reliability diagram with its bins on the first axis."""
    share = ratio(count, count.sum(axis=0))
    base_rate = (share * np.nan_to_num(observed)).sum(axis=0)
    gaps = np.nan_to_num([forecast - observed, observed - base_rate])
    return np.array([*(share * gaps**2).sum(axis=1), base_rate * (1 - base_rate)])


def brier_decomposition(edges: Array) -> Statistic:
    return _binned(edges, lambda n, p, o: brier_terms(ratio(p, n), ratio(o, n), n), 3)


def _rates(count: Array, forecasts: Array, events: Array) -> Array:
    hit, false_alarm = (1 - ratio(below, below[-1]) for below in (events.cumsum(0), (count - events).cumsum(0)))
    return np.concatenate([hit, false_alarm])


def roc_curve(thresholds: Array) -> Statistic:
    """The hit rates at each threshold and at one never reached, then the false-alarm rates."""
    return _binned(thresholds, _rates, 2 * (len(thresholds) + 1))


def _value(cost_loss: Array, count: Array, forecasts: Array, events: Array) -> Array:
    hit, false_alarm = np.split(_rates(count, forecasts, events), 2)
    s = ratio(events.sum(axis=0), count.sum(axis=0))
    expense = np.array([(false_alarm * a * (1 - s) - hit * s * (1 - a) + s).min(axis=0) for a in cost_loss])
    climate = np.minimum(cost_loss[:, None], s)
    return np.maximum(ratio(climate - expense, climate - s * cost_loss[:, None]), 0)


def relative_value(thresholds: Array, cost_loss: Array) -> Statistic:
    return _binned(thresholds, partial(_value, cost_loss), len(cost_loss))


def rank_histogram(ranks: int) -> Statistic:
    return Statistic(sums.ranks, ranks, lambda totals: ratio(totals, totals.sum(axis=0)), ranks)
