"""Tables of bare numbers in fixed columns, as Fortran writes them and as spreadsheets save them again."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tercile_ingest.formats.delimited import text_sheet
from tercile_ingest.formats.lazy import Array
from tercile_ingest.formats.sheets import Cell
from tercile_ingest.meaning.cells import as_number, is_blank, label
from tercile_ingest.meaning.tables.table import Table
from tercile_shared.job import InputFile

_ISO_DATE = re.compile(r'^[ "]*(\d{4})[-/](\d\d?)[-/](\d\d?)"?([ \t,;])', re.MULTILINE)


@dataclass(frozen=True, eq=False)
class NumericTable(Table):
    @classmethod
    def of(cls, text: str, name: str) -> "NumericTable":
        """The lines that hold anything and are not comments. A date at a line's start becomes year, month and day."""
        sheet = text_sheet([_ISO_DATE.sub(r"\1\4\2\4\3\4", text.replace("\r\n", "\n").lstrip("\ufeff"))], name)
        remarks = sheet.column(0).begin_with("#")
        return cls(sheet, (), np.flatnonzero((sheet.lengths > 0) & ~remarks), InputFile(Path(), name))

    def lines(self, count: int) -> list[list[Cell]]:
        return [self.sheet[row] for row in self.rows[:count]]

    def without(self, lines: Iterable[Sequence[Cell]]) -> "NumericTable":
        """Files joined end to end repeat their header."""
        unwanted = [list(line) for line in lines]
        suspects = np.flatnonzero(self.cells(0).map(lambda cell: any(cell == line[0] for line in unwanted)))
        repeated = [row for row in suspects if self.sheet[self.rows[row]] in unwanted]
        return self.only(np.delete(np.arange(len(self)), repeated))

    def require(self, columns: tuple[str, ...], optional: tuple[str, ...] = ()) -> None:
        """Optional columns are wanted on every line if most lines have them: else a value is lost or has shifted."""
        widths = self.sheet.lengths[self.rows]
        # Between separators, a row that ends in empty cells has lost nothing.
        wanted = (columns + optional)[: max(len(columns), math.ceil(np.median(widths)))]
        lost = widths < len(wanted)
        lost[:-1] &= self.sheet.spaced or widths[:-1] < 2
        self.refuse(lost, f"expected {len(wanted)} values ({', '.join(wanted)}); it may be cut short")

    def numbers(self, column: int, what: str) -> Array:
        cells = self.cells(column)
        values = cells.map(as_number, float)
        if np.isnan(values).any():
            self._refuse_cell(np.isnan(values) & ~cells.map(_is_gap), column, what, "which is not a number")
        return values

    def whole(self, column: int, what: str, lowest: int, highest: int) -> Array:
        values = self.numbers(column, what)
        faulty = ~((values >= lowest) & (values <= highest) & (values == np.floor(values)))
        self._refuse_cell(faulty, column, what, f"but must be a whole number from {lowest} to {highest}")
        return values.astype(np.int64)

    def _refuse_cell(self, faulty: Array, column: int, what: str, problem: str) -> None:
        for cell in self.only(np.flatnonzero(faulty)[:1]).cells(column):
            self.refuse(faulty, f"{what} is '{label(cell)[:20]}', {problem}")


def is_whole(cell: Cell, lowest: int, highest: int) -> bool:
    number = as_number(cell)
    return number is not None and lowest <= number <= highest and number.is_integer()


def _is_gap(cell: Cell) -> bool:
    """A spreadsheet's error is no gap: these files have no formulas, so it shows that they were changed."""
    return is_blank(cell) and not label(cell).endswith(("!", "?"))
