"""Finding the tables in a sheet: their headings, the titles above them, and positions written in either."""

import re
from dataclasses import dataclass, field, replace
from itertools import pairwise

from tercile_ingest.formats.sheets import Cell, Sheet
from tercile_ingest.meaning.cells import as_year, is_date, is_number, label, simplified, whole_number
from tercile_ingest.meaning.tables.layouts import Layout, layout, role_of, words
from tercile_ingest.meaning.units import units_in
from tercile_shared.errors import InputError
from tercile_shared.months import ABBREVIATIONS, named_month
from tercile_shared.notices import Notices

_TIME_KEYS = {"year", "date", "month", "start"}
_ABOUT_COLUMNS = {"lat", "lon", "name", "id", "other", "units", "area"}
_SEARCHED_ROWS = 100


@dataclass
class Block:
    sheet: Sheet
    header: list[Cell]
    rows: range
    """The rows under the header, data or not."""
    title_rows: range
    headerless: bool = False
    layout: Layout = field(init=False)

    def __post_init__(self) -> None:
        self.layout = layout(self.header)

    @property
    def title(self) -> str:
        return " | ".join(
            label(cell)[:300] for row in self.title_rows for cell in self.sheet.rows[row][:50] if cell != ""
        )

    def stated(self, role: str) -> str | None:
        """What the title gives for a role, as in "Station: Dhaka" or as two cells side by side."""
        pieces = [piece.strip(" #") for piece in re.split(r"[|:=;]|, |\s{2,}", self.title) if piece.strip(" #")]
        pieces = [part for piece in pieces for part in _parted(piece)]
        return next(
            (after for before, after in pairwise(pieces) if role_of(before) == role and not role_of(after)), None
        )

    def about_columns(self) -> dict[str, int]:
        """The rows near the header that describe each column, such as its latitude, by role."""
        near = [*self.title_rows[-6:], *self.rows[:6]]
        first = min((column.position for column in self.layout.columns), default=1)
        labelled = {row: _row_role(self.sheet.rows[row][: max(first, 1)]) for row in near}
        return {role: row for row, role in labelled.items() if role and len(self.sheet.rows[row]) > first}


def _parted(piece: str) -> list[str]:
    """A piece such as "Dhaka Lat" or "Lat 23.8" is split at the word for a position."""
    return [part.strip() for part in re.split(r"(?i)\b(lat(?:itude)?|lon(?:g|gitude)?)\b\.?", piece) if part.strip()]


def _row_role(cells: list[Cell]) -> str | None:
    first = next((cell for cell in cells if cell != ""), "")
    role = role_of(re.sub(r"^(daily|pentad|dekadal|monthly) ", "", words(first))) or (
        "other" if re.search(r"\b(elev|daily|monthly)", words(first)) else None
    )
    return role if role in _ABOUT_COLUMNS else None


def find_blocks(sheet: Sheet, columns: str | None, notices: Notices) -> list[Block]:
    """The tables in a sheet. A header that comes again starts another, perhaps with its own title."""
    if columns is not None:
        return _with_given_header(sheet, [name.strip() for name in columns.split(",")])
    first = _first_header(sheet.rows)
    if first is None:
        return _by_content(sheet, notices)
    header = _completed(sheet.rows, first)
    same = _signature(sheet.rows[first])
    tops = [row for row in range(first, len(sheet.rows)) if _signature(sheet.rows[row]) == same]
    starts = [0, *(_title_start(sheet.rows, top) for top in tops[1:]), len(sheet.rows)]
    return [
        Block(sheet, header if top == first else _completed(sheet.rows, top), range(top + 1, end), range(start, top))
        for top, start, end in zip(tops, starts, starts[1:], strict=False)
    ]


def _signature(row: list[Cell]) -> list[str]:
    return [simplified(cell) for cell in row[:4]]


def _is_header(row: list[Cell]) -> bool:
    filled = [cell for cell in row if cell != ""]
    if len(filled) < 2 or len(row) > 20_000 or (label(filled[0]).startswith("#") and not any(map(role_of, row))):
        return False
    if row[0] != "" and as_year(row[0]) and is_number(filled[1]) and not as_year(filled[1]):
        return False
    found = layout(row)
    statement = len(filled) == 2 and as_year(filled[1]) is not None
    return found.kind in ("months", "days", "years") or (bool(_TIME_KEYS & set(found.keys)) and not statement)


def _first_header(rows: list[list[Cell]]) -> int | None:
    for row in range(min(len(rows), _SEARCHED_ROWS)):
        if _is_header(rows[row]):
            # Titles and pivot tables put words like "Month" or "Period" above the real header.
            for later in range(row + 1, min(row + 12, len(rows))):
                if _is_header(rows[later]) and (
                    not any(map(is_number, rows[later])) or layout(rows[later]).kind != "named"
                ):
                    row = later if len(rows[later]) >= len(rows[row]) else row
                elif sum(map(is_number, rows[later])) > 1:
                    break
            return row
        if sum(map(is_number, rows[row])) > 1 and _is_dated(rows[row]):
            return None
    return None


def _completed(rows: list[list[Cell]], top: int) -> list[Cell]:
    """A header whose blanks are filled from the row above or below, as merged cells leave them."""
    header = list(rows[top])
    for other in (rows[row] for row in (top - 1, top + 1) if 0 <= row < len(rows)):
        if not any(map(is_number, other)):
            for position, cell in enumerate(other[: len(header)]):
                if header[position] == "" and role_of(cell) not in (None, "month", "other", "units"):
                    header[position] = cell
    if not layout(header).columns:
        names = next((row for row in rows[max(0, top - 6) : top] if _row_role(row) in ("name", "id")), [])
        header += names[len(header) :]
    return header


