"""Checks on values, made when they are computed so that dask arrays stay lazy."""

import numpy as np
import xarray as xr

from tercile_shared.errors import InputError
from tercile_shared.kernels import Array, kernel
from tercile_verify.scores.reduction import per_case

_ROUNDING = 1e-6


@kernel
def _survey(values: Array) -> tuple[bool, bool]:
    """Whether any value is outside 0 to 1, and whether any is neither 0, 1 nor missing."""
    outside, between = False, False
    for position in range(len(values)):
        value = values[position]
        outside |= (value < -_ROUNDING) | (value > 1 + _ROUNDING)
        between |= (value == value) & (value != 0) & (value != 1)
    return outside, between


def _surveyed(values: Array) -> tuple[bool, bool]:
    return (False, False) if values.dtype == bool else _survey(values.astype(float, copy=False).ravel("K"))


def check_probabilities(values: Array) -> Array:
    if _surveyed(values)[0]:
        raise InputError(
            f"Probabilities must be from 0 to 1, but these run from {_range(values)}. Divide percentages by 100."
        )
    return values.astype(float, copy=False)


def check_events(values: Array) -> Array:
    if _surveyed(values)[1]:
        raise InputError(
            f"Events must be 0, 1 or missing, but these run from {_range(values)}. For amounts, give a threshold."
        )
    return values.astype(float, copy=False)


def _range(values: Array) -> str:
    return f"{np.nanmin(values):g} to {np.nanmax(values):g}"


def probabilities(array: xr.DataArray) -> xr.DataArray:
    checked: xr.DataArray = per_case(check_probabilities, [array], [[]])
    return checked


def events(array: xr.DataArray, threshold: xr.DataArray | float | None = None) -> xr.DataArray:
    """1 where the event happens, 0 where not, NaN at gaps. With a threshold, the event is reaching it."""
    if threshold is None:
        found: xr.DataArray = per_case(check_events, [array], [[]])
    else:
        found = per_case(_reaches, [array, xr.DataArray(threshold)], [[], []])
    return found


def _reaches(values: Array, threshold: Array) -> Array:
    # In the values' own precision, so that a stored 0.2 reaches a threshold of 0.2.
    limit = np.asarray(threshold, dtype=np.result_type(values, np.float32))
    return np.where(np.isnan(values + limit), np.nan, values >= limit)
