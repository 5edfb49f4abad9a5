"""The cases that are scored, with the places on one axis."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr

from tercile_shared.categories import CATEGORIES
from tercile_shared.forecast import Forecast
from tercile_shared.forecast.stored import case_dim
from tercile_shared.kernels import Array
from tercile_shared.neighbours import Neighbours
from tercile_shared.places import Places
from tercile_shared.weeks import MJO_PHASES

FEWEST_YEARS = 5
"""With fewer, there are no intervals and nothing is significant."""


@dataclass(frozen=True)
class Truth:
    """What happened, by (case, place), and each place's `scale` and `weight`. A case is a year, or else a start."""

    observed: Array
    category: Array
    scale: Array
    weight: Array
    neighbours: Neighbours
    spread: Array
    """By place, the outcomes' standard deviation: for starts, about their climate."""
    years: Array
    """Those that are scored."""
    year_of: Array | None = None
    """For starts, each one's position in `years`. Starts overlap, so only whole years count as independent."""
    slot: Array | None = None
    """For starts that recur each year, the number of each one's time of year."""
    phases: Array | None = None
    """By (`MJO_PHASES`, case): whether the case started in that phase."""

    @classmethod
    def of(cls, hindcast: xr.Dataset, places: Places) -> Self:
        observed, climatology, category = (
            places.flatten(hindcast[name], case_dim(hindcast))
            for name in ("observed", "climatology", "observed_category")
        )
        years, year_of, slot, varying = np.asarray(hindcast.get("year")), None, np.zeros(len(observed)), observed
        if case_dim(hindcast) == "start":
            years, year_of = np.unique(hindcast.get("season_year", hindcast["start"].dt.year), return_inverse=True)
            observed, slot = observed.astype(float), np.asarray(hindcast.get("start_slot", range(len(observed))))
            varying = observed - climatology
        # Whether a borderline place is dry turns on the year left out, so only its dry or wet years would be scored.
        dry, (slots, slot_of) = (
            np.isfinite(observed + climatology) & np.isnan(category),
            np.unique(slot, return_inverse=True),
        )
        sometimes_dry = np.array([dry[slot_of == n].any(axis=0) for n in range(len(slots))])[slot_of]
        category = np.where(sometimes_dry, np.nan, category)
        given = hindcast.get("climatology_sd")
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            spread = np.nanstd(varying, axis=0)
        scale = spread if given is None else places.flatten(given)
        scale = np.where(scale > 1e-7 * np.nanmax(abs(observed), axis=0, initial=0), scale, np.nan)
        slots_given = slot_of if "start_slot" in hindcast else None
        phase = hindcast.get("mjo_phase")
        phases = None if phase is None else np.array([np.isin(phase, own) for own in MJO_PHASES.values()])
        return cls(
            observed,
            category,
            scale,
            places.weights(),
            Neighbours.of(places),
            spread,
            years,
            year_of,
            slots_given,
            phases,
        )

    def yearly_sums(self, values: Array, axis: int = -1) -> Array:
        """Along the axis of the cases. Gaps are left out, and a year with nothing else is a gap."""
        if self.year_of is None:
            return values
        own = (np.compress(self.year_of == year, values, axis) for year in range(len(self.years)))
        sums = [np.where(np.isnan(each).all(axis), np.nan, np.nansum(each, axis)) for each in own]
        return np.stack(sums, axis)

    def yearly_means(self, values: Array, axis: int = -1) -> Array:
        return (
            values if self.year_of is None else self.yearly_sums(values, axis) / self.yearly_sums(1 + 0 * values, axis)
        )

    def less_cycle(self, values: Array) -> Array:
        """Less their own mean at each time of year.

        Two series that are measured from one noisy climate share its error, and would correlate by that alone.
        """
        if self.slot is None:
            return values
        own = (np.arange(self.slot.max() + 1)[:, None] == self.slot).astype(float)
        return np.asarray(values - (own @ np.nan_to_num(values) / (own @ np.isfinite(values)))[self.slot])

    def years_with(self, known: Array) -> Array:
        """By place, the number of years that have any of the cases `known(case, place)`."""
        return np.asarray((self.yearly_sums(known, 0) > 0).sum(axis=0))

    @property
    def events(self) -> Array:
        """By (year, category, place)."""
        happened = self.category[:, None] == np.arange(len(CATEGORIES))[:, None]
        return np.where(np.isnan(self.category)[:, None], np.nan, happened)


