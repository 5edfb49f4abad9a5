"""What labels each row of a table: its date, station, lead and member."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from tercile_ingest.formats.lazy import Array
from tercile_ingest.formats.sheets import Cell
from tercile_ingest.meaning import cells
from tercile_ingest.meaning.cells import Unreadable, as_month, as_year, is_blank, is_number, label, whole_number
from tercile_ingest.meaning.dates import days_in, first_days, month_number, months_of
from tercile_ingest.meaning.quality import listed
from tercile_ingest.meaning.tables.blocks import Block
from tercile_ingest.meaning.tables.layouts import is_summary, is_total
from tercile_shared.errors import InputError
from tercile_shared.months import Season, parse_season
from tercile_shared.notices import Notices
from tercile_shared.read_options import ReadOptions

_ROW_KEYS = ("year", "month", "day", "dekad", "doy", "season", "start", "lead", "member")
_TEXT_KEYS = ("name", "id", "area", "model", "element", "units", "lat", "lon")


@dataclass
class Rows:
    """A block's rows of data, with their labels by role. A year, date or season is a row of several numbers."""

    numbers: list[int]
    keys: dict[str, Array]
    dated_by: set[int]
    """The columns that hold those labels."""


def read_rows(block: Block, options: ReadOptions, notices: Notices) -> Rows:
    about = set(block.about_columns().values()) if block.layout.kind == "named" and not _has_stations(block) else set()
    numbers = [row for row in block.rows if row not in about and _may_be_data(block.sheet.rows[row])]
    table = [block.sheet.rows[row] for row in numbers]
    positions = _time_keys(block, table)
    parsed = {role: _parsed(role, _column(table, at), block, options) for role, at in positions.items()}
    for role in ("year", "month"):
        if role in parsed and (len(parsed) > 1 or "day" in parsed):
            _fill_down(parsed, role, _column(table, positions[role]))
    good = [all(values[n] is not None for values in parsed.values()) for n in range(len(table))]
    good = [ok and not _is_total(row, block, bool(parsed)) for ok, row in zip(good, table, strict=True)]
    _explain_skipped(block, numbers, good, parsed, positions, notices)
    kept = [n for n, ok in enumerate(good) if ok]
    keys = {role: np.array([values[n] for n in kept], np.int64) for role, values in parsed.items()}
    _as_days(keys, in_rows=block.layout.kind != "months")
    for role in _TEXT_KEYS:
        if (at := block.layout.keys.get(role)) is not None and at not in positions.values():
            keys[role] = np.array(_column([table[n] for n in kept], at), object)
    if (at := _unheaded_names(block, [table[n] for n in kept], set(positions.values()))) is not None:
        keys["name"], positions["name"] = np.array(_column([table[n] for n in kept], at), object), at
    _check_widths(block, [numbers[n] for n in kept])
    return Rows([numbers[n] for n in kept], keys, set(positions.values()))


