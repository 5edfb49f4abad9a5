"""Combining models' forecasts of one mode. Forecasts are complex (start, lead, model); NaN is missing."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from tercile_shared.oscillation import Complex

FEWEST_TRAINING_STARTS = 15
_TIMES_CHANCE = 3
_MISSING = complex(np.nan, np.nan)


class Archive(NamedTuple):
    """Forecasts of one mode, with what was observed on each (start, lead)."""

    forecasts: Complex
    observed: Complex
    starts: NDArray[np.datetime64]
    leads: NDArray[np.int64]
    in_season: NDArray[np.bool_]


class Combined(NamedTuple):
    """By (start, lead): the forecast, each model's complex weight in it, and its mean squared error in training.

    The error is NaN where there was too little to train on, and the forecast is then the plain mean.
    """

    value: Complex
    weights: Complex
    error_variance: NDArray[np.float64]


def plain_mean(archive: Archive) -> Combined:
    """Equal weights for the models that are there."""
    present = ~np.isnan(archive.forecasts)
    count = present.sum(axis=-1, keepdims=True)
    weights = (present / np.maximum(count, 1)).astype(complex)
    value = np.where(count[..., 0] > 0, (np.nan_to_num(archive.forecasts) * weights).sum(axis=-1), _MISSING)
    return Combined(value, weights, np.full(value.shape, np.nan))


def best(archive: Archive) -> Combined:
    """Remove each model's bias and phase error, then weight the models by lead with non-negative least squares.

    Each year's starts are fitted on the other years alone, less every case valid on a day that the year's own
    forecasts cover. Starts in and out of season are fitted apart, and so is each set of available models.
    """
    result = plain_mean(archive)
    present = ~np.isnan(archive.forecasts)
    model_sets, labels = np.unique(present.reshape(-1, present.shape[-1]), axis=0, return_inverse=True)
    years = archive.starts.astype("datetime64[Y]")
    valid = archive.starts.astype("datetime64[D]")[:, None] + archive.leads
    for label, models in enumerate(model_sets):
        if not models.any():
            continue
        wanted = labels.reshape(valid.shape) == label
        usable = present[..., models].all(axis=-1) & ~np.isnan(archive.observed)
        forecasts = archive.forecasts[..., models]
        for year, season in set(zip(years[wanted.any(axis=1)], archive.in_season[wanted.any(axis=1)], strict=True)):
            covered = (valid >= year) & (valid < (year + 1).astype("datetime64[D]") + archive.leads.max())
            training = usable & ~covered & (archive.in_season == season)[:, None]
            offset, weights, variance = _fit(archive._replace(forecasts=forecasts), training)
            own = (years == year) & (archive.in_season == season)
            start, lead = np.nonzero(wanted & own[:, None] & ~np.isnan(variance))
            result.value[start, lead] = offset[lead] + (forecasts[start, lead] * weights[lead]).sum(axis=-1)
            result.weights[start[:, None], lead[:, None], np.flatnonzero(models)] = weights[lead]
            result.error_variance[start, lead] = variance[lead]
    return result


METHODS = {"best": best, "mean": plain_mean}


def _fit(archive: Archive, training: NDArray[np.bool_]) -> tuple[Complex, Complex, NDArray[np.float64]]:
    """The offset, weights and error variance at each lead.

    A lead borrows widely from its neighbours, unless a narrow fit is better than that by far more than chance.
    """
    rows = training.any(axis=1)
    # By lead: the cases as rows, with a constant, the models and then the observation as columns.
    observed = archive.observed[rows, :, None]
    columns = np.concatenate([np.ones_like(observed), archive.forecasts[rows], observed], axis=-1)
    cases = np.where(training[rows, :, None], columns, 0).swapaxes(0, 1)
    products = cases.conj().swapaxes(1, 2) @ cases
    wide, wide_error = _pooled_fit(products, archive.leads, 1 + archive.leads / 2)
    narrow, narrow_error = _pooled_fit(products, archive.leads, 0.5 + archive.leads / 12)
    count, parameters = training.sum(axis=0), wide.shape[1]
    # Starts in the same week tell nearly the same story.
    weeks = np.minimum(count, np.unique(archive.starts[rows].astype("datetime64[W]")).size)
    clearly = wide_error > narrow_error * (1 + _TIMES_CHANCE * parameters / np.maximum(weeks, 1))
    fitted, error = np.where(clearly[:, None], narrow, wide), np.where(clearly, narrow_error, wide_error)
    variance = np.where(count >= FEWEST_TRAINING_STARTS, error / np.maximum(count - parameters, 1), np.nan)
    return fitted[:, 0], fitted[:, 1:], variance


def _pooled_fit(
    products: Complex, leads: NDArray[np.int64], widths: NDArray[Any]
) -> tuple[Complex, NDArray[np.float64]]:
    """At each lead, the offset and weights from a Gaussian window over the leads, and that lead's summed error."""
    count = products[:, 0, 0].real
    fitted = np.zeros(products.shape[:2], dtype=complex)
    pooled = np.tensordot(np.exp(-0.5 * ((leads[:, None] - leads) / widths[:, None]) ** 2), products, axes=1)
    for lead in np.flatnonzero(count >= FEWEST_TRAINING_STARTS):
        moments = pooled[lead] / pooled[lead, 0, 0]
        means = moments[0, 1:]
        weights = _weights(moments[1:, 1:] - np.outer(means.conj(), means), count[lead])
        fitted[lead, 0], fitted[lead, 1:-1] = means[-1] - means[:-1] @ weights, weights
    fitted[:, -1] = -1
    return fitted[:, :-1], np.maximum(np.einsum("li,lij,lj->l", fitted.conj(), products, fitted).real, 0)


def _weights(covariance: Complex, count: float) -> Complex:
    models = len(covariance) - 1
    rotation = np.exp(1j * np.angle(covariance[:-1, -1]))
    between = (rotation.conj()[:, None] * covariance[:-1, :-1] * rotation).real
    # A pull toward equal weights, worth a fraction of one case, settles models that are alike or constant.
    pull = 0.25 * np.trace(between) / models / count + 1e-9
    factor = np.linalg.cholesky(between + pull * np.eye(models))
    sizes = nnls(factor.T, np.linalg.solve(factor, abs(covariance[:-1, -1]) + pull / models))[0]
    weights: Complex = sizes * rotation
    return weights
