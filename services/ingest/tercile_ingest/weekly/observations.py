"""The observed days, at a run's places or at the sites that its regions are averaged from."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from tercile_ingest.formats.lazy import Array, check_size
from tercile_ingest.geography.places import Places
from tercile_ingest.geography.regional import RegionPlaces
from tercile_ingest.geography.regrid import Weights
from tercile_ingest.meaning.dates import DAY
from tercile_ingest.meaning.origins import is_preliminary
from tercile_ingest.meaning.periods import within_months
from tercile_ingest.meaning.units import UNKNOWN
from tercile_ingest.seasonal.belonging import doubt_overlaps
from tercile_ingest.seasonal.gather import VALUES_AT_ONCE, windowed
from tercile_ingest.seasonal.seasons import Stack
from tercile_ingest.seasonal.sources import Source
from tercile_shared.daily_record import DailyRecord
from tercile_shared.errors import InputError
from tercile_shared.kernels import blocks
from tercile_shared.notices import Notices
from tercile_shared.sites import Sites, link_variables


@dataclass(frozen=True)
class Observed:
    record: DailyRecord
    units: str
    links: Weights | None = None
    """How the record's sites count in each region, where their gaps keep them from being averaged here."""

    def roughly(self, first: Array, days: Array) -> Array:
        """By (period, place), for checks: a region's is the plain mean of the sites that reported."""
        values = self.record.over(first, days)
        return values if self.links is None else self.links(values)

    def dataset(self) -> xr.Dataset:
        if self.links is None:
            return self.record.dataset()
        return self.record.dataset().assign(link_variables(self.links.matrix))


def observed_at(
    source: Source, own: Places, places: Places, shift: int, wanted: Callable[[Array], Array], notices: Notices
) -> Observed:
    """`own` are the places at which they are read. `wanted` picks the days to keep, after they are moved by `shift`."""
    doubt_overlaps(source, notices, observed=True)
    weights = places.observed_weights(own, notices) if isinstance(places, RegionPlaces) else None
    units = _units(source)
    record = _record(source, own, slice(None) if weights is None else weights.cells, shift, wanted)
    early = [array["time"].values.astype("datetime64[D]") for array in source.arrays if is_preliminary(array)]
    if early and wanted(days := np.concatenate(early)).any():
        said = f"its values from {days.min()} to {days.max()} are preliminary"
        notices.add("preliminary_data", f"{source.name}: {said}, and final ones may differ.")
    if source.quantity == "rainfall" and not record.total and record.is_daily:
        # Anomalies are averaged, like any other variable.
        units = "mm/day"
    if weights is None:
        return Observed(record, units)
    links = Weights(weights.matrix, np.arange(weights.cells.size))
    pieces = [record.values[block] for block in blocks(len(record.values), max(1, VALUES_AT_ONCE // links.cells.size))]
    # A row with every site that ever reports lets each piece be judged alone.
    ever = np.fmax.reduce(record.values, axis=0)
    if any(Sites(np.vstack([piece, ever]), links.matrix, record.total).has_gaps for piece in pieces):
        return Observed(record, units, links)
    return Observed(replace(record, values=np.concatenate([links(piece) for piece in pieces], dtype=np.float32)), units)


def _units(source: Source) -> str:
    """Of a period's value."""
    labels = {str(array.attrs["units"]) for array in source.arrays} - {UNKNOWN}
    if source.quantity == "rainfall" and labels - {"mm", "mm/day"}:
        label, file = min(labels - {"mm", "mm/day"}), source.stacks[-1].file
        raise InputError(
            f"{source.name} is in {label}. Give each day's true units, as in {file.option('units', 'mm')}."
        )
    if source.quantity != "rainfall" and len(labels) > 1:
        raise InputError(f"The files of {source.name} are in {' and in '.join(sorted(labels))}. Set units that agree.")
    return "mm" if source.quantity == "rainfall" else next(iter(labels), UNKNOWN)


def _lengths(source: Source) -> tuple[Array, Array]:
    """The first day of each value in any of the files, and the days that it covers."""
    arrays, needed = source.arrays, "A weekly run needs daily observations"
    if monthly := [array for array in arrays if {"span", "years_only"} & array.attrs.keys()]:
        raise InputError(f"{monthly[0].attrs['file']} holds values for months or longer. {needed}.")
    dates = [array["time"].values.astype("datetime64[D]") for array in arrays]
    first, stated = np.unique(np.concatenate(dates)), {int(array.attrs.get("days_each", 1)) for array in arrays}
    several = any(np.unique(own).size < own.size for own in dates)
    if several or (first.size < sum(map(len, dates)) and max(map(len, dates)) == 1 and _hours(arrays) > 1):
        raise InputError(f"{source.name} has several times in a day. {needed}: sum or average them to days first.")
    if len(stated) > 1:
        raise InputError(f"The files of {source.name} hold periods of different lengths. Give those of one length.")
    if (days := stated.pop()) > 1 or first.size == 1:
        return first, np.full(first.size, days)
    periods = within_months(first.astype("datetime64[s]"))
    if not periods.is_within_months or (periods.first != first).any():
        raise InputError(f"{source.name}: its dates are days apart, and do not show what each value covers. {needed}.")
    return first, periods.days


def _hours(arrays: list[xr.DataArray]) -> int:
    stamps = np.concatenate([array["time"].values for array in arrays])
    return np.unique(stamps - stamps.astype("datetime64[D]")).size


def _record(
    source: Source, own: Places, sites: Array | slice, shift: int, wanted: Callable[[Array], Array]
) -> DailyRecord:
    dated, days = _lengths(source)
    if not (kept := wanted(dated + shift * DAY)).any():
        raise InputError(
            f"{source.name} runs from {dated[0]} to {dated[-1]}, and has none of the days that are forecast. Give "
            "observations that cover them."
        )
    dated, days = dated[kept], days[kept]
    count = np.arange(np.prod(list(own.sizes.values())))[sites].size
    check_size([dated.size, count], f"A run on {source.name}")
    values = np.full((dated.size, count), np.nan, np.float32)
    for stack in source.stacks:
        _fill(values, stack, own, sites, dated, days)
    total = source.quantity == "rainfall" and not source.first.attrs.get("anomaly")
    return DailyRecord(values, dated + shift * DAY, days, total)


def _fill(values: Array, stack: Stack, own: Places, sites: Array | slice, dated: Array, days: Array) -> None:
    """Later files win where they have a value."""
    window, weights = windowed(stack.space, {"own": own.weights(stack.space)})
    size = int(np.prod([positions.size for positions in window.values()]))
    for array in stack.arrays if size else ():
        stamps = array["time"].values.astype("datetime64[D]")
        held = np.flatnonzero(np.isin(stamps, dated))
        for block in blocks(held.size, max(1, VALUES_AT_ONCE // size)):
            rows = np.searchsorted(dated, stamps[held[block]])
            read = array.variable.isel({"time": held[block]} | window).values.reshape(rows.size, size)
            found = weights["own"](read)[:, sites] * (days[rows, None] if array.attrs["units"] == "mm/day" else 1)
            values[rows] = np.where(np.isnan(found), values[rows], found)
