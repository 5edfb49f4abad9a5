"""Pieces of an index archive, and how they are laid over each other."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from tercile_ingest.meaning.oscillations import FORECAST_DIMS, MEAN
from tercile_shared.errors import InputError
from tercile_shared.limits import Limits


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
