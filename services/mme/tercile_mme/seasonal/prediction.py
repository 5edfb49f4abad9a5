"""What every method gives, and how a method's values become probabilities."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from scipy.special import ndtr, ndtri

from tercile_shared.climate import Climate, Folds
from tercile_shared.kernels import Array, kernel

_EDGE = float(ndtri(2 / 3))
LEAST_SD = 1e-6


@dataclass(frozen=True)
class Prediction:
    """Arrays by (fold, place). `mean` and `sd` belong to the distribution that `tercile_shared.distribution` names."""

    value: Array
    mean: Array
    sd: Array
    distribution: Literal["normal_score", "normal", "members"] = "normal_score"
    fractions: Array | None = None
    """For `members`: their shares by (fold, category, place)."""

    @classmethod
    def missing(cls, places: int) -> Self:
        return cls(*np.full((3, 1, places), np.nan))

    def within(self, climate: Climate, *, rainfall: bool) -> Self:
        """No forecast with too few years, no probabilities where it is dry, and no negative rain."""
        value = np.where(np.isnan(climate.mean), np.nan, np.maximum(self.value, 0) if rainfall else self.value)
        blank = np.where(np.isnan(value) | climate.dry, np.nan, 0)
        return replace(self, value=value, mean=self.mean + blank, sd=self.sd + blank)

    def probability(self, climate: Climate) -> Array:
        """By (fold, category, place)."""
        if self.fractions is not None:
            return np.where(np.isnan(self.mean)[:, None], np.nan, self.fractions)
        lower, upper = (climate.lower, climate.upper) if self.distribution == "normal" else (-_EDGE, _EDGE)
        sd = np.maximum(self.sd, 1e-100)
        below, above = ndtr((lower - self.mean) / sd), ndtr((self.mean - upper) / sd)
        return np.stack([below, np.maximum(1 - below - above, 0), above], axis=1)


def calibrate(predictions: Array, observed: Array, folds: Folds) -> Prediction:
    """Normal(r f, sqrt(1 - r^2)), from `predictions(fold, year, place)` of each fold's training years and target.

    f is the target's prediction standardised by the training predictions, and r is their correlation with the
    observations. A negative r counts as zero.
    """
    mean, correlation = np.empty((2, len(folds.target), observed.shape[1]))
    _regress(predictions, np.array(observed, dtype=float, order="C"), folds.training, folds.target, mean, correlation)
    sd = np.maximum(np.sqrt(1 - correlation**2), LEAST_SD)
    return Prediction(predictions[np.arange(len(folds.target)), folds.target], mean, sd)


@kernel
def _regress(predictions: Array, observed: Array, training: Array, target: Array, mean: Array, r: Array) -> None:
    years, places = observed.shape
    for fold in range(len(target)):
        count, centre, level = np.zeros(places), np.zeros(places), np.zeros(places)
        ff, oo, fo = np.zeros(places), np.zeros(places), np.zeros(places)
        for year in range(years):
            for p in range(places if training[fold, year] else 0):
                f, o = predictions[fold, year, p], observed[year, p]
                known = not np.isnan(f + o)
                count[p] += known
                centre[p] += f if known else 0.0
                level[p] += o if known else 0.0
        for p in range(places):
            centre[p], level[p] = centre[p] / count[p], level[p] / count[p]
        for year in range(years):
            for p in range(places if training[fold, year] else 0):
                f, o = predictions[fold, year, p] - centre[p], observed[year, p] - level[p]
                known = not np.isnan(f + o)
                ff[p] += f * f if known else 0.0
                oo[p] += o * o if known else 0.0
                fo[p] += f * o if known else 0.0
        for p in range(places):
            useful = fo[p] > 0 and ff[p] > 1e-22 * count[p] * centre[p] ** 2
            r[fold, p] = min(fo[p] / np.sqrt(ff[p] * oo[p]), 1.0) if useful else 0.0
            anomaly = predictions[fold, target[fold], p] - centre[p]
            mean[fold, p] = r[fold, p] * anomaly / np.sqrt(ff[p] / (count[p] - 1)) if useful else 0.0
