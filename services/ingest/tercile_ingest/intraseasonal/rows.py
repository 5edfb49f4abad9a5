"""Text tables of numbers, as Fortran writes them and as spreadsheets save them again."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tercile_shared.errors import InputError

_BLANKS = frozenset(("", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--"))
_RUN_TOGETHER = re.compile(r"(\.\d+)-")
_ISO_DATE = re.compile(r"^\s*(\d{4})[-/](\d\d?)[-/](\d\d?)([\s,;])")
_TIDIED = str.maketrans({'"': "", "\ufeff": "", "\x1a": "", "\u200b": "", "\u2212": "-", "\xa0": " "})


class Row(NamedTuple):
    line: int
    cells: list[str]


def split_rows(text: str) -> Iterator[Row]:
    """The lines that hold anything and are not comments, each with its number."""
    for number, line in enumerate(_RUN_TOGETHER.sub(r"\1 -", text.translate(_TIDIED)).splitlines(), 1):
        cells = _cells(_ISO_DATE.sub(r"\1\4\2\4\3\4", line))
        if any(cells) and not cells[0].startswith("#"):
            yield Row(number, cells)


def _cells(line: str) -> list[str]:
    if ";" in line:
        return [cell.strip().replace(",", ".") for cell in line.split(";")]
    if "," not in line:
        return (
            [cell.strip() for cell in line.strip(" ").split("\t")] if "\t" in line and " " not in line else line.split()
        )
    words = line.split()
    if len(words) >= 5 and all(re.fullmatch(r"[^,]*|-?\d+,\d+([eE][-+]?\d+)?", word) for word in words):
        return [word.replace(",", ".") for word in words]
    return [cell.strip() for cell in line.split(",")]


def is_number(cell: str) -> bool:
    try:
        return math.isfinite(float(cell))
    except ValueError:
        return False


def is_whole(cell: str, lowest: int, highest: int) -> bool:
    return is_number(cell) and float(cell).is_integer() and lowest <= float(cell) <= highest


@dataclass(frozen=True)
class Table:
    """The data rows of a file, read column by column with errors that name the line."""

    name: str
    rows: list[Row]

    def fail(self, row: int, problem: str) -> NoReturn:
        raise InputError(
            f"{self.name}, line {self.rows[row].line}: {problem}. Correct the line, or get the file again."
        )

    def refuse(self, faulty: ArrayLike, problem: str) -> None:
        if np.any(faulty):
            self.fail(int(np.argmax(faulty)), problem)

    def require(self, columns: tuple[str, ...], optional: tuple[str, ...] = ()) -> None:
        """Optional columns are wanted on every line if most lines have them: else a value is lost or has shifted."""
        widths = np.array([len(row.cells) for row in self.rows])
        wanted = (columns + optional)[: max(len(columns), math.ceil(np.median(widths)))]
        self.refuse(widths < len(wanted), f"expected {len(wanted)} values ({', '.join(wanted)}); it may be cut short")

    def numbers(self, column: int, what: str) -> NDArray[np.float64]:
        cells = [row.cells[column] for row in self.rows]
        try:
            return np.array(cells, dtype=float)
        except ValueError:
            return np.array([self._number(index, cell, what) for index, cell in enumerate(cells)])

    def whole(self, column: int, what: str, lowest: int, highest: int) -> NDArray[np.int64]:
        values = self.numbers(column, what)
        faulty = ~((values >= lowest) & (values <= highest) & (values == np.floor(values)))
        if faulty.any():
            row = int(faulty.argmax())
            cell = self.rows[row].cells[column][:20]
            self.fail(row, f"{what} is '{cell}', but must be a whole number from {lowest} to {highest}")
        return values.astype(np.int64)

    def _number(self, row: int, cell: str, what: str) -> float:
        # Fortran prints stars for a value too wide for its column.
        if cell.lower() in _BLANKS or set(cell) == {"*"}:
            return math.nan
        if not is_number(cell):
            self.fail(row, f"{what} is '{cell[:20]}', which is not a number")
        return float(cell)
