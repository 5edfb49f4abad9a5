"""The month and day of each cell of a table, from its row's labels, its column's heading and the names around it."""

import re
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tercile_ingest.formats.lazy import Array
from tercile_ingest.meaning.dates import month_number
from tercile_ingest.meaning.periods import years_ahead, years_in_order
from tercile_ingest.meaning.tables.blocks import Block
from tercile_ingest.meaning.tables.layouts import Column
from tercile_ingest.meaning.tables.rows import Rows
from tercile_ingest.meaning.tables.table import Names
from tercile_ingest.meaning.written_dates import as_year
from tercile_shared.errors import InputError
from tercile_shared.months import Season, named_month
from tercile_shared.notices import Notices

YEAR = re.compile(r"(?<!\d)(1[789]\d\d|20\d\d)(?!\d)")
_BUDDHIST_YEAR = re.compile(r"(?:ปี|พ\.?ศ\.?|b\.?e\.?) ?(25\d\d)(?!\d)", re.IGNORECASE)


class Dates(NamedTuple):
    months: Array
    days: Array
    """0 where there is none. With `by_day_of_year`, these count from the `months`, which are Januaries."""
    span: int | None = None
    years_only: bool = False
    by_day_of_year: bool = False


class RowDates:
    def __init__(self, block: Block, rows: Rows, stations: Names | None, notices: Notices) -> None:
        self.block, self.rows, self.keys, self.notices = block, rows, rows.keys, notices
        self.file, self.where = rows.table.file, block.sheet.place()
        self.named_by_date = False
        """A sheet's name or a title gave the year or the month."""
        dated_start = "start_year" in self.keys and self.keys["start_year"].any()
        if "year" not in self.keys and not dated_start and block.layout.kind != "years":
            self.keys["year"] = self._unwritten_years(stations)

    def of(self, column: Column) -> Dates:
        days = self._all(column.day) if column.day else self.keys.get("day", self._all(0))
        if "doy" in self.keys:
            return Dates(month_number(self._years(column), 1), self.keys["doy"], by_day_of_year=True)
        if column.season and "date" not in self.rows.dated_by:
            ahead = 0 if column.year else self._columns_ahead[column.season]
            return Dates(month_number(self._years(column) + ahead, column.season.first), days, column.season.span)
        if column.year and "month" in self.keys:
            return Dates(month_number(self._years(column) + self._rows_ahead, self.keys["month"]), days, self._span)
        return self._of_rows(days) if column.year is None else self._by_year(self._years(column), days)

    def _of_rows(self, days: Array) -> Dates:
        keys = self.keys
        counted = "start_month" in keys and "lead" in keys and "date" not in self.rows.dated_by
        if counted and (keys["start_year"].any() or "month" not in keys):
            years = keys["start_year"] if keys["start_year"].any() else keys["year"]
            return Dates(month_number(years.astype(np.int32), keys["start_month"]) + keys["lead"], days, self._span)
        return Dates(self._row_months, days, self._span) if "month" in keys else self._by_year(self._years(None), days)

    @cached_property
    def _row_months(self) -> Array:
        return np.asarray(month_number(self._years(None) + self._rows_ahead, self.keys["month"]))

    def _by_year(self, years: Array, days: Array) -> Dates:
        if days.any() or "lead" in self.keys:
            raise InputError(f"{self.where} has no column of months or seasons. Add one.")
        runs_on = self._runs_on
        if (sheet_month := named_month(self.block.sheet.name)) and not runs_on.any():
            self.named_by_date = True
            return Dates(month_number(years, sheet_month), days, 1)
        # December is in every season that crosses the new year.
        return Dates(month_number(years, 1 + 11 * runs_on), days, years_only=not runs_on.all())

    def _all(self, number: int) -> Array:
        return np.broadcast_to(np.int32(number), len(self.rows.table))

    def _years(self, column: Column | None) -> Array:
        if column and column.year:
            return self._all(column.year)
        if "year" not in self.keys:
            raise InputError(f"{self.where} has no year column. Add one.")
        return self.keys["year"].astype(np.int32)

    @property
    def _runs_on(self) -> Array:
        return self.keys.get("runs_on", self._all(0))

    @cached_property
    def _span(self) -> int | None:
        """Dates that name no season leave it to their spacing."""
        spans = np.abs(self.keys["span"]) if "span" in self.keys else np.ones(1, int)
        if spans.min() != spans.max():
            raise InputError(f"{self.where} mixes seasons of different lengths. Split the table.")
        return int(spans[0]) or None

    @cached_property
    def _columns_ahead(self) -> dict[Season, Array | int]:
        """The years from a row's own to the first month of each season in the columns."""
        seasons = list(dict.fromkeys(c.season for c in self.block.layout.columns if c.season and not c.year))
        if not self._runs_on.all():
            return dict(years_ahead([seasons], self.file, self.notices, self.where))
        # A row for 1981/82 begins in 1981, unless its months are in the calendar's order.
        return dict(zip(seasons, years_in_order(seasons) or [0] * len(seasons), strict=True))

    @cached_property
    def _rows_ahead(self) -> Array | int:
        """The same for months or seasons that run down the rows."""
        month, runs_on, dated = self.keys["month"], self._runs_on, "date" in self.rows.dated_by
        if runs_on.any():
            return np.asarray(runs_on & (month < month[0]))
        spans = self.keys["span"] if "season" in self.rows.dated_by or dated else self._all(-1)
        # A table of leads states its own rule.
        if {"lead", "start_month"} & set(self.keys) or not (spans < 0).all():
            return 0
        years = self.keys.get("year", self._all(0))
        changes = np.flatnonzero(np.r_[True, (np.diff(month) != 0) | (np.diff(years) != 0)])
        changes = (
            changes[::-1] if np.sign(np.diff(years[changes])).sum() < 0 and self._falls(month[changes]) else changes
        )
        groups = np.split(month[changes], np.flatnonzero(np.diff(years[changes])) + 1)
        orders = [[Season(first, self._span or 1) for first in group] for group in {tuple(g.tolist()) for g in groups}]
        ahead = np.zeros(13, np.int16)
        for season, years_on in years_ahead(orders, self.file, self.notices, self.where).items():
            ahead[season.first] = years_on
        return ahead[month] if ahead.any() else 0

    @staticmethod
    def _falls(months: Array) -> bool:
        return bool(np.median(np.diff(months) % 12) > 6)

    def _unwritten_years(self, stations: Names | None) -> Array:
        """Where no column has them, years come from a title or a sheet's name, or are counted from the first."""
        keys, block, first = self.keys, self.block, self.file.options.first_year
        of_row = self._all(0) if stations is None else stations.of_row
        counted = next((keys[role] for role in ("month", "doy", "day") if role in keys), None)
        one_year = bool({"day", "doy"} & set(keys)) or np.bincount(of_row).max() <= (12 if "month" in keys else 1)
        texts = (block.title, block.sheet.name, self.file.name.split("/")[-1])
        named = [{*YEAR.findall(text)} or {*_BUDDHIST_YEAR.findall(text)} for text in texts]
        if one_year and first is None and (found := next((years for years in named if len(years) == 1), None)):
            self.named_by_date = True
            return self._all((as_year(found.pop()) or (0,))[0])
        if first is None:
            raise InputError(
                f"{self.where} has no year column. Add one, or if its rows are consecutive years, give the first with "
                f"{self.file.option('first_year', 'YEAR')}."
            )
        steps = np.ones(of_row.size, bool) if counted is None else np.diff(counted, prepend=0) < 0
        years = np.full(of_row.size, first)
        for rows in (np.flatnonzero(of_row == station) for station in range(of_row.max() + 1)):
            years[rows[1:]] += np.cumsum(steps[rows[1:]])
        return years
