"""A table's columns as numbers, moments and names."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from tercile_ingest.formats.lazy import Array
from tercile_ingest.formats.sheets import Cell, Sheet
from tercile_ingest.meaning import cells
from tercile_ingest.meaning.cells import Numbers, Unreadable, label, simplified
from tercile_ingest.meaning.tables.forecast_headings import role_of
from tercile_shared.errors import InputError
from tercile_shared.read_options import ReadOptions

_HEADING_ROWS = 30
_CLOCK = re.compile(r"[ t](\d{1,2}):(\d\d)(?::\d\d(?:\.\d+)?)? ?([ap]m)? ?(?:z|utc|([-+])(\d\d):?(\d\d))?$")
_COMPACT = re.compile(r"(\d{8})t?([012]\d)([0-5]\d)?z?(?:\.0*)?")
_FIRST_NUMBERED_DAY = np.datetime64("2000-01-01", "s")


@dataclass(frozen=True)
class Moments:
    values: Array
    have_clock: bool
    are_instants: bool = False
    """Programs write plain dates with 00:00 too, so midnight only counts in the form 2024013100."""
    are_day_numbers: bool = False


@dataclass(frozen=True)
class Columns:
    sheet: Sheet
    headings: list[str]
    lines: list[int]
    """The sheet's rows that hold data."""
    options: ReadOptions

    @classmethod
    def find(cls, sheet: Sheet, options: ReadOptions) -> Self | None:
        """The table under the first row that heads a column of dates, if there is one."""
        rows = sheet.rows
        top = next((n for n, row in enumerate(rows[:_HEADING_ROWS]) if _is_heading(row)), None)
        if options.columns:
            headings, top = [name.strip() for name in options.columns.split(",")], -1 if top is None else top
        elif top is None:
            return None
        else:
            headings = [label(cell) for cell in rows[top]]
        # Notes and totals under a table fill a cell or two, and have no date.
        dated = [n for n, heading in enumerate(headings) if role_of(heading) in ("valid", "valid_utc", "start")]
        lines = [n for n in range(top + 1, len(rows)) if _is_data(rows[n], dated) and (top < 0 or rows[n] != rows[top])]
        return cls(sheet, headings, lines, options) if dated and lines else None

    def check_widths(self) -> None:
        if long := next((n for n in self.lines if len(self.sheet.rows[n]) > len(self.headings)), None):
            raise InputError(f"{self.sheet.place(long)} has more cells than there are headings. Head every column.")

    def with_role(self, role: str | None) -> list[int]:
        return [column for column, heading in enumerate(self.headings) if role_of(heading) == role]

    def cells(self, column: int) -> list[Cell]:
        rows = self.sheet.rows
        return [rows[line][column] if column < len(rows[line]) else "" for line in self.lines]

    def holds_numbers(self, column: int) -> bool:
        filled = [cell for cell in self.cells(column)[:: 1 + len(self.lines) // 2000] if not cells.is_blank(cell)]
        return 2 * sum(
            any(map(str.isdigit, text)) and not text[0].isalpha() for text in map(simplified, filled)
        ) >= len(filled)

    def numbers(self, columns: list[int]) -> Array:
        """By (column, row)."""
        read = Numbers((cell for column in columns for cell in self.cells(column)), self.options)
        values = np.array([self._each(column, read) for column in columns])
        return np.where(np.abs(values) < 1e15, values, np.nan)

    def degrees(self, column: int, limit: float) -> Array:
        return np.array(self._each(column, lambda cell: cells.as_degrees(cell, limit)))

    def names(self, column: int) -> Array:
        """Spellings that differ only in case, width or a final stop all become the first of them."""
        first: dict[str, str] = {}

        def usual(cell: Cell) -> str:
            name = _name(cell)
            return first.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)

        return np.array(self._each(column, usual))

    def leads(self, column: int) -> tuple[Array, str]:
        """The numbers, and "h", "d" or "" for what the heading or cells say that they count."""
        said = f"{self.headings[column]} {label(self.cells(column)[0])}".lower().replace("_", " ")
        unit = "h" if re.search(r"(\b|\d)(f?hrs?|f?hours?|h)\b", said) else ""
        return np.array(self._each(column, _lead)), unit or ("d" if re.search(r"(\b|\d)(d|days?)\b", said) else "")

    def moments(self, column: int) -> Moments:
        """In UTC where the cells name a time zone."""
        column_cells = self._dates(column)
        distinct = list(dict.fromkeys(column_cells))
        numbers = [cells.whole_number(cell) for cell in distinct]
        if all(number is not None and number < 10_000 for number in numbers):
            days = np.array([cells.whole_number(cell) for cell in column_cells])
            return Moments(_FIRST_NUMBERED_DAY + (days - 1).astype("m8[D]"), False, are_day_numbers=True)
        parts = [_day_and_clock(cell) for cell in distinct]
        try:
            stamps = cells.as_dates([day for day, _ in parts], self.options.date_order)
        except Unreadable as error:
            raise InputError(f"{self.sheet.place()}, column {self.headings[column]}: {error}.") from error
        read = dict(zip(distinct, zip(stamps, (minutes for _, minutes in parts), strict=True), strict=True))
        values = np.array(self._each(column, lambda cell: _moment(*read[cell]), column_cells), "M8[s]")
        clocks = [minutes for _, minutes in parts if minutes is not None]
        instants = any(clocks) or (bool(clocks) and not any(":" in label(cell) for cell in distinct))
        return Moments(values, bool(clocks), instants)

    def is_sub_daily(self) -> bool:
        """Going by its first rows."""
        first = [cell for column in self.with_role("valid")[:1] for cell in self.cells(column)[:2000]]
        stamps = set(map(_day_and_clock, first))
        return len({day for day, _ in stamps}) < len(stamps)

    def _dates(self, column: int) -> list[Cell]:
        """A column of dates, or one of days joined to those of years and months."""
        names = [simplified(heading) for heading in self.headings]
        if names[column] != "day" or not {"year", "month"} <= set(names):
            return self.cells(column)
        parts = (self.cells(names.index(name)) for name in ("year", "month", "day"))
        return ["-".join(map(label, row)) for row in zip(*parts, strict=True)]

    def _each(self, column: int, read: Callable[[Cell], object], given: list[Cell] | None = None) -> list[object]:
        column_cells, known = given or self.cells(column), {}
        for cell in dict.fromkeys(column_cells):
            try:
                known[cell] = read(cell)
            except Unreadable as error:
                place = self.sheet.place(self.lines[column_cells.index(cell)])
                problem = f"{label(cell)[:40]!r} {str(error).rstrip('.')}"
                raise InputError(f"{place}, column {self.headings[column]}: {problem}.") from error
        return [known[cell] for cell in column_cells]


def _is_heading(row: list[Cell]) -> bool:
    dated = any(role_of(label(cell)) in ("valid", "valid_utc", "start") for cell in row)
    return dated and len(row) > 1 and not any(cells.is_date(cell) for cell in row if re.search(r"\d{4}", label(cell)))


def _is_data(row: list[Cell], dated: list[int]) -> bool:
    first = label(next((cell for cell in row if cell != ""), "#"))
    if first.startswith("#") and len(first) != 4:  # Not #N/A.
        return False
    if any(column < len(row) and re.match(r"\W*(\d|\w+,? \w*\.? ?\d)", label(row[column])) for column in dated):
        return sum(cell != "" for cell in row) > 1
    summary = any(simplified(cell) in ("total", "sum", "mean", "average") for cell in row)
    return not summary and sum(map(cells.is_number, row)) > 1


def _name(cell: Cell) -> str:
    if not label(cell):
        raise Unreadable("names no station. Fill it in")
    return re.sub(r'^\'|^="(.*)"$', r"\1", label(cell))


def _lead(cell: Cell) -> int:
    number = cells.whole_number(re.sub(r" ?(h|hrs?|hours?|d|days?)$", "", simplified(cell)))
    if number is None or number > 9999:
        raise Unreadable("is not a lead. Write a whole number of hours or days")
    return number


def _day_and_clock(cell: Cell) -> tuple[Cell, int | None]:
    """The date, and the minutes to add to its midnight if the cell has a time."""
    text = simplified(cell)
    if re.fullmatch(r"\d\.\d{9}e\+0?9", text):
        text = f"{float(text):.0f}"
    if match := _COMPACT.fullmatch(re.sub(r"(?<=\d)[,. '](?=\d{3})", "", text)):
        return match[1], 60 * int(match[2]) + int(match[3] or 0)
    if match := _CLOCK.search(text):
        hour = int(match[1]) % 12 + 12 * (match[3] == "pm") if match[3] else int(match[1])
        zone = int(f"{match[4]}1") * (60 * int(match[5]) + int(match[6])) if match[4] else 0
        return text[: match.start()], 60 * hour + int(match[2]) - zone
    if match := re.fullmatch(r"(\d{5})(\.\d+)", text):
        return match[1], round(1440 * float(match[2]))
    return cell, None


def _moment(stamp: cells.Stamp | None, minutes: int | None) -> np.datetime64:
    try:
        year, month, day = stamp or (0, 0, 0)
        return np.datetime64(f"{year:04d}-{month:02d}-{day:02d}", "s") + np.timedelta64(minutes or 0, "m")
    except ValueError:
        raise Unreadable("is not a date. Write it as 2024-01-31, 2024-01-31 12:00 or 2024013112") from None
