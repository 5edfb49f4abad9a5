"""Cuts a result down to what the filters ask for."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import shapely
import xarray as xr
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from tercile_gateway.results.errors import NoData, NotOffered
from tercile_gateway.results.filters import Filters
from tercile_gateway.results.library import Library
from tercile_gateway.results.lookup import Found, is_start
from tercile_gateway.results.place_names import Aliases, PlaceNames, aliases_of
from tercile_shared import basemap, weeks
from tercile_shared.notices import box_text, listed

Indexers = dict[str, NDArray[np.intp]]
Shapes = Callable[[], dict[str, BaseGeometry]]

_FARTHEST_STATION_KM = 100
_EARTH_RADIUS_KM = 6371


def selector(library: Library, found: Found, part: str, filters: Filters) -> Callable[..., xr.Dataset]:
    """`select` for any result of one part, with the part's regions. It takes the dataset, and `strict`."""

    def cut(dataset: xr.Dataset, strict: bool = True) -> xr.Dataset:
        shapes = partial(library.shapes, found, part)
        return select(dataset, filters, shapes, lambda: aliases_of(library.regions(found, part)), strict=strict)

    return cut


def select(
    dataset: xr.Dataset, filters: Filters, shapes: Shapes, aliases: Callable[[], Aliases] = dict, *, strict: bool = True
) -> xr.Dataset:
    """Dimensions are kept even where one label is left. Unless `strict`, what the dataset lacks is passed over."""
    if filters.start and weeks.is_weekly(dataset.attrs) and (strict or "start" in dataset.dims):
        dataset = _of_start(dataset, filters.start)
    for dimension, labels in _labels_by_dimension(dataset, filters).items():
        if dimension in dataset.dims:
            if dimension in ("region", "station"):
                labels = _as_named(dataset[dimension].to_numpy().astype(str).tolist(), labels, aliases)
            dataset = dataset.isel({dimension: _positions(dataset[dimension], labels, strict)})
        elif strict:
            raise NotOffered(f"This result has no {dimension}. Its dimensions are: {listed(list(dataset.dims), 30)}.")
    if (filters.point or filters.bbox) and "lat" not in dataset.coords:
        if strict:
            raise NotOffered("This result has no positions, so neither point nor bbox applies.")
    elif filters.point:
        longitude, latitude = map(float, filters.point.split(","))
        dataset = dataset.isel(at_point(dataset, longitude, latitude, shapes))
    elif filters.bbox:
        dataset = dataset.isel(within_box(dataset, *map(float, filters.bbox.split(","))))
    return dataset


def only_fields(dataset: xr.Dataset, fields: Sequence[str]) -> xr.Dataset:
    if unknown := [name for name in fields if name not in dataset.data_vars]:
        raise NotOffered(f"There is no field '{unknown[0]}'. There are: {listed(list(dataset.data_vars), 200)}.")
    return dataset[list(dict.fromkeys(fields))] if fields else dataset


def at_point(dataset: xr.Dataset, longitude: float, latitude: float, shapes: Shapes) -> Indexers:
    """The place that a point belongs to. A point outside them all is refused, never moved to the edge."""
    east, north = _wrapped(dataset["lon"].to_numpy() - longitude), dataset["lat"].to_numpy() - latitude
    if "lat" in dataset.dims:
        cell = {"lon": _cell(east, dataset["lon"], dataset["lat"]), "lat": _cell(north, dataset["lat"], dataset["lon"])}
        found = cell if all(index.size for index in cell.values()) else {}
    elif "region" in dataset.dims:
        copies = shapely.points([(longitude + turn, latitude) for turn in (-360, 0, 360)])
        outlines = [shapes().get(str(name)) for name in dataset["region"].to_numpy()]
        holding = np.flatnonzero([shapely.intersects(outline, copies).any() for outline in outlines])
        areas = shapely.area(np.array(outlines, dtype=object)[holding])
        found = {"region": holding[[np.argmin(areas)]]} if holding.size else {}
    else:
        distance = np.radians(np.hypot(east * np.cos(np.radians(latitude)), north)) * _EARTH_RADIUS_KM
        near = (distance <= _FARTHEST_STATION_KM).any()
        found = {str(dataset["lat"].dims[0]): np.array([np.nanargmin(distance)])} if near else {}
    if not found:
        where = f"longitude {longitude:g}, latitude {latitude:g}"
        raise NoData(f"No place of this forecast is at {where}. {_why_not(dataset, longitude, latitude)}")
    return found