def _title_start(rows: list[list[Cell]], top: int) -> int:
    start = top
    while (
        start > top - 10
        and not _is_dated(rows[start - 1])
        and sum(map(is_number, rows[start - 1])) < len(rows[top]) / 3
    ):
        if _signature(rows[start - 1]) == _signature(rows[top]):
            break
        start -= 1
    return start


def _is_dated(row: list[Cell]) -> bool:
    first = next((cell for cell in row if cell != ""), "")
    return sum(cell != "" for cell in row) > 1 and (as_year(first) is not None or is_date(first))


def _with_given_header(sheet: Sheet, names: list[str]) -> list[Block]:
    own = _first_header(sheet.rows)
    first = own + 1 if own is not None else next((n for n, row in enumerate(sheet.rows) if any(map(is_number, row))), 0)
    if (width := max(map(len, sheet.rows[first:]), default=0)) > len(names):
        raise InputError(f"{sheet.place()} has {width} columns, but --columns names {len(names)}.")
    return [Block(sheet, list(names), range(first, len(sheet.rows)), range(first if own is None else own))]


def _by_content(sheet: Sheet, notices: Notices) -> list[Block]:
    """A table whose first column holds years or dates, under any heading or none."""
    rows = sheet.rows
    dated = [n for n, row in enumerate(rows[:_SEARCHED_ROWS]) if _is_dated(row) and not _names_columns(rows, n)]
    if not dated:
        return _after_names(sheet, notices)
    first = dated[0]
    key = next(position for position, cell in enumerate(rows[first]) if cell != "")
    width = max(len(rows[row]) for row in dated)
    role = "year" if all(len(rows[row]) > key and as_year(rows[row][key]) for row in dated) else "date"
    above = [n for n in range(max(0, first - 8), first) if len(rows[n]) >= width - 1 and len(rows[n]) > 1]
    tops = [
        n
        for n in above
        if _row_role(rows[n][: key + 1]) in (None, "name", "id") and not label(rows[n][0]).startswith("#")
    ]
    if not tops:
        header = [""] * key + _assumed_header(
            role, [rows[n][key + 1 :] for n in dated], width - key - 1, sheet, notices
        )
        return [Block(sheet, header, range(first, len(rows)), range(first), headerless=True)]
    top = next((n for n in tops if _row_role(rows[n][: key + 1]) == "name"), None)
    # The row nearest to the values, unless it repeats one thing, as units do, or holds positions.
    naming = (n for n in tops[::-1] if _could_be_names(rows[n][key + 1 :]))
    top = top if top is not None else next((n for n in naming if not units_in(label(rows[n][-1]))), tops[0])
    names = rows[top][key + 1 :] if len(rows[top]) >= width else rows[top][key:]
    return [Block(sheet, [*[""] * key, role, *names], range(top + 1, len(rows)), range(top))]


def _could_be_names(cells: list[Cell]) -> bool:
    fractions = sum(is_number(cell) and whole_number(cell) is None for cell in cells)
    return len(set(cells)) == len(cells) and 2 * fractions <= len(cells)


def _after_names(sheet: Sheet, notices: Notices) -> list[Block]:
    """The same, with a first column of stations."""
    rows = sheet.rows[:_SEARCHED_ROWS]
    named = [row for row in rows if len(row) > 2 and row[1] != "" and _is_dated(row[1:]) and not is_number(row[0])]
    if 2 * len(named) <= len(rows):
        return []
    rest = _by_content(replace(sheet, rows=[row[1:] for row in sheet.rows]), notices)
    return [Block(sheet, ["station", *block.header], block.rows, block.title_rows) for block in rest]


def _names_columns(rows: list[list[Cell]], row: int) -> bool:
    """A row of numeric station ids under an empty corner can look like a date."""
    return rows[row][0] == "" and row + 1 < len(rows) and rows[row + 1][:1] not in ([], [""])


def _is_rain_and_extremes(body: list[list[Cell]]) -> bool:
    """RClimDex's columns: rain, then the day's highest and lowest temperature."""
    days = [[float(cell) for cell in row] for row in body if len(row) == 3 and all(map(_is_measured, row))]
    return len(days) > 20 and sum(high > low for _, high, low in days) > 0.95 * len(days)


def _is_measured(cell: Cell) -> bool:
    return bool(re.fullmatch(r"(?!-99)-?[0-9]+(\.[0-9]*)?", str(cell)))


def _assumed_header(role: str, body: list[list[Cell]], width: int, sheet: Sheet, notices: Notices) -> list[Cell]:
    def counts(position: int, most: int) -> bool:
        numbers = [whole_number(row[position]) if len(row) > position else None for row in body]
        return width > position + 1 and len(body) > 2 and all(n and n <= most for n in numbers)

    keys: list[Cell] = [role]
    if role == "year" and width in (12, 13):
        keys += [*ABBREVIATIONS, "total"][:width]
    elif role == "year" and (counts(0, 12) or all(row and named_month(label(row[0])) for row in body)) and width > 1:
        keys += ["month", *map(str, range(1, 32))] if width == 32 else ["month", "day"][: 1 + counts(1, 31)]
    if keys == ["year", "month", "day"] and width == 5 and _is_rain_and_extremes([row[2:] for row in body]):
        keys += ["rainfall", "tmax", "tmin"]
    header = keys + [f"column {number}" for number in range(len(keys) + 1, width + 2)]
    notices.add(
        "no_header",
        f"{sheet.place()} has no headings, so its columns are taken as {', '.join(map(str, header[:14]))}"
        f"{'...' if len(header) > 14 else ''}. If they are not, name them with --columns.",
    )
    return header
