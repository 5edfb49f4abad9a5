"""The equal mixture of logistic distributions, which extended logistic regression gives when models are averaged.

P(X <= x) is the mean over the models of 1 / (1 + exp(-(x - location) / scale)). A model with a gap is left out.
"""

import math

import numpy as np
from scipy.special import expit

from tercile_shared.kernels import Array, kernel

SD_PER_SCALE = math.pi / math.sqrt(3)
_TOLERANCE = 1e-9
_MOST_STEPS = 100


def at_most(mean: Array, sd: Array, amounts: Array) -> Array:
    """By (case, place), from `mean` and `sd` by (case, model, place)."""
    chances = expit((np.broadcast_to(amounts, mean[:, 0].shape)[:, None] - mean) * SD_PER_SCALE / sd)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nansum(chances, axis=1) / np.isfinite(chances).sum(axis=1))


def quantiles(mean: Array, sd: Array, probabilities: Array) -> Array:
    """By (probability, case, place)."""
    out = np.empty((len(probabilities), *mean[:, 0].shape))
    location, scale = (np.array(each, dtype=float, order="C") for each in (mean, sd / SD_PER_SCALE))
    _invert(location, scale, np.array(probabilities, dtype=float), out)
    return out


@kernel
def _invert(location: Array, scale: Array, probabilities: Array, out: Array) -> None:
    """Newton's method, kept between the models' own quantiles, where the mixture's must lie."""
    cases, models, places = location.shape
    for level in range(len(probabilities)):
        log_odds = math.log(probabilities[level] / (1 - probabilities[level]))
        for case in range(cases):
            for place in range(places):
                low, high, count = np.inf, -np.inf, 0
                for model in range(models):
                    own = location[case, model, place] + scale[case, model, place] * log_odds
                    if not np.isnan(own):
                        low, high, count = min(low, own), max(high, own), count + 1
                amount = (low + high) / 2
                for _ in range(_MOST_STEPS if high > low else 0):
                    excess, density = -count * probabilities[level], 0.0
                    for model in range(models):
                        chance = 1 / (1 + math.exp((location[case, model, place] - amount) / scale[case, model, place]))
                        if not np.isnan(chance):
                            excess += chance
                            density += chance * (1 - chance) / scale[case, model, place]
                    if abs(excess) < _TOLERANCE:
                        break
                    low, high = (low, amount) if excess > 0 else (amount, high)
                    amount -= excess / density
                    amount = amount if low < amount < high else (low + high) / 2
                out[level, case, place] = amount
