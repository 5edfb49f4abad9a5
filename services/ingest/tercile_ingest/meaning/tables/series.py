"""A table's columns as series: cells, each with its station and date."""

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from tercile_ingest.formats.lazy import Array
from tercile_ingest.formats.sheets import Cell
from tercile_ingest.meaning import producers
from tercile_ingest.meaning.cells import as_number, label
from tercile_ingest.meaning.roles import is_summary, is_total, role_of, words
from tercile_ingest.meaning.tables.blocks import Block
from tercile_ingest.meaning.tables.layouts import PLACE_ROLES, Column
from tercile_ingest.meaning.tables.places import Position, Written, row_positions, row_stations, written_position
from tercile_ingest.meaning.tables.row_dates import Dates, RowDates
from tercile_ingest.meaning.tables.rows import read_rows
from tercile_ingest.meaning.tables.table import Names, Table
from tercile_ingest.meaning.tables.values import holds_numbers
from tercile_ingest.meaning.units import units_in
from tercile_ingest.meaning.vocabulary import is_observed, is_variable, quantity_named, tercile_order
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile
from tercile_shared.months import ABBREVIATIONS
from tercile_shared.notices import Notices, listed

UNNAMED = "value"
_SAMPLED_CELLS = 40_000

Positions = dict[str, Position]


@dataclass(frozen=True, eq=False)
class Series:
    """One column of one block. All arrays run along its rows."""

    block: Block
    table: Table
    position: int
    variable: str
    units: str
    stations: Names | None
    """None where only the sheet's or the file's name can say."""
    dates: Dates
    extra: dict[str, Array] = field(default_factory=dict)
    """Leads and members."""
    is_probability: bool = False

    def only(self, chosen: Array) -> "Series":
        return replace(
            self,
            table=self.table.only(chosen),
            stations=self.stations and Names.of(self.stations.distinct, self.stations.of_row[chosen]),
            dates=self.dates._replace(months=self.dates.months[chosen], days=self.dates.days[chosen]),
            extra={key: values[chosen] for key, values in self.extra.items()},
        )


