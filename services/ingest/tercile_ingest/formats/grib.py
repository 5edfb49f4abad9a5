"""GRIB 1 and 2 on regular grids. Messages are indexed once, and decoded only when they are wanted."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from tercile_ingest.formats.lazy import Array, take
from tercile_shared.errors import InputError, import_extra
from tercile_shared.job import InputFile

_LOCK = threading.RLock()
_MISSING = 1e36
_MOST_POINTS = 100_000_000


@dataclass(frozen=True)
class Message:
    file: InputFile
    offset: int
    length: int
    keys: dict[str, Any]
    """None for a key that the message lacks."""

    def grid(self) -> tuple[Array, Array]:
        with self._opened() as (codes, handle):
            lat, lon = (
                _by_row(codes, handle, codes.codes_get_array(handle, key)) for key in ("latitudes", "longitudes")
            )
        return lat[:, 0], lon[0]

    def values(self, positions: Sequence[Array]) -> Array:
        """At these rows and columns, with NaN for what is missing."""
        with self._opened() as (codes, handle):
            codes.codes_set(handle, "missingValue", _MISSING)
            values = take(_by_row(codes, handle, codes.codes_get_values(handle)), positions)
        return np.where(np.abs(values) >= _MISSING, np.nan, values)

    @contextmanager
    def _opened(self) -> Iterator[tuple[Any, Any]]:
        with self.file.path.open("rb") as stream:
            stream.seek(self.offset)
            content = stream.read(self.length)
        with _codes(self.file) as codes, _handle(codes, content) as handle:
            yield codes, handle


def is_grib(start: bytes) -> bool:
    """A bulletin's heading may come first."""
    at = start[:256].find(b"GRIB")
    return at >= 0 and start[at + 7 : at + 8] in (b"\x01", b"\x02")


def read(file: InputFile, keys: dict[str, type], most: int | None = None) -> list[Message]:
    """Every message or the first `most`, with the `keys` that ecCodes gives it, each as its type."""
    found = []
    with _codes(file) as codes:
        for offset, content in islice(_messages(file), most):
            with _handle(codes, content) as handle:
                get = partial(_get, codes, handle)
                if (kind := get("gridType", str)) not in ("regular_ll", "regular_gg"):
                    raise InputError(f"{file.name} is on a {kind} grid. Get it on a regular latitude-longitude grid.")
                if max(get("Ni") * get("Nj"), get("numberOfDataPoints"), get("numberOfValues") or 0) > _MOST_POINTS:
                    raise InputError(f"{file.name} declares more than {_MOST_POINTS:,} points in one field.")
                found.append(Message(file, offset, len(content), {key: get(key, form) for key, form in keys.items()}))
    return found


def _by_row(codes: Any, handle: Any, values: Array) -> Array:
    rows, columns, by_column = (_get(codes, handle, key) for key in ("Nj", "Ni", "jPointsAreConsecutive"))
    return values.reshape(columns, rows).T if by_column else values.reshape(rows, columns)


@contextmanager
def _codes(file: InputFile) -> Iterator[Any]:
    codes = import_extra("eccodes", extra="grib", purpose=f"{file.name} is GRIB, and reading it")
    try:
        with _LOCK:
            yield codes
    except InputError:
        raise
    except (codes.CodesInternalError, ValueError, TypeError, OverflowError) as error:
        raise InputError(f"{file.name} is a GRIB file that is damaged ({error}). Download it again.") from error


@contextmanager
def _handle(codes: Any, content: bytes) -> Iterator[Any]:
    handle = codes.codes_new_from_message(content)
    try:
        yield handle
    finally:
        codes.codes_release(handle)


def _get(codes: Any, handle: Any, key: str, kind: type = int) -> Any:
    present = codes.codes_is_defined(handle, key) and not (kind is int and codes.codes_is_missing(handle, key))
    return codes.codes_get(handle, key, kind) if present else None


def _messages(file: InputFile) -> Iterator[tuple[int, bytes]]:
    size = file.path.stat().st_size
    with file.path.open("rb") as stream:
        position = 0
        while block := stream.read(1024):
            at = block.find(b"GRIB")
            if at < 0:
                position = stream.seek(position + max(len(block) - 3, 1)) if len(block) > 3 else size
                continue
            stream.seek(position + at)
            first = stream.read(16)
            length = int.from_bytes(first[4:7] if first[7:8] == b"\x01" else first[8:16], "big")
            content = first + stream.read(max(0, min(length, size) - 16))
            if len(content) != length or not content.endswith(b"7777"):
                raise InputError(f"{file.name} is a GRIB file that is cut short. Download it again.")
            yield position + at, content
            position += at + length
