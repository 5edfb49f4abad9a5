"""The models' members for one period, and what the methods take from them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from tercile_mme.weekly.calendar import Calendar, day_of_year, days_apart
from tercile_shared.climate import MIN_YEARS
from tercile_shared.kernels import Array
from tercile_shared.places import Places
from tercile_shared.weeks import POOLED_DAYS

ANOMALY_CLIP_LIMIT = 4.0
"""In standard deviations. In a dry month one wet start can give an enormous anomaly."""
# Starts that span fewer days of the year than this show no seasonal slope.
_LEAST_SPREAD_DAYS = 2.0


class Anomalies(NamedTuple):
    standardised: Array
    """The ensemble mean's, by (case, model, place)."""
    noise: Array
    """One member's variance about that mean, in the same terms and by the same axes."""


@dataclass(frozen=True)
class Ensembles:
    """`members(row, place)`, with each row's case and model. Rows of one model and case lie together."""

    members: Array
    case: Array
    model: Array
    shape: tuple[int, int]
    """The number of cases and of models."""
    is_rainfall: Array
    """By model: whether it holds amounts of rain, which are skewed and have roots."""

    @classmethod
    def of(cls, prepared: xr.Dataset, places: Places, *, rainfall: bool) -> Self:
        members, case, model = places.flatten(prepared["members"], "row"), prepared["row_start"], prepared["row_model"]
        shape = prepared.sizes["start"], prepared.sizes["model"]
        amounts = [rainfall and not (members[model.to_numpy() == n] < 0).any() for n in range(shape[1])]
        return cls(members, case.to_numpy(), model.to_numpy(), shape, np.array(amounts))

    @cached_property
    def sizes(self) -> Array:
        """By (case, model)."""
        sizes = np.zeros(self.shape, int)
        np.add.at(sizes, (self.case, self.model), 1)
        return sizes

    def moments(self, power: float) -> tuple[Array, Array]:
        """The members' mean and variance by (case, model, place). Rainfall is first raised to the `power`."""
        mean, variance = np.full((2, *self.shape, self.members.shape[1]), np.nan, np.float32)
        for rows in self._groups:
            case, model, values = self.case[rows[0]], self.model[rows[0]], self.members[rows].astype(float)
            values = values**power if self.is_rainfall[model] else values
            count = np.isfinite(values).sum(axis=0)
            mean[case, model] = centre = np.nansum(values, axis=0) / np.where(count, count, np.nan)
            variance[case, model] = np.nansum((values - centre) ** 2, axis=0) / np.maximum(count - 1, 1)
        return mean, variance

    def anomalies(self, calendar: Calendar) -> Anomalies:
        """Of the mean cube root of rain, or the mean temperature, from each model's own climate at this lead.

        That climate is the straight line through the starts within 15 days of the time of year, and the spread about
        it. A plain mean would lag the seasons at both ends of the reforecasts.
        """
        mean, variance = self.moments(1 / 3)
        standardised, noise = np.full((2, *mean.shape), np.nan, np.float32)
        day = day_of_year(calendar.first)
        for slot, typical in enumerate(calendar.typical):
            apart = days_apart(day, day[typical])
            for model in range(self.shape[1]):
                pooled = np.flatnonzero((abs(apart) <= POOLED_DAYS) & (self.sizes[:, model] > 0))
                if np.unique(calendar.season_year[pooled]).size < MIN_YEARS:
                    continue
                # Dekads differ in length, and their totals with them.
                scale = (calendar.days[pooled, None] / 7) ** (self.is_rainfall[model] / 3)
                anomaly, usual = _about_line(mean[pooled, model] / scale, apart[pooled])
                own = calendar.slot[pooled] == slot
                standardised[pooled[own], model] = anomaly[own].clip(-ANOMALY_CLIP_LIMIT, ANOMALY_CLIP_LIMIT)
                noise[pooled[own], model] = (variance[pooled, model] / scale**2).mean(axis=0) / usual**2
        return Anomalies(standardised, noise)

    def pooled(self, cases: Array, models: Array) -> Array:
        """The members of these models by (case, member, place), with gaps."""
        rows = [np.flatnonzero((self.case == case) & models[self.model]) for case in cases]
        pooled = np.full((len(cases), max([1, *map(len, rows)]), self.members.shape[1]), np.nan, np.float32)
        for own, chosen in zip(pooled, rows, strict=True):
            own[: len(chosen)] = self.members[chosen]
        return pooled

    @property
    def _groups(self) -> list[Array]:
        changes = np.flatnonzero(np.diff(self.case) | np.diff(self.model)) + 1
        return np.split(np.arange(len(self.case)), changes)


def line_weights(days: Array) -> Array:
    """What each value counts for at day 0 of the line that is fitted to values on these days."""
    slope = days.mean() / days.var() if days.std() >= _LEAST_SPREAD_DAYS else 0
    return np.asarray((1 - slope * (days - days.mean())) / len(days))


def _about_line(values: Array, days: Array) -> tuple[Array, Array]:
    """The standardised residuals of `values(start, place)` from their regression on the days, and their sd."""
    known = np.isfinite(values)
    count = np.maximum(known.sum(axis=0), 1)
    residuals = values - np.nansum(values, axis=0, dtype=float) / count
    offsets = known * (days[:, None] - days @ known / count)
    if days.std() >= _LEAST_SPREAD_DAYS:
        residuals -= offsets * np.nansum(offsets * residuals, axis=0) / np.maximum((offsets**2).sum(axis=0), 1)
    sd = np.sqrt(np.nansum(residuals**2, axis=0) / count)
    # A model that is constant at a place says nothing there.
    sd = np.where(sd > 1e-6 * np.nansum(abs(values), axis=0) / count, sd, np.inf)
    return residuals / sd, sd
