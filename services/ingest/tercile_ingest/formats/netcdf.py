"""netCDF 3 and 4. The file is open only while it is being read, under the one HDF5 lock."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import IO, Any

import netCDF4
import numpy as np
import xarray as xr

from tercile_ingest.formats.archives import head
from tercile_ingest.formats.lazy import Array, check_size, read_in_slices
from tercile_ingest.formats.stored import Container, Stored
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile
from tercile_shared.netcdf import HDF5_LOCK, read_netcdf

MARKS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_ITEM_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}
_FAULTS = (OSError, RuntimeError, ValueError, KeyError, IndexError, AttributeError, TypeError, OverflowError)


def read(file: InputFile) -> Container:
    check_netcdf(file)
    with _opened(file) as dataset:
        stored = {name: _stored(file, name, variable) for name, variable in dataset.variables.items()}
        if largest := max(stored, key=lambda name: math.prod(stored[name].shape), default=None):
            check_size(stored[largest].shape, f"{file.name}: {largest}")
        return Container(stored, {key: dataset.getncattr(key) for key in dataset.ncattrs()})


def own_result(file: InputFile) -> xr.Dataset | None:
    """A result that Tercile wrote. None for any other file."""
    if not head(file).startswith(MARKS):
        return None
    check_netcdf(file)
    with _opened(file) as dataset:
        if "tercile_provenance" not in dataset.ncattrs():
            return None
    return read_netcdf(file.path)


def check_netcdf(file: InputFile) -> None:
    """Refuse a file that is cut short, is too large or refers to other files. Call it before any library opens one."""
    with faults_explained(file):
        if head(file, 3) == b"CDF":
            with file.path.open("rb") as stream:
                needed, size = _ClassicHeader(stream, file.path.stat().st_size).file_size(), file.path.stat().st_size
            # The library would read the missing part as zeros.
            if size < needed:
                raise InputError(f"{file.name} is cut short: it has {size:,} of {needed:,} bytes. Download it again.")
        else:
            check_hdf5(file)


def check_hdf5(file: InputFile) -> None:
    import h5py

    shapes: list[tuple[tuple[int, ...], bytes]] = [((), b"")]
    with HDF5_LOCK, h5py.File(file.path, "r", locking=False) as root:
        links: list[tuple[bytes, int]] = []
        root.id.links.visit(lambda name, info: links.append((name, info.type)), info=True)
        for name, kind in links:
            item = root[name] if kind == h5py.h5l.TYPE_HARD else None
            if item is None or (isinstance(item, h5py.Dataset) and (item.external or item.is_virtual)):
                raise InputError(f"{file.name} links to data elsewhere, which is never followed. Save a plain copy.")
            if isinstance(item, h5py.Dataset):
                shapes += [(shape or (), name) for shape in (item.shape, item.chunks)]
    shape, name = max(shapes, key=lambda each: math.prod(each[0]))
    check_size(shape, f"{file.name}: {name.decode(errors='replace')}")


@contextmanager
def faults_explained(file: InputFile, kind: str = "netCDF", remedy: str = "Download") -> Iterator[None]:
    """Whatever a library raises on a damaged file becomes advice."""
    try:
        yield
    except (InputError, FileNotFoundError):
        raise
    except _FAULTS as error:
        raise InputError(f"{file.name} is a {kind} file that is cut short or damaged. {remedy} it again.") from error


@contextmanager
def _opened(file: InputFile) -> Iterator[netCDF4.Dataset]:
    # An absolute path cannot be taken for an address.
    with faults_explained(file), HDF5_LOCK, netCDF4.Dataset(file.path.absolute()) as dataset:
        dataset.set_auto_maskandscale(False)
        dataset.set_auto_chartostring(False)
        yield dataset


def _stored(file: InputFile, name: str, variable: Any) -> Stored:
    attrs = {key: variable.getncattr(key) for key in variable.ncattrs()}
    plain = isinstance(variable.datatype, np.dtype)
    dtype = variable.dtype.newbyteorder("=") if plain else np.dtype(object)
    return Stored(variable.dimensions, variable.shape, attrs, dtype, partial(_fetch, file, name))


def _fetch(file: InputFile, name: str, positions: Sequence[Array]) -> Array:
    with _opened(file) as dataset:
        variable = dataset.variables[name]
        return read_in_slices(lambda key: np.asarray(variable[key or ...]), positions)


class _ClassicHeader:
    """Walks a netCDF 3 header, only to learn how long the file should be."""

    def __init__(self, stream: IO[bytes], size: int) -> None:
        self.stream, self.size = stream, size
        version = stream.read(4)[3]
        self.count_bytes, self.offset_bytes = (8 if version == 5 else 4), (4 if version == 1 else 8)

    def file_size(self) -> int:
        records = self._number()
        dims = [self._dimension() for _ in self._entries()]
        self._skip_attributes()
        variables = [self._variable(dims) for _ in self._entries()]
        lengths = [length for _, length, repeats in variables if repeats]
        stride = lengths[0] if len(lengths) == 1 else sum(-(-length // 4) * 4 for length in lengths)
        ends = [
            begin + length + ((records - 1) * stride if repeats else 0)
            for begin, length, repeats in variables
            if records or not repeats
        ]
        return max(ends, default=0)

    def _dimension(self) -> int:
        self._skip(self._number())
        return self._number()

    def _variable(self, dims: list[int]) -> tuple[int, int, bool]:
        """Where it begins, its length in bytes, and whether that repeats in each record."""
        self._skip(self._number())
        shape = [dims[self._number()] for _ in range(min(self._number(), 1025))]
        self._skip_attributes()
        item = _ITEM_BYTES[self._number(4)]
        self._number()
        return self._number(self.offset_bytes), item * math.prod(size or 1 for size in shape), shape[:1] == [0]

    def _skip_attributes(self) -> None:
        for _ in self._entries():
            self._skip(self._number())
            self._skip(_ITEM_BYTES[self._number(4)] * self._number())

    def _entries(self) -> range:
        self._number(4)
        return range(self._number())

    def _number(self, width: int = 0) -> int:
        width = width or self.count_bytes
        raw = self.stream.read(width)
        if len(raw) < width:
            raise ValueError("the header is cut short")
        return int.from_bytes(raw, "big")

    def _skip(self, length: int) -> None:
        if self.stream.seek(-(-min(length, self.size) // 4) * 4, 1) > self.size:
            raise ValueError("the header is cut short")
