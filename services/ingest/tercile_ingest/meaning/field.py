"""What every reader gives, and the one place where that becomes the data model."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from tercile_ingest.formats.lazy import Array, Fetch, check_size, lazy_variable
from tercile_ingest.meaning import quality
from tercile_ingest.meaning.bounds import Bounds
from tercile_ingest.meaning.dates import months_of
from tercile_ingest.meaning.periods import Kind
from tercile_ingest.meaning.units import UNKNOWN, Conversion, conversion, is_known
from tercile_ingest.meaning.vocabulary import Quantity, quantity_named, tercile_order
from tercile_shared.categories import CATEGORIES
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile
from tercile_shared.notices import Notices

ORDER = (
    "start",
    "time",
    "lead",
    "model",
    "member",
    "category",
    "component",
    "level",
    "station",
    "region",
    "lat",
    "lon",
)
NAMED = ("station", "region", "model", "component", "category")
"""The axes whose labels are names, and keep their order."""
LOADED_AT_ONCE, _LOADED_OF_MANY = 4_000_000, 10_000
_SAMPLED = 1_000_000
_COORDINATE_ATTRS = {
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
    "level": {"standard_name": "air_pressure", "units": "hPa"},
}


@dataclass
class Field:
    """One variable with the data model's axes, in any order, and its values as the file has them."""

    name: str
    axes: dict[str, Array]
    fetch: Fetch
    units: str = ""
    long_name: str = ""
    dtype: DTypeLike = np.float64
    span: int | None = None
    """The months that each value covers, if known."""
    lead_units: str = "months"
    quantity: Quantity | None = None
    positions: tuple[Array, Array] | None = None
    """The latitudes and longitudes of stations."""
    attrs: dict[str, Any] = field(default_factory=dict)
    bounds: Bounds | None = None
    period: Kind | None = None
    """What kind of period `time` begins, once that is settled."""
    starts: Array | None = None
    """Along `time`, the start of each forecast that is filed by its target."""
    may_be_forecast: bool = True
    """Whether the options or an ensemble may turn `time` into `start` and `lead`."""
    screened: bool = False
    """Its days were screened before they were summed."""


Variables: TypeAlias = dict[str, Callable[[], Field]]
"""A file's variables by name. Each is only interpreted, and only gives notices, once it is chosen."""


def finish(raw: Field, file: InputFile, notices: Notices, *, one_of_many: bool = False) -> xr.DataArray:
    """Order the axes, convert the units and screen the values. Large arrays stay on disk until they are indexed."""
    check_size([labels.size for labels in raw.axes.values()], file.name)
    if empty := [dim for dim, labels in raw.axes.items() if not labels.size]:
        raise InputError(f"{file.name} holds no values: its {empty[0]} axis is empty.")
    axes = {dim: _ordered(dim, raw.axes[dim], file.name, notices) for dim in ORDER if dim in raw.axes}
    sizes = {dim: labels.size for dim, (labels, _) in axes.items()}
    whole = math.prod(sizes.values()) <= (_LOADED_OF_MANY if one_of_many and "lat" in sizes else LOADED_AT_ONCE)
    screen = quality.Screen(file.name, notices, whole)
    span = raw.span if raw.period else file.options.span or raw.span
    fetch = partial(_fetch, raw, {dim: source for dim, (_, source) in axes.items()}, screen, _codes(raw, file))

    sample = fetch([np.arange(size) for size in sizes.values()] if whole else _sample(sizes))
    clean, attrs = _cleaner(raw, file, sample[np.isfinite(sample)], span, screen)
    if whole:
        variable = xr.Variable(tuple(sizes), clean(sample))
    else:
        variable = lazy_variable(sizes, raw.dtype, lambda positions: clean(fetch(positions)))
    attrs |= {"long_name": raw.long_name.strip() or raw.name} | ({"span": span} if span else {}) | raw.attrs
    array = xr.DataArray(variable, _coordinates(raw, axes), name=raw.name, attrs=attrs)
    if whole and array.dims[:1] == ("time",) and span == 1 and not file.options.span and not raw.screened:
        doubt_single_months(months_of(array["time"].values), array.values.reshape(len(array), -1), file, notices)
    return array