def _as_days(keys: dict[str, Array], *, in_rows: bool) -> None:
    """Turn dekads and days of the year into days of the month, and into months unless the columns give those."""
    if "dekad" in keys:
        dekad = keys.pop("dekad") - 1
        keys["day"] = dekad % 3 * 10 + 1
        keys |= {"month": dekad // 3 + 1} if in_rows and "month" not in keys else {}
    if "doy" in keys and (doy := keys.pop("doy")).size:
        january = month_number(keys["year"][:, 0], 1)
        # Day 366 of a common year becomes 32 December, which is then left out.
        months = np.minimum(months_of(first_days(january) + (doy - 1).astype("timedelta64[D]")) - january, 11)
        keys["month"], keys["day"] = months + 1, doy - days_in(january, months)


def _unheaded_names(block: Block, table: list[list[Cell]], dated_by: set[int]) -> int | None:
    """Under whatever heading, a column of several names, each on several rows, tells the stations apart."""
    keys = block.layout.keys
    if {"name", "id", "area", "lat", "model"} & set(keys):
        return None
    first_value = min((c.position for c in block.layout.columns if block.layout.kind != "named"), default=None)
    for position in range(first_value or max(dated_by, default=0)):
        names = [] if position in {*dated_by, *keys.values()} else [c for c in _column(table, position) if c != ""]
        if 1 < len(set(names)) <= len(table) / 1.5 and not any(is_number(c) or as_month(c) for c in set(names)):
            return position
    return None


def _has_stations(block: Block) -> bool:
    return bool({"name", "id", "lat"} & set(block.layout.keys))


def _may_be_data(row: list[Cell]) -> bool:
    return bool(row) and not (label(row[0]).startswith("#") and not is_blank(row[0]))


def _column(table: list[list[Cell]], position: int) -> list[Cell]:
    return [row[position] if position < len(row) else "" for row in table]


def _time_keys(block: Block, table: list[list[Cell]]) -> dict[str, int]:
    """The columns that date each row. Their content has the last word: "Date" may hold days, years or dates."""
    kind, keys = block.layout.kind, block.layout.keys
    found = {role: at for role, at in keys.items() if role in _ROW_KEYS}
    if "month" in found:
        found.pop("season", None)
    if "day" in found or "date" in keys or not _counts_to(_column(table[:400], found.get("dekad", 0)), 36):
        found.pop("dekad", None)
    if "month" in found or "date" in keys or "year" not in found or kind != "named":
        found.pop("doy", None)
    values = {column.position for column in block.layout.columns} if kind != "named" else set()
    candidates = [keys[role] for role in ("date", "month", "day", "year") if role in keys]
    unlabelled = [p for p in range(min(values, default=1)) if p not in keys.values() or keys.get("other") == p]
    for position in [*candidates, *unlabelled]:
        role = _role_by_content(_column(table[:400], position), kind)
        held = next((name for name, at in found.items() if at == position), None)
        complete = (
            "year" in found and (bool({"month", "dekad", "doy"} & set(found)) or kind == "months") and held is None
        )
        wanted = role is not None and role not in found and "date" not in found
        if wanted and (role == "date" if held else position in candidates or role != "day" or "year" not in found):
            if role == "date" and complete and not (keys.get("date") == position and _has_days(table, position)):
                continue
            found = {name: at for name, at in found.items() if at != position} | {str(role): position}
    if "date" in found:
        return {role: at for role, at in found.items() if role not in ("year", "month", "day", "season")}
    return found


def _counts_to(column: list[Cell], most: int) -> bool:
    return 2 * sum(_as_count(cell, most) is not None for cell in column) > len(column)


def _has_days(table: list[list[Cell]], position: int) -> bool:
    return any(len(re.findall(r"\d+", label(cell))) > 2 for cell in _column(table[:50], position))


def _role_by_content(column: list[Cell], kind: str) -> str | None:
    filled = [cell for cell in column if cell != "" and not is_summary(cell)]
    tests: dict[str, Callable[[Cell], object]] = {
        "year": lambda cell: kind != "years" and as_year(cell) and not (kind == "days" and cells.is_date(cell)),
        "date": lambda cell: kind in ("named", "days", "members") and cells.is_date(cell),
        "month": lambda cell: kind in ("years", "days") and as_month(cell),
        "day": lambda cell: kind != "days" and len(filled) > 27 and 1 <= (whole_number(cell) or 0) <= 31,
    }
    return next((role for role, test in tests.items() if sum(bool(test(c)) for c in filled) > 0.7 * len(filled)), None)


def _parsed(role: str, column: list[Cell], block: Block, options: ReadOptions) -> list[Any]:
    """None stands for a cell that is not what the role needs."""
    if role == "date" or (role == "start" and any(map(cells.is_date, column[:20]))):
        try:
            return list(cells.as_dates(column, options.date_order))
        except Unreadable as error:
            raise InputError(f"{block.sheet.place()}: the date {error}.") from error
    parsers: dict[str, Callable[[Cell], object]] = {
        "year": as_year, "month": as_month, "start": as_month, "season": _as_season, "lead": _as_lead,
        "day": _as_count, "dekad": partial(_as_count, most=36), "doy": partial(_as_count, most=366),
    }  # fmt: skip
    return list(map(cache(parsers.get(role, _as_member)), column))


def _as_count(cell: Cell, most: int = 31) -> int | None:
    return number if (number := whole_number(cell) or cells.roman_number(cell)) and number <= most else None


def _as_lead(cell: Cell) -> int | None:
    match = re.fullmatch(r"(?:l|lead)?[ _]?(\d\d?)(?:[.,][05]0*)?", cells.simplified(cell))
    return int(match[1]) if match else None


def _as_member(cell: Cell) -> int | None:
    match = re.fullmatch(r"\D{0,10}(\d{1,5})(?:[.,]0*)?", cells.simplified(cell))
    return int(match[1]) if match else None


def _as_season(cell: Cell) -> Season | None:
    try:
        return parse_season(cells.simplified(cell).rstrip("."))
    except ValueError:
        return None


def _fill_down(parsed: dict[str, list[Any]], role: str, column: list[Cell]) -> None:
    """A year or month that is written once, in a merged cell, for all its rows."""
    values = parsed[role]
    finer = [parsed[other] for other in ("month", "day", "dekad", "doy", "season") if other in parsed and other != role]
    for n in range(1, len(values) if finer else 0):
        if column[n] == "" and any(other[n] is not None for other in finer):
            values[n] = next((value for value in reversed(values[max(0, n - 3) : n]) if value is not None), None)


def _is_total(row: list[Cell], block: Block, dated: bool) -> bool:
    """With no dates to go by, any row that does not begin with a value is taken for a remark or a total."""
    first = min(column.position for column in block.layout.columns)
    if not dated and not _has_stations(block) and "area" not in block.layout.keys:
        return any(is_summary(cell) for cell in row[:first] + row[:1]) or not any(map(is_number, row))
    if not dated and not any(map(is_number, row)):
        return True
    names = [row[at] for role in ("name", "id", "area") if (at := block.layout.keys.get(role, len(row))) < len(row)]
    return any(map(is_total, names))


def _explain_skipped(
    block: Block,
    numbers: list[int],
    good: list[bool],
    parsed: dict[str, list[Any]],
    positions: dict[str, int],
    notices: Notices,
) -> None:
    """Totals and remarks are left out. A row of values with a mistyped date is an error."""
    skipped = []
    for n in (n for n, ok in enumerate(good) if not ok):
        row = block.sheet.rows[numbers[n]]
        values = [row[c.position] for c in block.layout.columns if c.position < len(row)]
        if not any(map(is_number, values)):
            continue
        first = next(cell for cell in row if cell != "")
        wrong = next((role for role, found in parsed.items() if found[n] is None), None)
        cell = _column([row], positions[wrong])[0] if wrong else ""
        words = any(is_summary(other) for other in row if isinstance(other, str))
        if wrong and not words and (re.search(r"\d", label(cell)) or (any(good[n:]) and any(good[:n]))):
            raise InputError(f"{block.sheet.place(numbers[n])}: {label(cell)[:40]!r} is not a {wrong}. Correct it.")
        skipped.append(
            label(cell or first)[:20] if isinstance(cell or first, str) and not is_number(first) else "unlabelled"
        )
    if skipped:
        names = listed(list(dict.fromkeys(skipped)))
        notices.add(
            "rows_skipped", f"{block.sheet.file_name}: rows that are not dated values are left out: {names}.", "info"
        )


def _check_widths(block: Block, numbers: list[int]) -> None:
    """Too many cells in a text table's row, or too few between spaces, mean that they have slipped."""
    lengths = [len(block.sheet.rows[row]) for row in numbers]
    if block.sheet.name or min(lengths, default=0) == max(lengths, default=0) == len(block.header) + 1:
        return
    last_value = max(column.position for column in block.layout.columns)
    may_be_short = not block.sheet.spaced or block.layout.kind == "days"
    for row, length in zip(numbers, lengths, strict=True):
        if length <= last_value and row != numbers[-1] and not may_be_short:
            raise InputError(f"{block.sheet.place(row)} has too few values to tell which is which. Mark gaps as NA.")
        if length > len(block.header) and is_number(block.sheet.rows[row][len(block.header)]):
            raise InputError(
                f"{block.sheet.place(row)} has {length} cells under {len(block.header)} headings. If a comma is both "
                "separator and decimal mark, save the table with semicolons."
            )
