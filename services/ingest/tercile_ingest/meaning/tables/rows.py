"""What labels each row of a table: its date, station, lead and member."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from tercile_ingest.formats.lazy import Array
from tercile_ingest.formats.sheets import Cell
from tercile_ingest.meaning.cells import is_blank, is_number, label, roman_number, simplified, whole_number
from tercile_ingest.meaning.leads import MONTHS_IN, lead_unit
from tercile_ingest.meaning.roles import is_summary, is_total, words
from tercile_ingest.meaning.tables.blocks import Block
from tercile_ingest.meaning.tables.layouts import PLACE_ROLES
from tercile_ingest.meaning.tables.table import Table, last_where
from tercile_ingest.meaning.written_dates import as_month, as_season, as_year, is_buddhist, is_date
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile
from tercile_shared.notices import Notices, listed

_ROW_KEYS = ("year", "month", "day", "dekad", "doy", "season", "start", "lead", "member")
_TEXT_KEYS = (*PLACE_ROLES, "model", "element", "units", "lat", "lon", "covered days")
_FIELDS = {
    "year": ("year", "runs_on"),
    "date": ("year", "month", "day", "span"),
    "season": ("month", "span"),
    "start": ("start_year", "start_month"),
}
_SAMPLED_ROWS = 400
_NONE = -(2**15)


@dataclass
class Rows:
    """A block's rows of data, and what labels them."""

    table: Table
    keys: dict[str, Array]
    """Numbers for each row: the `_FIELDS` of a role, or the role itself. A negative `span` leaves the year open."""
    dated_by: dict[str, int]
    """The columns that hold those, by role."""
    named_by: dict[str, int]
    """The columns of names and positions, by role."""


def read_rows(block: Block, file: InputFile, notices: Notices) -> Rows:
    table = _candidates(block, file)
    dated_by = _time_keys(block, table)
    parsed = {role: _parsed(role, table, position) for role, position in dated_by.items()}
    for role in ("year", "month"):
        if role in parsed and len(parsed) > 1:
            _fill_down(parsed, role, table.cells(dated_by[role]).codes == 0)
    good = ~_totals(block, table, dated=bool(parsed))
    for fields in parsed.values():
        good &= fields[0] != _NONE
    _explain_skipped(block, table, good, parsed, dated_by, notices)
    kept = slice(None) if good.all() else good
    table = table.only(kept)
    keys = {
        name: values[kept]
        for role, fields in parsed.items()
        for name, values in zip(_FIELDS.get(role, (role,)), fields, strict=True)
    }
    named_by = {
        r: at for r in _TEXT_KEYS if (at := block.layout.keys.get(r)) is not None and at not in dated_by.values()
    }
    if (at := _unheaded_names(block, table, set(dated_by.values()))) is not None:
        named_by["name"] = at
    if len(table):
        _in_months_and_days(keys, block, table, dated_by, notices)
        _check_widths(block, table)
    return Rows(table, keys, dated_by, named_by)


def _candidates(block: Block, file: InputFile) -> Table:
    sheet, rows = block.sheet, np.arange(block.rows.start, block.rows.stop, dtype=np.int32)
    wanted = sheet.lengths[block.rows.start : block.rows.stop] > 0
    if block.layout.kind == "named" and not _has_stations(block):
        wanted[[row - block.rows.start for row in block.about_columns.values() if row in block.rows]] = False
    table = Table(sheet, block.header, rows[wanted], file)
    remarks = table.cells(0).begin_with("#")
    remarks[remarks] = ~table.cells(0)[remarks].map(is_blank)
    return table.only(~remarks) if remarks.any() else table