def doubt_single_months(months: Array, values: Array, file: InputFile, notices: Notices) -> None:
    if quality.are_running_totals(months, values):
        notices.add(
            "running_totals",
            f"{file.name}: its values vary like running totals or means of three months, but are read as "
            "single months. "
            f"If they are running, pass {file.option('span', 3)} with {file.option('dated_at', 'last')}, or with first "
            "or middle, for the month that dates them.",
        )


def without_gap_codes(
    sample: Array, quantity: str, file: InputFile, screen: quality.Screen, *, daily: bool
) -> Callable[[Array], Array]:
    """The function that drops the positive codes which a sample of the values shows."""
    sure, doubted = quality.positive_codes(sample, quantity, daily=daily)
    for code in doubted:
        screen.notices.add(
            "gap_code",
            f"{file.name}: {code:g} is kept as a value. If it marks a gap, pass {file.option('missing', f'{code:g}')}.",
        )
    # Values that are read later may hold codes that the sample lacks.
    return partial(
        screen.gap_codes,
        codes=quality.DAILY_RAIN_CODES if daily and quantity == "rainfall" and not screen.whole else sure,
    )


def first_values(raw: Field) -> Array:
    """A few of a field's values, as the file has them."""
    return raw.fetch(_sample({dim: labels.size for dim, labels in raw.axes.items()}))


def _sample(sizes: dict[str, int]) -> list[Array]:
    """The first few maps, or the middle of a very fine one."""
    room, picked = _SAMPLED, []
    for dim, size in reversed(sizes.items()):
        count = max(1, min(size, room, 1000 if dim in ("lat", "lon") else 2))
        first = (size - count) // 2 if dim in ("lat", "lon") else 0
        picked.append(np.arange(first, first + count))
        room //= count
    return picked[::-1]


def _fetch(
    raw: Field, sources: dict[str, Array], screen: quality.Screen, codes: tuple[float, ...], wanted: Sequence[Array]
) -> Array:
    picked = {dim: source[positions] for (dim, source), positions in zip(sources.items(), wanted, strict=True)}
    values = np.asarray(raw.fetch([picked[dim] for dim in raw.axes]), raw.dtype)
    return screen.fill_values(values.transpose([list(raw.axes).index(dim) for dim in sources]), codes)


def _codes(raw: Field, file: InputFile) -> tuple[float, ...]:
    given = []
    for text in (file.options.missing or "").split(","):
        try:
            given.append(float(text))
        except ValueError:
            continue  # A word, which only a table can hold.
    measured = (raw.quantity or quantity_named(raw.name, raw.long_name)) != "other"
    # Another variable may really be -99.
    return (*given, *(code for code in quality.MISSING_CODES if measured or code <= -999))


def _cleaner(
    raw: Field, file: InputFile, sample: Array, span: int | None, screen: quality.Screen
) -> tuple[Callable[[Array], Array], dict[str, Any]]:
    """The function from the file's values to clean ones, and the attributes that describe those."""
    change, anomaly = _conversion(raw, file, sample, screen.notices)
    doubt = None
    if not anomaly:
        doubt = quality.doubt_about_units(sample * change.scale + change.offset, change.quantity, change.units, span)
    if doubt:
        remedy = f"If so, set the true units, as in {file.option('units', doubt[1])}."
        screen.notices.add("suspect_units", f"{file.name}: the values {doubt[0]}. {remedy}")
    daily = raw.period == "days"
    measured = sample[: 0 if raw.screened or "start" in raw.axes or "category" in raw.axes else None]
    drop_codes = without_gap_codes(measured, change.quantity, file, screen, daily=daily)

    def clean(values: Array) -> Array:
        values = drop_codes(values)
        if (change.scale, change.offset) != (1, 0):
            values = values * change.scale + change.offset
        if change.quantity == "rainfall" and not anomaly:
            most = quality.most_rainfall(0 if daily else span) if change.units in ("mm", "mm/month") else np.inf
            return screen.rainfall(values, most, forecast="start" in raw.axes)
        return screen.temperature(values) if change.units == "degC" and not doubt else values

    return clean, {"units": change.units, "quantity": change.quantity} | ({"anomaly": 1} if anomaly else {})


