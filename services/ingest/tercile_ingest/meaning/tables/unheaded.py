"""Tables whose headings are given, implied by their producer, not known, or absent."""

import re
from dataclasses import replace

import numpy as np

from tercile_ingest.formats.sheets import Cell, Sheet
from tercile_ingest.meaning import producers
from tercile_ingest.meaning.cells import as_number, is_number, label, whole_number
from tercile_ingest.meaning.tables.blocks import SEARCHED_ROWS, Block, first_header, headed_blocks, is_dated, row_role
from tercile_ingest.meaning.units import units_in
from tercile_ingest.meaning.written_dates import as_year
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile
from tercile_shared.months import ABBREVIATIONS, named_month
from tercile_shared.notices import Notices


def find_blocks(sheet: Sheet, file: InputFile, notices: Notices) -> list[Block]:
    """The tables in a sheet, by their headings if they have any."""
    if not len(sheet):
        return []
    if file.options.columns is not None:
        return _with_given_header(sheet, [name.strip() for name in file.options.columns.split(",")])
    first = 0 if sheet.header else _first_with_numbers(sheet)
    header = sheet.header or producers.known_header(sheet[first])
    if sheet.header or (header and first_header(sheet) is None):
        return [Block(sheet, list(header), range(first, len(sheet)), range(first))]
    return _between_years(sheet) or headed_blocks(sheet) or _by_content(sheet, file, notices)


def _first_with_numbers(sheet: Sheet) -> int:
    return next((n for n, row in enumerate(sheet.rows(0, SEARCHED_ROWS)) if any(map(is_number, row))), 0)


def _with_given_header(sheet: Sheet, names: list[str]) -> list[Block]:
    own = first_header(sheet)
    first = own + 1 if own is not None else _first_with_numbers(sheet)
    if (width := int(sheet.lengths[first:].max(initial=0))) > len(names):
        raise InputError(
            f"{sheet.place()} has {width} columns, but only {len(names)} headings are given. Name them all."
        )
    return [Block(sheet, list(names), range(first, len(sheet)), range(first if own is None else own))]


def _between_years(sheet: Sheet) -> list[Block]:
    """NOAA PSL's indices: the first and last year, a row for each year, the code for gaps, and then a description."""
    top = int(np.argmax(sheet.lengths[:SEARCHED_ROWS] > 0))
    ends, first = [*sheet.rows(top, top + 2), [], []][:2]
    if len(ends) != 2 or len(first) != 13 or not all(map(as_year, ends)) or as_year(first[0]) != as_year(ends[0]):
        return []
    end = next((n for n in range(top + 1, len(sheet)) if sheet.lengths[n] < 2 or not as_year(sheet[n][0])), len(sheet))
    footer = [row for row in sheet.rows(end, end + SEARCHED_ROWS) if row]
    code = as_number(footer[0][0]) if footer else None
    header: list[Cell] = ["year", *ABBREVIATIONS]
    return [
        Block(sheet, header, range(top + 1, end), range(0), notes=footer[1:], gap_codes=() if code is None else (code,))
    ]


def _by_content(sheet: Sheet, file: InputFile, notices: Notices) -> list[Block]:
    """A table whose first column holds years or dates, under any heading or none."""
    rows = sheet.rows(0, SEARCHED_ROWS + 1)
    dated = [n for n, row in enumerate(rows[:SEARCHED_ROWS]) if is_dated(row) and not _names_columns(rows, n)]
    if not dated:
        return _after_names(sheet, file, notices)
    first = dated[0]
    key = next(position for position, cell in enumerate(rows[first]) if cell != "")
    width = max(len(rows[row]) for row in dated)
    role = "year" if all(len(rows[row]) > key and as_year(rows[row][key]) for row in dated) else "date"
    above = [n for n in range(max(0, first - 8), first) if len(rows[n]) >= width - 1 and len(rows[n]) > 1]
    tops = [
        n
        for n in above
        if row_role(rows[n][: key + 1]) in (None, "name", "id") and not label(rows[n][0]).startswith("#")
        if not (sheet.spaced and len(rows[n]) > width + 2)
    ]
    if not tops:
        header = _assumed_header(role, [rows[n][key + 1 :] for n in dated], width - key - 1)
        if width - key > 2:
            notices.add(
                "no_header",
                f"{sheet.place()} has no headings, so its columns are taken as {', '.join(map(str, header[:14]))}"
                f"{'...' if len(header) > 14 else ''}. If they are not, name them with "
                f"{file.option('columns', 'A,B,C')}.",
            )
        return [Block(sheet, [*[""] * key, *header], range(first, len(sheet)), range(first), headerless=True)]
    top = next((n for n in tops if row_role(rows[n][: key + 1]) == "name"), None)
    # The row nearest to the values, unless it repeats one thing, as units do, or holds positions.
    naming = (n for n in tops[::-1] if _could_be_names(rows[n][key + 1 :]))
    top = top if top is not None else next((n for n in naming if not units_in(label(rows[n][-1]))), tops[0])
    names = rows[top][key + 1 :] if len(rows[top]) >= width else rows[top][key:]
    return [Block(sheet, [*[""] * key, role, *names], range(top + 1, len(sheet)), range(top))]


def _could_be_names(cells: list[Cell]) -> bool:
    fractions = sum(is_number(cell) and whole_number(cell) is None for cell in cells)
    return len(set(cells)) == len(cells) and 2 * fractions <= len(cells)


def _after_names(sheet: Sheet, file: InputFile, notices: Notices) -> list[Block]:
    """The same, with a first column of stations."""
    rows = sheet.rows(0, SEARCHED_ROWS)
    named = [row for row in rows if len(row) > 2 and row[1] != "" and is_dated(row[1:]) and not is_number(row[0])]
    if 2 * len(named) <= len(rows):
        return []
    rest = _by_content(replace(sheet, codes=sheet.codes[1:], lengths=(sheet.lengths - 1).clip(0)), file, notices)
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


def _assumed_header(role: str, body: list[list[Cell]], width: int) -> list[Cell]:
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
    return keys + [f"column {number}" for number in range(len(keys) + 1, width + 2)]
