"""Forecasts and observations on common years and places, laid out like a seasonal run's `hindcast.nc`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from tercile_ingest.formats.lazy import Array
from tercile_ingest.meaning.dates import first_days, month_number
from tercile_ingest.meaning.units import UNKNOWN
from tercile_ingest.seasonal.gather import Yearly, rainfall_factor
from tercile_ingest.seasonal.seasons import Period
from tercile_shared.forecast import Empirical, Forecast, Reference
from tercile_shared.forecast.stored import MEMBERS, Writer, case_dim, members_dataset
from tercile_shared.notices import Notices
from tercile_shared.places import Places

_MOST_RATIO = 4.0


@dataclass(frozen=True)
class Pairs:
    """Forecasts that all have one `reference`, and `observed(year, place)`."""

    period: Period | None
    years: Array
    """Without a period, the starts of weekly forecasts."""
    sources: dict[str, str]
    """Each source's name, with its kind."""
    forecasts: dict[str, Forecast]
    observed: Array
    reference: Reference
    shared: Empirical | None = None

    def datasets(self, places: Places, attrs: dict[str, Any]) -> dict[str, xr.Dataset]:
        """`attrs` gives at least `variable`, `quantity` and `units`."""
        units, sd = attrs["units"], self.reference.normal.climate.sd
        writer = Writer(places, units, self.sources, self.reference, self.shared)
        pairs = writer.hindcast(self.forecasts.__getitem__, self.years, self.observed)
        sd = np.nansum(sd, axis=0) / np.maximum(np.isfinite(sd).sum(axis=0), 1)
        pairs["climatology_sd"] = places.label(
            np.where(sd > 0, sd, np.nan), [], "climatological standard deviation", units
        )
        pairs.attrs = (
            {"headline_source": next(iter(self.sources))} | attrs | (self._dates(self.period) if self.period else {})
        )
        each = (self.forecasts[source].members for source in self.sources)
        members = members_dataset(
            {n: own for n, own in enumerate(each) if own is not None}, places, units, case_dim(pairs)
        )
        return {"hindcast.nc": pairs} | ({MEMBERS: members} if members else {})

    def _dates(self, period: Period) -> dict[str, Any]:
        season, first, last = period.season, int(self.years[0]), int(self.years[-1])
        start = first_days(month_number(last, season.first) - period.lead)
        return {
            "forecast_year": last,
            "start_month": period.start,
            "start_date": str(start.astype("datetime64[D]")),
            "target": season.name,
            "target_first_month": season.first,
            "target_span": season.span,
            "lead": period.lead,
            "period_label": season.label(last) if first == last else f"{season.name} {first}-{last}",
        }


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
