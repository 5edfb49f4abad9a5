"""MATLAB files: level 5, which `save` writes by default, and 7.3, which is HDF5."""

import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from tercile_ingest.formats import matlab_process
from tercile_ingest.formats.archives import head
from tercile_ingest.formats.lazy import Array, in_memory
from tercile_ingest.formats.netcdf import check_hdf5, faults_explained
from tercile_ingest.formats.stored import Container, Stored, as_name
from tercile_shared.errors import InputError
from tercile_shared.exports.matlab import LAYOUT, from_matlab
from tercile_shared.job import InputFile
from tercile_shared.limits import Limits
from tercile_shared.netcdf import HDF5_LOCK

_NUMBERS = {"double", "single", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}


@dataclass(frozen=True)
class Numbers:
    """An array of real numbers, with its dimensions in the order of MATLAB's `size`."""

    size: tuple[int, ...]
    load: Callable[[], Array]


def is_matlab(start: bytes) -> bool:
    return start.startswith(b"MATLAB ") and start[126:128] in (b"IM", b"MI")


def read(file: InputFile) -> xr.Dataset | dict[str, Numbers]:
    """What Tercile wrote, unless a shape is given; or else the arrays, those in a struct as `STRUCT.FIELD`."""
    with faults_explained(file, "MATLAB", "Save"):
        if head(file).startswith(b"MATLAB 7.3"):
            return _of_hdf5(file)
        variables = _level_5(file)
        if LAYOUT not in variables or file.options.shape:
            return dict(_numbers_among(variables))
        try:
            return from_matlab(variables)
        except InputError as error:
            remedy = f"Give its axes with {file.option('shape', 'AXIS=SIZE,...')}"
            raise InputError(f"{file.name} has been changed: {error}. {remedy}.") from None


def as_container(dataset: xr.Dataset) -> Container:
    """As netCDF would store it."""
    variables, attrs = xr.conventions.encode_dataset_coordinates(dataset)
    encoded, attrs = xr.conventions.cf_encoder(variables, attrs)
    stored = {
        str(name): Stored(each.dims, each.shape, each.attrs, each.dtype, in_memory(each.to_numpy()))
        for name, each in encoded.items()
    }
    return Container(stored, attrs)


def _level_5(file: InputFile) -> dict[str, Any]:
    most = Limits().max_unpacked_bytes
    command = [sys.executable, "-P", matlab_process.__file__, str(file.path), str(most)]
    done = subprocess.run(command, capture_output=True, check=False)
    if done.returncode == matlab_process.TOO_LARGE:
        raise InputError(f"{file.name} is damaged, or unpacks to over {most:,} bytes (TERCILE_MAX_UNPACKED_BYTES).")
    if done.returncode:
        raise ValueError(done.stderr.decode(errors="replace"))
    variables: dict[str, Any] = pickle.loads(done.stdout)
    return variables


def _numbers_among(variables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Numbers]]:
    for name, values in variables.items():
        if not isinstance(values, np.ndarray) or name.startswith("__"):
            continue
        if values.dtype.kind in "fiu":
            yield prefix + name, Numbers(values.shape, partial(np.asarray, values))
        elif values.dtype.names and values.size == 1:
            yield from _numbers_among({key: values[key].item() for key in values.dtype.names}, f"{prefix}{name}.")


def _of_hdf5(file: InputFile) -> dict[str, Numbers]:
    import h5py

    check_hdf5(file)
    found = {}

    def load(name: str) -> Array:
        with faults_explained(file, "MATLAB", "Save"), HDF5_LOCK, h5py.File(file.path, "r", locking=False) as root:
            return np.asarray(root[name][...].T)

    def note(name: str, item: Any) -> None:
        is_real = isinstance(item, h5py.Dataset) and item.dtype.kind in "fiu" and "MATLAB_empty" not in item.attrs
        if is_real and as_name(item.attrs.get("MATLAB_class", "")) in _NUMBERS and not name.startswith("#"):
            found[name.replace("/", ".")] = Numbers(item.shape[::-1], partial(load, name))

    with HDF5_LOCK, h5py.File(file.path, "r", locking=False) as root:
        root.visititems(note)
    return found
