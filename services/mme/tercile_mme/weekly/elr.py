"""Extended logistic regression (Wilks 2009, Meteorol. Appl. 16, 361-368), as at IRI (Vigaud et al. 2017).

    log odds of X <= q  =  a + b g(q) - c x

x is the ensemble mean of g(member), and g is the square root for rainfall and nothing for temperature. One fit serves
every threshold, so they cannot cross: g(X) is logistic, about (c x - a) / b with the scale 1 / b.
"""

import math

import numpy as np

from tercile_shared.forecast.logistic import SD_PER_SCALE
from tercile_shared.kernels import Array, in_threads, kernel

LEVELS = np.array([0.1, 1 / 3, 2 / 3, 0.9])
"""The thresholds q are these Hazen quantiles of the training outcomes; for rainfall, of those above zero."""
PENALTY = 0.01
"""On half the squares of b and c, in standard units. It only keeps a perfect fit finite."""
FEWEST_CASES = 10

_TOLERANCE = 1e-3
"""On Newton's last step, whose error is about its square."""
_MOST_STEPS = 50
_LONGEST_STEP = 2.0


def fit(predictor: Array, outcomes: Array, training: Array, fold_of: Array, *, rainfall: bool) -> Array:
    """The mean and sd of g(X) by (case, mean or sd, place), from x and X by (case, place).

    Fold f is fitted on the cases where `training[f]`, without those with a gap, and predicts those whose `fold_of` is
    f. There is no forecast where fewer than ten training cases had rain, or where the thresholds coincide.
    """
    x, y = (np.array(each.T, dtype=float, order="C") for each in (predictor, outcomes))
    y = np.sqrt(y) if rainfall else y
    training, fold_of = np.array(training, dtype=bool, order="C"), fold_of.astype(np.int64)
    out, order, floor = np.full((*x.shape, 2), np.nan), np.argsort(y), 0.0 if rainfall else -np.inf

    def work(at: slice) -> None:
        _fit_places(x[at], y[at], order[at], training, fold_of, floor, out[at])

    in_threads(work, len(x), least=8)
    return out.transpose(1, 2, 0)


@kernel
def _fit_places(x: Array, y: Array, order: Array, training: Array, fold_of: Array, floor: float, out: Array) -> None:
    xs, ys, thresholds = np.empty(x.shape[1]), np.empty(x.shape[1]), np.empty(len(LEVELS))
    for place in range(len(x)):
        for fold in range(len(training)):
            count, dry = 0, 0
            for case in order[place]:
                xs[count], ys[count] = x[place, case], y[place, case]
                used = training[fold, case] and not np.isnan(xs[count] + ys[count])
                dry += used and ys[count] <= floor
                count += used
            if count - dry < FEWEST_CASES:
                continue
            for k in range(len(LEVELS)):
                position = dry + min(max((count - dry) * LEVELS[k] - 0.5, 0.0), count - dry - 1.0)
                below = int(position)
                thresholds[k] = ys[below] + (position - below) * (ys[min(below + 1, count - 1)] - ys[below])
            if thresholds[-1] <= thresholds[0]:
                continue
            intercept, slope, scale = _regress(xs[:count], ys[:count], thresholds)
            for case in range(len(fold_of)):
                if fold_of[case] == fold and scale > 0:
                    out[place, case, 0] = intercept + slope * x[place, case]
                    out[place, case, 1] = scale * SD_PER_SCALE + 0 * x[place, case]


@kernel
def _regress(x: Array, ascending: Array, thresholds: Array) -> tuple[float, float, float]:
    """The distribution's centre as intercept and slope, and its scale. `x` is overwritten."""
    x_mean, x_sd, q_mean, q_sd = x.mean(), x.std(), thresholds.mean(), thresholds.std()
    x_sd = x_sd if x_sd > 1e-9 * abs(x_mean) else np.inf
    q, at_most = (thresholds - q_mean) / q_sd, np.searchsorted(ascending, thresholds, side="right")
    y_mean, covariance = ascending.mean(), 0.0
    for case in range(len(x)):
        x[case] = (x[case] - x_mean) / x_sd
        covariance += x[case] * (ascending[case] - y_mean) / len(x)
    # Least squares gives a first guess that is a few steps from the answer.
    variance = ascending.var()
    scale = math.sqrt(max(variance - covariance**2, 0.01 * variance)) / SD_PER_SCALE
    a, b, c = (q_mean - y_mean) / scale, q_sd / scale, covariance / scale
    for _ in range(_MOST_STEPS):
        da, db, dc = _newton_step(x, q, at_most, a, b, c)
        size = max(abs(da), abs(db), abs(dc))
        share = min(1.0, _LONGEST_STEP / size)
        a, b, c = a + share * da, b + share * db, c + share * dc
        if size < _TOLERANCE:
            scale, slope = q_sd / b, c / x_sd * q_sd / b
            return q_mean - a * scale - slope * x_mean, slope, scale
    return np.nan, np.nan, np.nan


@kernel
def _newton_step(x: Array, q: Array, at_most: Array, a: float, b: float, c: float) -> tuple[float, float, float]:
    """The cases are in the order of their outcomes, so the first `at_most[k]` do not exceed threshold k."""
    odds_against = np.exp(c * x)
    ga, gb, gc = 0.0, -PENALTY * b, -PENALTY * c
    aa, ab, ac, bb, bc, cc = 0.0, 0.0, 0.0, PENALTY, 0.0, PENALTY
    for k in range(len(q)):
        factor, error, error_x, w, wx, wxx = math.exp(-a - b * q[k]), 0.0, 0.0, 0.0, 0.0, 0.0
        for case in range(len(x)):
            chance = 1 / (1 + factor * odds_against[case])
            miss, weight = (case < at_most[k]) - chance, chance * (1 - chance)
            error, error_x = error + miss, error_x + miss * x[case]
            w, wx, wxx = w + weight, wx + weight * x[case], wxx + weight * x[case] ** 2
        ga, gb, gc = ga + error, gb + q[k] * error, gc - error_x
        aa, ab, ac, bb, bc, cc = aa + w, ab + q[k] * w, ac - wx, bb + q[k] ** 2 * w, bc - q[k] * wx, cc + wxx
    bb, bc, cc, gb, gc = bb - ab * ab / aa, bc - ab * ac / aa, cc - ac * ac / aa, gb - ab * ga / aa, gc - ac * ga / aa
    dc = (gc - bc * gb / bb) / (cc - bc * bc / bb)
    db = (gb - bc * dc) / bb
    return (ga - ab * db - ac * dc) / aa, db, dc
