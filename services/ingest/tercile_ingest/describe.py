"""What is understood of a file: the summary behind `tercile inspect` and each upload."""

from collections import Counter
from collections.abc import Callable
from datetime import date
from itertools import pairwise

import numpy as np
import shapely
import xarray as xr

from tercile_ingest.formats.detect import format_of
from tercile_ingest.formats.shapes import boundary_format
from tercile_ingest.geography.boundaries import read_boundaries
from tercile_ingest.geography.regions import region_names
from tercile_ingest.intraseasonal.describe import describe_index
from tercile_ingest.meaning import reading
from tercile_ingest.meaning.data_files import data_files
from tercile_ingest.meaning.dates import months_of
from tercile_ingest.meaning.origins import origin_of
from tercile_ingest.meaning.tables.station_lists import read_positions
from tercile_ingest.superensemble.describe import describe_table
from tercile_ingest.verification import issued
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile
from tercile_shared.notices import Notices, condensed, listed
from tercile_shared.records import DatasetSummary

Describer = Callable[[InputFile, Notices], DatasetSummary | None]

# Formats that one kind of run reads by itself. Each sees every unpacked file, and answers None if not its own.
OTHER_FORMATS: list[Describer] = [issued.describe, describe_index, describe_table]

_OF_EVERY_FILE = ("Quantity", "Months in each value", "Days in each value", "Leads are in")
_NAMES_SHOWN = 12
_LAST_SEARCHED = 36
_MOST_SEARCHED_VALUES = 20_000_000


def describe(file: InputFile, notices: Notices) -> DatasetSummary:
    """Raises InputError for a file that no kind of run could read. One with several variables is accepted."""
    try:
        return _describe(file, notices)
    finally:
        notices[:] = condensed(notices)


def _describe(file: InputFile, notices: Notices) -> DatasetSummary:
    members = data_files(file, own := Notices())
    if any(map(boundary_format, members)):
        return _boundaries(file, notices)
    notices.extend(own)
    summaries = list(filter(None, (_other_format(member, notices) for member in members)))
    if not summaries:
        summaries = [_describe_one(member, notices) for member in members]
    elif others := len(members) - len(summaries):
        # A tree of index files also carries logs and empty files, which its run passes over too.
        notices.add("file_skipped", f"{file.name}: {others} of its files are of another kind than the rest.")
    return summaries[0] if len(summaries) == 1 else _merged(summaries)


def _other_format(file: InputFile, notices: Notices) -> DatasetSummary | None:
    return next(filter(None, (other(file, notices) for other in OTHER_FORMATS)), None)


def _describe_one(file: InputFile, notices: Notices) -> DatasetSummary:
    form = format_of(file)
    try:
        found = reading.variables(file, notices)
    except InputError as error:
        return _positions(file, form, error)
    try:
        return _summary(reading.choose(found, file, notices), form)
    except reading.SeveralVariables as error:
        notices.add("several_variables", str(error))
    first = _summary(_first_readable(found), form)
    return first.model_copy(update={"variable": None, "units": None, "details": {"Variables": listed(list(found), 40)}})


def _first_readable(found: dict[str, reading.Choice]) -> xr.DataArray:
    *others, last = found.values()
    for choice in others:
        try:
            return choice()
        except InputError:
            continue
    return last()


def _positions(file: InputFile, form: str, not_data: InputError) -> DatasetSummary:
    """A table with no dates may be a list of stations."""
    try:
        names, lat, lon = read_positions(file, Notices(), [], undated=True)
    except InputError:
        raise not_data from None
    return DatasetSummary(
        format=form,
        content="table",
        sizes={"station": len(names)},
        box=_box(lat, lon),
        names=names[:_NAMES_SHOWN],
        details={"Holds": "station positions"},
    )


def _boundaries(file: InputFile, notices: Notices) -> DatasetSummary:
    boundaries = read_boundaries(file, notices)
    names = list(dict.fromkeys(region_names(boundaries, notices)))
    return DatasetSummary(
        format=boundaries.format,
        content="regions",
        sizes={"region": len(names)},
        box=tuple(np.round(shapely.total_bounds(boundaries.polygons), 4).tolist()),
        names=names[:_NAMES_SHOWN],
        details={"Attributes": listed(boundaries.fields, 40)},
    )


