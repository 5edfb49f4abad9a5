"""netCDF arrays that may be larger than memory, written and read a slab at a time. Values start out missing."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from tercile_shared.kernels import Array
from tercile_shared.netcdf import HDF5_LOCK, write_netcdf


def create_slabs(path: Path, header: xr.Dataset, arrays: Mapping[str, Mapping[str, int]]) -> None:
    """Write `header`, and make room for `arrays`, each given as its dimensions' sizes."""
    write_netcdf(header, path)
    with HDF5_LOCK, netCDF4.Dataset(path, "a") as file:
        for name, sizes in arrays.items():
            for dim in sizes.keys() - file.dimensions.keys():
                file.createDimension(dim, sizes[dim])
            file.createVariable(name, "f4", tuple(sizes), fill_value=np.nan)
        file.slabs = " ".join(arrays)


def write_slab(path: Path, name: str, where: tuple[Any, ...], values: Array) -> None:
    with HDF5_LOCK, netCDF4.Dataset(path, "a") as file:
        file[name][where] = values


def read_slab(path: Path, name: str, where: tuple[Any, ...]) -> Array:
    with HDF5_LOCK, netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        return np.asarray(file[name][where])


def read_header(path: Path) -> xr.Dataset:
    with HDF5_LOCK, xr.open_dataset(path, engine="netcdf4", decode_timedelta=False) as file:
        return file.drop_vars(file.attrs.pop("slabs").split()).load().drop_encoding()
