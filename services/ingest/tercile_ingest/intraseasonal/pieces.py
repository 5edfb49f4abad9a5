"""Pieces of an index archive, and how they are laid over each other.

A piece is observed, (time, component), or forecast, (start, member, lead, component).
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from tercile_shared.errors import InputError
from tercile_shared.limits import Limits

MEAN = -1
"""The member under which a file's own ensemble mean is kept."""
LONGEST_LEAD = 400
OBSERVED_DIMS = ("time", "component")
FORECAST_DIMS = ("start", "member", "lead", "component")

# No index has been seen beyond 5. The missing codes in use are 99.999, 999, -999.9 and 1e36.
_LARGEST_VALUE = 90


def without_codes(values: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.where(np.abs(values) < _LARGEST_VALUE, values, np.nan)


def overlay(pieces: Sequence[xr.DataArray]) -> xr.DataArray:
    """Join pieces of one form. Later values win, and a start given again whole drops its earlier members."""
    dims = pieces[0].dims
    labels = {dim: np.unique(np.concatenate([piece[dim].values for piece in pieces])) for dim in dims}
    shape = [len(values) for values in labels.values()]
    if np.prod(shape, dtype=float) > Limits().max_array_values:
        sizes = ", ".join(f"{len(values)} {dim}s" for dim, values in labels.items())
        raise InputError(f"The index files together are too large ({sizes}). Give one model's files at a time.")
    joined = np.full(shape, np.nan)
    for piece in pieces:
        places = [np.searchsorted(labels[dim], piece[dim].values) for dim in dims]
        if dims == FORECAST_DIMS and piece.sizes["member"] > 1 and piece["member"].values[0] == MEAN:
            start, lead, component = np.nonzero(~np.isnan(piece.values[:, 0]))
            joined[places[0][start], :, places[2][lead], places[3][component]] = np.nan
        block = np.ix_(*places)
        joined[block] = np.where(np.isnan(piece.values), joined[block], piece.values)
    return xr.DataArray(joined, labels, dims)
