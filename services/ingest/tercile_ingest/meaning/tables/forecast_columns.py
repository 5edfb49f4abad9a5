"""The rows of a table of daily forecasts or observations, and its columns as moments, leads and values."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from tercile_ingest.formats.lazy import Array
from tercile_ingest.formats.sheets import Cell, Sheet
from tercile_ingest.meaning.cells import Unreadable, label, simplified, whole_number
from tercile_ingest.meaning.dates import DAY, days_in, first_days, month_number
from tercile_ingest.meaning.leads import unit_in
from tercile_ingest.meaning.roles import is_summary, role_of
from tercile_ingest.meaning.tables.table import Table
from tercile_ingest.meaning.written_dates import Stamp, as_month, as_stamps, as_year, day_and_clock, is_date
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile

_HEADING_ROWS = 30
_DATING = ("date", "day", "date in utc", "start")
_FIRST_NUMBERED_DAY = np.datetime64("2000-01-01", "s")
_NOT_A_DATE = "is not a date. Write it as 2024-01-31, 2024-01-31 12:00 or 2024013112"


@dataclass(frozen=True)
class Moments:
    values: Array
    have_clock: bool
    are_instants: bool = False
    """Programs write plain dates with 00:00 too, so midnight only counts in the form 2024013100."""
    are_day_numbers: bool = False


@dataclass(frozen=True, eq=False)
class ForecastTable(Table):
    @classmethod
    def find(cls, sheet: Sheet, file: InputFile) -> Self | None:
        """The table under the first row that heads a column of dates, if there is one."""
        top = next((n for n, row in enumerate(sheet.rows(0, _HEADING_ROWS)) if _is_heading(row)), -1)
        if top < 0 and not file.options.columns:
            return None
        header = [name.strip() for name in file.options.columns.split(",")] if file.options.columns else sheet[top]
        table = cls(sheet, header, np.arange(top + 1, len(sheet), dtype=np.int32), file, by_heading=True)
        table = table.only(table._hold_data(top)) if table.with_role(*_DATING) else table.only(slice(0))
        return table if len(table) else None

    @cached_property
    def headings(self) -> list[str]:
        return [label(cell) for cell in self.header]

    def with_role(self, *roles: str | None) -> list[int]:
        """None is the role of a column of values."""
        return [at for at, cell in enumerate(self.header) if cell != "" and role_of(cell, terse=False) in roles]

    def _hold_data(self, top: int) -> Array:
        """Notes and totals under a table fill a cell or two, and have no date."""
        dated = np.zeros(len(self), bool)
        for at in self.with_role(*_DATING):
            dated |= self.cells(at).map(lambda cell: bool(re.match(r"\W*(\d|\w+,? \w*\.? ?\d)", label(cell))))
        is_data = dated & (np.count_nonzero(self.sheet.codes[:, top + 1 :], axis=0) > 1)
        for row in np.flatnonzero(~dated)[self.only(~dated).count_numbers() > 1]:
            cells = self.sheet[self.rows[row]]
            is_data[row] = cells != list(self.header) and not any(isinstance(c, str) and is_summary(c) for c in cells)
        # Not #N/A.
        return np.asarray(
            is_data & ~self.cells(0).map(lambda cell: label(cell).startswith("#") and len(label(cell)) != 4)
        )

    def check_widths(self) -> None:
        if (long := self.rows[self.sheet.lengths[self.rows] > len(self.header)]).size:
            raise InputError(
                f"{self.sheet.place(int(long[0]))} has more cells than there are headings. Head every column."
            )

    def leads(self, column: int) -> tuple[Array, str | None]:
        """The numbers, and what the options, the heading or the cells say that they count."""
        said = f"{self.headings[column]} {label(self.sample(column, 2)[0])}"
        return self.each(column, _lead, int), self.file.options.lead_units or unit_in(said)

    def moments(self, column: int) -> Moments:
        """In UTC where the cells name a time zone."""
        if role_of(self.header[column]) == "day" and self.with_role("year") and self.with_role("month"):
            return Moments(self._from_parts(column), False)
        distinct = self.cells(column).distinct
        if all((number := whole_number(cell)) is not None and number < 10_000 for cell in distinct):
            days = self.each(column, whole_number, int)
            return Moments(_FIRST_NUMBERED_DAY + (days - 1) * DAY, False, are_day_numbers=True)
        days_written, minutes = zip(*map(day_and_clock, distinct), strict=True)
        stamps = as_stamps(self.date_fields(days_written, column))
        read = dict(zip(distinct, zip(stamps, minutes, strict=True), strict=True))
        values = self.each(column, lambda cell: _moment(*read[cell]), "M8[s]")
        clocks = [each for each in minutes if each is not None]
        instants = any(clocks) or (bool(clocks) and not any(":" in label(cell) for cell in distinct))
        return Moments(values, bool(clocks), instants)

    def is_sub_daily(self) -> bool:
        """Going by its first rows."""
        first = [
            cell for column in self.with_role("date")[:1] for cell in self.only(slice(2000)).cells(column).distinct
        ]
        stamps = set(map(day_and_clock, first))
        return len({day for day, _ in stamps}) < len(stamps)

    def _from_parts(self, column: int) -> Array:
        years = self.cells(self.with_role("year")[0]).map(lambda cell: (as_year(cell) or (0,))[0], int)
        months = self.cells(self.with_role("month")[0]).map(lambda cell: as_month(cell) or 0, int)
        days = self.cells(column).map(lambda cell: whole_number(cell) or 0, int)
        self.refuse((years * months * days == 0) | (days > days_in(month_number(years, months))), "that is not a date")
        return np.asarray(first_days(month_number(years, months)) + (days - 1) * DAY)


def _is_heading(row: list[Cell]) -> bool:
    dated = any(role_of(cell, terse=False) in _DATING for cell in row)
    return dated and len(row) > 1 and not any(is_date(cell) for cell in row if re.search(r"\d{4}", label(cell)))


def _lead(cell: Cell) -> int:
    number = whole_number(re.sub(r" ?(h|hrs?|hours?|d|days?)$", "", simplified(cell)))
    if number is None or number > 9999:
        raise Unreadable("is not a lead. Write a whole number of hours or days")
    return number


def _moment(stamp: Stamp | None, minutes: int | None) -> np.datetime64:
    try:
        year, month, day, _ = stamp or Stamp(0, 0)
        return np.datetime64(f"{year:04d}-{month:02d}-{day:02d}", "s") + np.timedelta64(minutes or 0, "m")
    except ValueError:
        raise Unreadable(_NOT_A_DATE) from None
