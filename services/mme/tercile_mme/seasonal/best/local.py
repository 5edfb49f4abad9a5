"""The local prediction: the models above and around a place, with weights learned from all places together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tercile_mme.seasonal.best.pooling import Prior, Target
from tercile_mme.seasonal.best.smoothing import Smoother
from tercile_shared.kernels import Array

_USUAL_CORRELATION = 0.1
_CORRELATION_SD = 0.3
_MODEL_DIFFERENCES = ((0.9, 0.12), (0.1, 0.5))
"""Models usually differ little in worth, and sometimes much: each case's probability and standard deviation."""
_PLACE_DIFFERENCES = 0.05
_PRIOR_PLACES = 8
"""The prior sd of skill between places counts for as much as this many independent places."""


class Local(NamedTuple):
    prediction: Array
    model_weights: Array


def local_prediction(z: Array, target: Target, near: Smoother, far: Smoother) -> Local:
    """From `z(model, year, place)`, whose years are the training years and then the one to predict."""
    models = len(z)
    predictors = np.empty((2 * models, *z.shape[1:]))
    for model, own in enumerate(z):
        predictors[model], predictors[models + model] = own, _unit(near(own, own.any(axis=0)), target)
    shared, separate = np.ones((models, models)) / models**2, np.eye(models) / models
    usual = np.full(2 * models, _USUAL_CORRELATION / (2 * models))
    priors = [
        Prior(chance, usual, np.kron(np.eye(2) / 2, max(_CORRELATION_SD, sd) ** 2 * shared + sd**2 * separate))
        for chance, sd in _MODEL_DIFFERENCES
    ]
    weights = target.regress(predictors[:, :-1], priors)
    pooled = np.tensordot(weights, predictors, 1)[:-1]
    correlation = np.sqrt(target.weights @ (pooled**2 * target.known).sum(axis=0))
    # Even with no skill overall, the plain mean may have some in places.
    weights = weights + 0.02 / models
    signal = _unit(np.tensordot(weights, predictors, 1), target)
    slope = correlation + _departures(signal[:-1] * (target.scores - correlation * signal[:-1]), target, (far, near))
    by_model = weights.reshape(2, models).sum(axis=0)
    return Local(slope.clip(0, 1) * signal, by_model / by_model.sum())


def _unit(series: Array, target: Target) -> Array:
    sd = np.sqrt(target.covariance(series[:-1] * target.known, series[:-1]))
    return np.asarray(series / np.where(sd > 1e-6, sd, np.inf))


def _departures(products: Array, target: Target, smoothers: Sequence[Smoother]) -> Array:
    """How far each place's slope is from the pooled one, from the products of the signal and the residual.

    The map is split into broad, middling and single-place detail. Each part is kept to the degree that it varies
    more between places than its own year-to-year noise would make it.
    """
    products = products * target.known * len(products) / target.years
    shares = target.weights / target.weights.sum()
    coarser, departure = (products @ shares)[:, None], np.zeros(products.shape[1])
    for finer in (*(smooth(products, target.counted) for smooth in smoothers), products):
        detail, coarser = finer - coarser, finer
        estimate, noise = detail.mean(axis=0), shares @ detail.var(axis=0, ddof=1) / len(detail)
        places, excess = target.independent_places(detail - estimate), max(shares @ estimate**2 - noise, 0)
        real = (_PRIOR_PLACES * _PLACE_DIFFERENCES**2 + places * excess) / (_PRIOR_PLACES + places)
        departure += estimate * real / (real + noise)
    return departure
