"""The methods that treat each place by itself as a weighted sum of the models, and their averages."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from tercile_mme.seasonal.hybrid import Index, hybrid_predictions
from tercile_mme.seasonal.moments import Moments, moments_of
from tercile_mme.seasonal.pcr import pcr
from tercile_mme.seasonal.prediction import Prediction, calibrate
from tercile_mme.seasonal.weights import anomaly_mean, smm, wam
from tercile_shared.climate import MIN_YEARS, Folds
from tercile_shared.kernels import Array, blocks

WEIGHTS: dict[str, Callable[[Moments], Array]] = {"anomaly_mean": anomaly_mean, "smm": smm, "wam": wam, "pcr": pcr}
_UNFITTED = {"anomaly_mean", "smm"}
_BLOCK_VALUES = 2**17  # The sums of a block of this size stay in the processor's cache.


@dataclass(frozen=True)
class _Plan:
    """The distinct sets of training years to fit, and which of `sets` predicts which of `years`."""

    training: Array
    sets: Array
    years: Array

    @classmethod
    def of_targets(cls, folds: Folds) -> Self:
        return cls(np.ascontiguousarray(folds.training), np.arange(len(folds.target)), folds.target)

    @classmethod
    def of_all_years(cls, folds: Folds, *, out_of_sample: bool) -> Self:
        """Each fold predicts every year; out of sample, a training year is first taken out of the fold."""
        count, years = folds.training.shape
        every_year = np.tile(np.arange(years), (count, 1))
        if not out_of_sample:
            return cls(cls.of_targets(folds).training, np.repeat(np.arange(count)[:, None], years, axis=1), every_year)
        wanted = (folds.training[:, None] & ~np.eye(years, dtype=bool)).reshape(-1, years)
        _, first, sets = np.unique(wanted.view(f"V{years}").ravel(), return_index=True, return_inverse=True)
        return cls(wanted[first], sets.reshape(count, years), every_year)

    def blocks(self, models: Array) -> list[slice]:
        size = _BLOCK_VALUES // (len(self.training) * (len(models) + 1) ** 2)
        return blocks(models.shape[-1], int(np.clip(size // 16, 2, 8)) * 16)


def usable(models: Array, observed: Array) -> tuple[Array, Array]:
    """Make the gaps agree: a year trains a place only if the observations and every model there have it.

    A model with too few years at a place is made constant, so it drops out there.
    """
    known = np.isfinite(models)
    if known.all():
        return models, observed
    present = known.sum(axis=1, keepdims=True) >= MIN_YEARS
    complete = (known | ~present).all(axis=0) & present.any(axis=0)
    return np.where(present, np.where(known, models, np.nan), 0), np.where(complete, observed, np.nan)


def values(models: Array, observed: Array, folds: Folds, method: str) -> Array:
    """A method's values by (fold, place), from `usable` arrays. Far quicker than `predict`: there is no inner fit."""
    plan, parts = _Plan.of_targets(folds), method.split("+")
    out = np.zeros((len(folds.target), observed.shape[1]))
    for block in plan.blocks(models):
        moments = moments_of(models[..., block], observed[:, block], plan.training)
        for part in parts:
            out[:, block] += moments.predict(WEIGHTS[part](moments), plan.sets, plan.years)
    enough = folds.training.astype(np.float32) @ np.isfinite(observed) >= MIN_YEARS
    return np.where(enough, out / len(parts), np.nan)


def predict(
    models: Array, observed: Array, folds: Folds, methods: Sequence[str], index: Index | None = None
) -> dict[str, Prediction]:
    """Values and probabilities from `usable` arrays. Fitted weights are judged by an inner leave-one-out."""
    results = {method: np.empty((3, len(folds.target), observed.shape[1])) for method in methods}
    for fitted in {method not in _UNFITTED for method in methods}:
        group = {method: method.split("+") for method in methods if (method not in _UNFITTED) == fitted}
        plan = _Plan.of_all_years(folds, out_of_sample=fitted)
        needed = {part for parts in group.values() for part in parts}
        for block in plan.blocks(models):
            moments = moments_of(models[..., block], observed[:, block], plan.training)
            each = {part: _predictions(part, moments, plan, index) for part in needed}
            for method, parts in group.items():
                average = each[method] if len(parts) == 1 else sum(each[part] for part in parts) / len(parts)
                prediction = calibrate(np.asarray(average), moments.observed, folds)
                results[method][:, :, block] = prediction.value, prediction.mean, prediction.sd
    return {method: Prediction(*arrays) for method, arrays in results.items()}


def _predictions(part: str, moments: Moments, plan: _Plan, index: Index | None) -> Array:
    if part == "hybrid" and index:
        return hybrid_predictions(index, moments.observed, plan.training, plan.sets, plan.years)
    return moments.predict(WEIGHTS[part](moments), plan.sets, plan.years)
