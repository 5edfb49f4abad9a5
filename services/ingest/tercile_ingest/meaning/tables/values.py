"""A sheet's columns of values as numbers, with what their marks and brackets mean."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from tercile_ingest.formats.lazy import Array
from tercile_ingest.formats.sheets import Cell, Sheet
from tercile_ingest.meaning.cells import Numbers, Unreadable, is_blank, is_bracketed, label, simplified
from tercile_ingest.meaning.tables.table import Table
from tercile_ingest.meaning.written_dates import is_date
from tercile_shared.job import InputFile
from tercile_shared.notices import Notices, listed

_SAYS_ESTIMATE = re.compile(r"estim|provisional|interpol|incomplete|reconstru|geschätzt", re.IGNORECASE)
_LEAST_NEGATIVE_SHARE = 0.1
_MEANINGS = {
    "missing": "missing",
    "trace": "a trace, and count as 0",
    "estimate": "estimates, and count as their numbers",
}


class Values:
    """Reads each distinct cell once, whichever columns it is in. `missing` and `zero` are a producer's codes."""

    def __init__(
        self, sheet: Sheet, file: InputFile, missing: Iterable[float] = (), zero: Iterable[float] = ()
    ) -> None:
        self.sheet, self.numbers = sheet, Numbers(sheet.cells, file, missing, zero)
        self._known = np.full(len(sheet.cells), np.nan)
        self._read, self.bracketed = np.zeros((2, len(sheet.cells)), bool)

    def column(self, table: Table, position: int) -> Array:
        """A number in round brackets gives its size: see `with_signs`."""
        codes = table.cells(position).codes
        typed, met = np.maximum(codes, 0, dtype=np.intp), np.zeros(self._read.size, bool)
        met[typed] = True
        for code in np.flatnonzero(met & ~self._read).tolist():
            cell = self.sheet.cells[code]
            try:
                self._known[code] = self.numbers(cell)
            except Unreadable as error:
                table.unreadable(int(np.argmax(codes == code)), position, error)
            self._read[code], self.bracketed[code] = True, str(cell).endswith(")") and is_bracketed(cell)
        values = self._known[typed]
        if (long := codes < 0).any():
            decimals = self.sheet.decimals[~codes[long]]
            values[long] = np.where(np.isin(decimals, list(self.numbers.gap_codes)), np.nan, decimals)
        return np.asarray(values)


def holds_numbers(table: Table, position: int, sampled: int = 2000) -> bool:
    """A column of 20010101, 20010102 is an index, whatever its heading."""
    kinds = Counter(map(_kind, table.sample(position, sampled)))
    is_index = kinds["date"] > 1 and not (kinds["number"] or kinds["text"])
    return not is_index and kinds["number"] + kinds["date"] >= kinds["text"]


@lru_cache(maxsize=65536)
def _kind(cell: Cell) -> str:
    text = simplified(cell)
    if re.fullmatch(r"\d{8}(_\w+)?", text) and is_date(text[:8]):
        return "date"
    return "blank" if is_blank(cell) else "number" if re.search(r"^\W*\d|^tr?$", text) else "text"


def tell_marks(readers: Iterable[Values], name: str, notices: Notices) -> None:
    readers = list(readers)
    for kind, meaning in _MEANINGS.items():
        if marks := sorted({mark for reader in readers for mark in reader.numbers.marks[kind]}):
            notices.add(f"{kind}_marks", f"{name}: cells marked {listed(marks)} are {meaning}.", "info")


def with_signs(
    values: Array, columns: Sequence[tuple[Values, Table, int]], notices: Notices, *, never_negative: bool
) -> Array:
    """Settle whether (23.5) is an estimate or a negative number. `values` are those of the `columns`, end to end."""
    if not any(reader.bracketed.any() for reader in {id(reader): reader for reader, _, _ in columns}.values()):
        return values
    bracketed = np.concatenate([reader.bracketed[table.cells(at).codes.clip(0)] for reader, table, at in columns])
    if not (bracketed := bracketed & np.isfinite(values)).any():
        return values
    plain, row = values[np.isfinite(values) & ~bracketed], int(bracketed.argmax())
    ends = np.cumsum([len(table) for _, table, _ in columns])
    _, table, position = columns[number := int(np.searchsorted(ends, row, side="right"))]
    row -= int(ends[number]) - len(table)
    example = (
        f"{label(next(iter(table.only(slice(row, row + 1)).cells(position))))} on "
        f"{table.sheet.place(int(table.rows[row]))}"
    )
    said = any(isinstance(cell, str) and _SAYS_ESTIMATE.search(cell) for cell in table.sheet.cells)
    # Values that stay well above zero, or that have minus signs, leave brackets no other meaning.
    if never_negative or said or (plain.size > 1 and not 0 <= plain.min() <= 0.25 * np.ptp(plain)):
        notices.add("estimate_marks", f"{table.file.name}: numbers in brackets, such as {example}, count as estimates.")
        return values
    if bracketed.sum() < _LEAST_NEGATIVE_SHARE * (plain.size + bracketed.sum()):
        table.unreadable(row, position, "could be an estimate or a negative number. Write it with no brackets")
    notices.add("bracketed_negatives", f"{table.file.name}: numbers in brackets, such as {example}, count as negative.")
    return np.where(bracketed, -values, values)
