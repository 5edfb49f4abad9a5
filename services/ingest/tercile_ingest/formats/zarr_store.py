"""Zarr 2 and 3, from a zip of the store. Only what is in that zip can be read."""

import json
import math
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from tercile_ingest.formats.archives import ZARR_MARKS, zip_names
from tercile_ingest.formats.lazy import Array, check_size, read_in_slices
from tercile_ingest.formats.stored import Container, Stored
from tercile_shared.errors import InputError, import_extra
from tercile_shared.job import InputFile

# A store names its own codecs, and some that are installed, such as pickle, would run its code.
_SAFE_CODECS = {
    "blosc", "zstd", "zlib", "gzip", "lz4", "bz2", "lzma", "shuffle", "delta", "bitround", "quantize", "crc32c",
    "fixedscaleoffset", "fletcher32", "bytes", "transpose", "sharding_indexed", "vlen-utf8",
}  # fmt: skip
_MOST_METADATA_BYTES = 10_000_000
_MOST_IN_CHUNK = 250_000_000


def read(file: InputFile) -> Container:
    names = [name for name in zip_names(file) if name.rpartition("/")[2] in ZARR_MARKS]
    root = min(names, key=lambda name: name.count("/")).rpartition("/")[0]
    with _faults_explained(file), zipfile.ZipFile(file.path) as archive:
        for name in names:
            with archive.open(name) as stream:
                _check_codecs(json.loads(stream.read(_MOST_METADATA_BYTES)), file)
    with _opened(file, root) as group:
        stored = {name: _stored(file, root, name, array) for name, array in sorted(group.arrays())}
        return Container(stored, dict(group.attrs))


def _check_codecs(metadata: Any, file: InputFile) -> None:
    codecs = [metadata.get("compressor"), *(metadata.get("filters") or ()), *metadata.get("codecs", ())]
    for codec in filter(None, [*codecs, *metadata.get("index_codecs", ())]):
        name = str(codec.get("id") or codec.get("name"))
        if (
            name.removeprefix("numcodecs.") not in _SAFE_CODECS
            or codec.get("configuration", {}).get("id", name) != name
        ):
            raise InputError(f"{file.name} uses the Zarr codec {name!r}, which is not allowed. Save it with zstd.")
        _check_codecs(codec.get("configuration", {}), file)


@contextmanager
def _faults_explained(file: InputFile) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Each codec has its own kinds of error.
        raise InputError(f"{file.name} is a Zarr store that is incomplete or damaged ({error!s:.200}).") from error


@contextmanager
def _opened(file: InputFile, root: str) -> Iterator[Any]:
    zarr = import_extra("zarr", extra="zarr", purpose=f"{file.name} is a Zarr store, and reading it")
    with _faults_explained(file), warnings.catch_warnings(action="ignore"):
        store = zarr.storage.ZipStore(file.path, mode="r")
        # Consolidated metadata could differ from what was checked.
        group = zarr.open_group(store, path=root, mode="r", use_consolidated=False)
        try:
            yield group
        finally:
            store.close()


def _stored(file: InputFile, root: str, name: str, array: Any) -> Stored:
    check_size(array.shape, f"{file.name}: {name}")
    if math.prod(array.shards or array.chunks) > _MOST_IN_CHUNK:
        raise InputError(f"{file.name}: {name} has chunks of over {_MOST_IN_CHUNK:,} values. Save it in smaller ones.")
    attrs = dict(array.attrs)
    dims = attrs.get("_ARRAY_DIMENSIONS") or getattr(array.metadata, "dimension_names", None) or ()
    if len(dims) != array.ndim:
        raise InputError(f"{file.name}: {name} does not name its dimensions. Save the store with xarray.")
    if array.metadata.zarr_format == 2 and array.fill_value is not None and array.dtype.kind in "fiu":
        attrs["_FillValue"] = array.fill_value
    return Stored(tuple(map(str, dims)), array.shape, attrs, np.dtype(array.dtype), partial(_fetch, file, root, name))


def _fetch(file: InputFile, root: str, name: str, positions: Sequence[Array]) -> Array:
    with _opened(file, root) as group:
        array = group[name]
        return read_in_slices(lambda key: np.asarray(array[key]), positions)
