"""A table's cells. Each distinct cell is kept and interpreted once, so millions of rows cost little."""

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
from tercile_ingest.formats.long_text import Parted, unquoted
from tercile_shared.errors import InputError
from tercile_shared.limits import Limits

Cell: TypeAlias = str | float
"""Trimmed text, "" if empty, or a number that can be nothing else. A workbook's dates are ISO text."""

_SPACE = " \t\n\xa0\u2009\u202f\u3000\u200b\u200e\u200f\ufeff"
_FEWEST_DECIMALS, _LONGEST_NUMBER = 4, 32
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

    @cached_property
    def initials(self) -> Array:
        """The first letter of each of `cells`."""
        return np.array(self.cells, "U1")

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

    def begin_with(self, letters: str) -> Array:
        """Much faster than `map`, for a column of thousands of dates. No long decimal counts."""
        return np.asarray(np.isin(self.sheet.initials, list(letters))[self.codes.clip(0)])

    @cached_property
    def _factors(self) -> tuple[list[Cell], Array]:
        index, codes = in_order_of_appearance(self.codes)
        return self.sheet.decoded(codes), index


class SheetBuilder:
    """Takes a table's rows a run at a time."""

    def __init__(self, file_name: str) -> None:
        self.file_name, self.height = file_name, 0
        self._known: dict[Cell, int] = {"": 0}
        self._decimals: list[Array] = [np.empty(0)]
        self._runs: list[tuple[int, Array, Array]] = []

    def add_rows(self, rows: Sequence[Sequence[object]]) -> None:
        index, distinct = pd.factorize(np.fromiter(chain.from_iterable(rows), object), use_na_sentinel=False)
        texts = np.array(
            [cell.encode(errors="replace")[:40] if isinstance(cell, str) else b"" for cell in distinct], "S"
        )
        self._add(
            Parted(index, texts, np.fromiter(map(len, rows), np.int32)),
            lambda chosen: [self._code(cell) for cell in distinct[chosen]],
        )

    def add_parted(self, cells: Parted) -> None:
        def codes(chosen: Array) -> list[int]:
            raw, known = cells.distinct[chosen].tolist(), self._known
            if raw and (joined := b"\n".join(raw)).isascii() and b'"' not in joined:
                return [known.setdefault(text.strip(_SPACE), len(known)) for text in joined.decode().split("\n")]
            return [self._code(unquoted(cell)) for cell in raw]

        self._add(cells, codes)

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
            rows = slice(first, first + widths.size)
            held = np.arange(widths.max(initial=0)) < widths[:, None]
            if held.all():
                codes[: held.shape[1], rows] = run.reshape(held.shape).T
            else:
                codes[: held.shape[1], rows].T[held] = run
            lengths[rows] = _filled_lengths(codes[: held.shape[1], rows])
        cells, decimals = list(self._known), np.concatenate(self._decimals)
        return Sheet(name, self.file_name, cells, decimals, codes, lengths, spaced, header)

    def _code(self, cell: Any) -> int:
        return self._known.setdefault(trimmed(cell) if isinstance(cell, str) else float(cell), len(self._known))

    def _add(self, cells: Parted, codes_of: Callable[[Array], list[int]]) -> None:
        """`codes_of` codes those of the distinct cells that are not long decimals."""
        codes = np.empty(cells.distinct.size, np.int32)
        if (is_long := _are_long_decimals(cells.distinct)).any():
            texts = cells.distinct[is_long]
            # One stays among the cells, where it shows the table's decimal mark.
            self._code(texts[0].decode())
            texts.view(np.uint8)[texts.view(np.uint8) == ord(",")] = ord(".")
            codes[is_long] = ~(sum(map(len, self._decimals)) + np.arange(texts.size))
            self._decimals.append(texts.astype(float))
        codes[~is_long] = codes_of(~is_long)
        self._runs.append((self.height, codes[cells.which], cells.widths))
        self.height += cells.widths.size


def sheet_of(rows: Iterable[Sequence[object]], file_name: str, name: str = "", *, header: Sequence[str] = ()) -> Sheet:
    builder = SheetBuilder(file_name)
    # True would otherwise pass for the number 1.
    builder.add_rows([[str(cell) if isinstance(cell, bool) else cell for cell in row] for row in rows])
    return builder.sheet(name, header=header)


def trimmed(text: str) -> str:
    return unicodedata.normalize("NFC", text).strip(_SPACE)


def _are_long_decimals(texts: Array) -> Array:
    """Such as -12.3456. No grouping of thousands has so many digits, and no missing code has them before its 00."""
    lengths, found = np.strings.str_len(texts), np.zeros(texts.size, bool)
    chosen = np.flatnonzero((lengths > _FEWEST_DECIMALS + 1) & (lengths <= _LONGEST_NUMBER))
    letters, lengths = (
        texts[chosen].view(np.uint8).reshape(chosen.size, texts.itemsize)[:, :_LONGEST_NUMBER],
        lengths[chosen],
    )
    is_mark, signed = (letters == ord(".")) | (letters == ord(",")), letters[:, 0] == ord("-")
    mark, digits = is_mark.argmax(axis=1), (letters - np.uint8(ord("0")) < 10).sum(axis=1, dtype=np.uint8)
    plain = (digits + signed + 1 == lengths) & (mark > signed) & (lengths - mark > _FEWEST_DECIMALS)
    found[chosen] = plain & ~np.strings.endswith(texts[chosen], b"00")
    return found


def _filled_lengths(codes: Array) -> Array:
    """Each row's cells up to the last that is not empty, from codes by (column, row)."""
    lengths, open_rows = np.zeros(codes.shape[1], np.int32), np.arange(codes.shape[1])
    for column in range(len(codes))[::-1]:
        filled = codes[column, open_rows] != 0
        lengths[open_rows[filled]] = column + 1
        if not (open_rows := open_rows[~filled]).size:
            break
    return lengths


def in_order_of_appearance(numbers: Array) -> tuple[Array, Array]:
    """Each number's position among the distinct ones, and those. Long runs of one number are looked up once."""
    changes = (
        np.flatnonzero(numbers[1:] != numbers[:-1]) + 1 if (numbers[1:1000] == numbers[:-1][:999]).sum() > 800 else None
    )
    if changes is None:
        index, distinct = pd.factorize(numbers, size_hint=min(numbers.size, 1024))
        return index.astype(np.min_scalar_type(distinct.size)), distinct
    index, distinct = pd.factorize(numbers[np.r_[0, changes]], size_hint=1024)
    return np.repeat(
        index.astype(np.min_scalar_type(distinct.size)), np.diff(np.r_[0, changes, numbers.size])
    ), distinct
