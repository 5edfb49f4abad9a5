"""Several files' arrays as one."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np
import xarray as xr

from tercile_ingest.formats.lazy import Array, check_size, lazy_variable
from tercile_ingest.meaning.field import NAMED
from tercile_ingest.meaning.leads import lead_hours
from tercile_ingest.meaning.periods import periods_of
from tercile_ingest.meaning.units import UNKNOWN
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile
from tercile_shared.notices import Notices

_MOST_COMPARED, _MOST_VALUES = 20, 1_000_000
_OF_ONE_RUN = ("units", "step_type", "lead_at", "days_each", "member_number")


def alike(parts: list[xr.DataArray]) -> list[xr.DataArray]:
    """In one archive, a table that gives no clue to what it holds is taken to hold what the others do."""
    known = {(part.attrs["quantity"], part.attrs["units"]) for part in parts} - {("other", UNKNOWN)}
    if len(known) != 1:
        return parts
    quantity, units = known.pop()
    return [p.assign_attrs(quantity=quantity, units=units) if "station" in p.dims else p for p in parts]


def with_common_periods(parts: list[xr.DataArray], file: InputFile, notices: Notices) -> list[xr.DataArray]:
    """A file for each month or season does not show its period, but all of them together do."""
    undecided = [
        n
        for n, part in enumerate(parts)
        if "time" in part.dims and not {"span", "years_only", "days_each"} & part.attrs.keys()
    ]
    if len(undecided) < 2:
        return parts
    stamps = np.unique(np.concatenate([parts[n]["time"].values for n in undecided])).astype("datetime64[s]")
    periods = periods_of(stamps, replace(file, options=file.options.model_copy(update={"span": None})), notices)
    parts = list(parts)
    for n in undecided if periods.span else ():
        first = periods.first[np.searchsorted(stamps, parts[n]["time"].values)]
        parts[n] = parts[n].assign_coords(time=first).assign_attrs(span=periods.span)
    return parts


def tell_clashes(parts: list[xr.DataArray], notices: Notices, advice: str = "", *, expected: bool = False) -> None:
    for earlier, later in islice(_clashes(parts), 3):
        said = f"it differs from {earlier.attrs['file']} where they overlap, and is used there.{advice}"
        notices.add("files_overlap", f"{later.attrs['file']}: {said}", "info" if expected else "warning")


def _clashes(parts: list[xr.DataArray]) -> Iterator[tuple[xr.DataArray, xr.DataArray]]:
    """Pairs of parts, the earlier first, that give different values for one date and place."""
    latest: dict[object, list[int]] = defaultdict(list)
    for number, part in enumerate(parts):
        stamps = part[part.dims[0]].values.astype("M8[s]").tolist() if part.dims[:1] in (("start",), ("time",)) else []
        earlier = sorted({n for stamp in stamps for n in latest[stamp][-_MOST_COMPARED:]})
        yield from ((parts[n], part) for n in earlier[-_MOST_COMPARED:] if _differ(parts[n], part))
        for stamp in stamps:
            latest[stamp].append(number)


def _differ(one: xr.DataArray, other: xr.DataArray) -> bool:
    """Going by a few dates, at the places that both have."""
    if (
        one.attrs["units"] != other.attrs["units"]
        or one.attrs.get("span") != other.attrs.get("span")
        or one.dims != other.dims
    ):
        return False
    shared = {}
    # Places come last, and are what most parts do not share.
    for dim in one.dims[::-1]:
        shared[dim] = np.intersect1d(one.coords.variables[dim].values, other.coords.variables[dim].values)
        if not shared[dim].size:
            return False
    if one.size > _MOST_VALUES or other.size > _MOST_VALUES:
        middles = {dim: labels[max(0, labels.size // 2 - 15) :][:30] for dim, labels in shared.items()}
        shared = {dim: labels if dim in ("lat", "lon", "station") else labels[:3] for dim, labels in middles.items()}
    return values_differ(one.sel(shared).values, other.sel(shared).values)


def values_differ(ours: Array, theirs: Array) -> bool:
    both = np.isfinite(ours) & np.isfinite(theirs)
    # Packing and rounding differ between downloads of the same values.
    return bool(
        both.any() and (np.abs(ours - theirs)[both] > 0.02 * ours[both].std() + 0.002 * np.abs(ours[both])).any()
    )


def joined(parts: list[xr.DataArray], name: str, notices: Notices) -> xr.DataArray:
    """Later parts win where they overlap."""
    if len(parts) == 1:
        return parts[0]
    if undated := [p for p in parts if not {"start", "time"} & set(p.dims)]:
        raise InputError(
            f"{undated[0].attrs['file']} has no date, in itself or in its name, so it cannot be joined to the others. "
            "Name each as rain_200101.nc is, or read them one at a time."
        )
    tell_clashes(parts, notices)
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


def along_leads(parts: list[xr.DataArray]) -> list[xr.DataArray]:
    """Files that each hold some steps of the same runs become one, which stays on disk."""
    groups: dict[object, list[list[xr.DataArray]]] = defaultdict(list)
    ordered = []
    for part in parts:
        axes = [(dim, tuple(part[dim].values.tolist())) for dim in part.dims if dim != "lead"]
        sets = groups[(*axes, *(part.attrs.get(key) for key in _OF_ONE_RUN))]
        own = next((each for each in sets if not any(np.isin(lead_hours(part), lead_hours(p)).any() for p in each)), [])
        if not own:
            sets.append(own)
            ordered.append(own)
        own.append(part)
    return [each[0] if len(each) == 1 else _concatenated(each) for each in ordered]


def _concatenated(parts: list[xr.DataArray]) -> xr.DataArray:
    hours, last = np.concatenate([lead_hours(part) for part in parts]), parts[-1]
    order = np.argsort(hours)
    owner = np.repeat(np.arange(len(parts)), [part.sizes["lead"] for part in parts])[order]
    within = np.concatenate([np.arange(part.sizes["lead"]) for part in parts])[order]

    def fetch(positions: Sequence[Array]) -> Array:
        values = np.empty([each.size for each in positions], np.float32)
        for number in np.unique(owner[positions[1]]):
            own = owner[positions[1]] == number
            values[:, own] = parts[number].variable[(positions[0], within[positions[1]][own], *positions[2:])].values
        return values

    sizes = {str(dim): size for dim, size in last.sizes.items()} | {"lead": hours.size}
    coords = {name: each.variable for name, each in last.coords.items() if name != "lead"}
    attrs = dict(last.attrs)
    if stated := [part.attrs["from_start"] for part in parts if "from_start" in part.attrs]:
        attrs["from_start"] = min(stated)
    if len({part.attrs["step_hours"] for part in parts if "step_hours" in part.attrs}) > 1:
        attrs.pop("step_hours", None)
    lead = xr.Variable("lead", hours[order], {"units": "hours"})
    return xr.DataArray(lazy_variable(sizes, np.float32, fetch), coords | {"lead": lead}, name=last.name, attrs=attrs)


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
    return labels[np.sort(first)] if dim in NAMED else ordered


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
