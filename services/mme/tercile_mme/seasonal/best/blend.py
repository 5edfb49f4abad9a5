"""One fold of `best`. It is handed the training years' observations only, so nothing else can reach the result."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tercile_mme.seasonal.best.local import local_prediction
from tercile_mme.seasonal.best.pooling import Prior, Target
from tercile_mme.seasonal.best.remote import ridge_smoother, similarity
from tercile_mme.seasonal.best.smoothing import Smoother
from tercile_mme.seasonal.fields import Field, standardise, training_years
from tercile_mme.seasonal.prediction import Prediction
from tercile_shared.climate import Folds
from tercile_shared.kernels import Array

_NEAR_DEGREES, _FAR_DEGREES = 2.0, 4.0
# Of the local prediction, the whole-field one, and the whole-field one for the neighbourhood. The usual blend is mostly
# the last; sometimes the local one says it all, or anything goes. About one time in three there is no skill at all.
_BLENDS = [
    Prior(0.6, np.array([0.25, 0.05, 0.8]), 0.08**2 * np.eye(3)),
    Prior(0.02, np.array([0.85, 0.15, 0.1]), 0.1**2 * np.eye(3)),
    Prior(0.05, np.array([0.25, 0.05, 0.8]), 0.5**2 * np.eye(3)),
]
_TREND_SHARES = {"temperature": (0.3, 0.8), "other": (0.12,)}
_WILDEST_RAIN, _FARTHEST_TIME = 2.5, 2.0
_OWN_ERROR_SHARE = 0.2
_LEAST_SD = 0.15


@dataclass(frozen=True)
class Setting:
    """What is the same in every fold."""

    models: Array
    field: Field
    years: Array
    areas: Array
    near: Smoother
    far: Smoother
    quantity: str

    @classmethod
    def of(cls, local: Field, positions: tuple[Array, Array], wider: Field, years: Array, quantity: str) -> Self:
        near, far = (Smoother(*positions, degrees) for degrees in (_NEAR_DEGREES, _FAR_DEGREES))
        return cls(local.values, wider, years, local.weights, near, far, quantity)


def best(setting: Setting, observed: Array, fold: Folds) -> tuple[Prediction, Array]:
    """The observation's normal score, with its spread from the training errors; and the models' weights."""
    training = np.flatnonzero(training_years(observed, fold))
    equal = np.full(len(setting.models), 1 / len(setting.models))
    if not training.size:
        return Prediction.missing(observed.shape[1]), equal
    target, rows = Target.of(observed[training], setting.areas), np.append(training, fold.target)
    mean, sd, weights = np.zeros(observed.shape[1]), np.ones(observed.shape[1]), equal
    if target.counted.any():
        predictions, weights = _predict(setting, target, rows)
        mean, sd = predictions[-1], _spread(predictions[:-1], target, setting.near)
    # A normal score says less about the amount where the climate is skewed.
    slope = target.observed.sd * target.covariance(target.observed.z, target.scores)
    value = np.where(
        np.isnan(setting.models[:, fold.target[0]]).any(axis=0), np.nan, target.observed.mean + slope * mean
    )
    return Prediction(value[None], mean[None], sd[None]), weights


def _predict(setting: Setting, target: Target, rows: Array) -> tuple[Array, Array]:
    """Predictions for the training years and then the target, and the models' weights."""
    z = _standardised(setting.models, rows, setting.quantity)
    # Which other places are in the arrays at all turns on the whole record, so they must not count as neighbours.
    z *= target.counted
    local, weights = local_prediction(z, target, setting.near, setting.far)
    z = _standardised(setting.field.values, rows, setting.quantity)
    tempered = (weights + 1 / len(weights)) / 2 if len(z) == len(weights) else np.full(len(z), 1 / len(z))
    shares = _TREND_SHARES.get(setting.quantity, _TREND_SHARES["other"])
    smoother = ridge_smoother(similarity(z, setting.field.weights, tempered), _time(setting, rows), shares, target)
    parts = np.stack([local, smoother @ target.scores, smoother @ _neighbourhood(target, setting.far)])
    return np.tensordot(target.regress(parts[:, :-1], _BLENDS), parts, 1), weights


def _standardised(values: Array, rows: Array, quantity: str) -> Array:
    """By (model, row, place). One freak season in a model's dry place must not steer the fit."""
    trains = np.arange(len(rows)) < len(rows) - 1
    z = np.stack([standardise(model[rows], trains).z for model in values])
    if quantity == "rainfall":
        z.clip(-_WILDEST_RAIN, _WILDEST_RAIN, out=z)
        z -= z[:, :-1].mean(axis=1, keepdims=True)
    return z


def _time(setting: Setting, rows: Array) -> Array:
    """Standardised years. Only a trend in temperature is carried far past the record."""
    years = setting.years[rows]
    time = (years - years[:-1].mean()) / years[:-1].std(ddof=1)
    if setting.quantity != "temperature":
        time[-1] = np.clip(time[-1], -_FARTHEST_TIME, _FARTHEST_TIME)
    return np.asarray(time)


def _neighbourhood(target: Target, smooth: Smoother) -> Array:
    """The part of each place's scores that it shares with its neighbours. A rain shadow may share none."""
    around = smooth(target.scores, target.counted)
    slope = target.covariance(around, target.scores) / (target.covariance(around * target.known, around) + 1e-9)
    return np.asarray(slope * around)


def _spread(predictions: Array, target: Target, smooth: Smoother) -> Array:
    """The training error, mostly pooled over the neighbours, and never wider than climatology."""
    errors = (target.scores - predictions) * target.known
    own = target.covariance(errors, errors)
    variance = _OWN_ERROR_SHARE * own + (1 - _OWN_ERROR_SHARE) * smooth(own[None], target.counted)[0]
    return np.where(target.counted, np.sqrt(variance).clip(_LEAST_SD, 1), 1)
