"""One value a year for a target season, from files of days, months or whole seasons."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from tercile_ingest.formats.lazy import Array
from tercile_ingest.geography.regrid import Grid
from tercile_ingest.meaning import daily
from tercile_ingest.meaning.dates import days_in, month_number, months_of
from tercile_ingest.meaning.units import UNKNOWN
from tercile_shared.errors import InputError
from tercile_shared.months import ABBREVIATIONS, Season
from tercile_shared.notices import Notices

Window = dict[str, Array]
"""The positions to read along each dimension of place."""


class Period(NamedTuple):
    start: int
    season: Season

    @property
    def lead(self) -> int:
        return (self.season.first - self.start) % 12

    @property
    def name(self) -> str:
        return f"{ABBREVIATIONS[self.start - 1]}_{self.season.name}"

    @property
    def years_ahead(self) -> int:
        """1 if the target begins in the year after the start."""
        return (self.start + self.lead - 1) // 12


@dataclass
class Stack:
    """Files with the same places, units and kind of period. Later ones win where they overlap."""

    name: str
    arrays: list[xr.DataArray] = field(default_factory=list)
    max_missing_days: int | None = None

    @property
    def first(self) -> xr.DataArray:
        return self.arrays[0]

    @property
    def is_forecast(self) -> bool:
        return "start" in self.first.dims

    @cached_property
    def space(self) -> Grid | list[str]:
        if "station" in self.first.dims:
            return [str(name) for name in self.first.station.values]
        return Grid(self.first.lat.values, self.first.lon.values)

    @cached_property
    def members(self) -> Array:
        return np.unique(np.concatenate([_members(array) for array in self.arrays]))

    @cached_property
    def stamps(self) -> Array:
        """Every start, or every observed date."""
        return np.unique(np.concatenate([array[array.dims[0]].values for array in self.arrays]))

    @cached_property
    def leads(self) -> list[int]:
        return sorted({int(lead) for array in self.arrays if self.is_forecast for lead in array.lead.values})

    @cached_property
    def span(self) -> int | None:
        """Months in each value: 0 for days, and None for one value a year that does not say what it covers."""
        if declared := max(int(array.attrs.get("span", 0)) for array in self.arrays):
            return declared
        if self.is_forecast:
            return 1
        step = np.diff(months_of(self.stamps)).min(initial=12)
        if step == 0 and not self._parts and np.diff(self.stamps).min() != np.timedelta64(1, "D"):
            raise InputError(
                f"{self.name}: values must be for days, pentads, dekads, months or seasons. Sum them to months first."
            )
        return None if step >= 11 else self._regular_step or min(int(step), 1)

    @cached_property
    def _regular_step(self) -> int | None:
        """Quarters and the like, which would otherwise pass for single months."""
        steps = np.unique(np.diff(months_of(self.stamps)))
        undeclared = not self.is_forecast and not any("span" in array.attrs for array in self.arrays)
        return int(steps[0]) if undeclared and steps.size == 1 and steps[0] in (2, 3, 4, 6) else None

    @cached_property
    def _parts(self) -> int | None:
        return daily.parts_of_month(months_of(self.stamps), _days_of_month(self.stamps))

    @property
    def units(self) -> str:
        """The units of its seasons."""
        units = str(self.first.attrs["units"])
        return "mm" if units == "mm/month" and self.span in (0, 1) else units

    @property
    def _is_total(self) -> bool:
        return self.units == "mm" or (self.units == UNKNOWN and self.first.attrs["quantity"] == "rainfall")

    def years(self, period: Period) -> Array:
        """The years for which every month of the target is filed, though perhaps as gaps."""
        if self.span not in (None, 0, 1, period.season.span):
            return np.empty(0, np.int64)
        found = [
            {year for array in self.arrays for year in self._slots(array, period, offset)[0].tolist()}
            for offset in self._offsets(period)
        ]
        return np.array(sorted(set.intersection(*found)), np.int64)

    def explain(self, period: Period, notices: Notices) -> None:
        """Say what is assumed in making this period's values."""
        season = period.season
        if self.span == 0:
            rule = daily.completeness_rule(total=self._is_total, allowed=self._allowed_gaps, parts=self._parts)
            notices.add("daily_to_monthly", f"{self.name}: {rule}", "info")
        if self._regular_step:
            notices.add("span_assumed", f"{self.name}: each value is taken to cover {self.span} months from its date.")
        if self.span is None and season.crosses_year and self._stamps_are_in(season) and self._is_dated_january:
            notices.add(
                "season_assumed",
                f"{self.name} is dated in January, so January 2001 is taken as {season.label(2000)}. If the year is "
                "that in which the season begins, date each value in the season's first month.",
            )
        if self.span in (0, 1) and self.units == UNKNOWN and season.span > 1:
            how = "summed" if self._is_total else "averaged"
            notices.add("units_assumed", f"{self.name}: with no units to go by, months are {how} to make a season.")
        if self.span is None and not self._stamps_are_in(season):
            if season.crosses_year:
                raise InputError(
                    f"{self.name} has one value a year, dated outside {season.name}, so it could be the season that "
                    "begins or the one that ends in that year. Date each value in its season's first month, or in a "
                    "table write its year as 1982/83."
                )
            whose = "Values that are dated only by year" if self._years_only else f"The yearly values of {self.name}"
            notices.add("season_assumed", f"{whose} are taken as that calendar year's {season.name}.")

    def seasons(self, period: Period, years: Array, window: Window) -> Array:
        """Values by (year, member, place). A season with a missing month is missing."""
        offsets = self._offsets(period)
        if len(offsets) == 1:
            return self._piece(period, 0, years, window)
        first = month_number(years, period.season.first)
        season: Array = np.zeros(1)
        for offset in offsets:
            share = 1.0 if self._is_total else (days_in(first + offset) / days_in(first, len(offsets)))[:, None, None]
            season = season + share * self._piece(period, offset, years, window)
        return season

    def _offsets(self, period: Period) -> range:
        return range(period.season.span if self.span in (0, 1) else 1)

    def _stamps_are_in(self, season: Season) -> bool:
        return not self._years_only and bool(np.isin(months_of(self.stamps) % 12 + 1, season.months).all())

    @property
    def _is_dated_january(self) -> bool:
        """As a bare year is, once it has been made a date."""
        return bool((months_of(self.stamps) % 12 == 0).all())

    @property
    def _years_only(self) -> bool:
        return bool(self.first.attrs.get("years_only"))

    def _slots(self, array: xr.DataArray, period: Period, offset: int) -> tuple[Array, Array]:
        """The years that an array has for one month of the target, and their positions along its first axis."""
        months = months_of(array[array.dims[0]].values)
        if self.is_forecast:
            months = months + period.lead if period.lead + offset in array.lead.values else months[:0]
        elif self.span is None:
            back = (months - period.season.first + 1) % 12 if self._stamps_are_in(period.season) else 0
            return (months - back) // 12 + 1970, np.arange(months.size)
        else:
            months = months - offset
        positions = np.flatnonzero(months % 12 + 1 == period.season.first)
        return months[positions] // 12 + 1970, positions

    def _piece(self, period: Period, offset: int, years: Array, window: Window) -> Array:
        size = int(np.prod([positions.size for positions in window.values()]))
        if self.span == 0:
            return np.array([self._from_days(period, offset, year, window, size) for year in years])[:, None]
        piece = np.full((years.size, self.members.size, size), np.nan)
        for array, have, values in self._read(period, offset, years, window):
            where = np.ix_(np.searchsorted(years, have), np.searchsorted(self.members, _members(array)))
            values = values.reshape(have.size, -1, size)
            piece[where] = values if array is self.first else np.where(np.isnan(values), piece[where], values)
        return piece

    def _from_days(self, period: Period, offset: int, year: int, window: Window, size: int) -> Array:
        month = month_number(year, period.season.first + offset)
        days = np.full((int(days_in(month)), size), np.nan)
        for array, _, values in self._read(period, offset, np.array([year]), window):
            dated, rows = (
                _days_of_month(array.time.values[months_of(array.time.values) == month]),
                values.reshape(-1, size),
            )
            if self._parts:
                source, dated, lengths = daily.spread_over_days(np.full(dated.size, month), dated, self._parts)
                rows = rows[source] / (lengths[:, None] if self._is_total else 1)
            days[dated - 1] = np.where(np.isnan(rows), days[dated - 1], rows)
        counts = np.isfinite(days).sum(0)
        return daily.from_days(
            np.nansum(days, 0), counts, days_in(month), total=self._is_total, allowed=self._allowed_gaps
        )

    @property
    def _allowed_gaps(self) -> int:
        return daily.allowed_gaps(self.max_missing_days, rainfall=self.first.attrs["quantity"] == "rainfall")

    def _read(
        self, period: Period, offset: int, years: Array, window: Window
    ) -> Iterator[tuple[xr.DataArray, Array, Array]]:
        for array in self.arrays:
            have, positions = self._slots(array, period, offset)
            if (wanted := np.isin(have, years)).any():
                key = {str(array.dims[0]): positions[wanted]} | window
                if self.is_forecast:
                    key["lead"] = np.flatnonzero(array.lead.values == period.lead + offset)
                yield array, have[wanted], array.variable.isel(key).values


def _days_of_month(dates: Array) -> Array:
    return np.asarray((dates - dates.astype("datetime64[M]")) // np.timedelta64(1, "D") + 1)


def _members(array: xr.DataArray) -> Array:
    return array["member"].values if "member" in array.dims else np.array([-1])


def stacked(name: str, arrays: list[xr.DataArray], max_missing_days: int | None = None) -> list[Stack]:
    """Group a source's files, so that a season may draw its months and members from several."""
    stacks: dict[object, Stack] = {}
    for array in arrays:
        places = tuple(tuple(array[dim].values.tolist()) for dim in ("station", "lat", "lon") if dim in array.dims)
        key = (array.dims, places, array.attrs["units"], array.attrs.get("span", 1))
        stacks.setdefault(key, Stack(name, max_missing_days=max_missing_days)).arrays.append(array)
    return list(stacks.values())