def _in_months_and_days(
    keys: dict[str, Array], block: Block, table: Table, dated_by: dict[str, int], notices: Notices
) -> None:
    """Turn dekads into days of the month, and into months unless the columns give those; and leads into months."""
    file = table.file
    if "dekad" in keys:
        dekad = keys.pop("dekad") - 1
        keys["day"] = dekad % 3 * 10 + 1
        keys |= {"month": dekad // 3 + 1} if block.layout.kind != "months" and "month" not in keys else {}
    if "lead" in keys:
        said = f"{label(block.header[dated_by['lead']])} {label(table.sample(dated_by['lead'])[0])}"
        if (unit := lead_unit("", said, keys["lead"], file, Notices())) not in MONTHS_IN:
            raise InputError(
                f"{block.sheet.place()}: its leads are in {unit}. Daily forecasts go to tercile superensemble "
                f"--table. If they are months, pass {file.option('lead_units', 'months')}."
            )
        keys["lead"] = keys["lead"] * MONTHS_IN[unit]
        if MONTHS_IN[unit] > 1 and "season" not in dated_by:
            keys["span"] = np.full(len(table), MONTHS_IN[unit])
    written = [table.sample(dated_by[role], 2)[0] for role in ("year", "date") if role in dated_by]
    if any(map(is_buddhist, written + [block.header[c.position] for c in block.layout.columns[:1] if c.year])):
        notices.add(
            "buddhist_years", f"{file.name}: its years are of the Buddhist era, so 2544 is read as 2001.", "info"
        )


def _unheaded_names(block: Block, table: Table, dated_by: set[int]) -> int | None:
    """Under whatever heading, a column of several names, each on several rows, tells the stations apart."""
    keys = block.layout.keys
    if {*PLACE_ROLES, "lat", "model"} & set(keys):
        return None
    first_value = min((c.position for c in block.layout.columns if block.layout.kind != "named"), default=None)
    for position in range(first_value or max(dated_by, default=0)):
        names = set() if position in {*dated_by, *keys.values()} else set(table.cells(position).distinct) - {""}
        if 1 < len(names) <= len(table) / 1.5 and not any(is_number(cell) or as_month(cell) for cell in names):
            return position
    return None


def _has_stations(block: Block) -> bool:
    return bool({"name", "id", "lat"} & set(block.layout.keys))


def _time_keys(block: Block, table: Table) -> dict[str, int]:
    """The columns that date each row. Their content has the last word: "Date" may hold days, years or dates."""
    kind, keys, top = block.layout.kind, block.layout.keys, table.only(slice(_SAMPLED_ROWS))
    found = _by_heading(block, table)
    values = {column.position for column in block.layout.columns} if kind != "named" else set()
    candidates = [keys[role] for role in ("date", "month", "day", "year") if role in keys]
    unlabelled = [p for p in range(min(values, default=1)) if p not in keys.values() or keys.get("other") == p]
    for position in [*candidates, *unlabelled]:
        role = _role_by_content(list(top.cells(position)), kind)
        held = next((name for name, at in found.items() if at == position), None)
        complete = (
            "year" in found and (bool({"month", "dekad", "doy"} & set(found)) or kind == "months") and held is None
        )
        wanted = role is not None and role not in found and "date" not in found
        if wanted and (role == "date" if held else position in candidates or role != "day" or "year" not in found):
            has_days = keys.get("date") == position and any(
                len(re.findall(r"\d+", label(c))) > 2 for c in top.cells(position)
            )
            if role == "date" and complete and not has_days:
                continue
            found = {name: at for name, at in found.items() if at != position} | {str(role): position}
    if "date" in found:
        return {role: at for role, at in found.items() if role not in ("year", "month", "day", "season", "doy")}
    return found


def _by_heading(block: Block, table: Table) -> dict[str, int]:
    kind, keys = block.layout.kind, block.layout.keys
    found = {role: at for role, at in keys.items() if role in _ROW_KEYS}

    def mostly(role: str, read: Callable[[Cell], object]) -> bool:
        cells = table.sample(found[role], _SAMPLED_ROWS)
        return 2 * sum(bool(read(cell)) for cell in cells) > len(cells)

    if "month" in found:
        found.pop("season", None)
    if "dekad" in found and ("day" in found or "date" in keys or not mostly("dekad", partial(_as_count, most=36))):
        del found["dekad"]
    # A column headed Run or Base is a start only if it holds dates.
    if (
        "start" in found
        and not words(block.header[found["start"]]).startswith(("start", "init", "issue"))
        and not mostly("start", is_date)
    ):
        del found["start"]
    if (
        "day" in found
        and not {"month", "doy"} & set(found)
        and kind != "months"
        and mostly("day", lambda c: 31 < (whole_number(c) or 0) <= 366)
    ):
        found["doy"] = found.pop("day")
    if "month" in found or "date" in keys or kind not in ("named", "years"):
        found.pop("doy", None)
    return found


def _role_by_content(column: list[Cell], kind: str) -> str | None:
    filled = [cell for cell in column if cell != "" and not is_summary(cell)]
    tests: dict[str, Callable[[Cell], object]] = {
        "year": lambda cell: kind != "years" and as_year(cell) and not (kind == "days" and is_date(cell)),
        "date": lambda cell: kind in ("named", "days", "members") and is_date(cell),
        "month": lambda cell: kind in ("years", "days") and as_month(cell),
        "day": lambda cell: kind != "days" and len(filled) > 27 and 1 <= (whole_number(cell) or 0) <= 31,
    }
    return next((role for role, test in tests.items() if sum(bool(test(c)) for c in filled) > 0.7 * len(filled)), None)


def _parsed(role: str, table: Table, position: int) -> list[Array]:
    """A role's fields for each row; `_NONE` for a cell that is not what the role needs."""
    cells, width = table.cells(position), len(_FIELDS.get(role, (role,)))
    parsers: dict[str, Callable[[Cell], Sequence[int] | int | None]] = {
        "year": as_year, "month": as_month, "season": _as_open_season, "lead": _as_lead, "member": _as_member,
        "day": _as_count, "dekad": partial(_as_count, most=36), "doy": partial(_as_count, most=366),
        "start": lambda cell: (month := as_month(cell)) and (0, month),
    }  # fmt: skip
    if role == "date" or (role == "start" and any(map(is_date, cells.distinct[:20]))):
        fields = table.date_fields(cells.distinct, position)[:, :width]
        fields[fields[:, 0] == 0] = _NONE
    else:
        fields = np.full((len(cells.distinct), width), _NONE, np.int32 if role == "member" else np.int16)
        for row, found in enumerate(map(parsers[role], cells.distinct)):
            if found is not None:
                fields[row] = found
    return [field[cells.index] for field in fields.T]


def _as_count(cell: Cell, most: int = 31) -> int | None:
    return number if (number := whole_number(cell) or roman_number(cell)) and number <= most else None


def _as_open_season(cell: Cell) -> tuple[int, int] | None:
    return (season.first, -season.span) if (season := as_season(cell)) else None


def _as_lead(cell: Cell) -> int | None:
    match = re.fullmatch(r"(?:l|lead)?[ _]?(\d{1,3})(?:[.,][05]0*)? ?[a-z]{0,7}", simplified(cell))
    return int(match[1]) if match else None


def _as_member(cell: Cell) -> int | None:
    match = re.fullmatch(r"\D{0,10}(\d{1,5})(?:[.,]0*)?", simplified(cell))
    return int(match[1]) if match else None


def _fill_down(parsed: dict[str, list[Array]], role: str, empty: Array) -> None:
    """A year or month that is written once, in a merged cell, for all its rows."""
    finer = [
        parsed[other][0] for other in ("month", "day", "dekad", "doy", "season") if other in parsed and other != role
    ]
    if finer and empty.any():
        lacking = empty & np.any([values != _NONE for values in finer], axis=0)
        above = last_where(parsed[role][0] != _NONE)
        parsed[role] = [np.where(lacking, values[above], values) for values in parsed[role]]


def _totals(block: Block, table: Table, *, dated: bool) -> Array:
    """With no dates to go by, any row that does not begin with a value is taken for a remark or a total."""
    totals = np.zeros(len(table), bool) if dated else table.count_numbers() == 0
    named = [at for role, at in block.layout.keys.items() if role in PLACE_ROLES]
    if dated or named or _has_stations(block):
        tests: dict[int, Callable[[Cell], bool]] = dict.fromkeys(named, is_total)
    else:
        tests = dict.fromkeys(range(max(1, min(column.position for column in block.layout.columns))), is_summary)
    for position, test in tests.items():
        totals |= table.cells(position).map(test)
    return totals


def _explain_skipped(
    block: Block, table: Table, good: Array, parsed: dict[str, list[Array]], dated_by: dict[str, int], notices: Notices
) -> None:
    """Totals and remarks are left out. A row of values with a mistyped date is an error."""
    left_out, skipped = np.flatnonzero(~good), dict[str, None]()
    first_good, last_good = (int(good.argmax()), good.size - int(good[::-1].argmax())) if good.any() else (0, 0)
    for n in left_out[table.only(left_out).count_numbers([c.position for c in block.layout.columns]) > 0].tolist():
        row = block.sheet[table.rows[n]]
        first = next(cell for cell in row if cell != "")
        wrong = next((role for role, fields in parsed.items() if fields[0][n] == _NONE), None)
        cell = [*row[dated_by[wrong] :], ""][0] if wrong else ""
        in_words = any(is_summary(other) for other in row if isinstance(other, str))
        if wrong and not in_words and (re.search(r"\d", label(cell)) or first_good < n < last_good):
            place = block.sheet.place(int(table.rows[n]))
            raise InputError(f"{place}: {label(cell)[:40]!r} is not a {wrong}. Correct it.")
        skipped[
            label(cell or first)[:20] if isinstance(cell or first, str) and not is_number(first) else "unlabelled"
        ] = None
    if skipped:
        message = f"rows that are not dated values are left out: {listed(list(skipped))}."
        notices.add("rows_skipped", f"{block.sheet.file_name}: {message}", "info")


def _check_widths(block: Block, table: Table) -> None:
    """Too many cells in a text table's row, or too few between spaces, mean that they have slipped."""
    sheet, width = block.sheet, len(block.header)
    lengths = sheet.lengths[table.rows]
    if sheet.name or block.notes or (lengths == width + 1).all():
        return
    if sheet.spaced and block.layout.kind != "days":
        short = np.flatnonzero(lengths[:-1] <= max(column.position for column in block.layout.columns))
        if short.size:
            place = sheet.place(int(table.rows[short[0]]))
            raise InputError(f"{place} has too few values to tell which is which. Mark gaps as NA.")
    long = table.only(lengths > width)
    if (slipped := long.rows[long.count_numbers([width]) > 0]).size:
        raise InputError(
            f"{sheet.place(int(slipped[0]))} has {sheet.lengths[slipped[0]]} cells under {width} headings. If a comma "
            "is both separator and decimal mark, save the table with semicolons."
        )
