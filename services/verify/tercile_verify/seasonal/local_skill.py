"""Each place's skill, judged with its neighbours' help. Thirty years leave one place's RPSS uncertain by about 0.1."""

from typing import NamedTuple

import numpy as np

from tercile_shared.kernels import Array
from tercile_shared.verdicts import SKILL_ROUNDING
from tercile_verify.seasonal.sample import FEWEST_YEARS, Truth


class LocalSkill(NamedTuple):
    estimate: Array
    shown: Array
    """1 where past forecasts there and nearby have beaten climatology, and else 0."""


def local_skill(losses: Array, truth: Truth) -> LocalSkill:
    """The empirical Bayes estimate of 1 - own loss / climatology's, from `losses(own or climatology, year, place)`.

    It is the area's score plus as much of the place's departure from it as is not sampling noise. Skill is shown where
    the estimate is above zero; where the place's own score is not, it must be so by the standard error of that
    departure.
    Zones and the country, and places with few years, keep their own scores.
    """
    known = np.isfinite(losses[0])
    years, count = known.any(axis=1), known.sum(axis=0)
    gain = ((losses[1] - losses[0]) * count / np.nansum(losses[1], axis=0))[years]
    own = np.where(count > 0, np.nansum(gain, axis=0) / count, np.nan)
    own = np.where(np.nansum(losses[1], axis=0) > 0, own, np.nan)
    weights = truth.weight * (np.isfinite(own) & (count >= FEWEST_YEARS))
    estimate, error = own, np.zeros_like(own)
    if np.count_nonzero(weights) > 1:
        terms = np.where(weights > 0, own + np.where(known[years], gain - own, 0) * len(gain) / count, 0)
        area, departures = terms @ weights / weights.sum(), truth.neighbours.departures(terms, weights)
        estimate = np.where(weights > 0, area.mean() + departures.yearly.mean(axis=0), own)
        error += np.sqrt(departures.variance)
    least = np.where(own > SKILL_ROUNDING, 0, error) + SKILL_ROUNDING
    return LocalSkill(estimate, (estimate > least) + 0 * estimate)
