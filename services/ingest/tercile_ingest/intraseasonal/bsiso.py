"""The BSISO index of Lee et al. (2013), from daily OLR and 850 hPa zonal wind.

Fields are arrays of (day, cell), on consecutive days. NaN is missing.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh

Array: TypeAlias = NDArray[np.float64]

SUMMER = (5, 6, 7, 8, 9, 10)
PUBLISHED_PC_SD = (12.0, 10.0, 8.8, 8.4)
WINDOW_DAYS = 120
FEWEST_WINDOW_DAYS = 100

_HARMONICS = 3
_LEAST_COVER = 0.9
# Where each published pattern has its strongest OLR signal: latitude, longitude and sign.
_CENTRES = (
    ((5, 80, -1), (15, 125, 1)),
    ((15, 88, -1), (10, 115, -1), (-2, 82, 1), (23, 142, 1)),
    ((7, 85, -1), (8, 105, -1), (20, 130, -1)),
    ((16, 90, -1), (26, 125, -1), (15, 145, 1)),
)


def harmonics(days: NDArray[np.datetime64]) -> Array:
    """The regressors of the annual cycle: a constant, then three pairs of waves. Leap years are stretched to fit."""
    years = days.astype("datetime64[Y]")
    first, after = years.astype("datetime64[D]"), (years + 1).astype("datetime64[D]")
    angles = 2 * np.pi * ((days - first) / (after - first))[..., None] * np.arange(1, _HARMONICS + 1)
    return np.concatenate([np.ones((*days.shape, 1)), np.cos(angles), np.sin(angles)], axis=-1)


def fit_annual_cycle(days: NDArray[np.datetime64], field: Array) -> Array:
    """Least-squares coefficients of `harmonics` for each cell; missing where a cell lacks half the days."""
    design, present = harmonics(days), ~np.isnan(field)
    size = design.shape[1]
    normal = (present.T @ (design[:, :, None] * design[:, None]).reshape(len(days), -1)).reshape(-1, size, size)
    solved = np.linalg.pinv(normal, hermitian=True) @ (np.nan_to_num(field).T @ design)[..., None]
    return np.where(present.sum(axis=0) >= present.any(axis=1).sum() / 2, solved[..., 0].T, np.nan)


def without_recent_mean(values: Array) -> Array:
    """Subtract the mean of the 120 days that end on each day. Missing unless 100 of them are there."""
    totals, counts = np.cumsum(np.nan_to_num(values), axis=0), np.cumsum(~np.isnan(values), axis=0, dtype=np.int32)
    for running in (totals, counts):
        running[WINDOW_DAYS:] -= running[:-WINDOW_DAYS].copy()
    totals /= np.maximum(counts, 1)
    return np.where(counts >= FEWEST_WINDOW_DAYS, values - totals, np.nan)


def continue_from(history: Array, forecast: Array) -> Array:
    """`without_recent_mean` for a forecast (day, ...) whose window begins with the observed days just before it."""
    past = np.broadcast_to(
        np.expand_dims(history, tuple(range(1, forecast.ndim - 1))), (len(history), *forecast.shape[1:])
    )
    return without_recent_mean(np.concatenate([past, forecast]))[len(history) :]


def area_mean_sd(anomalies: Array, latitudes: Array) -> float:
    """The cos-latitude mean of each cell's standard deviation."""
    cells = (~np.isnan(anomalies)).sum(axis=0) > 1
    return float(
        np.average(np.nanstd(anomalies[:, cells], axis=0, ddof=1), weights=np.cos(np.radians(latitudes[cells])))
    )


def project(anomalies: Array, patterns: Array) -> Array:
    """From (..., cell) to (..., pattern), scaled up for a few missing cells; missing if over a tenth are."""
    present = ~np.isnan(anomalies)
    energy = (patterns**2).sum(axis=1)
    share = np.divide(present @ (patterns**2).T, energy, out=np.ones((*present.shape[:-1], 4)), where=energy > 0)
    projected = np.nan_to_num(anomalies) @ patterns.T / np.maximum(share, 1e-6)
    return np.where(present.mean(axis=-1, keepdims=True) >= _LEAST_COVER, projected, np.nan)


def combined_eofs(olr: Array, wind: Array, latitudes: Array, longitudes: Array) -> Array:
    """Four unit-length EOFs of normalised anomalies, as (pattern, field, cell).

    An EOF's sign is arbitrary and each pair's order is fragile, so both are chosen to resemble the published patterns.
    Otherwise phases would not mean what forecasters expect.
    """
    joined = np.nan_to_num(np.concatenate([olr, wind], axis=1))
    joined -= joined.mean(axis=0)
    by_days = len(joined) < joined.shape[1]
    square = joined @ joined.T if by_days else joined.T @ joined
    vectors = eigh(square, subset_by_index=(len(square) - 4, len(square) - 1))[1][:, ::-1].T
    vectors = vectors @ joined if by_days else vectors
    patterns = (vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-12)).reshape(4, 2, -1)
    likeness = _templates(latitudes, longitudes) @ patterns[:, 0].T
    order = []
    for a, b in ((0, 1), (2, 3)):
        keep = abs(likeness[a, a]) + abs(likeness[b, b]) >= abs(likeness[a, b]) + abs(likeness[b, a])
        order += [a, b] if keep else [b, a]
    oriented: Array = patterns[order] * np.where(likeness[range(4), order] < 0, -1, 1)[:, None, None]
    return oriented


def _templates(latitudes: Array, longitudes: Array) -> Array:
    def blob(lat: float, lon: float) -> Array:
        return np.exp(-0.5 * (((latitudes - lat) / 6) ** 2 + ((longitudes - lon) / 12) ** 2))

    return np.array([sum(sign * blob(lat, lon) for lat, lon, sign in centres) for centres in _CENTRES])
