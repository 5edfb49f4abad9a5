"""Forecasts and observations on common years and places, laid out like a seasonal run's `hindcast.nc`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from tercile_ingest.formats.lazy import Array
from tercile_ingest.meaning.dates import first_days, month_number
from tercile_ingest.meaning.units import UNKNOWN
from tercile_ingest.seasonal.gather import Yearly, gather, rainfall_factor
from tercile_ingest.seasonal.inputs import Inputs
from tercile_ingest.seasonal.regional import RegionPlaces
from tercile_ingest.seasonal.seasons import Period
from tercile_shared.categories import CATEGORIES
from tercile_shared.climate import Climate
from tercile_shared.notices import Notices

_MOST_RATIO = 4.0


@dataclass(frozen=True)
class Pairs:
    """`value(source, year, place)`, `probability(source, year, category, place)`, and the rest by (year, place)."""

    period: Period
    years: Array
    sources: dict[str, str]
    """Each source's name, with its kind."""
    value: Array
    probability: Array
    observed: Array
    climate: Climate

    def dataset(self, sizes: dict[str, int], coords: dict[str, Any], attrs: dict[str, Any]) -> xr.Dataset:
        """`attrs` gives at least `variable`, `quantity` and `units`."""

        def on_places(values: Array, leading: tuple[str, ...], long_name: str, units: str = attrs["units"]) -> Any:
            shaped = values.reshape(*values.shape[:-1], *sizes.values())
            return (*leading, *sizes), shaped, {"long_name": long_name, "units": units}

        climate = self.climate
        sd = np.nansum(climate.sd, axis=0) / np.maximum(np.isfinite(climate.sd).sum(axis=0), 1)
        variables = {
            "value": on_places(self.value, ("source", "year"), "forecast"),
            "probability": on_places(self.probability, ("source", "year", "category"), "tercile probability", "1"),
            "observed": on_places(self.observed, ("year",), "observed value"),
            "observed_category": on_places(
                climate.category(self.observed), ("year",), "0 below, 1 normal, 2 above", "1"
            ),
            "climatology": on_places(climate.mean, ("year",), "climatological mean"),
            "lower_tercile": on_places(climate.lower, ("year",), "lower tercile"),
            "upper_tercile": on_places(climate.upper, ("year",), "upper tercile"),
            "climatology_sd": on_places(np.where(sd > 0, sd, np.nan), (), "climatological standard deviation"),
        }
        labels = {
            "source": ("source", list(self.sources), {"long_name": "forecast system, method or model"}),
            "source_kind": ("source", list(self.sources.values()), {"long_name": "method or model"}),
            "year": ("year", self.years, {"long_name": "year of the target's first month"}),
            "category": ("category", CATEGORIES, {"long_name": "tercile category"}),
        }
        return xr.Dataset(
            variables, coords | labels, {"headline_source": next(iter(self.sources))} | attrs | self._dates()
        )

    def _dates(self) -> dict[str, Any]:
        season, first, last = self.period.season, int(self.years[0]), int(self.years[-1])
        start = first_days(month_number(last, season.first) - self.period.lead)
        return {
            "forecast_year": last,
            "start_month": self.period.start,
            "start_date": str(start.astype("datetime64[D]")),
            "target": season.name,
            "target_first_month": season.first,
            "target_span": season.span,
            "lead": self.period.lead,
            "period_label": season.label(last) if first == last else f"{season.name} {first}-{last}",
        }


def observed_at_places(inputs: Inputs, period: Period, notices: Notices) -> Yearly:
    """The observations at the run's places; perhaps for no year at all."""
    own = inputs.observed_places
    observed = gather(inputs.observed, period, {"own": own}, notices)["own"]
    if isinstance(inputs.places, RegionPlaces) and observed.years.size:
        values = inputs.places.sites(observed.values[:, 0], own, inputs.quantity, notices).means()
        return Yearly(observed.years, values[:, None], observed.units)
    return observed


def converted(given: Yearly, name: str, units: str, usual: Array | None, period: Period, notices: Notices) -> Yearly:
    """In these units, if the labels allow. For rainfall, `usual(place)` is the amount to expect, which checks them."""
    factor = rainfall_factor(given.units, units, period, given.years)
    values = given.values if factor is None else given.values * factor[:, None, None]
    if factor is None and UNKNOWN not in (given.units, units):
        notices.add("suspect_units", f"{name} is in {given.units}, not {units}, so its errors may mean nothing.")
    if usual is not None and not _alike(values, usual):
        as_given = _alike(given.values, usual)
        values = given.values if as_given else values
        notices.add(
            "suspect_units",
            f"By their labels ({given.units}, {units}), {name} and what it is compared with differ more than "
            f"{_MOST_RATIO:g}-fold in size. {'It is taken as it stands. ' if as_given else ''}Check the units: only "
            "the correlations do not depend on them.",
        )
    return Yearly(given.years, values, units)


def _alike(values: Array, usual: Array) -> bool:
    both = np.isfinite(values + usual)
    given, expected = values.sum(where=both), np.broadcast_to(usual, values.shape).sum(where=both)
    return bool(given <= _MOST_RATIO * expected and expected <= _MOST_RATIO * given)
