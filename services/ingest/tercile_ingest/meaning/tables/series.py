"""A table's columns as series: cells, each with its station and date."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from tercile_ingest.formats.lazy import Array
from tercile_ingest.formats.sheets import Cell, Sheet
from tercile_ingest.meaning.cells import Unreadable, as_degrees, is_blank, label, simplified
from tercile_ingest.meaning.dates import month_number
from tercile_ingest.meaning.quality import listed
from tercile_ingest.meaning.tables.blocks import Block
from tercile_ingest.meaning.tables.layouts import Column, is_summary, is_total, role_of, words
from tercile_ingest.meaning.tables.rows import Rows, read_rows
from tercile_ingest.meaning.units import quantity_named, units_in
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile
from tercile_shared.months import ABBREVIATIONS, named_month
from tercile_shared.notices import Notices

UNNAMED = "value"
_VARIABLE = re.compile(
    r"\b((obs)?values?|valeur|valor|amount|humidity|rh|wind|pressure|sunshine|evap\w*|anom\w*|forecast)\b"
)
_YEAR = re.compile(r"(?<!\d)(1[789]\d\d|20\d\d)(?!\d)")

Positions = dict[str, tuple[float, float]]


@dataclass(frozen=True)
class Series:
    """One column of one block. All arrays run along its rows."""

    sheet: Sheet
    rows: list[int]
    position: int
    variable: str
    units: str
    stations: Array | None
    """None where only the sheet's or the file's name can say."""
    months: Array
    days: Array
    span: int | None
    extra: dict[str, Array] = field(default_factory=dict)
    """Leads and members."""
    attrs: dict[str, int] = field(default_factory=dict)
    context: tuple[str, ...] = ()
    """The titles and names around it, nearest first."""

    @property
    def cells(self) -> list[Cell]:
        rows, position = self.sheet.rows, self.position
        return [rows[row][position] if position < len(rows[row]) else "" for row in self.rows]

    def only(self, chosen: Array) -> "Series":
        return replace(
            self,
            rows=np.array(self.rows)[chosen].tolist(),
            stations=None if self.stations is None else self.stations[chosen],
            months=self.months[chosen],
            days=self.days[chosen],
            extra={key: values[chosen] for key, values in self.extra.items()},
        )


class Melted:
    """A block's `series`, and the `positions` that it gives. "" is the station that the block does not name."""

    def __init__(self, block: Block, file: InputFile, notices: Notices, name: str | None) -> None:
        self.block, self.file, self.notices = block, file, notices
        self.rows: Rows = read_rows(block, file.options, notices)
        self.positions: Positions = {}
        self.series: list[Series] = []
        self.named_by_date = False
        self.moved: dict[str, None] = {}
        if self.rows.numbers:
            self._melt(block.stated("name") or block.stated("id") or name)
        if self.moved:
            names = listed(list(self.moved))
            notices.add("duplicate_station", f"{file.name} gives several positions for {names}. The last is used.")

    def _melt(self, name: str | None) -> None:
        block, keys = self.block, self.rows.keys
        self.stations = self._row_stations()
        columns = self._value_columns()
        by_column = self._columns_are_stations(columns)
        if self.stations is None and not by_column:
            self.stations = None if name is None else self._all(name)
            self._place(name or "", block.stated("lat"), block.stated("lon"), None)
        if by_column:
            self._doubt_keys_among(columns)
        self._add_years(columns)
        for column in _renamed_twins(columns, block, self.notices) if by_column else columns:
            series = self._series(column, by_column)
            if "element" not in keys:
                self.series.append(series)
                continue
            elements = np.array([label(cell) for cell in keys["element"]])
            self.series += [replace(series.only(elements == e), variable=e) for e in dict.fromkeys(elements.tolist())]

    def _doubt_keys_among(self, columns: list[Column]) -> None:
        """A station may have the name of a heading, as Alt and Nam do."""
        first = min((column.position for column in columns), default=len(self.block.header))
        lost = [
            label(c)
            for p, c in enumerate(self.block.header)
            if p > first and p not in self.rows.dated_by and role_of(c)
        ]
        if lost:
            self.notices.add("columns_skipped", f"{self.file.name}: not read as stations: {listed(lost)}.", "info")

    def _all(self, value: object) -> Array:
        return np.full(len(self.rows.numbers), value, object if isinstance(value, str) else np.int64)

    def _value_columns(self) -> list[Column]:
        layout, rows = self.block.layout, [self.block.sheet.rows[row] for row in self.rows.numbers]

        def holds_numbers(position: int) -> bool:
            filled = [row[position] for row in rows[:2000] if position < len(row) and not is_blank(row[position])]
            return 2 * sum(bool(re.search(r"^\W*\d|^tr?$", simplified(cell))) for cell in filled) >= len(filled)

        if layout.kind == "months":
            self._check_months(layout.columns)
        if layout.kind != "named":
            return layout.columns
        columns = [c for c in layout.columns if c.position not in self.rows.dated_by and holds_numbers(c.position)]
        totals = [column for column in columns if is_total(column.name)]
        if not totals or len(totals) == len(columns):
            return columns
        self.notices.add("columns_skipped", f"{self.file.name}: left out: {listed([c.name for c in totals])}.", "info")
        return [column for column in columns if column not in totals]

    def _check_months(self, columns: list[Column]) -> None:
        header, where = self.block.header, self.block.sheet.place()
        twice = [key for key, count in Counter((c.name, c.season, c.day) for c in columns).items() if count > 1]
        if twice and twice[0][1]:
            raise InputError(f"{where} has two columns for {twice[0][1].name}. Keep one, or use --columns.")
        for before, after in pairwise(columns):
            assert before.season and after.season
            if after.position - before.position == (after.season.first - before.season.first) % 12 == 2:
                raise InputError(
                    f"{where}: the heading {label(header[before.position + 1])!r} is not a month. If it is "
                    f"{ABBREVIATIONS[before.season.first % 12]}, write that."
                )
        known = {c.position for c in columns} | set(self.block.layout.keys.values()) | self.rows.dated_by
        unused = [label(c) for p, c in enumerate(header) if p not in known and c != "" and not is_summary(c)]
        if unused:
            self.notices.add(
                "columns_skipped", f"{self.file.name}: columns left out: {', '.join(unused[:12])}.", "info"
            )

    def _columns_are_stations(self, columns: list[Column]) -> bool:
        if self.block.layout.kind not in ("named", "members") or {"name", "id", "area", "lat"} & set(self.rows.keys):
            return False
        names = [column.name for column in columns]
        if "lat" in self.block.about_columns() or any(_is_observed(name) for name in names):
            return len(names) > 1 or "lat" in self.block.about_columns()
        if self.block.layout.kind == "members" or "model" in self.rows.keys:
            return False
        variables = [name for name in names if quantity_named(name) != "other" or _VARIABLE.search(words(name))]
        # "Dhaka rainfall, Sylhet rainfall" are stations; "Max temp, Min temp" are not.
        all_rain = len(names) > 1 and all(quantity_named(name) == "rainfall" for name in names)
        return not variables or all_rain

    def _row_stations(self) -> Array | None:
        keys = self.rows.keys
        columns = [self._filled_down(keys[role]) for role in ("name", "id", "area", "model") if role in keys]
        columns = [column for column in columns if any(column)]
        placed = "lat" in keys and "lon" in keys
        if not columns and placed and len(set(zip(keys["lat"], keys["lon"], strict=True))) > 1:
            columns = [[f"{label(lat)}, {label(lon)}" for lat, lon in zip(keys["lat"], keys["lon"], strict=True)]]
        names = columns[0] if columns else [""] * len(self.rows.numbers)
        if "name" in keys and "id" in keys and len(columns) > 1:
            shared = Counter(name for name, _ in set(zip(names, columns[1], strict=True)))
            names = [
                f"{name} ({n})" if shared[name] > 1 else name or n for name, n in zip(names, columns[1], strict=True)
            ]
        if columns and "" in names:
            raise InputError(f"{self.block.sheet.place(self.rows.numbers[names.index('')])} names no station.")
        if placed:
            firsts = {key: n for n, key in reversed(list(enumerate(zip(names, keys["lat"], keys["lon"], strict=True))))}
            for (name, lat, lon), n in sorted(firsts.items(), key=lambda item: item[1]):
                self._place(name, lat, lon, self.rows.numbers[n])
        return np.array(names, object) if columns else None

    @staticmethod
    def _filled_down(column: Array) -> list[str]:
        names = [label(cell) for cell in column]
        for n in range(1, len(names)):
            names[n] = names[n] or names[n - 1]
        return names

    def _place(self, name: str, lat: Cell | None, lon: Cell | None, row: int | None) -> None:
        if lat is None or lon is None:
            return
        try:
            position = as_degrees(lat, 90), as_degrees(lon, 360)
        except Unreadable as error:
            raise InputError(f"{self.block.sheet.place(row)}: {label(lat)!r}, {label(lon)!r} {error}") from error
        if np.isnan(position).any():
            return
        if name in self.positions and not np.allclose(self.positions[name], position, atol=0.05, rtol=0):
            self.moved[name] = None
        self.positions[name] = position

    def _add_years(self, columns: list[Column]) -> None:
        """Where no column has them, years come from a title or a sheet's name, or are counted from --first-year."""
        keys, block, first = self.rows.keys, self.block, self.file.options.first_year
        dated_start = "start" in keys and keys["start"].ndim == 2
        if "year" in keys or "date" in keys or dated_start or block.layout.kind == "years":
            return
        most_rows = len(self.rows.numbers) if self.stations is None else max(Counter(self.stations.tolist()).values())
        one_year = "day" in keys or most_rows <= (12 if "month" in keys else 1)
        named = [set(_YEAR.findall(text)) for text in (block.title, block.sheet.name, self.file.name.split("/")[-1])]
        if one_year and first is None and (found := next((years for years in named if len(years) == 1), None)):
            years, self.named_by_date = self._all(int(found.pop())), True
        elif first is None:
            raise InputError(
                f"{block.sheet.place()} has no year column. Add one, or if its rows are consecutive years, give the "
                "first with --first-year."
            )
        elif "month" in keys:
            years = first + _counted(np.diff(keys["month"], prepend=0) < 0, self.stations)
        elif "day" in keys:
            years = first + _counted(np.diff(keys["day"], prepend=0) < 0, self.stations)
        else:
            years = first + _counted(np.ones(len(self.rows.numbers), bool), self.stations)
        keys["year"] = np.column_stack([years, np.zeros_like(years)])

    def _series(self, column: Column, by_column: bool) -> Series:
        block, keys = self.block, self.rows.keys
        about = block.about_columns() if block.layout.kind == "named" else {}
        cell_in = {role: (block.sheet.rows[row][column.position :] or [""])[0] for role, row in about.items()}
        stations, variable = self.stations, column.name or UNNAMED
        if by_column:
            by_model = "model" in keys and not words(column.name).startswith("obs")
            stations, variable = (stations if by_model else self._all(column.name or "forecast")), UNNAMED
            self._place(column.name, cell_in.get("lat"), cell_in.get("lon"), about.get("lat"))
        under = [block.sheet.rows[row] for row in block.rows[:1] if row not in self.rows.numbers[:1]]
        mentions = [
            block.header[column.position],
            *keys.get("units", [])[:1],
            *(row[column.position :][:1] for row in under),
        ]
        units = next((found for text in mentions if (found := units_in(str(text)))), "")
        months, days, span, attrs = self._dates(column)
        extra: dict[str, Array] = {role: keys[role] for role in ("lead", "member") if role in keys}
        if block.layout.kind == "members":
            extra["member"] = self._all(column.member if column.member is not None else block.layout.columns[0].member)
        if "start" in keys and "lead" not in keys:
            start = keys["start"] if keys["start"].ndim == 1 else keys["start"][:, 1]
            extra["lead"] = (months + 1 - start) % 12
        attrs |= {"headerless": 1} if block.headerless else {}
        return Series(
            block.sheet, self.rows.numbers, column.position, variable, units, stations, months, days, span, extra, attrs
        )

    def _dates(self, column: Column) -> tuple[Array, Array, int | None, dict[str, int]]:
        keys = self.rows.keys
        days = self._all(column.day) if column.day else keys.get("day", self._all(0))
        if "date" in keys:
            year, month, day = keys["date"].T
            return month_number(year, month), days if column.day else day, None, {}
        if "start" in keys and "lead" in keys and (keys["start"].ndim == 2 or not {"month", "season"} & set(keys)):
            year, month = keys["start"].T[:2] if keys["start"].ndim == 2 else (keys["year"][:, 0], keys["start"])
            return month_number(year, month) + keys["lead"], days, self._span(), {}
        if column.year is None and "year" not in keys:
            raise InputError(f"{self.block.sheet.place()} has no year column. Add one.")
        year, runs_on = (self._all(column.year), self._all(0)) if column.year else keys["year"].T
        if column.season:
            return (
                month_number(year + self._into_next_year(column, runs_on), column.season.first),
                days,
                column.season.span,
                {},
            )
        if "month" in keys or "season" in keys:
            month = keys["month"] if "month" in keys else keys["season"][:, 0]
            return month_number(year + (runs_on & (month < month[0])), month), days, self._span(), {}
        if days.any() or "lead" in keys:
            raise InputError(f"{self.block.sheet.place()} has no column of months or seasons. Add one.")
        if (sheet_month := named_month(self.block.sheet.name)) and not runs_on.any():
            self.named_by_date = True
            return month_number(year, sheet_month), days, 1, {}
        # December is in every season that crosses the new year.
        return month_number(year, 1 + 11 * runs_on), days, None, {} if runs_on.all() else {"years_only": 1}

    def _span(self) -> int:
        spans = set(self.rows.keys["season"][:, 1].tolist()) if "season" in self.rows.keys else {1}
        if len(spans) > 1:
            raise InputError(f"{self.block.sheet.place()} mixes seasons of different lengths. Split the table.")
        return int(spans.pop())

    def _into_next_year(self, column: Column, runs_on: Array) -> Array:
        """A row for 1981/82 that runs from July to June holds months of two years."""
        columns = [c for c in self.block.layout.columns if c.name == column.name and c.season and not c.year]
        firsts = [c.season.first for c in columns if c.season]
        in_turn = all((b - a) % 12 <= 1 for a, b in pairwise(firsts)) and all(
            b.position == a.position + 1 for a, b in pairwise(columns)
        )
        if not column.season or not firsts or not in_turn or column.season.first >= firsts[0]:
            return runs_on * 0
        if not runs_on.all():
            raise InputError(
                f"{self.block.sheet.place()}: the columns run across the new year, so a row's year could be that of "
                "its first or its last month. Write years as 1981/82, or put January first."
            )
        return runs_on


def _is_observed(heading: str) -> bool:
    return words(heading).startswith("obs") and words(heading) != "obsvalue"


def _counted(steps: Array, stations: Array | None) -> Array:
    """How many steps each row is past its station's first row."""
    counts = np.zeros(steps.size, np.int64)
    for station in {None} if stations is None else set(stations.tolist()):
        rows = np.arange(steps.size) if stations is None else np.flatnonzero(stations == station)
        counts[rows[1:]] = np.cumsum(steps[rows[1:]])
    return counts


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
