"""Combining models' forecasts of one mode. Forecasts are complex (start, lead, model); NaN is missing."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from tercile_shared.oscillation import Complex

FEWEST_TRAINING_STARTS = 15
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
    kernel = _lead_kernel(archive.leads)
    for label, models in enumerate(model_sets):
        if not models.any():
            continue
        wanted = labels.reshape(valid.shape) == label
        usable = present[..., models].all(axis=-1) & ~np.isnan(archive.observed)
        forecasts = archive.forecasts[..., models]
        for year, season in set(zip(years[wanted.any(axis=1)], archive.in_season[wanted.any(axis=1)], strict=True)):
            covered = (valid >= year) & (valid < (year + 1).astype("datetime64[D]") + archive.leads.max())
            training = usable & ~covered & (archive.in_season == season)[:, None]
            offset, weights, variance = _fit(forecasts, archive.observed, training, kernel)
            own = (years == year) & (archive.in_season == season)
            start, lead = np.nonzero(wanted & own[:, None] & ~np.isnan(variance))
            result.value[start, lead] = offset[lead] + (forecasts[start, lead] * weights[lead]).sum(axis=-1)
            result.weights[start[:, None], lead[:, None], np.flatnonzero(models)] = weights[lead]
            result.error_variance[start, lead] = variance[lead]
    return result


METHODS = {"best": best, "mean": plain_mean}


def _lead_kernel(leads: NDArray[np.int64]) -> NDArray[np.float64]:
    """How much each lead's fit borrows from the others: little early on, when skill changes fast, and more later."""
    width = 1 + leads[:, None] / 2
    kernel: NDArray[np.float64] = np.exp(-0.5 * ((leads[:, None] - leads) / width) ** 2)
    return kernel


def _fit(
    forecasts: Complex, observed: Complex, training: NDArray[np.bool_], kernel: NDArray[np.float64]
) -> tuple[Complex, Complex, NDArray[np.float64]]:
    """The offset, weights and error variance at each lead."""
    rows = training.any(axis=1)
    # By lead: the cases as rows, with the models and then the observation as columns.
    cases = np.concatenate([forecasts[rows], observed[rows, :, None]], axis=-1).swapaxes(0, 1)
    used = training[rows].T[..., None]
    count = training.sum(axis=0)
    pooled_count = np.maximum(kernel @ count, 1e-300)[:, None]
    means = kernel @ np.where(used, cases, 0).sum(axis=1) / pooled_count
    anomalies = np.where(used, cases - means[:, None], 0)
    products = anomalies.conj().swapaxes(1, 2) @ anomalies
    pooled = np.tensordot(kernel, products, axes=1) / pooled_count[..., None]
    weights = np.zeros((len(count), forecasts.shape[-1]), dtype=complex)
    enough = count >= FEWEST_TRAINING_STARTS
    for lead in np.flatnonzero(enough):
        weights[lead] = _weights(pooled[lead], count[lead])
    errors = (anomalies[..., :-1] * weights[:, None]).sum(axis=-1) - anomalies[..., -1]
    freedom = np.maximum(count - weights.shape[1] - 1, 1)
    variance = np.where(enough, (abs(errors) ** 2).sum(axis=1) / freedom, np.nan)
    return means[:, -1] - (means[:, :-1] * weights).sum(axis=-1), weights, variance


def _weights(covariance: Complex, count: int) -> Complex:
    models = len(covariance) - 1
    rotation = np.exp(1j * np.angle(covariance[:-1, -1]))
    between = (rotation.conj()[:, None] * covariance[:-1, :-1] * rotation).real
    # A pull toward equal weights, worth a fraction of one case, settles models that are alike or constant.
    pull = 0.25 * np.trace(between) / models / count + 1e-9
    factor = np.linalg.cholesky(between + pull * np.eye(models))
    sizes = nnls(factor.T, np.linalg.solve(factor, abs(covariance[:-1, -1]) + pull / models))[0]
    weights: Complex = sizes * rotation
    return weights
