"""Bare arrays of numbers: direct access, or Fortran's sequential records with their length before and after each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tercile_ingest.formats.lazy import Array
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile

_SAMPLED = 100_000


@dataclass(frozen=True)
class Binary:
    file: InputFile
    dtype: np.dtype[np.generic]
    per_record: int | None = None
    """None for direct access."""
    skipped: int = 0
    """The bytes before the first value."""

    @property
    def size(self) -> int:
        length = self.file.path.stat().st_size - self.skipped
        if self.per_record is None:
            return length // self.dtype.itemsize
        return length // (self.dtype.itemsize * self.per_record + 8) * self.per_record

    def take(self, flat: Array) -> Array:
        """The values at these positions, counted without the records' marks."""
        marks = 0 if self.per_record is None else (2 * (flat // self.per_record) + 1) * (4 // self.dtype.itemsize)
        length = (self.file.path.stat().st_size - self.skipped) // self.dtype.itemsize
        return np.asarray(np.memmap(self.file.path, self.dtype, "r", self.skipped, (length,))[flat + marks])

    def fetch(self, shape: Sequence[int], positions: Sequence[Array]) -> Array:
        return self.take(np.asarray(np.ravel_multi_index(np.ix_(*positions), shape)))


def first_record(file: InputFile) -> tuple[str, int] | None:
    """The byte order and the bytes of the first record, or None if the file has no record marks."""
    with file.path.open("rb") as stream:
        mark = stream.read(4)
        for symbol, length in (("<", int.from_bytes(mark, "little")), (">", int.from_bytes(mark, "big"))):
            stream.seek(4 + length)
            if length and length % 4 == 0 and stream.read(4) == mark and b"\0" in mark:
                return symbol, length
    return None


def sequential(file: InputFile, item: str = "f4") -> Binary:
    order, length = first_record(file) or ("<", 4)
    records, rest = divmod(file.path.stat().st_size, length + 8)
    if (
        rest
        or not records
        or (np.memmap(file.path, f"{order}u4", "r").reshape(records, -1)[:, [0, -1]] != length).any()
    ):
        raise InputError(f"{file.name} is a Fortran binary file that is cut short, or whose records differ in length.")
    dtype = np.dtype(order + item)
    return Binary(file, dtype, length // dtype.itemsize)


def direct(file: InputFile) -> Binary:
    """4-byte reals, in the byte order that gives numbers of an ordinary size: swapped bytes give 1e-40 and 1e30."""

    def ordinary(binary: Binary) -> int:
        with np.errstate(invalid="ignore"):
            sizes = np.abs(binary.take(np.arange(0, binary.size, 1 + binary.size // _SAMPLED)))
            return int(np.count_nonzero((sizes > 1e-10) & (sizes < 1e10)))

    if not file.path.stat().st_size or file.path.stat().st_size % 4:
        raise InputError(f"{file.name} is not a whole number of 4-byte values: it is cut short, or another format.")
    return max((Binary(file, np.dtype(f"{order}f4")) for order in "<>"), key=ordinary)
