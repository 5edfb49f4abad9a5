"""The whole-field prediction: kernel ridge regression on the models' wider domain and on time."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit, softmax

from tercile_mme.seasonal.best.pooling import Target
from tercile_shared.kernels import Array

_USUAL_LOG_ODDS = -2.0
_LOG_ODDS_SD = 0.8
_LOG_ODDS = np.linspace(-4.5, 2, 14)
"""Of the share of the observed variance that the fields explain. The ridge penalty is the odds against."""
_MOST_PLACES = 30
_TEMPER = 0.4
"""The likelihood takes years as independent and its kernel as right, so it is believed only in part."""


def similarity(z: Array, areas: Array, model_weights: Array) -> Array:
    """How alike each two years are, from `z(model, year, cell)`. The last year is the one to predict.

    Half comes from the multi-model mean and half from the models one by one, so that one model's own signal is not
    averaged away. Cells count by their area, and more where the models agree.
    """
    mean = np.tensordot(model_weights, z, 1)
    cells = areas * (mean[:-1] ** 2).mean(axis=0)
    separate = np.tensordot(model_weights, (z * cells) @ z.transpose(0, 2, 1), 1)
    return np.asarray((_scaled((mean * cells) @ mean.T) + _scaled(separate)) / 2)


def _scaled(products: Array) -> Array:
    return np.asarray(products / max(products.diagonal()[:-1].mean(), 1e-100))


def ridge_smoother(fields: Array, time: Array, trend_shares: Sequence[float], target: Target) -> Array:
    """The weight of each training year in each year's prediction; a training year is left out of its own.

    The penalty and time's share of the kernel are averaged over their posterior, from all places together.
    """
    fits = [_ridge((1 - share) * fields + share * np.outer(time, time), target) for share in trend_shares]
    return np.tensordot(softmax([evidence for _, evidence in fits]), [smoother for smoother, _ in fits], 1)


def _ridge(kernel: Array, target: Target) -> tuple[Array, float]:
    years = len(kernel) - 1
    contrasts = np.linalg.svd(np.ones((1, years)))[2][1:].T
    variances, vectors = np.linalg.eigh(contrasts.T @ kernel[:-1, :-1] @ contrasts)
    vectors, explained = contrasts @ vectors, expit(_LOG_ODDS)[:, None]
    inverse = 1 / (explained * variances.clip(min=0) + 1 - explained)
    misfit = np.log(inverse @ (vectors.T @ target.scores[:, target.counted]) ** 2)
    likelihood = np.log(inverse).sum(axis=1) - (years - 1) * np.average(misfit, 1, target.weights[target.counted])
    places = min(target.independent_places(target.scores), _MOST_PLACES)
    belief = (_TEMPER * places * likelihood - ((_LOG_ODDS - _USUAL_LOG_ODDS) / _LOG_ODDS_SD) ** 2) / 2
    posterior = softmax(belief)
    precision = (vectors * (posterior @ inverse)) @ vectors.T
    left_out = np.eye(years) * years / (years - 1) - precision / precision.diagonal()[:, None]
    ahead = (kernel[-1, :-1] @ vectors * (posterior @ (explained * inverse))) @ vectors.T
    return np.vstack([left_out, ahead]), float(np.logaddexp.reduce(belief))
