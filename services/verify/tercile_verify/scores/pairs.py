"""Kernels that compare or rank the cases of each cell. `Statistic` describes their arguments."""

import numpy as np

from tercile_shared.climate import ranks_of
from tercile_shared.kernels import Array, kernel, kernel_for
from tercile_verify.scores import sums

# Up to here, comparing every pair is quicker than sorting.
_FEW_CASES = 100
_TILE = 64


def roc(forecast: Array, observed: Array, weights: Array, out: Array) -> None:
    """The weighted share of (event, non-event) pairs in which the event had the higher forecast; ties count a half."""
    if forecast.shape[1] <= _FEW_CASES:
        concordance(forecast, observed, weights, out)
    else:
        _sorted_roc(forecast, observed, weights, np.argsort(forecast), out)


@kernel_for("in2 in2 in2 out")
def concordance(forecast: Array, observed: Array, weights: Array, out: Array) -> None:
    """The weighted share of pairs with different observations that the forecasts put in the right order."""
    cases = forecast.shape[1]
    lanes = min(_TILE, len(out))
    f, o, w = np.empty((cases, lanes)), np.empty((cases, lanes)), np.empty((cases, lanes))
    for first in range(0, len(out), _TILE):
        size = min(_TILE, len(out) - first)
        count, right, total = np.zeros(size), np.zeros(size), np.zeros(size)
        for i in range(cases):
            for cell in range(size):
                a, b, weight = forecast[first + cell, i], observed[first + cell, i], weights[first + cell, i]
                known = (weight > 0) & (a == a) & (b == b)
                f[i, cell], o[i, cell], w[i, cell] = a, b, weight if known else 0.0
                count[cell] += known
            for j in range(i):
                for cell in range(size):
                    pair = w[i, cell] * w[j, cell] if o[i, cell] != o[j, cell] else 0.0
                    agree = 1.0 if (f[i, cell] > f[j, cell]) == (o[i, cell] > o[j, cell]) else 0.0
                    right[cell] += pair * (0.5 if f[i, cell] == f[j, cell] else agree)
                    total[cell] += pair
        for cell in range(size):
            out[first + cell, 0], out[first + cell, 1] = count[cell], right[cell] / total[cell]


@kernel_for("in2 in2 in2 order out")
def _sorted_roc(forecast: Array, observed: Array, weights: Array, order: Array, out: Array) -> None:
    for cell in range(len(out)):
        count, level = 0, np.nan
        right = events = lower = tied_events = tied_others = 0.0
        for case in order[cell]:
            f, o, w = forecast[cell, case], observed[cell, case], weights[cell, case]
            if w > 0 and not (np.isnan(f) or np.isnan(o)):
                if f != level:
                    right, lower = right + tied_events * (lower + tied_others / 2), lower + tied_others
                    level, tied_events, tied_others = f, 0.0, 0.0
                count, events = count + 1, events + w * o
                tied_events, tied_others = tied_events + w * o, tied_others + w * (1 - o)
        right += tied_events * (lower + tied_others / 2)
        out[cell, 0], out[cell, 1] = count, right / (events * (lower + tied_others))


def rank_moments(forecast: Array, observed: Array, weights: Array, out: Array) -> None:
    """`sums.moments` of the ranks among the complete pairs."""
    known = (weights > 0) & ~np.isnan(forecast + observed)
    forecast, observed = (ranks_of(np.where(known, values, np.nan)) for values in (forecast, observed))
    sums.moments(forecast, observed, weights, out)


def category_concordance(*arrays: Array) -> None:
    """`concordance` for forecasts of ordered categories: one array for each, then observed categories and weights."""
    *probabilities, observed, weights, out = arrays
    _category_concordance(
        np.stack(probabilities, axis=-1), np.array(observed, order="C"), np.array(weights, order="C"), out
    )


@kernel
def _category_concordance(forecast: Array, observed: Array, weights: Array, out: Array) -> None:
    cases, categories = forecast.shape[1:]
    lead = np.empty(categories)
    for cell in range(len(out)):
        count, right, total = 0, 0.0, 0.0
        for i in range(cases):
            # lead[c] is the chance that case i is above category c, less the chance that it is below.
            above, below = 0.0, 0.0
            for c in range(categories):
                above += forecast[cell, i, c]
            if not weights[cell, i] > 0 or np.isnan(above + observed[cell, i]):
                weights[cell, i] = 0.0
                continue
            count += 1
            for c in range(categories):
                above -= forecast[cell, i, c]
                lead[c], below = above - below, below + forecast[cell, i, c]
            for j in range(i):
                higher = 0.0
                for c in range(categories):
                    higher += lead[c] * forecast[cell, j, c]
                pair = weights[cell, i] * weights[cell, j] * (observed[cell, i] != observed[cell, j])
                agree = 1.0 * ((higher > 0) == (observed[cell, i] > observed[cell, j]))
                right, total = right + pair * (agree if abs(higher) > 1e-7 else 0.5), total + pair
        out[cell, 0], out[cell, 1] = count, right / total
