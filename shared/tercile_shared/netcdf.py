"""Reading and writing whole netCDF files, one thread at a time."""

import threading
from pathlib import Path

import xarray as xr

# HDF5 is not thread-safe, and xarray's own lock does not cover opening and closing.
HDF5_LOCK = threading.RLock()


def read_netcdf(path: Path) -> xr.Dataset:
    """Load a file that Tercile wrote. Leads stay integers."""
    with HDF5_LOCK:
        return xr.load_dataset(path, engine="netcdf4", decode_timedelta=False).drop_encoding()


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    with HDF5_LOCK:
        dataset.drop_encoding().to_netcdf(path, engine="netcdf4")