def _summary(array: xr.DataArray, form: str) -> DatasetSummary:
    time = next((dim for dim in ("start", "time") if dim in array.dims), None)
    named = next((dim for dim in ("station", "region", "component", "model") if dim in array.dims), None)
    details = {"Quantity": str(array.attrs["quantity"])}
    if "span" in array.attrs:
        details["Months in each value"] = str(array.attrs["span"])
    if "days_each" in array.attrs:
        details["Days in each value"] = str(array.attrs["days_each"])
    if "lead" in array.dims:
        details["Leads are in"] = array["lead"].attrs["units"]
    if array.size <= _MOST_SEARCHED_VALUES:
        details |= _statistics(array.values)
    return DatasetSummary(
        format=form,
        content="forecasts" if {"start", "category"} & set(array.dims) else "observations",
        variable=str(array.name),
        units=array.attrs["units"],
        sizes={str(dim): size for dim, size in array.sizes.items()},
        first=_date(array[time].values[0]) if time else None,
        last=_last_with_values(array, time) if time else None,
        days=array.attrs["days"].split() if "days" in array.attrs else None,
        start_months=sorted({int(m) % 12 + 1 for m in months_of(array["start"].values)}) if time == "start" else [],
        leads=array["lead"].values.tolist() if "lead" in array.dims else [],
        box=_box(array["lat"].values, array["lon"].values) if {"lat", "lon"} <= set(array.coords) else None,
        names=[str(name) for name in array[named].values[:_NAMES_SHOWN]] if named else [],
        details=details,
        origin=origin_of(array),
    )


def _statistics(values: np.ndarray) -> dict[str, str]:
    present = values[np.isfinite(values)]
    found = {"Missing": f"{values.size - present.size:,} of {values.size:,} values"}
    if present.size:
        found["Values"] = f"{present.min():.4g} to {present.max():.4g}, mean {present.mean(dtype=np.float64):.4g}"
    return found


def _last_with_values(array: xr.DataArray, time: str) -> date | None:
    """Providers list a start, full of gaps, before its values arrive. Only the last few are searched."""
    searched = range(array.sizes[time])[::-1][:_LAST_SEARCHED]
    for position in searched:
        latest = array.isel({time: position})
        latest = latest.isel(member=0) if "member" in latest.dims and latest.size > _MOST_SEARCHED_VALUES else latest
        if latest.size > _MOST_SEARCHED_VALUES or np.isfinite(latest.values).any():
            return _date(array[time].values[position])
    return _date(array[time].values[searched[-1] - 1]) if searched[-1] else None


def _date(stamp: np.datetime64) -> date:
    return date.fromisoformat(str(stamp.astype("datetime64[D]")))


def _box(lat: np.ndarray, lon: np.ndarray) -> tuple[float, float, float, float] | None:
    if not (np.isfinite(lat).any() and np.isfinite(lon).any()):
        return None
    return float(np.nanmin(lon)), float(np.nanmin(lat)), float(np.nanmax(lon)), float(np.nanmax(lat))


def _ensemble_sizes(summaries: list[DatasetSummary]) -> dict[str, int]:
    """Files of reforecasts each have their day of every year, and a control may have files of its own."""
    if not all(summary.in_days and "start" in summary.sizes for summary in summaries):
        return {}
    members: Counter[object] = Counter()
    for summary in summaries:
        members[summary.first, summary.last, summary.variable, *summary.leads] += summary.sizes.get("member", 1)
    starts = {(summary.first, summary.last): summary.sizes["start"] for summary in summaries}
    most = max(members.values())
    return {"start": sum(starts.values())} | ({"member": most} if most > 1 else {})


def _merged(summaries: list[DatasetSummary]) -> DatasetSummary:
    """An archive's files. Sizes are each dimension's longest in one file, but dates that follow on add up."""
    dims = dict.fromkeys(dim for summary in summaries for dim in summary.sizes)
    dated = sorted((summary.first, summary.last) for summary in summaries if summary.first and summary.last)
    days = [day for summary in summaries for day in summary.days or ()]
    in_turn = len(dated) == len(summaries) and all(before[1] < after[0] for before, after in pairwise(dated))
    common = {
        key: text for key, text in summaries[0].details.items() if all(s.details.get(key) == text for s in summaries)
    }
    return summaries[-1].model_copy(
        update={
            "format": ", ".join(dict.fromkeys(summary.format for summary in summaries)),
            "sizes": {
                dim: (sum if in_turn and dim in ("time", "start") else max)(
                    summary.sizes.get(dim, 0) for summary in summaries
                )
                for dim in dims
            }
            | _ensemble_sizes(summaries),
            "first": min(filter(None, (summary.first for summary in summaries)), default=None),
            "last": max(filter(None, (summary.last for summary in summaries)), default=None),
            "days": (min(days), max(days)) if days else None,
            "start_months": sorted({month for summary in summaries for month in summary.start_months}),
            "leads": sorted({lead for summary in summaries for lead in summary.leads}),
            "names": list(dict.fromkeys(name for summary in summaries for name in summary.names))[:_NAMES_SHOWN],
            "origin": None,
            "details": {"Files": str(len(summaries))} | {key: common[key] for key in _OF_EVERY_FILE if key in common},
        }
    )
