"""A sheet's columns of values as numbers, with what their marks and brackets mean."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from tercile_ingest.formats.lazy import Array
from tercile_ingest.formats.sheets import Sheet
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
        self._read, self._bracketed = np.zeros((2, len(sheet.cells)), bool)

    def column(self, table: Table, position: int) -> Array:
        """A number in round brackets gives its size: see `brackets`."""
        codes = table.cells(position).codes
        typed = codes.clip(0)
        for code in np.flatnonzero(np.bincount(typed[~self._read[typed]])).tolist():
            cell = self.sheet.cells[code]
            try:
                self._known[code] = self.numbers(cell)
            except Unreadable as error:
                table.unreadable(int(np.argmax(codes == code)), position, error)
            self._read[code], self._bracketed[code] = True, str(cell).endswith(")") and is_bracketed(cell)
        values = self._known[typed]
        if (long := codes < 0).any():
            decimals = self.sheet.decimals[~codes[long]]
            values[long] = np.where(np.isin(decimals, list(self.numbers.gap_codes)), np.nan, decimals)
        return np.asarray(values)

    def brackets(self, table: Table, position: int) -> Array:
        """Which rows of a column that has been read are in round brackets."""
        return (
            self._bracketed[table.cells(position).codes.clip(0)]
            if self._bracketed.any()
            else np.zeros(len(table), bool)
        )


def holds_numbers(table: Table, position: int, sampled: int = 2000) -> bool:
    """A column of 20010101, 20010102 is an index, whatever its heading."""
    filled = [simplified(cell) for cell in table.sample(position, sampled) if not is_blank(cell)]
    if len(filled) > 1 and all(re.fullmatch(r"\d{8}(_\w+)?", text) and is_date(text[:8]) for text in filled):
        return False
    return 2 * sum(bool(re.search(r"^\W*\d|^tr?$", text)) for text in filled) >= len(filled)


def tell_marks(readers: Iterable[Values], name: str, notices: Notices) -> None:
    readers = list(readers)
    for kind, meaning in _MEANINGS.items():
        if marks := sorted({mark for reader in readers for mark in reader.numbers.marks[kind]}):
            notices.add(f"{kind}_marks", f"{name}: cells marked {listed(marks)} are {meaning}.", "info")


def with_signs(
    values: Array, columns: Sequence[tuple[Values, Table, int]], notices: Notices, *, never_negative: bool
) -> Array:
    """Settle whether (23.5) is an estimate or a negative number. `values` are those of the `columns`, end to end."""
    bracketed = np.concatenate([reader.brackets(table, position) for reader, table, position in columns])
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