@dataclass(frozen=True)
class Sample:
    """One source's forecast, with the truth, and with the `usual` one that it would have made knowing nothing."""

    truth: Truth
    forecast: Forecast
    usual: Forecast
    at_fixed_edges: Forecast | None = None
    """For members from elsewhere: the same, against a normal that does not move with the year left out."""

    @classmethod
    def cross_validated(cls, truth: Truth, forecast: Forecast) -> Self:
        """Against the climate of its own training years."""
        return cls(truth, forecast, forecast.climatological())

    @cached_property
    def value(self) -> Array:
        return self.forecast.value.astype(float)

    @cached_property
    def probability(self) -> Array:
        return self.forecast.probability().astype(float)

    @cached_property
    def usual_probability(self) -> Array:
        return self.usual.probability()

    @cached_property
    def ranking(self) -> Array:
        """The tercile probabilities as ROC scores order them, by (year, category, place)."""
        return self.ranked(self.probability, self.usual_probability - 1 / 3, Forecast.probability).clip(0, 1)

    def ranked(self, chance: Array, usual: Array, chance_by: Callable[[Forecast], Array]) -> Array:
        """A `chance` without what it owes to the reference, which by itself can tell some years and places apart."""
        if self.at_fixed_edges:
            return np.asarray(chance_by(self.at_fixed_edges) + 0 * chance)
        # Shares of members tie often, and must stay tied. Starts without slots would gain by knowing the season.
        if self.forecast.kind == "members" and (self.truth.year_of is None or self.truth.slot is not None):
            return chance
        return np.asarray(chance - np.nan_to_num(usual).round(12))

    @property
    def varying(self) -> tuple[Array, Array]:
        """The values and outcomes to correlate. Starts have the seasonal cycle taken out, as knowing it is no skill."""
        if self.truth.year_of is None:
            return self.value, self.truth.observed
        if self.truth.slot is None:
            return self.value - self.usual.value, self.truth.observed - self.usual.value
        value, observed = self.value + 0 * self.truth.observed, self.truth.observed + 0 * self.value
        return self.truth.less_cycle(value), self.truth.less_cycle(observed)

    def losses(self) -> Array:
        """By (measure, forecast or climatology, year, place): the RPS, then the squared error over the variance."""
        truth = self.truth
        below, above = truth.category == 0, truth.category == 2
        ranked = [
            (each[:, 0] - below) ** 2 + (each[:, 2] - above) ** 2 + 0 * truth.category
            for each in (self.probability, self.usual_probability)
        ]
        squared = [((each - truth.observed) / truth.scale) ** 2 for each in (self.value, self.usual.value)]
        return np.array([[own + 0 * usual, usual + 0 * own] for own, usual in (ranked, squared)])

    def anomalies(self) -> tuple[Array, Array]:
        """The forecast's and the observed, from the usual value and in standard deviations, where both are known."""
        forecast, observed = (self.value - self.usual.value), (self.truth.observed - self.usual.value)
        # The usual value leans away from the year left out, so a forecast not built on it would seem to lean toward it.
        if self.truth.slot is not None and self.forecast.kind != "normal_score":
            forecast, observed = self.value, self.truth.observed
        # A forecast of climatology, stored in single precision, is no anomaly.
        forecast = np.where(abs(forecast) < 2e-7 * abs(self.value), 0, forecast)
        forecast, observed = map(self.truth.less_cycle, (forecast + 0 * observed, observed + 0 * forecast))
        return forecast / self.truth.scale, observed / self.truth.scale
