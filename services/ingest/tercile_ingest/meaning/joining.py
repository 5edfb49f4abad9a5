"""Several files' arrays as one."""

import numpy as np
import xarray as xr

from tercile_ingest.formats.lazy import Array
from tercile_ingest.meaning.field import check_size
from tercile_ingest.meaning.units import UNKNOWN
from tercile_shared.errors import InputError

_NAMED = ("station", "region", "component", "category")


def alike(parts: list[xr.DataArray]) -> list[xr.DataArray]:
    """In one archive, a table that gives no clue to what it holds is taken to hold what the others do."""
    known = {(part.attrs["quantity"], part.attrs["units"]) for part in parts} - {("other", UNKNOWN)}
    if len(known) != 1:
        return parts
    quantity, units = known.pop()
    return [p.assign_attrs(quantity=quantity, units=units) if "station" in p.dims else p for p in parts]


def joined(parts: list[xr.DataArray], name: str) -> xr.DataArray:
    """Later parts win where they overlap."""
    if len(parts) == 1:
        return parts[0]
    spans = {part.attrs["span"] for part in parts if "span" in part.attrs}
    if len({(part.dims, part.attrs["units"]) for part in parts}) > 1 or len(spans) > 1:
        raise InputError(f"The files in {name} differ in their axes, units or periods. Read them one at a time.")
    last = parts[-1]
    axes = {str(dim): _all_labels(parts, str(dim)) for dim in last.dims}
    check_size([labels.size for labels in axes.values()], name)
    coords = {dim: (dim, labels, last[dim].attrs) for dim, labels in axes.items()}
    whole = xr.DataArray(np.full([labels.size for labels in axes.values()], np.nan), coords, tuple(axes), last.name)
    for part in parts:
        where = np.ix_(*(whole.indexes[dim].get_indexer(part.indexes[dim]) for dim in axes))
        values = part.values
        whole.values[where] = np.where(np.isnan(values), whole.values[where], values)
    whole.attrs = last.attrs | ({"span": spans.pop()} if spans else {})
    return whole.assign_coords(_positions(parts, axes["station"])) if "station" in axes else whole


def on_common_stations(parts: list[xr.DataArray]) -> list[xr.DataArray]:
    """Give every table all the stations, since one upload may add some or change their order."""
    if len(parts) == 1 or not all("station" in part.dims for part in parts):
        return parts
    names = _all_labels(parts, "station")
    positions = _positions(parts, names)
    return [part.reindex(station=names).assign_coords(positions) for part in parts]


def _all_labels(parts: list[xr.DataArray], dim: str) -> Array:
    labels = np.concatenate([part[dim].values for part in parts])
    ordered, first = np.unique(labels, return_index=True)
    return labels[np.sort(first)] if dim in _NAMED else ordered


def _positions(parts: list[xr.DataArray], names: Array) -> dict[str, tuple[str, list[float]]]:
    known = {
        name: (lat, lon)
        for part in parts
        if "lat" in part.coords
        for name, lat, lon in zip(part["station"].values, part["lat"].values, part["lon"].values, strict=True)
        if np.isfinite(lat + lon)
    }
    at = [known.get(name, (np.nan, np.nan)) for name in names]
    return {"lat": ("station", [lat for lat, _ in at]), "lon": ("station", [lon for _, lon in at])} if known else {}
