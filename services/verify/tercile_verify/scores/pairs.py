"""Kernels that compare or rank the cases of each cell. `Statistic` describes their arguments."""

import numpy as np

from tercile_shared.climate import ranks_of
from tercile_shared.kernels import Array, kernel, kernel_for
from tercile_verify.scores import sums

# Up to here, comparing every pair is quicker than sorting.
_FEW_CASES = 100
_TILE = 128


def roc(forecast: Array, observed: Array, weights: Array, out: Array) -> None:
    """The weighted share of (event, non-event) pairs in which the event had the higher forecast; ties count a half."""
    if forecast.shape[1] <= _FEW_CASES:
        _paired_roc(forecast, observed, weights, out)
    else:
        _sorted_roc(forecast, observed, weights, np.argsort(forecast), out)


@kernel
def _tile(forecast: Array, observed: Array, weights: Array, out: Array) -> tuple[Array, Array, Array]:
    """Copies by (case, cell), so that the processor does several cells at once. Gaps get no weight; the rest count."""
    size, cases = forecast.shape
    f, o, w, count = np.empty((cases, size)), np.empty((cases, size)), np.empty((cases, size)), np.zeros(size)
    for i in range(cases):
        a, b = np.ascontiguousarray(forecast[:, i]), np.ascontiguousarray(observed[:, i])
        if i == 0 or weights.strides[1]:
            weight = np.ascontiguousarray(weights[:, i])
        for c in range(size):
            known = (weight[c] > 0) & (a[c] == a[c]) & (b[c] == b[c])
            f[i, c], o[i, c], w[i, c] = (a[c], b[c], weight[c]) if known else (0.0, 0.0, 0.0)
            count[c] += known
    for c in range(size):
        out[c, 0] = count[c]
    return f, o, w


@kernel
def _signed(difference: float, weight: float) -> float:
    return weight if difference > 0 else -weight if difference < 0 else 0.0


@kernel_for("in2 in2 in2 out")
def concordance(forecast: Array, observed: Array, weights: Array, out: Array) -> None:
    """The weighted share of pairs with different observations that the forecasts put in the right order."""
    for first in range(0, len(out), _TILE):
        at = slice(first, first + _TILE)
        f, o, w = _tile(forecast[at], observed[at], weights[at], out[at])
        lead, total = np.zeros(f.shape[1]), np.zeros(f.shape[1])
        for i in range(len(f)):
            for j in range(i):
                for c in range(len(lead)):
                    pair = _signed(o[i, c] - o[j, c], w[i, c] * w[j, c])
                    lead[c] += _signed(f[i, c] - f[j, c], pair)
                    total[c] += abs(pair)
        for c in range(len(lead)):
            out[first + c, 1] = (1 + lead[c] / total[c]) / 2


@kernel_for("in2 in2 in2 out")
def _paired_roc(forecast: Array, observed: Array, weights: Array, out: Array) -> None:
    """`concordance` for events that are 0 or 1, whose pairs need not be counted one by one."""
    for first in range(0, len(out), _TILE):
        at = slice(first, first + _TILE)
        f, o, w = _tile(forecast[at], observed[at], weights[at], out[at])
        lead, events, others = np.zeros(f.shape[1]), np.zeros(f.shape[1]), np.zeros(f.shape[1])
        for i in range(len(f)):
            own = np.zeros(len(lead))
            for j in range(0, i - 1, 2):
                for c in range(len(lead)):
                    one = _signed(f[i, c] - f[j, c], w[j, c] * (o[i, c] - o[j, c]))
                    own[c] += one + _signed(f[i, c] - f[j + 1, c], w[j + 1, c] * (o[i, c] - o[j + 1, c]))
            last = i - i % 2
            for c in range(len(lead)):
                lead[c] += w[i, c] * (own[c] + _signed(f[i, c] - f[last, c], w[last, c] * (o[i, c] - o[last, c])))
                events[c], others[c] = events[c] + w[i, c] * o[i, c], others[c] + w[i, c] * (1 - o[i, c])
        for c in range(len(lead)):
            out[first + c, 1] = (1 + lead[c] / (events[c] * others[c])) / 2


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
