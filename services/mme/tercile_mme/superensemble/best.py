"""`best`: equal weights, corrected first by what all places share and then by what each shows alone.

Both corrections are ridge regressions. How hard each is shrunk, and how much of a place's own bias is believed, is
chosen by cross-validation over blocks of the training period.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tercile_mme.superensemble.regression import Moments, equal_weights
from tercile_shared.kernels import Array

_FOLDS = 5
# Each list runs from the most cautious choice. A penalty counts as that many days of evidence for no correction.
_PENALTIES = (np.inf, 100.0, 30.0, 10.0, 3.0, 1.0, 0.1)
_BIAS_SHARES = ((1.0, 1.0), (0.85, 1.0), (0.7, 1.0), (0.5, 1.0), (0.25, 1.0), (0.0, 1.0), (0.5, 0.5), (0.0, 0.0))
_STANDARD_ERRORS = 0.5
_RAIN_KNOTS = np.r_[np.arange(0, 0.95, 0.025), 0.95, 0.97, 0.98, 0.99, 0.995, 0.998, 0.999]
_WETTEST_CASES = 10


@dataclass(frozen=True)
class Tuning:
    shared_penalty: float = np.inf
    local_penalty: float = np.inf
    local_bias: float = 1.0
    shared_bias: float = 1.0


@dataclass(frozen=True)
class Best:
    """What is learnt from a sample of places, ready to give any place its weights."""

    tuning: Tuning
    shared_weights: Array
    shared_intercept: Array

    @classmethod
    def of(cls, pool: Moments, tuning: Tuning) -> Self:
        """`pool` may have leading axes before its places."""
        summed = pool.products.sum(axis=-3, keepdims=True)
        days = pool.count.max(axis=-1, keepdims=True)
        weights = _ridge(summed, days, equal_weights(pool)[..., :1, :], tuning.shared_penalty)
        total = np.maximum(pool.count.sum(axis=-1, keepdims=True), 1)
        intercept = (_offset(pool, weights) * pool.count).sum(axis=-1, keepdims=True) / total
        return cls(tuning, weights, intercept)

    def weights(self, moments: Moments) -> Array:
        return _ridge(moments.products, moments.count, self.shared_weights, self.tuning.local_penalty)

    def intercept(self, moments: Moments, weights: Array, skew: Array | float = 0) -> Array:
        offset, local = _offset(moments, self.shared_weights), self.tuning.local_bias
        believed = local * (offset + skew) + (self.tuning.shared_bias - local) * self.shared_intercept
        return np.asarray(moments.intercept(weights) - offset + believed)


def skew(sample: Array, weights: Array) -> Array:
    """The mean of the middle half of each place's errors, less the mean of all: a few busts are not a bias."""
    errors = np.sort(sample[..., -1, :] - (weights[..., None, :] @ sample[..., :-1, :])[..., 0, :])
    count, rank = np.isfinite(errors).sum(axis=-1, keepdims=True), np.arange(errors.shape[-1])
    middle = (rank >= count // 4) & (rank < count - count // 4)
    shares = middle / np.maximum(middle.sum(axis=-1, keepdims=True), 1) - 1 / np.maximum(count, 1)
    return np.asarray(np.nansum(errors * shares, axis=-1))


def _offset(moments: Moments, weights: Array) -> Array:
    """The bias of the weighted mean of the models. It does not depend on the zero of the units."""
    models = moments.means[..., :-1]
    centre = models.mean(axis=-1, keepdims=True)
    return np.asarray(moments.means[..., -1] - centre[..., 0] - (weights * (models - centre)).sum(axis=-1))


def _ridge(products: Array, days: Array, prior: Array, penalty: float) -> Array:
    """Weights drawn towards `prior`. Their differences and their sum are each penalised on their own scale."""
    gram, right = products[..., :-1, :-1], products[..., :-1, -1]
    if np.isinf(penalty):
        return np.broadcast_to(prior, right.shape)
    models = gram.shape[-1]
    together = np.full((models, models), 1 / models)
    common = gram.sum(axis=(-2, -1)) / models
    apart = (np.trace(gram, axis1=-2, axis2=-1) - common) / max(models - 1, 1) + 1e-6 * common
    scales = apart[..., None, None] * (np.eye(models) - together) + common[..., None, None] * together
    damped = gram + penalty / np.maximum(days, 1)[..., None, None] * scales
    damped += (1e-10 * np.trace(gram, axis1=-2, axis2=-1) + 1e-100)[..., None, None] * np.eye(models)
    return np.asarray(prior + np.linalg.solve(damped, right[..., None] - gram @ prior[..., None])[..., 0])


def tune(sample: Array, *, rain: bool) -> Tuning:
    """Choose from a training sample alone, by predicting each block of its rows from the other blocks."""
    blocks = np.arange(sample.shape[-1]) * _FOLDS // sample.shape[-1] == np.arange(_FOLDS)[:, None]
    folds = np.where(blocks[:, None, None], np.nan, sample)
    trained = Moments.of(folds)
    whole = np.isfinite(sample).all(axis=1) & (blocks.T @ (trained.count > 1)).T
    if whole.any(axis=0).sum() < _FOLDS:
        return Tuning()

    def losses(tuning: Tuning, skews: Array | float) -> Array:
        best = Best.of(trained, tuning)
        weights = best.weights(trained)
        intercept = best.intercept(trained, weights, skews)
        fitted = [
            intercept[fold, :, None] + (weights[fold, :, None] @ sample[:, :-1, block])[:, 0]
            for fold, block in enumerate(blocks)
        ]
        return np.asarray(np.where(whole, (np.hstack(fitted) - sample[:, -1]) ** 2, 0).sum(axis=0))

    def pick(tunings: list[Tuning], skews: Array | float = 0) -> Tuning:
        return tunings[_most_cautious(np.array([losses(tuning, skews) for tuning in tunings]))]

    shared = pick([Tuning(penalty) for penalty in _PENALTIES]).shared_penalty
    chosen = pick([Tuning(shared, penalty) for penalty in _PENALTIES])
    skews = 0 if rain else skew(folds, Best.of(trained, chosen).weights(trained))
    return pick([Tuning(shared, chosen.local_penalty, *shares) for shares in _BIAS_SHARES], skews)


def _most_cautious(losses: Array) -> int:
    """The first choice whose daily losses are within chance of the least. `losses` is (choice, day)."""
    excess = losses - losses[losses.sum(axis=1).argmin()]
    return int(np.argmax(excess.mean(axis=1) <= _STANDARD_ERRORS * excess.std(axis=1) / np.sqrt(excess.shape[1])))


@dataclass(frozen=True)
class RainMatch:
    """Maps fitted amounts to the observed amounts of the same rank, so that each is forecast as often as it falls."""

    fitted: Array
    observed: Array

    @classmethod
    def of(cls, fitted: Array, observed: Array) -> Self:
        both = np.isfinite(fitted + observed)
        knots = _RAIN_KNOTS[(1 - _RAIN_KNOTS) * both.sum() >= min(_WETTEST_CASES, both.sum() / 4)]
        before, after = (np.quantile(values[both], knots) for values in (fitted, observed))
        # Equal fitted amounts, such as many zeros, take the middle of the observed amounts that they span.
        distinct, first, count = np.unique(before, return_index=True, return_counts=True)
        return cls(distinct, after[first + (count - 1) // 2])

    def __call__(self, fitted: Array) -> Array:
        return np.asarray(np.interp(fitted, self.fitted, self.observed) + np.maximum(fitted - self.fitted[-1], 0))
