"""Fortran sequential binary, as FOCUS's `.s4` and GrADS's: 4-byte reals in records, and no word of their shape."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from tercile_ingest.formats.lazy import Array
from tercile_ingest.meaning.dates import first_days, month_number
from tercile_ingest.meaning.field import Field, Variables, check_size
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile
from tercile_shared.notices import Notices

_EXAMPLE = "--shape year=38,lead=7,lat=181,lon=360 --first-year 1982 --start-month 4 --units mm/day"


def is_fortran(start: bytes, file: InputFile) -> bool:
    return _record_type(file) is not None


def read(file: InputFile, notices: Notices) -> Variables:
    return {file.options.variable or "value": lambda: _field(file, notices)}


def _record_type(file: InputFile) -> tuple[str, int] | None:
    """The byte order and the values in the first record, whose length is written before and after it."""
    with file.path.open("rb") as stream:
        mark = stream.read(4)
        for symbol, length in (("<", int.from_bytes(mark, "little")), (">", int.from_bytes(mark, "big"))):
            stream.seek(4 + length)
            if length and length % 4 == 0 and stream.read(4) == mark and b"\0" in mark:
                return symbol, length // 4
    return None


def _field(file: InputFile, notices: Notices) -> Field:
    order, per_record = _record_type(file) or ("<", 1)
    records, rest = divmod(file.path.stat().st_size, 4 * per_record + 8)
    marks = np.memmap(file.path, f"{order}u4", "r", shape=(records, per_record + 2))[:, [0, -1]]
    if rest or (marks != 4 * per_record).any():
        raise InputError(f"{file.name} is a Fortran binary file that is cut short, or whose records differ in length.")
    holds = f"{records:,} records of {per_record:,} values"
    if file.options.shape is None:
        raise InputError(f"{file.name} is Fortran binary ({holds}), which does not record its shape. Give {_EXAMPLE}.")
    pairs = [part.split("=") for part in file.options.shape.split(",")]
    sizes = {name.strip(): int(size) for name, size in pairs}
    check_size(list(sizes.values()), file.name)
    if math.prod(sizes.values()) != records * per_record or len(sizes) < len(pairs) or not {"lat", "lon"} <= set(sizes):
        raise InputError(f"{file.name} holds {holds}, which does not fit the shape {file.options.shape}.")
    axes = _axes(sizes, file, notices)

    def fetch(positions: Sequence[Array]) -> Array:
        flat = np.ravel_multi_index(np.ix_(*positions), [labels.size for labels in axes.values()])
        values: Any = np.memmap(file.path, f"{order}f4", "r")
        return np.asarray(values[flat + 2 * (flat // per_record) + 1])

    monthly = "lead" in sizes or "month" in sizes
    name = file.options.variable or "value"
    return Field(
        name, axes, fetch, dtype=np.float32, span=1 if monthly else None, attrs={} if monthly else {"years_only": 1}
    )


def _axes(sizes: dict[str, int], file: InputFile, notices: Notices) -> dict[str, Array]:
    options, names = file.options, list(sizes)
    if {"year", "month", "lead"} & set(sizes) and options.first_year is None:
        raise InputError(f"{file.name} does not record its years. Give --first-year.")
    if "lead" in sizes and options.start_month is None:
        raise InputError(f"{file.name} does not record its start. Give --start-month.")
    if "month" in sizes and "year" in sizes and names.index("month") != names.index("year") + 1:
        raise InputError(f"{file.name}: in --shape, month must come straight after year.")
    offsets = (12 * np.arange(sizes.get("year", 1))[:, None] + np.arange(sizes.get("month", 1))).ravel()
    dates = first_days(month_number(options.first_year or 1970, options.start_month or 1) + offsets)
    time = "start" if "lead" in sizes else "time"
    lat, lon = _grid(sizes, file, notices)
    labels = {"lat": lat, "lon": lon, "member": np.arange(1, sizes.get("member", 1) + 1)}
    labels |= {time: dates, "lead": np.arange(sizes.get("lead", 1)) + (options.first_lead or 0)}
    if "lead" in sizes and options.first_lead is None:
        notices.add("lead_convention", f"{file.name}: its first lead is taken as the start month (--first-lead).")
    dims = [time if name in ("year", "month") else name for name in names]
    return {dim: labels[dim] for dim in ([time] if "lead" in sizes and time not in dims else []) + dims}


def _grid(sizes: dict[str, int], file: InputFile, notices: Notices) -> tuple[Array, Array]:
    rows, columns = sizes["lat"], sizes["lon"]
    if file.options.grid is not None:
        west, first, lon_step, lat_step = map(float, file.options.grid.split(","))
    elif columns == 2 * (rows - 1):
        west, first, lon_step, lat_step = 0, -90, 360 / columns, 360 / columns
        notices.add("grid_assumed", f"{file.name} is taken as global, from 0 E eastward and 90 S northward (--grid).")
    else:
        raise InputError(f"{file.name} does not record its grid. Give --grid FIRST_LON,FIRST_LAT,LON_STEP,LAT_STEP.")
    if not lon_step or not lat_step:
        raise InputError(f"{file.name}: the steps in --grid cannot be zero.")
    return first + lat_step * np.arange(rows), west + lon_step * np.arange(columns)
