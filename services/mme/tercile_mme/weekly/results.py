"""One period's forecasts as the variables of `hindcast.nc` and `forecast.nc`."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from tercile_mme.issuing import with_climate, with_departures, with_exceedance
from tercile_mme.weekly.calendar import DAY, Calendar
from tercile_mme.weekly.ensembles import Ensembles
from tercile_mme.weekly.methods import Methods
from tercile_mme.weekly.observed import Observed
from tercile_shared import weeks
from tercile_shared.daily_record import DailyRecord
from tercile_shared.forecast import Forecast, Reference
from tercile_shared.forecast.stored import SLOT, Writer, floor_of, members_by_source, members_dataset
from tercile_shared.kernels import Array
from tercile_shared.notices import years_text
from tercile_shared.places import Places
from tercile_shared.sites import Sites
from tercile_shared.specs.weekly import WeeklySpec


def countable(prepared: xr.Dataset) -> Array:
    """By model: whether it has members, in the observations' units."""
    return np.asarray(
        prepared["model_units_match"].to_numpy().astype(bool) & ~prepared["mean_only"].to_numpy().astype(bool)
    )


class Results:
    """`sources` gives each method and model, with its kind."""

    def __init__(self, record: xr.Dataset, prepared: xr.Dataset, spec: WeeklySpec, sources: dict[str, str]) -> None:
        self.spec, self.sources, self.prepared, self.attrs = spec, sources, prepared, record.attrs
        self.places, self.units, floor = (
            Places(record["places"]),
            str(record.attrs["units"]),
            floor_of(record.attrs["quantity"]),
        )
        start, first = (prepared[name].to_numpy().astype("datetime64[D]") for name in ("start", "first_day"))
        self.calendar, days = Calendar(start, first, prepared["days"].to_numpy()), DailyRecord.stored_in(record)
        self.case = int(np.searchsorted(start, np.datetime64(record.attrs["start_date"])))
        sites = Sites.linked_in(record, days.values) if "link_site" in record else None
        self.observed = Observed(days, self.calendar, spec.base_period, sites)
        ensembles = Ensembles.of(prepared, self.places, rainfall=floor == 0)
        self.methods = Methods(self.observed, ensembles, self.places, floor)

    def hindcast(self, cases: Array) -> tuple[xr.Dataset, xr.Dataset]:
        """And the members that `count` has counted, if it is among the sources."""
        calendar, reference = self.calendar, self.methods.reference.at(slice(None), cases)
        forecasts = self._forecasts(cases, reference)
        writer = Writer(self.places, self.units, self.sources, reference)
        hindcast = writer.hindcast(forecasts.__getitem__, calendar.start[cases], self.observed.outcomes[cases])
        counted = {n: own.members for n, own in enumerate(forecasts.values()) if own.members is not None}
        members = members_dataset(counted, self.places, self.units, "start")
        # The chances are worked out as they would be from the file, which does not hold the members.
        beside = {"member_value": members_by_source(members, hindcast["source"])["count"]} if counted else {}
        hindcast = hindcast.assign(beside).assign_attrs(self.attrs)
        hindcast = with_exceedance(hindcast, self.spec.thresholds, self.spec.percentiles).drop_vars(beside)
        first, sizes = calendar.first[cases].astype("datetime64[s]"), self.methods.ensembles.sizes[cases]
        if "start_slot" not in hindcast:
            hindcast["start_slot"] = ("start", calendar.slot[cases].astype(np.int16), {"long_name": SLOT, "units": "1"})
        hindcast["ensemble_size"] = self._sizes(sizes, "start")
        hindcast = hindcast.map(lambda each: each.astype(np.float32) if each.dtype == float else each, keep_attrs=True)
        hindcast = hindcast.assign_coords(
            first_day=("start", first, {"long_name": weeks.OF_PERIOD["first_day"][1]}),
            last_day=("start", first + (calendar.days[cases] - 1) * DAY, {"long_name": weeks.OF_PERIOD["last_day"][1]}),
            season_year=("start", calendar.season_year[cases], {"long_name": "year that the start is left out with"}),
        )
        attrs = {key: value for key, value in self._attrs.items() if not key.endswith("_day")}
        return hindcast.assign_attrs(attrs), members

    def forecast(self) -> xr.Dataset:
        cases, years = np.array([self.case]), self.observed.years[self.case]
        reference = self.methods.reference.at(slice(None), cases)
        forecasts = self._forecasts(cases, reference)
        forecast = Writer(self.places, self.units, self.sources, reference).forecast(forecasts.__getitem__)
        forecast = with_departures(with_climate(forecast.assign_attrs(self._attrs), self.places, reference, years))
        # A place without a forecast must not seem to have one of a dry week.
        forecast["dry"] = forecast["dry"].where(forecast["value"].notnull().any("source"), 0)
        forecast["ensemble_size"] = self._sizes(self.methods.ensembles.sizes[self.case])
        for members in (own.members for own in forecasts.values() if own.members is not None):
            forecast["member_value"] = self.places.label(members[0], ["member"], "pooled members", self.units)
        return with_exceedance(forecast, self.spec.thresholds, self.spec.percentiles)

    def _forecasts(self, cases: Array, reference: Reference) -> dict[str, Forecast]:
        """Dry weeks keep their distributions, but have no terciles."""
        forecasts, blank = {}, np.where(reference.normal.climate.dry, np.nan, 0)[:, None]
        for source in self.sources:
            if source in self._calibrated:
                own = self._calibrated[source].at(slice(None), cases)
            else:
                own = self.methods.count(cases, countable(self.prepared))
            own = replace(own, reference=reference)
            forecasts[source] = replace(own, issued=(own.probability() + blank))
        return forecasts

    @cached_property
    def _calibrated(self) -> dict[str, Forecast]:
        models = self.prepared["model"].to_numpy().tolist()
        found = {name: self.methods.elr(models.index(name)) for name, kind in self.sources.items() if kind == "model"}
        methods = {"best": self.methods.best, "elr": self.methods.elr}
        return found | {name: make() for name, make in methods.items() if self.sources.get(name) == "method"}

    def _sizes(self, sizes: Array, *dims: str) -> xr.DataArray:
        attrs = {"long_name": "number of members; missing where only their mean was given", "units": "1"}
        sizes = np.where(self.prepared["mean_only"].to_numpy().astype(bool) & (sizes > 0), np.nan, sizes)
        return xr.DataArray(sizes, {"model": self.prepared["model"].to_numpy()}, (*dims, "model"), attrs=attrs)

    @cached_property
    def _attrs(self) -> dict[str, Any]:
        period, first = self.prepared.attrs["period"], self.calendar.first[self.case]
        last = first + (self.calendar.days[self.case] - 1) * DAY
        return self.attrs | {
            "target": period,
            "lead": int((first - self.calendar.start[self.case]) // DAY),
            "period_label": weeks.label(period, first.item(), last.item()),
            "first_day": str(first),
            "last_day": str(last),
            "headline_source": "best" if self.sources.get("best") == "method" else next(iter(self.sources)),
            "hindcast_starts": self.calendar.in_words,
            "cross_validation": "leave one year out",
            "normal_years": years_text(self.observed.normal_years(self.case)),
        }
