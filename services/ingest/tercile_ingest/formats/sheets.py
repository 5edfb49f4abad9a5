"""A table's cells. Each distinct cell is kept and interpreted once, so millions of rows cost little."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike

from tercile_ingest.formats.lazy import Array
from tercile_shared.errors import InputError
from tercile_shared.limits import Limits

Cell: TypeAlias = str | float
"""Trimmed text, "" if empty, or a number that can be nothing else. A workbook's dates are ISO text."""

_SPACE = " \t\n\xa0\u2009\u202f\u3000\u200b\u200e\u200f\ufeff"
# No grouping of thousands and no missing code is written with so many decimals.
_LONG_DECIMAL = re.compile(r"-?[0-9]+[.,][0-9]{2,}(?:[1-9][0-9]|0[1-9])")
_SMALL_TABLE = 1_000_000
_CODE_BYTES = 4


@dataclass(frozen=True, eq=False)
class Sheet:
    """Row n of the file is `sheet[n - 1]`. Rows have no empty cells at their end, so they differ in length."""

    name: str
    """Empty for a text table."""
    file_name: str
    cells: list[Cell]
    """The distinct cells, the empty one first."""
    decimals: Array
    """Numbers with many decimals, of which too many differ for each to be among the `cells`."""
    codes: Array
    """By (column, row): a position in `cells`, or the bitwise inverse of one in `decimals`."""
    lengths: Array
    spaced: bool = False
    """Its columns are parted by spaces, so an empty cell leaves no trace."""
    header: Sequence[str] = ()
    """The headings of a format that has fixed columns and writes none."""

    def __len__(self) -> int:
        return self.lengths.size

    def __getitem__(self, row: int) -> list[Cell]:
        return self.decoded(self.codes[: self.lengths[row], row])

    def rows(self, first: int, end: int) -> list[list[Cell]]:
        return [self[row] for row in range(max(first, 0), min(end, len(self)))]

    def column(self, position: int, rows: Array | slice = slice(None)) -> "Cells":
        codes = self.codes[position] if position < len(self.codes) else np.zeros(len(self), np.int32)
        return Cells(self, codes[rows])

    def decoded(self, codes: Array) -> list[Cell]:
        return [self.cells[code] if code >= 0 else float(self.decimals[~code]) for code in codes.tolist()]

    def place(self, row: int | None = None) -> str:
        """For messages, such as "rain.xlsx, sheet Dhaka, row 12"."""
        sheet = f", sheet {self.name}" if self.name else ""
        return f"{self.file_name}{sheet}" + ("" if row is None else f", {'row' if self.name else 'line'} {row + 1}")


@dataclass(frozen=True, eq=False)
class Cells:
    """Some rows of one column."""

    sheet: Sheet
    codes: Array

    def __len__(self) -> int:
        return self.codes.size

    def __iter__(self) -> Iterator[Cell]:
        return iter(self.sheet.decoded(self.codes))

    def __getitem__(self, rows: Array | slice) -> "Cells":
        return Cells(self.sheet, self.codes[rows])

    def sample(self, size: int) -> list[Cell]:
        """About `size` cells: half from the top, and half from all the way down."""
        if len(self) <= size:
            return list(self)
        return [*self[: size // 2], *self[size // 2 :: 2 * len(self) // size | 1]]

    @property
    def distinct(self) -> list[Cell]:
        """In the order in which they first appear."""
        return self._factors[0]

    @property
    def index(self) -> Array:
        """Each row's position in `distinct`."""
        return self._factors[1]

    def map(self, read: Callable[[Cell], Any], dtype: DTypeLike = bool) -> Array:
        """What `read` gives for each row. It is called once for each distinct cell."""
        return np.asarray(np.array([read(cell) for cell in self.distinct], dtype)[self.index])

    @cached_property
    def _factors(self) -> tuple[list[Cell], Array]:
        index, codes = pd.factorize(self.codes, size_hint=min(len(self), 1024))
        return self.sheet.decoded(codes), index.astype(np.min_scalar_type(codes.size))


class SheetBuilder:
    """Takes a table's rows a run at a time."""

    def __init__(self, file_name: str) -> None:
        self.file_name, self.height = file_name, 0
        self._known: dict[Cell, int] = {"": 0}
        self._decimals: list[Array] = [np.empty(0)]
        self._runs: list[tuple[int, Array, Array]] = []

    def add_rows(self, rows: Sequence[Sequence[object]]) -> None:
        cells = np.fromiter(chain.from_iterable(rows), object)
        self.add(cells, np.fromiter(map(len, rows), np.int32))

    def add(self, cells: Array, widths: Array) -> None:
        """`cells` holds one row after another, and `widths` says how many each has."""
        index, distinct = pd.factorize(cells, use_na_sentinel=False)
        self._runs.append((self.height, self._codes(distinct)[index], widths))
        self.height += widths.size

    def sheet(self, name: str = "", *, spaced: bool = False, header: Sequence[str] = ()) -> Sheet:
        width = max((int(widths.max(initial=0)) for _, _, widths in self._runs), default=0)
        if width * self.height > _SMALL_TABLE and width * self.height * _CODE_BYTES > 2 * Limits().max_workbook_bytes:
            raise InputError(
                f"{self.file_name} has {self.height:,} rows of up to {width:,} cells, which is too many. Split it, or "
                "raise TERCILE_MAX_WORKBOOK_BYTES."
            )
        codes, lengths = np.zeros((width, self.height), np.int32), np.zeros(self.height, np.int32)
        while self._runs:
            first, run, widths = self._runs.pop()
            filled = np.flatnonzero(run)
            rows = np.repeat(np.arange(widths.size), widths)[filled]
            columns = filled - (np.cumsum(widths) - widths)[rows]
            codes[columns, first + rows] = run[filled]
            np.maximum.at(lengths, first + rows, (columns + 1).astype(np.int32))
        cells, decimals = list(self._known), np.concatenate(self._decimals)
        return Sheet(name, self.file_name, cells, decimals, codes, lengths, spaced, header)

    def _codes(self, distinct: Array) -> Array:
        codes = np.empty(distinct.size, np.int32)
        is_long = np.array([cell.__class__ is str and _LONG_DECIMAL.fullmatch(cell) for cell in distinct], bool)
        if is_long.any():
            texts = distinct[is_long]
            codes[is_long] = ~(sum(map(len, self._decimals)) + np.arange(texts.size))
            self._decimals.append(np.array([float(text.replace(",", ".")) for text in texts]))
            # One stays among the cells, where it shows the table's decimal mark.
            self._known.setdefault(texts[0], len(self._known))
        known = self._known
        codes[~is_long] = [known.setdefault(_cell(cell), len(known)) for cell in distinct[~is_long]]
        return codes


def sheet_of(rows: Iterable[Sequence[object]], file_name: str, name: str = "", *, header: Sequence[str] = ()) -> Sheet:
    builder = SheetBuilder(file_name)
    # True would otherwise pass for the number 1.
    builder.add_rows([[str(cell) if isinstance(cell, bool) else cell for cell in row] for row in rows])
    return builder.sheet(name, header=header)


def trimmed(text: str) -> str:
    return unicodedata.normalize("NFC", text).strip(_SPACE)


def _cell(cell: Any) -> Cell:
    return trimmed(cell) if isinstance(cell, str) else float(cell)
