"""Binary files of 4-byte reals, as FOCUS's `.s4` and GrADS's, whose axes the user must give."""

import math
from functools import partial

import numpy as np

from tercile_ingest.formats.binary import direct, first_record, sequential
from tercile_ingest.formats.lazy import Array, check_size
from tercile_ingest.meaning.dates import first_days, month_number
from tercile_ingest.meaning.field import Field, Variables
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile
from tercile_shared.notices import Notices

_EXAMPLE = {"shape": "year=38,lead=7,lat=181,lon=360", "first_year": 1982, "start_month": 4, "units": "mm/day"}
_GRID = "FIRST_LON,FIRST_LAT,LON_STEP,LAT_STEP"


def read(file: InputFile, notices: Notices) -> Variables:
    return {file.options.variable or "value": lambda: _field(file, notices)}


def _field(file: InputFile, notices: Notices) -> Field:
    binary = sequential(file) if first_record(file) and not _fits_unmarked(file) else direct(file)
    holds = f"{binary.size:,} values"
    if binary.per_record:
        holds = f"{binary.size // binary.per_record:,} records of {binary.per_record:,} values"
    if file.options.shape is None:
        example = " ".join(file.option(name, value) for name, value in _EXAMPLE.items())
        raise InputError(
            f"{file.name} is Fortran binary ({holds}), which does not record its shape. Give its GrADS control file "
            f"instead, or describe it, as in {example}."
        )
    sizes = _sizes(file.options.shape)
    check_size(list(sizes.values()), file.name)
    repeated = len(sizes) <= file.options.shape.count(",")
    if math.prod(sizes.values()) != binary.size or repeated or not {"lat", "lon"} <= set(sizes):
        raise InputError(f"{file.name} holds {holds}, which does not fit the shape {file.options.shape}.")
    axes = _axes(sizes, file, notices)
    monthly = "lead" in sizes or "month" in sizes
    return Field(
        file.options.variable or "value",
        axes,
        partial(binary.fetch, [labels.size for labels in axes.values()]),
        dtype=np.float32,
        span=1 if monthly else None,
        attrs={} if monthly else {"years_only": 1},
        may_be_forecast=False,
    )


def _sizes(shape: str) -> dict[str, int]:
    return {name.strip(): int(size) for name, size in (part.split("=") for part in shape.split(","))}


def _fits_unmarked(file: InputFile) -> bool:
    """Values can look like a record's marks by chance."""
    return bool(file.options.shape and 4 * math.prod(_sizes(file.options.shape).values()) == file.path.stat().st_size)


def _axes(sizes: dict[str, int], file: InputFile, notices: Notices) -> dict[str, Array]:
    options, names = file.options, list(sizes)
    if {"year", "month", "lead"} & set(sizes) and options.first_year is None:
        raise InputError(f"{file.name} does not record its years. Give {file.option('first_year', 'YEAR')}.")
    if "lead" in sizes and options.start_month is None:
        raise InputError(f"{file.name} does not record its start. Give {file.option('start_month', 'N')}.")
    if "month" in sizes and "year" in sizes and names.index("month") != names.index("year") + 1:
        raise InputError(f"{file.name}: in its shape, month must come straight after year.")
    offsets = (12 * np.arange(sizes.get("year", 1))[:, None] + np.arange(sizes.get("month", 1))).ravel()
    dates = first_days(month_number(options.first_year or 1970, options.start_month or 1) + offsets)
    time = "start" if "lead" in sizes else "time"
    lat, lon = _grid(sizes, file, notices)
    labels = {"lat": lat, "lon": lon, "member": np.arange(1, sizes.get("member", 1) + 1)}
    labels |= {time: dates, "lead": np.arange(sizes.get("lead", 1)) + (options.first_lead or 0)}
    if "lead" in sizes and options.first_lead is None:
        notices.add(
            "lead_convention",
            f"{file.name}: its first lead is taken as the start month ({file.option('first_lead', 'N')}).",
        )
    dims = [time if name in ("year", "month") else name for name in names]
    return {dim: labels[dim] for dim in ([time] if "lead" in sizes and time not in dims else []) + dims}


def _grid(sizes: dict[str, int], file: InputFile, notices: Notices) -> tuple[Array, Array]:
    rows, columns = sizes["lat"], sizes["lon"]
    if file.options.grid is not None:
        west, first, lon_step, lat_step = map(float, file.options.grid.split(","))
    elif columns == 2 * (rows - 1):
        west, first, lon_step, lat_step = 0, -90, 360 / columns, 360 / columns
        notices.add(
            "grid_assumed",
            f"{file.name} is taken as global, from 0 E eastward and 90 S northward ({file.option('grid', _GRID)}).",
        )
    else:
        raise InputError(f"{file.name} does not record its grid. Give {file.option('grid', _GRID)}.")
    if not lon_step or not lat_step:
        raise InputError(f"{file.name}: its grid's steps cannot be zero.")
    return first + lat_step * np.arange(rows), west + lon_step * np.arange(columns)
