"""Whole fields as predictors, and standardising by the training years."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tercile_shared.climate import MIN_YEARS, Folds
from tercile_shared.kernels import Array, kernel


@dataclass(frozen=True)
class Field:
    """`values(model, year, cell)`, with each cell's area."""

    values: Array
    weights: Array


class Standardised(NamedTuple):
    """`z(year, place)` is zero at gaps, and wherever a series is constant or too short; there `sd` is zero too."""

    z: Array
    mean: Array
    sd: Array


def training_years(observed: Array, fold: Folds) -> Array:
    """The fold's years that are observed at some place with enough of them."""
    known = np.isfinite(observed) & fold.training[0][:, None]
    return np.asarray(known[:, known.sum(axis=0) >= MIN_YEARS].any(axis=1))


def standardise(values: Array, training: Array) -> Standardised:
    """Standardise `values(year, place)` by the mean and sd of the `training(year)` values."""
    z, (mean, sd) = np.array(values, dtype=float, order="C"), np.zeros((2, values.shape[1]))
    _standardise(z, np.flatnonzero(training), mean, sd)
    return Standardised(z, mean, sd)


@kernel
def _standardise(z: Array, training: Array, mean: Array, sd: Array) -> None:
    places = z.shape[1]
    count, scale = np.zeros(places), np.zeros(places)
    for year in training:
        for p in range(places):
            count[p] += not np.isnan(z[year, p])
            mean[p] += 0.0 if np.isnan(z[year, p]) else z[year, p]
    for p in range(places):
        mean[p] /= count[p]
    for year in training:
        for p in range(places):
            sd[p] += 0.0 if np.isnan(z[year, p]) else (z[year, p] - mean[p]) ** 2
    for p in range(places):
        deviation = np.sqrt(sd[p] / (count[p] - 1))
        if count[p] >= MIN_YEARS and deviation > 3e-7 * abs(mean[p]):
            sd[p], scale[p] = deviation, 1 / deviation
        else:
            sd[p] = 0.0
    for year in range(len(z)):
        for p in range(places):
            value = (z[year, p] - mean[p]) * scale[p]
            z[year, p] = 0.0 if np.isnan(value) else value
