"""One period's outcomes, and the observed climate for each time of year, as each fold may know them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tercile_mme.weekly.calendar import DAY, Calendar, date_in, day_of_year, year_of
from tercile_shared.climate import MIN_YEARS
from tercile_shared.daily_record import DailyRecord
from tercile_shared.forecast import Empirical, Reference
from tercile_shared.kernels import Array
from tercile_shared.sites import Sites
from tercile_shared.weeks import CLIMATE_OFFSETS

_SLOPE_OFFSETS = np.arange(-35, 36, 7)
_FEWEST_FOR_SLOPE = 4
_NEAREST_RECORD = 3 * DAY


class Known(NamedTuple):
    """What some folds, which all see the same values, are trained on."""

    folds: Array
    outcomes: Array
    """By (case, place)."""
    sample: Array
    """By (slot, draw, place)."""


@dataclass(frozen=True)
class Observed:
    record: DailyRecord
    calendar: Calendar
    base_period: tuple[int, int] | None = None
    sites: Sites | None = None
    """How the record's sites make up regions, if they have gaps and each fold must average them for itself."""

    @cached_property
    def known(self) -> list[Known]:
        folds = np.arange(len(self.calendar.withheld))
        if self.sites is None:
            return [Known(folds, self._at_sites, self._sample)]
        return [self._regional(self.sites, fold) for fold in folds.tolist()]

    @cached_property
    def outcomes(self) -> Array:
        """By (case, place). A region's is averaged with the site climatologies that its own fold has."""
        outcomes = self.known[0].outcomes.copy()
        for known in self.known[1:]:
            own = np.isin(self.calendar.fold, known.folds)
            outcomes[own] = known.outcomes[own]
        return outcomes

    @cached_property
    def trains(self) -> Array:
        """By (fold, slot, draw)."""
        return np.asarray(self._allowed & np.isin(self._draw_years, year_of(self.calendar.start)))

    def by_fold(self) -> Iterator[tuple[int, Known]]:
        return ((int(fold), known) for known in self.known for fold in known.folds)

    def reference(self, floor: float) -> Reference:
        fold, slot = self.calendar.fold, self.calendar.slot
        if self.sites is None:
            training = Empirical(self._sample, self.trains[fold, slot], slot=slot)
        else:
            values = np.array([self.known[f].sample[s] for f, s in zip(fold, slot, strict=True)])
            training = Empirical(values, self.trains[fold, slot])
        normal = replace(training, included=self._in_normal[fold, slot]) if self.base_period else training
        return Reference(training, normal, floor)

    @cached_property
    def years(self) -> Array:
        """By (case, place), how many years stand behind the training climate."""
        return self._years_among(self.trains)

    @cached_property
    def enough(self) -> Array:
        """By (case, place)."""
        normal = self._years_among(self._in_normal) if self.base_period else self.years
        return np.asarray((self.years >= MIN_YEARS) & (normal >= MIN_YEARS))

    def _years_among(self, draws: Array) -> Array:
        counts = np.zeros(self.outcomes.shape, np.int16)
        for known in self.known:
            finite = np.isfinite(known.sample)
            for case in np.flatnonzero(np.isin(self.calendar.fold, known.folds)):
                at = self.calendar.fold[case], self.calendar.slot[case]
                held = finite[at[1]] & draws[at][:, None]
                counts[case] = held.reshape(len(self._years), len(CLIMATE_OFFSETS), -1).any(axis=1).sum(axis=0)
        return counts

    def normal_years(self, case: int) -> list[int]:
        at = self.calendar.fold[case], self.calendar.slot[case]
        held = self._in_normal[at] & np.isfinite(self._sample[at[1]]).any(axis=1)
        return sorted(set(self._draw_years[held].tolist()))

    @cached_property
    def _in_normal(self) -> Array:
        if self.base_period is None:
            return self.trains
        first, last = self.base_period
        return np.asarray(self._allowed & (self._draw_years >= first) & (self._draw_years <= last))

    @cached_property
    def _years(self) -> Array:
        base = np.arange(self.base_period[0], self.base_period[1] + 1) if self.base_period else np.zeros(0)
        return np.union1d(year_of(self.calendar.start), base).astype(int)

    @property
    def _draw_years(self) -> Array:
        return np.repeat(self._years, len(CLIMATE_OFFSETS))

    @cached_property
    def _at_sites(self) -> Array:
        return self.record.over(self.calendar.first, self.calendar.days)

    @cached_property
    def _firsts(self) -> Array:
        """By (slot, year, offset), the first days of the periods that are read."""
        calendar, typical = self.calendar, self.calendar.typical
        years = self._years + (year_of(calendar.first) - year_of(calendar.start))[typical, None]
        offsets = CLIMATE_OFFSETS if self.record.total else _SLOPE_OFFSETS
        firsts = date_in(years, day_of_year(calendar.first[typical])[:, None])[..., None] + offsets * DAY
        if self.record.is_daily:
            return np.asarray(firsts)
        own = self.record.first
        nearest = own[np.searchsorted(own, firsts - _NEAREST_RECORD).clip(max=len(own) - 1)]
        return np.where(abs(nearest - firsts) <= _NEAREST_RECORD, nearest, firsts)

    @cached_property
    def _allowed(self) -> Array:
        """By (fold, slot, draw). A temperature rests on all the days that gave its year's seasonal slope."""
        first = self._firsts
        last = first + (self.calendar.days[self.calendar.typical, None, None] - 1) * DAY
        if not self.record.total:
            first, last = (np.repeat(each, len(CLIMATE_OFFSETS), axis=2) for each in (first[..., :1], last[..., -1:]))
        return self.calendar.allowed(first.reshape(len(first), -1), last.reshape(len(first), -1))

    @cached_property
    def _sample(self) -> Array:
        """By (slot, draw, site)."""
        samples = []
        for firsts, days in zip(self._firsts, self.calendar.days[self.calendar.typical], strict=True):
            values = self.record.over(firsts.ravel(), days).reshape(*firsts.shape, -1)
            samples.append(values if self.record.total else _without_seasonal_slope(values))
        return np.array(samples, np.float32).reshape(len(samples), len(self._draw_years), -1)

    def _regional(self, sites: Sites, fold: int) -> Known:
        draws, regions = self._sample.shape[1], sites.weights.shape[0]
        outcomes = np.empty((len(self._at_sites), regions), np.float32)
        sample = np.empty((*self._sample.shape[:2], regions), np.float32)
        for slot, own in enumerate(self._sample):
            cases = self.calendar.slot == slot
            values = np.concatenate([own, self._at_sites[cases]])
            means = replace(sites, values=values).means(np.flatnonzero(self.trains[fold, slot])).round(4)
            sample[slot], outcomes[cases] = means[:draws], means[draws:]
        return Known(np.array([fold]), outcomes, sample)


def _without_seasonal_slope(values: Array) -> Array:
    """From `values(year, slope offset, site)`, the five central ones as they would be at the time of year itself.

    Four weeks of spring would otherwise widen the climate, and any forecast would seem skilful beside it. The slope is
    each year's own, over 70 days, so that no year leaks into another.
    """
    known = np.isfinite(values)
    count = known.sum(axis=1, keepdims=True)
    offsets = known * _SLOPE_OFFSETS[:, None]
    offsets = known * (offsets - offsets.sum(axis=1, keepdims=True) / np.maximum(count, 1))
    slope = np.nansum(offsets * values, axis=1) / np.maximum((offsets**2).sum(axis=1), 1)
    drift = np.where(count >= _FEWEST_FOR_SLOPE, slope[:, None], np.nan) * CLIMATE_OFFSETS[:, None]
    drift[:, CLIMATE_OFFSETS == 0] = 0
    return np.asarray(values[:, np.isin(_SLOPE_OFFSETS, CLIMATE_OFFSETS)] - drift)
