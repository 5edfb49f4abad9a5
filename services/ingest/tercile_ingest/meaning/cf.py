"""From a stored variable with named dimensions, as in netCDF, Zarr and GrADS, to a field."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from tercile_ingest.formats.lazy import Array
from tercile_ingest.formats.stored import Container, as_name, unpack, whole_number
from tercile_ingest.meaning import climatologies, origins, producers
from tercile_ingest.meaning.cf_axes import HDATE, VERSIONS, Axes
from tercile_ingest.meaning.cf_times import Times
from tercile_ingest.meaning.data_files import DataFile
from tercile_ingest.meaning.dates import DAY, day_of_month, decode_dates, first_days, month_number
from tercile_ingest.meaning.field import NAMED, Field, Variables, first_values
from tercile_ingest.meaning.periods import periods_of
from tercile_ingest.meaning.positions import hemisphere
from tercile_ingest.meaning.units import units_in
from tercile_ingest.meaning.vocabulary import Quantity, quantity_named
from tercile_shared.categories import CATEGORIES
from tercile_shared.errors import InputError
from tercile_shared.notices import Notices

_ORIGIN = ("model", "model_id", "model_name", "source_id", "system", "origin", "GRIB_centre", "GRIB_system")
_KEPT = ("standard_name", "anomaly", "years_only", "days_each", "lead_at", "step_type", "step_hours", "from_start")
_QUANTITIES: dict[str, Quantity] = {"rainfall": "rainfall", "temperature": "temperature", "other": "other"}


def variables(container: Container, file: DataFile, notices: Notices) -> Variables:
    """The data variables of a file: the numeric ones that do not describe others."""
    container = climatologies.in_one_year(container, file)
    stored = container.variables
    describing = {word for v in stored.values() for key in ("bounds", "coordinates") for word in v.text(key).split()}
    found = {
        name: variable
        for name, variable in stored.items()
        if variable.dims
        and variable.dtype.kind in "fiu"
        and name not in describing | set(variable.dims)
        and not re.search(r"(_|^)(bnds|bounds)$|^(target|valid_time|l(at|on|ongitude|atitude)|crs)$", name.lower())
    }
    if any(len(variable.dims) > 1 for variable in found.values()):
        found = {name: variable for name, variable in found.items() if len(variable.dims) > 1}
    return {name: partial(_field, name, container, file, notices) for name in found}


def _field(name: str, container: Container, file: DataFile, notices: Notices) -> Field:
    axes, variable = Axes(name, container, file), container.variables[name]
    names = {role: _coordinate(axes, role, dim) for role, dim in axes.sources.items()}
    long_name = variable.text("long_name") or variable.text("description")
    named = quantity_named(variable.text("standard_name"), name, long_name)
    about = {**container.attrs, **variable.attrs}
    origin = "; ".join(f"{key}={about[key]}" for key in _ORIGIN if key in about)
    raw = Field(
        name,
        {role: _labels(axes, role, names[role], notices) for role in names},
        partial(_fetch, axes),
        units=variable.text("units") or units_in(variable.text("description")),
        long_name=long_name,
        dtype=np.float32 if variable.dtype == np.float32 else np.float64,
        span=whole_number(variable.attrs.get("span")),
        quantity=_QUANTITIES.get(variable.text("quantity"), None if named == "other" else named),
        positions=_positions(axes),
        attrs={key: variable.attrs[key] for key in _KEPT if key in variable.attrs},
    )
    raw.attrs |= {"origin": origin} if origin else {}
    raw.attrs |= {origins.ATTRIBUTE: about[origins.ATTRIBUTE]} if origins.ATTRIBUTE in about else {}
    raw.attrs |= _member_number(axes)
    history = " ".join(str(container.attrs.get(key, "")) for key in ("history", "CDO")).strip()
    try:
        raw = Times(axes, history, notices).settled(raw, names)
    except InputError:
        raise
    except (ValueError, OverflowError, TypeError) as error:
        raise InputError(f"{file.name}: the dates of {name} cannot be read: {error}.") from error
    return _by_convention(raw, axes, notices)


def _member_number(axes: Axes) -> dict[str, int]:
    """Of a forecast that is one member of an ensemble, and so has no axis of them."""
    single = [name for name, variable in axes.stored.items() if not variable.shape and variable.dtype.kind in "fiu"]
    numbers = [axes.values(name).item() for name in single if axes.role(name) == "member"]
    alone = "lead" in axes.sources and "member" not in axes.sources
    return {"member_number": int(numbers[0])} if alone and numbers and np.isfinite(numbers[0]) else {}


def _coordinate(axes: Axes, role: str, dim: str) -> str:
    """The variable that holds an axis's labels. Names may be absent, and are then numbered."""
    if not dim or role in (*NAMED, "member", "month", "season"):
        return dim
    size = dict(zip(axes.variable.dims, axes.variable.shape, strict=True)).get(dim, 1)
    name = dim if dim in axes.stored else axes.along(dim).get(role, dim)
    # netCDF 3 spells text along a further dimension.
    shape = (
        axes.stored[name].shape[: 1 if axes.stored[name].dtype.kind == "S" else None] if name in axes.stored else None
    )
    if axes.role(dim) != "month" and shape not in ((), (size,)):
        raise InputError(
            f"{axes.file.name}: the dimension {name!r} has no coordinate values of its own. Give it some, "
            "or if the grid is curvilinear, regrid it."
        )
    return name


