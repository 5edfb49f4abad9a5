"""One source's seasons at the places that a run needs, reading only the cells that have weight."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tercile_ingest.formats.lazy import Array
from tercile_ingest.geography.places import Places
from tercile_ingest.geography.regrid import Grid, Weights
from tercile_ingest.meaning.dates import days_in, month_number, month_text, months_of
from tercile_ingest.meaning.origins import is_preliminary, tell_shortfalls
from tercile_ingest.meaning.units import UNKNOWN
from tercile_ingest.seasonal.seasons import Period, Stack, Window
from tercile_ingest.seasonal.sources import Source
from tercile_shared.errors import InputError
from tercile_shared.notices import Notices, listed

VALUES_AT_ONCE = 8_000_000


@dataclass(frozen=True)
class Yearly:
    """Values by (year, member, place), for the years that hold any."""

    years: Array
    values: Array
    units: str

    def at(self, years: Array) -> Array:
        """The same for these years, with gaps for those that it lacks."""
        found = np.full((years.size, *self.values.shape[1:]), np.nan, self.values.dtype)
        found[np.isin(years, self.years)] = self.values[np.isin(self.years, years)]
        return found


def member_mean(values: Array) -> Array:
    """Over axis 1, ignoring gaps."""
    if values.shape[1] == 1:
        return values[:, 0]
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        # Year by year, since nanmean copies what it is given.
        return np.array([np.nanmean(members, axis=0) for members in values]).reshape(len(values), values.shape[2])


def rainfall_factor(units: str, wanted: str, period: Period, years: Array) -> Array | None:
    """What to multiply each year's values by, or None if the labels do not say."""
    days = days_in(month_number(years, period.season.first), period.season.span)
    in_season = {"mm": np.ones(years.size), "mm/day": days, "mm/month": np.full(years.size, period.season.span)}
    if units == wanted:
        return np.ones(years.size)
    return in_season[units] / in_season[wanted] if {units, wanted} <= set(in_season) else None


def gather(
    source: Source, period: Period, targets: Mapping[str, Places], notices: Notices, means: tuple[str, ...] = ()
) -> dict[str, Yearly]:
    """The source at each set of places. Those named in `means` get only the ensemble mean."""
    stacks = [stack for stack in source.stacks if stack.years(period).size]
    found: dict[str, list[Yearly]] = {key: [] for key in targets}
    _tell_origins(source, period, notices)
    for stack in stacks:
        stack.explain(period, notices)
        for key, values in _from_stack(stack, period, targets, means).items():
            found[key].append(Yearly(stack.years(period), values, stack.units))
    return {key: _joined(source, parts, period, targets[key], notices) for key, parts in found.items()}


def _tell_origins(source: Source, period: Period, notices: Notices) -> None:
    if source.is_forecast:
        of_start = [a for a in source.arrays if "start" in a.dims and (a["start"].dt.month == period.start).any()]
        tell_shortfalls(source.name, of_start, notices)
        return
    tell_shortfalls(source.name, source.arrays, notices)
    early = [months_of(array["time"].values) for array in source.arrays if is_preliminary(array)]
    months = [m for m in np.unique(np.concatenate([np.empty(0, int), *early])) if m % 12 + 1 in period.season.months]
    if months:
        said = f"its values for {listed([month_text(month) for month in months], 6)} are preliminary"
        notices.add("preliminary_data", f"{source.name}: {said}, and final ones may differ.")


def _from_stack(
    stack: Stack, period: Period, targets: Mapping[str, Places], means: tuple[str, ...]
) -> dict[str, Array]:
    window, weights = windowed(stack.space, {key: places.weights(stack.space) for key, places in targets.items()})
    years = stack.years(period)
    found = {
        key: np.full((years.size, 1 if key in means else stack.members.size, each.matrix.shape[0]), np.nan)
        for key, each in weights.items()
    }
    size = int(np.prod([positions.size for positions in window.values()]))
    step = max(1, VALUES_AT_ONCE // max(1, size * stack.members.size))
    for first in range(0, years.size if size else 0, step):
        seasons = stack.seasons(period, years[first : first + step], window)
        for key, each in weights.items():
            found[key][first : first + step] = each(member_mean(seasons)[:, None] if key in means else seasons)
    return found


def windowed(space: Grid | list[str], weights: dict[str, Weights]) -> tuple[Window, dict[str, Weights]]:
    if not isinstance(space, Grid):
        return {"station": np.arange(len(space))}, weights
    cells = np.concatenate([each.cells for each in weights.values()])
    rows, columns = np.unique(cells // space.lon.size), np.unique(cells % space.lon.size)
    return {"lat": rows, "lon": columns}, {k: each.within(rows, columns, space.lon.size) for k, each in weights.items()}


def _joined(source: Source, parts: list[Yearly], period: Period, places: Places, notices: Notices) -> Yearly:
    """Hindcasts and forecasts may differ in grid, members and units. A later file replaces a year's whole ensemble."""
    if not parts:
        return Yearly(np.empty(0, np.int64), np.empty((0, 1, int(np.prod(list(places.sizes.values()))))), UNKNOWN)
    whole = parts[0]
    if len(parts) > 1:
        years = np.unique(np.concatenate([part.years for part in parts]))
        values = np.full((years.size, max(part.values.shape[1] for part in parts), whole.values.shape[2]), np.nan)
        for part in parts:
            later = part.at(years) * _factor_between(source, part.units, whole.units, period, years, notices)
            values = np.where(np.isfinite(later).any(1, keepdims=True), padded(later, values.shape[1]), values)
        whole = Yearly(years, values, whole.units)
    held = np.isfinite(whole.values).any((1, 2))
    return whole if held.all() else Yearly(whole.years[held], whole.values[held], whole.units)


def _factor_between(source: Source, units: str, wanted: str, period: Period, years: Array, notices: Notices) -> Array:
    factor = rainfall_factor(units, wanted, period, years)
    if factor is not None:
        return factor[:, None, None]
    if UNKNOWN not in (units, wanted):
        raise InputError(f"The files of {source.name} are in {wanted} and in {units}. Set units that agree.")
    notices.add("units_assumed", f"{source.name}: its files with no units are taken to agree with its others.")
    return np.ones(1)


def padded(values: Array, members: int) -> Array:
    return np.pad(values, ((0, 0), (0, members - values.shape[1]), (0, 0)), constant_values=np.nan)