def _conversion(raw: Field, file: InputFile, sample: Array, notices: Notices) -> tuple[Conversion, bool]:
    if "category" in raw.axes:
        percent = "%" in raw.units or "percent" in raw.units or (sample.size and 3 < sample.max() <= 100)
        return Conversion("other", "1", 0.01 if percent else 1.0), False
    label = file.options.units or raw.units
    named = raw.quantity or quantity_named(raw.name, raw.long_name)
    if file.options.units and named == "other" and raw.quantity is None and not raw.units:
        named = "rainfall" if conversion(label, "rainfall").quantity == "rainfall" else named
    change = conversion(label, named)
    anomaly = "anom" in f"{raw.name} {raw.long_name}".lower()
    if not anomaly and sample.size and _look_like_anomalies(change, sample):
        anomaly = True
        notices.add("anomalies", f"{file.name}: the values cannot be amounts in {label!r}, so they count as anomalies.")
    if anomaly:
        change = change._replace(offset=0.0)
    if change.units == UNKNOWN:
        notices.add("unknown_units", f"{file.name}: no units are given. Set them with {file.option('units', 'UNITS')}.")
    elif change.quantity != "other" and not is_known(change.units):
        notices.add("unknown_units", f"{file.name}: the units {label!r} are not known, so values are left as they are.")
    elif (change.scale, change.offset) != (1, 0):
        notices.add("units_converted", f"{file.name}: converted from {label} to {change.units}.", "info")
    return change, anomaly


def _look_like_anomalies(change: Conversion, sample: Array) -> bool:
    if change.offset < -200:
        return bool(np.median(sample) < 100)
    below = sample[sample < -0.01 * np.abs(sample).mean()]
    # One repeated negative number is a missing code.
    return change.quantity == "rainfall" and below.size > 0.25 * sample.size and np.unique(below).size > 3


def _ordered(dim: str, labels: Array, name: str, notices: Notices) -> tuple[Array, Array]:
    """An axis's labels in the data model's order, and where each is in the file."""
    if dim == "category" and labels.size == len(CATEGORIES) and (order := tercile_order(labels.tolist())):
        return np.array(CATEGORIES), np.array(order)
    if dim in NAMED:
        if np.unique(labels).size < labels.size:
            raise InputError(f"{name} has two {dim} entries with the same name. Rename one.")
        return labels, np.arange(labels.size)
    if dim in ("lat", "lon"):
        labels = np.round(labels.astype(np.float64), 5)
        if not (np.abs(labels) <= (90.001 if dim == "lat" else 720)).all():
            raise InputError(f"{name}: the {dim} axis is not in degrees. Regrid the file to latitude and longitude.")
    if dim == "lon":
        labels = _unwrapped(labels)
    ordered, from_end = np.unique(labels[::-1], return_index=True)
    if ordered.size < labels.size and dim != "lon":
        notices.add("repeated_label", f"{name}: the {dim} axis repeats labels. The last of each is used.")
    return ordered, labels.size - 1 - from_end


def _unwrapped(lon: Array) -> Array:
    """Longitudes that ascend without a jump, even across Greenwich or the dateline."""
    lon = np.asarray(np.round(lon.min() + np.round(lon - lon.min(), 5) % 360, 5))
    ordered = np.unique(lon)
    gaps = np.diff(ordered)
    if not gaps.size or gaps.max() <= 1.5 * (ordered[0] + 360 - ordered[-1]):
        return np.asarray(lon)
    west = ordered[gaps.argmax() + 1]
    return np.asarray(np.round(np.where(lon < west, lon + 360, lon) - (360 if west > 180 else 0), 5))


def _coordinates(raw: Field, axes: dict[str, tuple[Array, Array]]) -> dict[str, Any]:
    attrs = _COORDINATE_ATTRS | {"lead": {"units": raw.lead_units}}
    coords: dict[str, Any] = {dim: (dim, labels, attrs.get(dim, {})) for dim, (labels, _) in axes.items()}
    place = next((dim for dim in ("station", "region") if dim in axes), None)
    if place and raw.positions is not None:
        coords |= {name: (place, at, attrs[name]) for name, at in zip(("lat", "lon"), raw.positions, strict=True)}
    return coords
