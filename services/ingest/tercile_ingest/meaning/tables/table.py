"""A table's rows of data, read a column at a time. Every layout reads its cells through this, and errors say where."""

import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from tercile_ingest.formats.lazy import Array
from tercile_ingest.formats.sheets import Cell, Cells, Sheet, in_order_of_appearance
from tercile_ingest.meaning.cells import Unreadable, as_typed, is_number, label
from tercile_ingest.meaning.positions import as_degrees, hemisphere, side_under
from tercile_ingest.meaning.written_dates import date_fields
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile

_RUN = 2**16


class Names(NamedTuple):
    """A name for each row."""

    distinct: list[str]
    of_row: Array

    @classmethod
    def of(cls, names: Sequence[str], of_row: Array) -> "Names":
        """`names` may repeat, and some may be on no row."""
        index, used = in_order_of_appearance(of_row)
        order: dict[str, int] = {}
        numbers = np.array([order.setdefault(names[position], len(order)) for position in used], np.int32)
        return cls(list(order), numbers[index])

    @classmethod
    def all(cls, name: str, rows: int) -> "Names":
        return cls([name], np.broadcast_to(np.int32(0), rows))


@dataclass(frozen=True, eq=False)
class Table:
    sheet: Sheet
    header: Sequence[Cell]
    rows: Array
    """The sheet's rows that hold data."""
    file: InputFile
    by_heading: bool = False
    """Messages call a column by its heading, rather than by its number."""

    def __len__(self) -> int:
        return self.rows.size

    def only(self, chosen: Array | slice) -> Self:
        return replace(self, rows=self.rows[chosen])

    def cells(self, position: int) -> Cells:
        return self.sheet.column(position, self.rows)

    def sample(self, position: int, size: int = 2000) -> list[Cell]:
        """About `size` cells: half from the top, and half from all the way down."""
        spread = self.rows[size // 2 :: 2 * len(self) // size | 1]
        return list(self.sheet.column(position, np.concatenate([self.rows[: size // 2], spread])))

    def count_numbers(self, positions: Sequence[int] | None = None) -> Array:
        """How many of these columns, or of all, hold a number in each row."""
        codes = self.sheet.codes[:, self.rows]
        codes = codes if positions is None else codes[[at for at in positions if at < len(codes)]]
        return np.asarray(Cells(self.sheet, codes.ravel().clip(-1)).map(is_number).reshape(codes.shape).sum(axis=0))

    def each(self, position: int, read: Callable[[Cell], Any], dtype: DTypeLike = float) -> Array:
        """What `read` gives for each row. It may raise `Unreadable`."""
        cells, found = self.cells(position), []
        for number, cell in enumerate(cells.distinct):
            try:
                found.append(read(cell))
            except Unreadable as error:
                self.unreadable(int(np.argmax(cells.index == number)), position, error)
        return np.asarray(np.array(found, dtype)[cells.index])

    def date_fields(self, cells: Sequence[Cell], position: int) -> Array:
        """The dates in a column's distinct `cells`: see `date_fields`."""
        try:
            return date_fields(cells, self.file)
        except Unreadable as error:
            raise InputError(f"{self.sheet.place()}, column {self._called(position)}: the date {error}.") from error

    def degrees(self, position: int, limit: float) -> Array:
        """The hemisphere may be in the cell, in the heading, or in a column of letters beside it."""
        try:
            side = side_under(self.header[position], self.cells(position).distinct)
        except Unreadable as error:
            raise InputError(f"{self.sheet.place()}: the heading {label(self.header[position])!r} {error}.") from error
        values = self.each(position, lambda cell: as_degrees(cell, limit, side))
        beside = {label(cell).upper() for cell in self.sample(position + 1)} - {""}
        if beside and beside <= set("NS" if limit == 90 else "EWO"):
            values = np.where(
                self.cells(position + 1).map(lambda cell: hemisphere(cell) == -1), -np.abs(values), values
            )
        return values

    def names(self, position: int, *, fill_down: bool = False) -> Names:
        """With `fill_down`, a name that is written once, as in a merged cell, also serves the empty cells under it."""
        cells = self.cells(position)
        names = Names.of([as_typed(label(cell)) for cell in cells.distinct], cells.index)
        if fill_down and "" in names.distinct:
            return Names.of(names.distinct, names.of_row[last_where(names.of_row != names.distinct.index(""))])
        return names

    def unreadable(self, row: int, position: int, problem: object) -> NoReturn:
        cell = label(next(iter(self.sheet.column(position, self.rows[row : row + 1]))))
        raise InputError(
            f"{self.sheet.place(int(self.rows[row]))}, column {self._called(position)}: {cell[:40]!r} {problem}."
        )

    def refuse(self, faulty: ArrayLike, problem: str) -> None:
        if np.any(faulty):
            place = self.sheet.place(int(self.rows[np.argmax(faulty)]))
            raise InputError(f"{place}: {problem}. Correct the line, or get the file again.")

    def _called(self, position: int) -> str:
        return label(self.header[position]) if self.by_heading else str(position + 1)


def last_where(chosen: Array) -> Array:
    """For each row, the last one up to it that is `chosen`, or else the first of all."""
    return np.asarray(np.maximum.accumulate(np.where(chosen, np.arange(chosen.size, dtype=np.int32), 0)))


def spelling(station: str) -> str:
    """Rows that differ only in the case, width or final stop of its name are one station."""
    return unicodedata.normalize("NFKC", station).casefold().rstrip(". ")


def grouped(*labels: Array) -> tuple[Array, Array]:
    """The first row of each group with the same whole-number labels, and each row's group, in the labels' order."""
    code, size = _combined(labels)
    rows = np.full(size, code.size, np.int32)
    for run in runs(code.size):
        np.minimum.at(rows, code[run], np.arange(run.start, run.stop, dtype=np.int32))
    used = rows < code.size
    if not used.all():
        numbers = np.cumsum(used, dtype=np.int32) - 1
        for run in runs(code.size):
            code[run] = numbers.take(code[run])
    return rows[used], code


def runs(size: int) -> list[slice]:
    """Long arrays are worked on in runs that fit the processor's cache, which also spares their temporary copies."""
    return [slice(first, min(first + _RUN, size)) for first in range(0, size, _RUN)]


def count_groups(*labels: Array) -> int:
    code, size = _combined(labels)
    used = np.zeros(size, bool)
    used[code] = True
    return int(np.count_nonzero(used))


def _combined(labels: Sequence[Array]) -> tuple[Array, int]:
    """One number for each row's labels, and a bound on them small enough to count by, which is faster than sorting."""
    code, size, most = np.zeros(labels[0].size, np.int32), 1, 4 * labels[0].size + 1000
    for each in labels:
        low = int(each.min()) if each.size else 0
        count = int(each.max(initial=low)) - low + 1
        if size * count > min(most, 2**31 - 1):
            found, dense = np.unique(code.astype(np.int64) * count + each - low, return_inverse=True)
            code, size = dense.astype(np.int32), found.size
        else:
            code *= count
            np.add(code, each, out=code, casting="unsafe")
            code -= low
            size *= count
    return code, size
