"""Reading and writing whole netCDF files, one thread at a time."""

import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import xarray as xr

from tercile_shared import cf

# HDF5 is not thread-safe, and xarray's own lock does not cover opening and closing.
HDF5_LOCK = threading.RLock()


def read_netcdf(path: Path, cut: Callable[[xr.Dataset], xr.Dataset] = lambda whole: whole) -> xr.Dataset:
    """Load a file that Tercile wrote, or only as much as `cut` leaves of it. Leads stay integers."""
    with HDF5_LOCK, xr.open_dataset(path, engine="netcdf4", decode_timedelta=False) as whole:
        return cut(whole).load().drop_encoding()


def write_netcdf(dataset: xr.Dataset, path: Path, *, compress: bool = False) -> None:
    """A dataset whose `Conventions` are `cf.CONVENTIONS` is given the attributes that they ask for."""
    if dataset.attrs.get("Conventions") == cf.CONVENTIONS:
        dataset = cf.described(dataset)
    # An axis has no gaps, so CF forbids the fill value that xarray gives to all real numbers.
    encoding: dict[Any, dict[str, Any]] = {dim: {"_FillValue": None} for dim in dataset.dims if dim in dataset.coords}
    encoding |= {name: {"zlib": True, "complevel": 1} for name in dataset.data_vars if compress}
    with HDF5_LOCK:
        dataset.drop_encoding().to_netcdf(path, engine="netcdf4", encoding=encoding)