def _why_not(dataset: xr.Dataset, longitude: float, latitude: float) -> str:
    lon, lat = (axis[np.isfinite(axis)] for axis in (dataset["lon"].to_numpy(), dataset["lat"].to_numpy()))
    if not lat.size:
        return "Its places have no positions. Ask for one by name."
    if "lat" in dataset.dims:
        reason = "outside the grid"
    else:
        water = basemap.water_at(longitude, latitude) if abs(latitude) <= 90 else None
        beyond = "in no region" if "region" in dataset.dims else f"over {_FARTHEST_STATION_KM} km from any station"
        reason = f"{water}, and {beyond}" if water else beyond
    extent = box_text([lon.min(), lat.min(), lon.max(), lat.max()])
    return f"That point is {reason}. The places' centres span {extent}."


def within_box(dataset: xr.Dataset, west: float, south: float, east: float, north: float) -> Indexers:
    """The places whose centres are in a box, which may cross the dateline."""
    width = 360 if east - west >= 360 else (east - west) % 360
    across = (dataset["lon"].to_numpy() - west) % 360 <= width
    along = (dataset["lat"].to_numpy() >= south) & (dataset["lat"].to_numpy() <= north)
    masks = {"lon": across, "lat": along} if "lat" in dataset.dims else {str(dataset["lat"].dims[0]): across & along}
    if not all(mask.any() for mask in masks.values()):
        raise NoData("No place of this forecast is in that box. Give it as west,south,east,north.")
    return {dimension: np.flatnonzero(mask) for dimension, mask in masks.items()}


def _of_start(dataset: xr.Dataset, wanted: str) -> xr.Dataset:
    """A weekly hindcast has many starts. The other results are of the forecast's."""
    has_many = "start" in dataset.dims
    days = np.datetime_as_string(dataset["start"].values, "D").tolist() if has_many else [dataset.attrs["start_date"]]
    if not (chosen := [number for number, day in enumerate(days) if is_start(day, wanted)]):
        raise NotOffered(f"There is no start '{wanted}'. There are: {listed(days, 30)}.")
    return dataset.isel(start=chosen) if has_many else dataset


def _labels_by_dimension(dataset: xr.Dataset, filters: Filters) -> dict[str, list[str]]:
    wanted = defaultdict[str, list[str]](list, source=[*filters.method], region=[*filters.region])
    wanted["station"] = [*filters.station]
    if filters.variable not in (None, dataset.attrs.get("variable"), dataset.attrs.get("quantity")):
        wanted["variable"] = [str(filters.variable)]
    if "lead" in dataset.dims or set(filters.lead) != {dataset.attrs.get("lead")}:
        wanted["lead"] = list(map(str, filters.lead))
    for condition in filters.where:
        dimension, _, label = condition.partition(":")
        wanted[dimension].append(label)
    return {dimension: list(dict.fromkeys(labels)) for dimension, labels in wanted.items() if labels}


def _as_named(names: list[str], labels: list[str], aliases: Callable[[], Aliases]) -> list[str]:
    """Each label as the result spells it. One that names no place stays as it is."""
    exact = set(names)
    if exact.issuperset(labels):
        return labels
    places = PlaceNames(names, aliases())
    return [label if label in exact else places.one(label) or label for label in labels]


def _positions(coordinate: xr.DataArray, labels: Sequence[str], strict: bool) -> NDArray[np.intp]:
    values = coordinate.to_numpy()
    matches = [np.flatnonzero(_equal(values, label)) for label in labels]
    if strict and (absent := [label for label, match in zip(labels, matches, strict=True) if not match.size]):
        raise NotOffered(f"There is no {coordinate.name} '{absent[0]}'. There are: {listed(list(values), 30)}.")
    return np.array(list(dict.fromkeys(np.concatenate(matches))), dtype=np.intp)


def _equal(values: NDArray[Any], label: str) -> NDArray[np.bool_]:
    try:
        if values.dtype.kind == "M":
            return np.asarray(values == np.datetime64(label.removesuffix("Z")))
        if values.dtype.kind in "iuf":
            return np.isclose(values, float(label), rtol=1e-7, atol=0)
    except (ValueError, OverflowError):
        return np.zeros(len(values), dtype=bool)
    return np.array([str(value) == label for value in values], dtype=bool)


def half_width(axis: xr.DataArray, index: int, other_axis: xr.DataArray) -> float:
    """How far a cell reaches from its centre. An axis of one cell borrows the other's spacing."""
    steps = np.diff(axis)[max(index - 1, 0) : index + 1] if axis.size > 1 else np.diff(other_axis)
    return float(np.abs(steps).max() / 2) if steps.size else 0.5


def _cell(offsets: NDArray[np.float64], axis: xr.DataArray, other_axis: xr.DataArray) -> NDArray[np.intp]:
    nearest = int(np.argmin(np.abs(offsets)))
    inside = abs(offsets[nearest]) <= half_width(axis, nearest, other_axis) + 1e-6
    return np.array([nearest] if inside else [], dtype=np.intp)


def _wrapped(degrees: NDArray[np.float64]) -> NDArray[np.float64]:
    return (degrees + 180) % 360 - 180