class Melted:
    """A block's `series`, and the `positions` that it gives. "" is the station that the block does not name."""

    def __init__(self, block: Block, file: InputFile, notices: Notices, name: str | None) -> None:
        self.block, self.file, self.notices = block, file, notices
        self.rows = read_rows(block, file, notices)
        self.table = self.rows.table
        self.positions: Positions = {}
        self.series: list[Series] = []
        self.moved: dict[str, None] = {}
        if len(self.table):
            self._melt(block.stated("name") or block.stated("id") or name)
        if self.moved:
            names = listed(list(self.moved))
            notices.add("duplicate_station", f"{file.name} gives several positions for {names}. The last is used.")

    def _melt(self, name: str | None) -> None:
        block = self.block
        self.stations = row_stations(self.rows)
        for station, position in row_positions(self.rows, self.stations):
            self._place(station, position)
        columns = self._value_columns()
        by_column = self._columns_are_stations(columns)
        columns = self._without_totals(columns, by_column)
        if self.stations is None and not by_column:
            self.stations = None if name is None else Names.all(name, len(self.table))
            if (lat := block.statement("lat")) and (lon := block.statement("lon")):
                self._place(name or "", written_position((*lat, []), (*lon, []), block.sheet.place()))
        if by_column:
            self._doubt_keys_among(columns)
        self.dates = RowDates(block, self.rows, self.stations, self.notices)
        for column in _renamed_twins(columns, block, self.notices) if by_column else columns:
            series = self._series(column, by_column)
            self.series += [
                replace(series.only(rows), variable=element, is_probability=self._has_tercile_rows)
                for element, rows in self._elements.items()
            ] or [series]

    @cached_property
    def _elements(self) -> dict[str, Array]:
        """The rows of each variable, where a column names them."""
        if "element" not in self.rows.named_by:
            return {}
        names = self.table.names(self.rows.named_by["element"])
        return {name: np.flatnonzero(names.of_row == number) for number, name in enumerate(names.distinct)}

    @property
    def _has_tercile_rows(self) -> bool:
        return len(self._elements) == 3 and tercile_order(list(self._elements)) is not None

    def _doubt_keys_among(self, columns: list[Column]) -> None:
        """A station may have the name of a heading, as Alt and Nam do."""
        first, used = min((c.position for c in columns), default=len(self.block.header)), {c.position for c in columns}
        used |= set(self.rows.dated_by.values())
        if lost := [label(c) for p, c in enumerate(self.block.header) if p > first and p not in used and role_of(c)]:
            self.notices.add("columns_skipped", f"{self.file.name}: not read as stations: {listed(lost)}.", "info")

    def _value_columns(self) -> list[Column]:
        layout, taken = self.block.layout, {*self.rows.dated_by.values(), *self.rows.named_by.values()}
        if layout.kind == "months":
            self._check_months(layout.columns)
        if layout.kind != "named":
            return layout.columns
        sampled = min(2000, max(40, _SAMPLED_CELLS // len(layout.columns)))
        return [c for c in layout.columns if c.position not in taken and holds_numbers(self.table, c.position, sampled)]

    def _without_totals(self, columns: list[Column], by_column: bool) -> list[Column]:
        """A mean of several stations is no station, but "mean" beside other variables is one of them."""
        totals = [
            column
            for column in columns
            if is_total(column.name) and words(column.name) != words(self.file.options.variable or "")
            if self.block.layout.kind == "named" and (by_column or words(column.name) not in ("mean", "average"))
        ]
        if not totals or len(totals) == len(columns):
            return columns
        self.notices.add("columns_skipped", f"{self.file.name}: left out: {listed([c.name for c in totals])}.", "info")
        return [column for column in columns if column not in totals]

    def _check_months(self, columns: list[Column]) -> None:
        header, where = self.block.header, self.block.sheet.place()
        twice = [key for key, count in Counter((c.name, c.season, c.day) for c in columns).items() if count > 1]
        if twice and twice[0][1]:
            raise InputError(f"{where} has two columns for {twice[0][1].name}. Keep one, or correct its heading.")
        for before, after in pairwise(columns):
            assert before.season and after.season
            if after.position - before.position == (after.season.first - before.season.first) % 12 == 2:
                raise InputError(
                    f"{where}: the heading {label(header[before.position + 1])!r} is not a month. If it is "
                    f"{ABBREVIATIONS[before.season.first % 12]}, write that."
                )
        known = {c.position for c in columns} | {*self.block.layout.keys.values(), *self.rows.dated_by.values()}
        known |= set(self.rows.named_by.values())
        if unused := [label(c) for p, c in enumerate(header) if p not in known and c != "" and not is_summary(c)]:
            self.notices.add("columns_skipped", f"{self.file.name}: columns left out: {listed(unused, 12)}.", "info")

    @cached_property
    def _terciles(self) -> set[int]:
        """The columns of tercile probabilities. Their sums tell them from stations called A, B and N."""
        columns = self.block.layout.columns
        if self.block.layout.kind != "named" or not (order := tercile_order([column.name for column in columns])):
            return set()
        shares = [
            [as_number(label(cell).rstrip(" %")) for cell in self.table.sample(columns[n].position)] for n in order
        ]
        sums = np.array(shares, float).sum(axis=0)
        fits = (np.abs(sums - 1) < 0.05) | (np.abs(sums - 100) < 5)
        return {columns[n].position for n in order} if 2 * fits.sum() > np.isfinite(sums).sum() else set()

    def _columns_are_stations(self, columns: list[Column]) -> bool:
        kind, named_by, names = self.block.layout.kind, self.rows.named_by, [column.name for column in columns]
        if kind not in ("named", "members") or {*PLACE_ROLES, "lat"} & set(named_by) or self._terciles:
            return False
        if "lat" in self.block.about_columns or any(map(_is_observed, names)):
            return len(names) > 1 or "lat" in self.block.about_columns
        statistics = len(names) == 2 and any(words(name) == "mean" for name in names)
        if (
            kind == "members"
            or "model" in named_by
            or self._has_tercile_rows
            or statistics
            or all(map(is_summary, names))
        ):
            return False
        clues = self.block.clues("days")
        if any(producers.conventions_for(name, clues) for name in names[:30]):
            return False
        # "Dhaka rainfall, Sylhet rainfall" are stations; "Max temp, Min temp" are not.
        all_rain = len(names) > 1 and all(quantity_named(name) == "rainfall" for name in names)
        return not any(map(is_variable, names)) or all_rain

    def _place(self, name: str, position: Position) -> None:
        if np.isnan(position).any():
            return
        if name in self.positions and not np.allclose(self.positions[name], position, atol=0.05, rtol=0):
            self.moved[name] = None
        self.positions[name] = position

    @cached_property
    def _position_rows(self) -> list[list[Cell]]:
        about = self.block.about_columns if self.block.layout.kind == "named" else {}
        return [self.block.sheet[about[role]] for role in ("lat", "lon")] if {"lat", "lon"} <= about.keys() else []

    def _written(self, row: list[Cell], position: int) -> Written:
        first = self.block.layout.columns[0].position
        heading = " ".join(map(label, row[:first]))
        return [*row[position : position + 1], ""][0], heading, row[first : first + 200]

    def _series(self, column: Column, by_column: bool) -> Series:
        block, keys, count = self.block, self.rows.keys, len(self.table)
        stations, variable = self.stations, column.name or UNNAMED
        if by_column:
            by_model = "model" in self.rows.named_by and not _is_observed(column.name)
            stations, variable = (stations if by_model else Names.all(column.name or "forecast", count)), UNNAMED
            if self._position_rows:
                lat, lon = (self._written(row, column.position) for row in self._position_rows)
                self._place(column.name, written_position(lat, lon, block.sheet.place(block.about_columns["lat"])))
        dates = self.dates.of(column)
        extra: dict[str, Array] = {role: keys[role] for role in ("lead", "member") if role in keys}
        if block.layout.kind == "members":
            extra["member"] = np.full(count, block.layout.columns[0].member if column.member is None else column.member)
        if "start_month" in keys and "lead" not in keys:
            extra["lead"] = (dates.months + 1 - keys["start_month"]) % 12
        is_probability = column.position in self._terciles
        return Series(
            block, self.table, column.position, variable, self._units(column), stations, dates, extra, is_probability
        )

    def _units(self, column: Column) -> str:
        mentions = [self.block.header[column.position], self._row_units, *self._units_row[column.position :][:1]]
        return next(filter(None, (units_in(label(text)) for text in mentions[bool(column.year) :] if text)), "")

    @cached_property
    def _row_units(self) -> Cell:
        return self.table.sample(self.rows.named_by["units"], 2)[0] if "units" in self.rows.named_by else ""

    @cached_property
    def _units_row(self) -> list[Cell]:
        """The row under the headings, if it is not data. Between spaces, it has no cells under the dates."""
        block = self.block
        row = block.sheet[block.rows.start] if block.rows.start < self.table.rows[0] else []
        skipped = len(block.header) - len(row)
        if block.sheet.spaced and skipped:
            return [*[""] * skipped, *row] if skipped == block.layout.columns[0].position else []
        return row


def _is_observed(heading: str) -> bool:
    return is_observed(heading) and words(heading) != "obs value"


def _renamed_twins(columns: list[Column], block: Block, notices: Notices) -> list[Column]:
    seen: Counter[str] = Counter()
    renamed = []
    for column in columns:
        seen[column.name] += bool(column.name)
        if seen[column.name] > 1:
            notices.add("duplicate_station", f"{block.sheet.place()}: several columns are headed {column.name}.")
        renamed.append(
            replace(column, name=f"{column.name} ({seen[column.name]})") if seen[column.name] > 1 else column
        )
    return renamed
