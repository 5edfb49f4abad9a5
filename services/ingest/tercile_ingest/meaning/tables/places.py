"""The station, district or point that each row of a table is for."""

from collections import Counter

import numpy as np

from tercile_ingest.formats.lazy import Array
from tercile_ingest.formats.sheets import Cell
from tercile_ingest.meaning.cells import Unreadable, is_number, label
from tercile_ingest.meaning.positions import as_degrees, side_under
from tercile_ingest.meaning.roles import role_of
from tercile_ingest.meaning.tables.layouts import PLACE_ROLES
from tercile_ingest.meaning.tables.rows import Rows
from tercile_ingest.meaning.tables.table import Names, Table, grouped
from tercile_shared.errors import InputError

Position = tuple[float, float]
Written = tuple[Cell, Cell, list[Cell]]
"""A coordinate, its heading, and all the coordinates under that heading."""


def row_stations(rows: Rows) -> Names | None:
    table, named_by = rows.table, rows.named_by
    roles = {at: role for at, heading in enumerate(table.header) if (role := role_of(heading)) in PLACE_ROLES}
    roles |= {at: role for role, at in named_by.items() if role in (*PLACE_ROLES, "model")}
    columns = {at: table.names(at, fill_down=True) for at in roles if at not in rows.dated_by.values()}
    columns = {at: names for at, names in columns.items() if any(names.distinct)}
    # A number that differs on every row counts the rows.
    counters = [
        at
        for at, names in columns.items()
        if len(names.distinct) == len(table) > 12 and all(map(is_number, names.distinct))
    ]
    columns = {at: names for at, names in columns.items() if at not in counters or not rows.dated_by}
    if not columns:
        return (
            _named_by_position(table, named_by["lat"], named_by["lon"]) if {"lat", "lon"} <= named_by.keys() else None
        )

    def merit(at: int) -> tuple[bool, bool, bool, int, bool, bool]:
        role, names = roles[at], columns[at].distinct
        return role == "name", role == "id", role != "model", len(names), role != "area code", not is_number(names[0])

    best = max(columns, key=merit)
    telling = ("id", "area code") if roles[best] == "name" else () if roles[best] == "id" else PLACE_ROLES
    names = columns[best]
    for at in (at for at in columns if at != best and roles[at] in telling):
        names = _told_apart(names, columns[at])
    if "" in names.distinct:
        raise InputError(
            f"{table.sheet.place(int(table.rows[np.argmax(names.of_row == names.distinct.index(''))]))} "
            "names no station."
        )
    return names


def _told_apart(names: Names, codes: Names) -> Names:
    """Two stations or districts with one name each get their code or province after it."""
    first, group = grouped(names.of_row, codes.of_row)
    pairs = [(names.distinct[names.of_row[row]], codes.distinct[codes.of_row[row]]) for row in first]
    shared = Counter(name for name, _ in pairs)
    return Names.of([f"{name} ({code})" if shared[name] > 1 and name else name or code for name, code in pairs], group)


def _named_by_position(table: Table, lat: int, lon: int) -> Names | None:
    both = table.names(lat), table.names(lon)
    first, group = grouped(*(each.of_row for each in both))
    names = [", ".join(each.distinct[each.of_row[row]] for each in both) for row in first]
    return Names.of(names, group) if len(names) > 1 else None


def row_positions(rows: Rows, stations: Names | None) -> list[tuple[str, Position]]:
    """Each station with each position that its rows give it, in their order. "" is the one that has no name."""
    if not {"lat", "lon"} <= rows.named_by.keys():
        return []
    table, names = rows.table, stations or Names.all("", len(rows.table))
    first: Array = np.sort(
        grouped(names.of_row, *(table.cells(rows.named_by[role]).index for role in ("lat", "lon")))[0]
    )
    lat, lon = (table.only(first).degrees(rows.named_by[role], limit) for role, limit in (("lat", 90), ("lon", 360)))
    return [
        (names.distinct[name], at) for name, at in zip(names.of_row[first], zip(lat, lon, strict=True), strict=True)
    ]


def written_position(lat: Written, lon: Written, place: str) -> Position:
    """From a title, or from rows of positions above the values."""
    try:
        return as_degrees(lat[0], 90, side_under(lat[1], lat[2])), as_degrees(lon[0], 360, side_under(lon[1], lon[2]))
    except Unreadable as error:
        raise InputError(f"{place}: {label(lat[0])!r}, {label(lon[0])!r} {error}.") from error
