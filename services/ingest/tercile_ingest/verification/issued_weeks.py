"""Tercile's own weekly forecasts beside the days that followed, laid out like a weekly run's `hindcast.nc`."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import partial

import numpy as np
import xarray as xr

from tercile_ingest.formats.lazy import Array
from tercile_ingest.meaning.dates import DAY, in_years, years_of
from tercile_ingest.meaning.units import UNKNOWN
from tercile_ingest.seasonal.gather import member_mean
from tercile_ingest.seasonal.inputs import Inputs
from tercile_ingest.verification.issued import check_alike, doubt_observations, observed_places, paired
from tercile_ingest.weekly.cases import Period, near_in_year
from tercile_ingest.weekly.observations import Observed, observed_at
from tercile_shared import weeks
from tercile_shared.errors import InputError
from tercile_shared.forecast.stored import with_periods
from tercile_shared.notices import Notices
from tercile_shared.places import Places
from tercile_shared.sites import Sites

_OFFSETS = weeks.CLIMATE_OFFSETS * DAY


@dataclass(frozen=True)
class _Issued:
    """One period of one forecast."""

    forecast: xr.Dataset
    first: np.datetime64
    days: int
    shift: int
    """The days by which its run moved the observations' dates."""

    @property
    def normal_years(self) -> Array:
        runs = re.findall(r"(\d{4})(?:-(\d{4}))?", self.forecast.attrs["normal_years"])
        return np.array([year for first, last in runs for year in range(int(first), int(last or first) + 1)], int)


def pair_weeks(
    files: list[xr.Dataset], inputs: Inputs, notices: Notices
) -> Iterator[tuple[str, dict[str, xr.Dataset]]]:
    """Each period's part, with its members. The first has `hindcast.nc`, which holds them all."""
    by_start = _by_start(files, notices)
    every = [issued for periods in by_start.values() for issued in periods.values()]
    outcomes = _Outcomes.of(every, inputs, notices)
    observed = {start: {name: outcomes(each) for name, each in own.items()} for start, own in by_start.items()}
    seen = {
        start: [name for name, values in own.items() if np.isfinite(values).any()] for start, own in observed.items()
    }
    waiting = [each for start, own in by_start.items() for name, each in own.items() if name not in seen[start]]
    labels = "; ".join(each.forecast.attrs["period_label"] for each in waiting[:5]) + " and more" * (len(waiting) > 5)
    lack = f"{inputs.observed.name} does not yet have every day of {labels}"
    if not (starts := [start for start in by_start if seen[start]]):
        raise InputError(f"{lack} at the forecast's places, so there is nothing to score. It ends on {outcomes.last}.")
    if waiting:
        notices.add("not_yet_observed", f"{lack} at the forecast's places, so that is left out.")
    order = {
        name: (each.forecast.attrs["lead"], each.days) for start in starts for name, each in by_start[start].items()
    }
    known = [*weeks.WEEKS, *weeks.DEKADS]
    names = sorted(order, key=lambda name: (known.index(name) if name in known else len(known), order[name]))
    parts = [_period(name, {start: by_start[start] for start in starts}, observed) for name in names]
    parts[0]["hindcast.nc"] = with_periods([part.pop("hindcast.nc") for part in parts])
    return ((weeks.part_of(name, number), part) for number, (name, part) in enumerate(zip(names, parts, strict=True)))


def _by_start(files: list[xr.Dataset], notices: Notices) -> dict[str, dict[str, _Issued]]:
    """In order of start, each forecast's periods by name."""
    found = {}
    for file in files:
        check_alike(weeks.in_part(file), weeks.in_part(files[0]))
        if (start := file.attrs["start_date"]) in found:
            notices.add("forecast_replaced", f"Two files forecast the days from {start}. The later one is scored.")
        found[start] = {
            own.attrs["target"]: _issued(own) for own in map(partial(weeks.in_part, file), weeks.parts(file))
        }
    return dict(sorted(found.items()))


