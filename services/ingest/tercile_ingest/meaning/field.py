"""What every reader gives, and the one place where that becomes the data model."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from tercile_ingest.formats.lazy import Array, Fetch, lazy_variable, take
from tercile_ingest.meaning import quality
from tercile_ingest.meaning.units import UNKNOWN, Conversion, Quantity, conversion, is_known, quantity_named
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile
from tercile_shared.limits import Limits
from tercile_shared.notices import Notices

ORDER = ("start", "time", "lead", "member", "category", "component", "level", "station", "region", "lat", "lon")
UNITS_REMEDY = "--units, or --read 'NAME:units=...' for a model"
_LOADED_AT_ONCE = 4_000_000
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


Variables: TypeAlias = dict[str, Callable[[], Field]]
"""A file's variables by name. Each is only interpreted, and only gives notices, once it is chosen."""


def in_memory(values: Array) -> Fetch:
    return partial(take, values)


def check_size(shape: Sequence[int], name: str) -> None:
    count, most = math.prod(map(int, shape)), Limits().max_array_values
    if count > most:
        raise InputError(
            f"{name} declares {count:,} values, over the limit of {most:,}. Cut it to the area and years that you "
            "need, or raise TERCILE_MAX_ARRAY_VALUES."
        )


def finish(raw: Field, file: InputFile, notices: Notices) -> xr.DataArray:
    """Order the axes, convert the units and screen the values. Large arrays stay on disk until they are indexed."""
    check_size([labels.size for labels in raw.axes.values()], file.name)
    if empty := [dim for dim, labels in raw.axes.items() if not labels.size]:
        raise InputError(f"{file.name} holds no values: its {empty[0]} axis is empty.")
    axes = {dim: _ordered(dim, raw.axes[dim], file.name, notices) for dim in ORDER if dim in raw.axes}
    sizes = {dim: labels.size for dim, (labels, _) in axes.items()}
    whole = math.prod(sizes.values()) <= _LOADED_AT_ONCE
    screen = quality.Screen(file.name, notices, whole)
    span = file.options.span or raw.span
    fetch = partial(_fetch, raw, {dim: source for dim, (_, source) in axes.items()}, screen, _codes(raw, file))

    sample = fetch([np.arange(size) for size in sizes.values()] if whole else _sample(sizes))
    clean, attrs = _cleaner(raw, file, sample[np.isfinite(sample)], span, screen)
    if whole:
        variable = xr.Variable(tuple(sizes), clean(sample))
    else:
        variable = lazy_variable(sizes, raw.dtype, lambda positions: clean(fetch(positions)))
    attrs |= {"long_name": raw.long_name.strip() or raw.name} | ({"span": span} if span else {}) | raw.attrs
    return xr.DataArray(variable, _coordinates(raw, axes), name=raw.name, attrs=attrs)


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
        screen.notices.add("suspect_units", f"{file.name}: the values {doubt} ({UNITS_REMEDY}).")

    def clean(values: Array) -> Array:
        if (change.scale, change.offset) != (1, 0):
            values = values * change.scale + change.offset
        if change.quantity == "rainfall" and not anomaly:
            most = quality.most_rainfall(span) if change.units in ("mm", "mm/month") else np.inf
            return screen.rainfall(values, most, forecast="start" in raw.axes)
        return screen.temperature(values) if change.units == "degC" and not doubt else values

    return clean, {"units": change.units, "quantity": change.quantity} | ({"anomaly": 1} if anomaly else {})


def _conversion(raw: Field, file: InputFile, sample: Array, notices: Notices) -> tuple[Conversion, bool]:
    if "category" in raw.axes:
        return Conversion("other", "1", 0.01 if "%" in raw.units or "percent" in raw.units else 1.0), False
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
        notices.add("unknown_units", f"{file.name}: no units are given. Set them ({UNITS_REMEDY}).")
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
    if dim in ("station", "region", "component", "category"):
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
