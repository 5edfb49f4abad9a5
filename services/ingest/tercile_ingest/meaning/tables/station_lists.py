"""Tables of station names with their latitudes and longitudes."""

import numpy as np

from tercile_ingest.formats.archives import unpacked
from tercile_ingest.formats.lazy import Array
from tercile_ingest.formats.sheets import Sheet
from tercile_ingest.formats.tables import read_sheets
from tercile_ingest.meaning.cells import is_blank, label
from tercile_ingest.meaning.names import match_names
from tercile_ingest.meaning.roles import is_total, role_of
from tercile_ingest.meaning.tables.blocks import SEARCHED_ROWS
from tercile_ingest.meaning.tables.layouts import layout
from tercile_ingest.meaning.tables.table import Table, grouped
from tercile_ingest.meaning.tables.unheaded import find_blocks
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
            dated = undated and find_blocks(sheet, member, Notices())
            if not dated and (found := positions_in(sheet, wanted, member, notices)):
                return found
    raise InputError(f"{file.name} is not a table of positions. It needs columns headed Station, Lat and Lon.")


def positions_in(sheet: Sheet, wanted: list[str], file: InputFile, notices: Notices) -> Located | None:
    headed = (n for n, row in enumerate(sheet.rows(0, SEARCHED_ROWS)) if {"lat", "lon"} <= set(map(role_of, row[:500])))
    if (top := next(headed, None)) is None:
        return None
    keys, table = layout(sheet[top]).keys, Table(sheet, sheet[top], np.arange(top + 1, len(sheet)), file)
    table = table.only(table.cells(keys["lat"]).map(lambda cell: not is_blank(cell) and role_of(cell) is None))
    others = [keys[role] for role in ("name", "id") if role in keys]
    others += [position for position in range(len(table.header)) if position not in (keys["lat"], keys["lon"])]
    if not len(table) or not others:
        return None
    named = max(others, key=lambda at: int((match_names(wanted, table.names(at).distinct) >= 0).sum()) if wanted else 0)
    has_digit = [
        table.cells(keys[role]).map(lambda cell: any(map(str.isdecimal, label(cell)))) for role in ("lat", "lon")
    ]
    table = table.only(
        table.cells(named).map(lambda cell: cell != "" and not is_total(cell)) & (has_digit[0] | has_digit[1])
    )
    table = table.only(np.sort(grouped(*(table.cells(at).index for at in (named, keys["lat"], keys["lon"])))[0]))
    names = table.names(named)
    found: dict[str, tuple[float, float]] = {}
    for number, *position in zip(
        names.of_row, table.degrees(keys["lat"], 90), table.degrees(keys["lon"], 360), strict=True
    ):
        name = names.distinct[number]
        if not np.allclose(found.setdefault(name, (position[0], position[1])), position, atol=0.05, equal_nan=True):
            notices.add("duplicate_station", f"{sheet.file_name}: {name} has several positions. The first is used.")
    if not found:
        return None
    lat, lon = np.array(list(found.values())).T
    return list(found), lat, lon
