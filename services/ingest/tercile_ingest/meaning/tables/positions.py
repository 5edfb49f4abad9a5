"""Tables of station names with their latitudes and longitudes."""

import numpy as np

from tercile_ingest.formats.archives import unpacked
from tercile_ingest.formats.lazy import Array
from tercile_ingest.formats.sheets import Cell, Sheet, read_sheets
from tercile_ingest.meaning.cells import Unreadable, as_degrees, is_blank, is_number, label
from tercile_ingest.meaning.names import match_names
from tercile_ingest.meaning.tables.blocks import find_blocks
from tercile_ingest.meaning.tables.layouts import is_total, layout, role_of
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile
from tercile_shared.notices import Notices

Located = tuple[list[str], Array, Array]
"""Names, latitudes and longitudes."""


def read_positions(file: InputFile, notices: Notices, wanted: list[str], *, undated: bool = False) -> Located:
    """Of the columns that could name the stations, the one that has most of `wanted` is used.

    `undated` passes over a table of values that gives positions too.
    """
    for member in unpacked(file):
        for sheet in read_sheets(member, notices):
            dated = undated and find_blocks(sheet, None, Notices())
            if not dated and (found := positions_in(sheet, wanted, notices)):
                return found
    raise InputError(f"{file.name} is not a table of positions. It needs columns headed Station, Lat and Lon.")


def positions_in(sheet: Sheet, wanted: list[str], notices: Notices) -> Located | None:
    top = next((n for n, row in enumerate(sheet.rows[:100]) if {"lat", "lon"} <= set(map(role_of, row[:500]))), None)
    if top is None:
        return None
    header = sheet.rows[top]
    keys = layout(header).keys
    body = {n: row + [""] * (len(header) - len(row)) for n, row in enumerate(sheet.rows) if n > top}
    body = {n: row for n, row in body.items() if not is_blank(row[keys["lat"]]) and role_of(row[keys["lat"]]) is None}
    others = [keys[role] for role in ("name", "id") if role in keys]
    others += [position for position in range(len(header)) if position not in (keys["lat"], keys["lon"])]
    if not body or not others:
        return None
    columns = [[label(row[position]) for row in body.values()] for position in others]
    names = max(columns, key=lambda column: int((match_names(wanted, column) >= 0).sum()))
    found: dict[str, tuple[float, float]] = {}
    for name, (n, row) in zip(names, body.items(), strict=True):
        position = (
            _position(row[keys["lat"]], row[keys["lon"]], sheet, n)
            if name and not is_total(name) and any(map(_has_digit, row))
            else None
        )
        if position and not np.allclose(found.setdefault(name, position), position, atol=0.05, equal_nan=True):
            notices.add("duplicate_station", f"{sheet.file_name}: {name} has several positions. The first is used.")
    if not found:
        return None
    lat, lon = np.array(list(found.values())).T
    return list(found), lat, lon


def _has_digit(cell: Cell) -> bool:
    return is_number(cell) or any(map(str.isdecimal, label(cell)))


def _position(lat: Cell, lon: Cell, sheet: Sheet, row: int) -> tuple[float, float]:
    try:
        return as_degrees(lat, 90), as_degrees(lon, 360)
    except Unreadable as error:
        raise InputError(f"{sheet.place(row)}: {label(lat)!r}, {label(lon)!r} {error}") from error