def _labels(axes: Axes, role: str, name: str, notices: Notices) -> Array:
    file = axes.file
    if not name and role == "start" and axes.counts_from_start(axes.sources["lead"]):
        return _counted_from(axes)
    if not name and role == "start" and file.date:
        notices.add("dated_by_name", f"{file.name}: its start is taken from its name.", "info")
        return first_days([month_number(file.date.year, file.date.month)]) + max(file.date.day - 1, 0) * DAY
    if not name:
        return np.array([file.options.first_lead])
    if role in (*NAMED, "member", "month", "season") or axes.role(name) == "month":
        return _names(axes, role, name, notices)
    try:
        values, units = axes.values(name), axes.stored[name].text("units")
        if name.lower() == HDATE and axes.stored[name].dtype == np.float32 and not units and values.max() > 2**24:
            raise ValueError("single precision cannot hold a date's eight digits. Store them as integers")
        if role in ("start", "time", HDATE):
            return decode_dates(values, axes.stored[name].attrs)
        if role in ("lat", "lon"):
            return _signed(values, units)
        return np.asarray(values.astype(float) / (100 if role == "level" and units == "Pa" else 1))
    except InputError:
        raise
    except (ValueError, OverflowError, TypeError) as error:
        raise InputError(f"{file.name}: the axis {name!r} cannot be read as a {role}: {error}.") from error


def _counted_from(axes: Axes) -> Array:
    try:
        return decode_dates(np.zeros(1), axes.stored[axes.sources["lead"]].attrs)
    except (ValueError, OverflowError, TypeError) as error:
        raise InputError(f"{axes.file.name}: the date that its steps count from cannot be read: {error}.") from error


def _signed(degrees: Array, units: str) -> Array:
    """Degrees west or south may be negative already."""
    degrees = degrees.astype(float)
    return -degrees if hemisphere(units) == -1 and not (degrees < 0).any() else degrees


def _names(axes: Axes, role: str, dim: str, notices: Notices) -> Array:
    size = dict(zip(axes.variable.dims, axes.variable.shape, strict=True))[dim]
    values = axes.entries(dim)
    values = np.arange(1.0, size + 1) if values is None else values
    if role == "member":
        numbered = values.dtype.kind == "f" and values.ndim == 1 and (np.abs(values) < 1e9).all()
        if values.dtype.kind in "OUS" and size > 1:
            notices.add(
                "named_members",
                f"{axes.file.name}: the entries of {dim} are pooled as members of one model. If they are models, "
                "rename that dimension to model.",
            )
        return values.astype(np.int64) if numbered else np.arange(1, size + 1)
    if role == "category" and values.dtype.kind == "f" and size == len(CATEGORIES):
        return np.array(CATEGORIES)[np.argsort(np.argsort(values))]
    return np.array([as_name(value) for value in values])


def _positions(axes: Axes) -> tuple[Array, Array] | None:
    along = axes.along(axes.sources.get("station") or axes.sources.get("region"))
    if "lat" not in along or "lon" not in along:
        return None
    lat, lon = (_signed(axes.values(along[role]), axes.stored[along[role]].text("units")) for role in ("lat", "lon"))
    return lat, lon


def _by_convention(raw: Field, axes: Axes, notices: Notices) -> Field:
    file, step_type = axes.file, axes.variable.text("GRIB_stepType")
    if not all(labels.size for labels in raw.axes.values()):
        return raw
    span, lone = raw.span, False
    if "time" in raw.axes and "years_only" not in raw.attrs:
        periods = periods_of(raw.axes["time"], file, Notices(), span=raw.span, bounds=raw.bounds)
        single = raw.axes["time"].size == 1 and step_type.startswith("avg") and not periods.span
        span, lone = (
            periods.span,
            (periods.kind == "yearly" or single) and bool((day_of_month(raw.axes["time"]) == 1).all()),
        )
    monthly = lone or span == 1 or (span == file.options.span and span)
    clues = producers.clues(text=f"grib_steptype={step_type}\nunits={raw.units}\n", period="months" if monthly else "")
    candidates = producers.conventions_for(raw.name, clues)
    if not candidates or not (found := producers.fitting(candidates, first_values(raw))):
        return raw
    if found.units and not file.options.units:
        notices.add(
            "units_assumed", f"{file.name}: monthly {raw.name} in m is read as {found.producer}'s m per day.", "info"
        )
        raw = replace(raw, units=found.units, quantity=found.quantity)
    if lone and found.monthly:
        notices.add(
            "span_assumed",
            f"{file.name}: each value is taken as {found.producer}'s mean of one month. If it is a season's, give its "
            f"length, as in {file.option('span', 3)}.",
            "info",
        )
    return replace(raw, span=1) if lone and found.monthly else raw


def _fetch(axes: Axes, positions: Sequence[Array]) -> Array:
    variable, dims = axes.variable, list(axes.sources.values())
    wanted, own = dict(zip(dims, positions, strict=True)), variable.dims
    sizes = dict(zip(own, variable.shape, strict=True))
    packed = variable.fetch([wanted.get(dim, np.arange(min(sizes[dim], 9))) for dim in own])
    values = unpack(packed, variable.attrs, np.float32 if variable.dtype == np.float32 else np.float64)
    if VERSIONS in own:
        values = np.fmax.reduce(values, own.index(VERSIONS), keepdims=True)
    order = [own.index(dim) for dim in dims if dim in own] + [i for i, dim in enumerate(own) if dim not in wanted]
    return values.transpose(order).reshape([p.size for p in positions])
