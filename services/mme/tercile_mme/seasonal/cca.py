"""Canonical correlation analysis of EOF-truncated fields (Barnett and Preisendorfer 1987), as in IRI's CPT.

A prediction is a weighted sum of the training years' observed fields, and the weights depend on the fields only
through their products between years. So all the fitting is done on matrices of years by years.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from tercile_mme.seasonal.fields import Field, standardise, training_years
from tercile_mme.seasonal.prediction import Prediction, calibrate
from tercile_shared.climate import Folds, ranks_of
from tercile_shared.kernels import Array

Modes = tuple[int, int, int]
"""How many predictor EOFs, observed EOFs and canonical modes are kept."""

_MOST_MODES = 5
_INNER_FOLDS = 10
_CANDIDATES: list[Modes] = [
    (x, y, canonical)
    for x in range(1, _MOST_MODES + 1)
    for y in range(1, _MOST_MODES + 1)
    for canonical in range(1, min(x, y) + 1)
]


class _Components(NamedTuple):
    """Principal components by (split, year, mode), of unit length over each split's training years."""

    scores: Array
    training: Array


def cca(
    predictor: Field, observed: Array, weights: Array, modes: Modes | None, transform: bool, fold: Folds
) -> tuple[Prediction, Array]:
    """One fold's prediction, averaged over the models, and each model's modes. `weights` are the places' areas.

    Unless given, each model's modes are those with the least error in an inner ten-fold cross-validation, whose
    predictions also give the probabilities. A gap in the observations counts as a normal year in the EOFs.
    With `transform`, normal scores are fitted in place of the amounts, as by CPT's "transform Y data".
    """
    trains = training_years(observed, fold)
    if not trains.any():
        return Prediction.missing(observed.shape[1]), np.zeros((len(predictor.values), 3), dtype=int)
    amounts = np.where(trains[:, None], observed, np.nan)
    fitted = ndtri(ranks_of(amounts.T).T / (np.isfinite(amounts).sum(axis=0) + 1)) if transform else amounts
    target = standardise(fitted, trains)
    products = (target.z * weights) @ target.z.T
    splits, split_of_year = _splits(trains)
    candidates = [modes] if modes else _CANDIDATES
    most = max(map(max, candidates))
    observed_modes = _components(products, splits, most)
    smoothers, chosen = [], []
    for values in predictor.values:
        z = standardise(values, trains).z
        model_modes = _components((z * predictor.weights) @ z.T, splits, most)
        options = _smoothers(model_modes, observed_modes, split_of_year, candidates)
        misses = (options - np.eye(len(trains)))[:, trains]
        choice = int(np.argmin(((misses @ products) * misses).sum(axis=(1, 2))))
        smoothers.append(options[choice])
        chosen.append(candidates[choice])
    predictions = target.mean + target.sd * (np.mean(smoothers, axis=0) @ target.z)
    prediction = calibrate(predictions[None], fitted, fold)
    return replace(prediction, value=_amounts(prediction.value, amounts)) if transform else prediction, np.array(chosen)


def _amounts(scores: Array, sample: Array) -> Array:
    """Normal scores back to amounts, between the sample's values at positions rank / (n + 1)."""
    ascending, last = np.sort(sample, axis=0), np.maximum(np.isfinite(sample).sum(axis=0) - 1, 0)
    position = np.clip(ndtr(np.nan_to_num(scores)) * (last + 2) - 1, 0, last)
    below, above = (np.take_along_axis(ascending, rank(position).astype(int), 0) for rank in (np.floor, np.ceil))
    return np.asarray(below + position % 1 * (above - below))


def _splits(trains: Array) -> tuple[Array, Array]:
    """The inner training sets and then the whole one, and the set that predicts each year."""
    split_of_year = np.where(trains, np.cumsum(trains) % _INNER_FOLDS, _INNER_FOLDS)
    return trains & (split_of_year != np.arange(_INNER_FOLDS + 1)[:, None]), split_of_year


def _components(products: Array, splits: Array, most: int) -> _Components:
    centring = np.eye(len(products)) - (splits / splits.sum(axis=1, keepdims=True))[:, None]
    centred = (centring @ products @ centring.transpose(0, 2, 1)) * splits[:, None]
    variances, vectors = np.linalg.eigh(centred * splits[:, :, None])
    variances, vectors = variances[:, : -most - 1 : -1], vectors[:, :, : -most - 1 : -1]
    real = variances > 1e-10 * variances[:, :1].clip(min=1e-100)
    scores = centred @ vectors / np.where(real, variances, np.inf)[:, None]
    return _Components(np.pad(scores, [(0, 0), (0, 0), (0, most - scores.shape[2])]), splits)


def _smoothers(x: _Components, y: _Components, split_of_year: Array, candidates: Sequence[Modes]) -> Array:
    """For each candidate, the weight of every training year's field in every year's prediction."""
    y_training = y.scores * y.training[:, :, None]
    cross = x.scores.transpose(0, 2, 1) @ y_training
    sizes, ranks = np.array(candidates), np.arange(cross.shape[1])
    pairs, pair_of = np.unique(sizes[:, :2], axis=0, return_inverse=True)
    kept = (ranks[:, None] < pairs[:, 0, None, None]) & (ranks < pairs[:, 1, None, None])
    left, correlations, right = (part[pair_of.ravel()] for part in np.linalg.svd(cross * kept[:, None]))
    regression = (left * (correlations * (ranks < sizes[:, 2, None, None]))[:, :, None]) @ right
    own = x.scores[split_of_year, np.arange(len(split_of_year))]
    predicted = np.einsum("yi,cyij->ycj", own, regression[:, split_of_year])
    means = (y.training / y.training.sum(axis=1, keepdims=True))[split_of_year]
    return np.asarray((predicted @ y_training[split_of_year].transpose(0, 2, 1)).transpose(1, 0, 2) + means)