def _issued(forecast: xr.Dataset) -> _Issued:
    first, last = (np.datetime64(forecast.attrs[name], "D") for name in ("first_day", "last_day"))
    if "tercile_provenance" not in forecast.attrs:
        raise InputError(
            f"{forecast.attrs['file_name']} has lost its record of how it was made, which says how the observations' "
            "days were dated. Give the forecast.nc as Tercile wrote it."
        )
    shift = json.loads(forecast.attrs["tercile_provenance"])["spec"].get("shift_observations", 0)
    return _Issued(forecast, first, int((last - first) // DAY) + 1, shift)


@dataclass(frozen=True)
class _Outcomes:
    name: str
    observed: Observed
    columns: Array | None
    notices: Notices
    last: np.datetime64

    @classmethod
    def of(cls, every: list[_Issued], inputs: Inputs, notices: Notices) -> "_Outcomes":
        source, forecast = inputs.observed, every[-1].forecast
        target, columns = observed_places(inputs, forecast, Places(forecast["climatology"]))
        periods = Period("", np.array([each.first for each in every]), np.array([each.days for each in every]))
        wanted = partial(near_in_year, periods=[periods], most=int(_OFFSETS[-1] // DAY) + 1)
        own = target if columns is None else inputs.observed_places
        observed = observed_at(source, own, target, 0, wanted, notices)
        if observed.units != (units := forecast.attrs["units"]) and UNKNOWN not in (observed.units, units):
            notices.add(
                "suspect_units", f"{source.name} is in {observed.units}, not {units}, so its errors may mean nothing."
            )
        last = max(array["time"].values.max() for array in source.arrays).astype("datetime64[D]")
        return cls(source.name, observed, columns, notices, last)

    def __call__(self, issued: _Issued) -> Array:
        """By the forecast's place. Missing unless every day is observed."""
        forecast, first = issued.forecast, np.array([issued.first])
        years = issued.normal_years + years_of(issued.first) - int(forecast.attrs["start_date"][:4])
        draws = (in_years(first, years).astype("datetime64[D]")[:, None] + _OFFSETS).ravel()
        firsts = np.concatenate([first, first + _OFFSETS, draws]) - issued.shift * DAY
        values, normal = self.observed.record.over(firsts, np.array(issued.days)), slice(1 + _OFFSETS.size, None)
        if self.observed.links is not None:
            values = self._regional(values, normal)
        values = values if self.columns is None else np.where(self.columns >= 0, values[:, self.columns], np.nan)
        places = Places(forecast["climatology"])
        usual, whole = places.flatten(forecast["climatology"]), np.isfinite(values[normal]).mean(axis=0) > 0.9
        doubt_observations(
            self.name, np.where(whole, member_mean(values[None, normal])[0] - usual, np.nan), forecast, self.notices
        )
        return np.where(np.isfinite(values[0] + usual).any(), values[0], np.nan)

    def _regional(self, values: Array, normal: slice) -> Array:
        """A region's value is its sites' mean climate at that time of year, plus the anomaly of those that report."""
        assert self.observed.links is not None
        sites = Sites(values, self.observed.links.matrix, self.observed.record.total)
        if np.isfinite(values[normal]).any():
            return sites.means(normal).round(4)
        self.notices.add(
            "short_record",
            f"{self.name} has gaps, and none of the years of the forecast's normal. A site that is missing may shift "
            "its region's mean. Give the whole record.",
        )
        return self.observed.links(values)


def _period(
    name: str, by_start: dict[str, dict[str, _Issued]], observed: dict[str, dict[str, Array]]
) -> dict[str, xr.Dataset]:
    held = [own[name] for own in by_start.values() if name in own]
    each = [own.get(name) or _blank(next(iter(own.values())), held[-1]) for own in by_start.values()]
    nothing = np.full(held[-1].forecast["climatology"].size, np.nan)
    outcomes = np.array([observed[start].get(name, nothing) for start in by_start])
    starts, latest = np.array(list(by_start), "datetime64[D]"), each[-1].forecast
    datasets = paired(None, starts, [one.forecast for one in each], outcomes, latest)
    first = np.array([one.first for one in each], "datetime64[s]")
    days = {"first_day": first, "last_day": first + (np.array([one.days for one in each]) - 1) * DAY}
    coords = {key: ("start", dates, {"long_name": weeks.OF_PERIOD[key][1]}) for key, dates in days.items()}
    ends = (held[0], "first_day"), (held[-1], "last_day")
    attrs = {key: latest.attrs[key] for key in ("periods", "start_date")} | {
        "forecast_year": int(years_of(starts[-1])),
        "target": name,
        "lead": held[-1].forecast.attrs["lead"],
        "period_label": weeks.label(name, *(date.fromisoformat(one.forecast.attrs[key]) for one, key in ends)),
    }
    return datasets | {"hindcast.nc": datasets["hindcast.nc"].assign_coords(coords).assign_attrs(attrs)}


def _blank(other: _Issued, like: _Issued) -> _Issued:
    """For a forecast that did not reach a period: `other` of its periods without values, at the lead of `like`."""
    own = other.forecast
    blank = own.assign({name: array.where(False) for name, array in own.items() if array.dtype.kind == "f"})
    return _Issued(blank, np.datetime64(own.attrs["start_date"], "D") + like.forecast.attrs["lead"] * DAY, like.days, 0)
