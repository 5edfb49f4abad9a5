"""`best` for weeks: a regression on normal scores, pooled over places and starts, that fades to climatology.

Let Z be the outcome's normal score in the observed climate of its place and time of year, and x the models'
standardised anomalies. The forecast is Z ~ Normal(w . x, 1 - var(w . x)), which with no weights is that climate itself.
Where outcomes tie, as dry weeks do, Z is only known to lie in an interval, and its expectation there stands in for it
(the censored regression of Wang and Robertson 2011, Water Resour. Res. 47, W02546).

1. Each model's correlation r with Z is pooled over the places and over the starts of a season. With t its ratio to the
   standard error from whole years, it is multiplied by max(0, 1 - 2 / t^2).
2. Places depart from that as far as their own record and their neighbours' show (`Neighbours.departures`).
3. w is the regression that those correlations and the models' with each other imply, with no negative weights.
4. Rain's anomalies are skewed, which overstates r. One gain, at most 1, is fitted to w . x to put that right.
5. The models' climate and the observed one are different samples, and their errors matter as far as x explains Z. So
   with e = var(w . x), the mean gains e times the nearby starts' mean error, and the variance is multiplied by the
   power e of what the errors' variance has been over 1 - e.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from tercile_mme.weekly.calendar import Calendar, day_of_year, days_apart
from tercile_mme.weekly.ensembles import Anomalies, line_weights
from tercile_mme.weekly.observed import Known
from tercile_shared.kernels import Array, kernel
from tercile_shared.neighbours import Neighbours
from tercile_shared.places import Places
from tercile_shared.weeks import POOLED_DAYS

SHRINKAGE = 2.0
"""A correlation whose t^2 is under this counts as none. Pure noise stays under it nine times in ten."""
RIDGE = 0.1
"""Shares the weight between models that are much alike."""
MOST_EXPLAINED = 0.96
"""Of the variance. No week's forecast is surer than a correlation of 0.98 allows."""

_FEWEST_YEARS = 5
_FEWEST_IN_COMMON = 20
_STEPS = 4
_MOST_FITTED = 30_000
_FARTHEST_SCORE = 6.0


class _Scores(NamedTuple):
    """By (case, place), the interval that the normal score lies in."""

    low: Array
    high: Array


class Season:
    """The cases of one stretch of the year, with all that does not depend on the observations."""

    def __init__(self, cases: Array, calendar: Calendar, anomalies: Anomalies, sizes: Array, places: Places) -> None:
        self.cases, self.calendar, self.area = cases, calendar, places.weights()
        self.neighbours = Neighbours.of(places)
        x = anomalies.standardised[cases]
        self.given, self.x = np.isfinite(x), np.nan_to_num(x)
        given = self.given.astype(np.float32)
        in_common = np.einsum("cmp,cnp->pmn", given, given)
        between = np.einsum("cmp,cnp->pmn", self.x, self.x) / np.maximum(in_common, 1)
        # Models that have hardly been seen together are taken to be alike, which claims least.
        self.between = np.where(in_common >= _FEWEST_IN_COMMON, between.clip(-1, 1), 1.0)
        self.between[:, np.eye(x.shape[1], dtype=bool)] = 1
        self.noise = (np.nansum(anomalies.noise[cases], axis=0) / np.maximum(given.sum(axis=0), 1)).T
        sizes = sizes[cases] * self.given.any(axis=2)
        self.usual_size = np.array([np.median(own[own > 0]) if own.any() else 1 for own in sizes.T])
        self.sizes, self.size_of = np.unique(np.minimum(sizes, self.usual_size), axis=0, return_inverse=True)

    def predict(self, fold: int, known: Known, trains: Array) -> tuple[Array, Array]:
        """The mean and sd of Z for all the season's cases, by (case, place). `trains` is by (slot, draw)."""
        used = self.calendar.training[fold, self.cases]
        scores, information = _normal_scores(known, trains, self.calendar.slot[self.cases], self.cases, used)
        expected = _moments(scores, 0.0, 1.0)[0]
        mean, explained = self._combined(self._correlations(expected, information))
        unknown = np.where(self.given.any(axis=1), 0, np.nan)
        if not explained.any():
            return mean + unknown, 1 + unknown
        chosen = np.flatnonzero(np.isfinite(scores.low) & (explained > 0) & (self.area > 0))
        chosen = chosen[:: len(chosen) // _MOST_FITTED + 1]
        some = _Scores(*(each.ravel()[chosen] for each in scores))
        gain = _gain(some, *(each.ravel()[chosen] for each in (mean, explained, information)))
        mean, explained = gain * mean, gain**2 * explained
        mean += explained * self._local_lines(_moments(scores, mean, np.sqrt(1 - explained))[0] - mean, used)
        years = np.unique(self.calendar.season_year[self.cases[used]]).size
        ratio = _variance_ratio(some, mean.ravel()[chosen], explained.ravel()[chosen]) * (years + 1) / (years - 1)
        return mean + unknown, np.sqrt(np.minimum((1 - explained) * ratio**explained, 1)) + unknown

    def _local_lines(self, residuals: Array, used: Array) -> Array:
        """By case, the line through the `used` cases within 15 days of its time of year. A gap counts as zero."""
        day, slot = day_of_year(self.calendar.first[self.cases]), self.calendar.slot[self.cases]
        slots, first, slot_of = np.unique(slot, return_index=True, return_inverse=True)
        weights = np.zeros((len(slots), len(day)), np.float32)
        for row, case in zip(weights, first, strict=True):
            apart = days_apart(day, day[case])
            if (near := used & (abs(apart) <= POOLED_DAYS)).any():
                row[near] = line_weights(apart[near])
        return np.asarray((weights @ np.nan_to_num(residuals))[slot_of])

    def _correlations(self, expected: Array, information: Array) -> Array:
        """By (place, model): sum(x E[Z]) / sum(x^2 var E[Z]), which ties do not bias (Stein's lemma)."""
        years, seen = self.calendar.season_year[self.cases], np.isfinite(expected)
        by_year = (np.unique(years)[:, None] == years).astype(np.float32)
        expected, information = np.nan_to_num(expected), information * seen
        found = [self._pooled(by_year @ (x * expected), by_year @ (x**2 * information)) for x in self.x.swapaxes(0, 1)]
        return np.where(self.given.any(axis=0), found, 0).T.clip(0, MOST_EXPLAINED**0.5)

    def _pooled(self, products: Array, squares: Array) -> Array:
        """One model's correlation at each place, from sums by (year, place)."""
        held = squares @ self.area > 0
        if (years := np.count_nonzero(held)) < _FEWEST_YEARS:
            return np.zeros(len(self.area))
        products, squares = products[held].astype(float), squares[held].astype(float)
        total = squares.sum(axis=0) @ self.area
        pooled = products.sum(axis=0) @ self.area / total
        residuals = products - pooled * squares
        error = ((residuals @ self.area) ** 2).sum() / total**2 * years / (years - 1)
        shrunk = pooled - SHRINKAGE * error / pooled if pooled > 0 and pooled**2 > SHRINKAGE * error else 0.0
        weights = self.area * squares.sum(axis=0)
        if np.count_nonzero(weights) < 2:
            return np.full(len(self.area), shrunk)
        # A place with little record has a departure of about none, and not a wild one.
        usual = squares.mean(axis=0)
        series = residuals / np.maximum(usual, usual @ self.area / 4)
        return np.asarray(shrunk + self.neighbours.departures(series, weights).yearly.mean(axis=0))

    def _combined(self, correlations: Array) -> tuple[Array, Array]:
        """w . x and its variance by (case, place), from the models that each case has."""
        mean, explained = np.zeros((2, len(self.cases), len(self.area)), np.float32)
        eye = np.eye(self.x.shape[1])
        for number, sizes in enumerate(self.sizes):
            present = sizes > 0
            # With fewer members than the reforecasts had, the mean is noisier and is worth less.
            extra = self.noise * (1 / np.maximum(sizes, 1) - 1 / self.usual_size)
            useful = (correlations > 0) & present
            between = np.where(useful[:, :, None] & useful[:, None], self.between + extra[..., None] * eye, eye)
            weights = np.linalg.solve(between + RIDGE * eye, (correlations * useful)[..., None])[..., 0].clip(min=0)
            variance = np.maximum(np.einsum("pm,pmn,pn->p", weights, between, weights), 1e-12)
            correlation = np.minimum((weights * correlations).sum(axis=1) / np.sqrt(variance), np.sqrt(MOST_EXPLAINED))
            own = self.size_of.ravel() == number
            mean[own] = np.einsum("cmp,pm->cp", self.x[own], weights * (correlation / np.sqrt(variance))[:, None])
            explained[own] = correlation**2
        return mean, explained


def _gain(scores: _Scores, mean: Array, explained: Array, information: Array) -> float:
    """Solves sum(m (E[Z] - gain m)) = 0 for m = w . x, by Fisher scoring."""
    gain, curvature = 1.0, float(mean**2 @ information)
    for _ in range(_STEPS if curvature > 0 else 0):
        residuals = _moments(scores, gain * mean, np.sqrt(1 - gain**2 * explained))[0] - gain * mean
        gain = min(max(gain + float(mean @ residuals) / curvature, 0.0), 1.0)
    return gain


def _variance_ratio(scores: _Scores, mean: Array, explained: Array) -> float:
    """The errors' variance over 1 - explained, by expectation-maximisation, weighted by what is explained."""
    ratio = 1.0
    for _ in range(_STEPS if explained.any() else 0):
        ratio *= float(np.average(_moments(scores, mean, np.sqrt((1 - explained) * ratio))[1], weights=explained))
    return ratio


def _moments(scores: _Scores, mean: Array | float, sd: Array | float) -> tuple[Array, Array]:
    """E[Z] and E[(Z - mean)^2] / sd^2 within each interval, for Z ~ Normal(mean, sd^2)."""
    low, high = ((each - mean) / sd for each in scores)
    # Mirrored into the lower tail, where small probabilities keep their precision.
    side = np.where(low + high > 0, np.float32(-1), np.float32(1))
    low, high = np.minimum(side * low, side * high), np.maximum(side * low, side * high)
    mass = ndtr(high) - ndtr(low)
    at_low, at_high = (np.exp(-(each**2) / 2) / np.maximum(mass, 1e-30) / (2 * np.pi) ** 0.5 for each in (low, high))
    far = mass <= 1e-20
    first, second = np.where(far, high, at_low - at_high), np.where(far, high**2, 1 + low * at_low - high * at_high)
    return mean + sd * side * first, second


def _normal_scores(known: Known, trains: Array, slot: Array, cases: Array, used: Array) -> tuple[_Scores, Array]:
    """The `used` cases' intervals, and the share of the variance of Z that ties leave visible."""
    shares = np.full((2, len(cases), known.outcomes.shape[1]), np.nan, np.float32)
    information = np.zeros(shares.shape[1:], np.float32)
    for own in np.unique(slot[used]):
        rows = np.flatnonzero(used & (slot == own))
        ascending = np.sort(np.ascontiguousarray(known.sample[own, trains[own]].T))
        least = np.zeros(len(ascending))
        _shares(ascending, known.outcomes[cases[rows]], rows, shares, least)
        # 1 - var(Z | Z <= z) P(Z <= z), for the share P that ties at the least value.
        least = least.clip(1e-9, 1 - 1e-9)
        edge = ndtri(least)
        density = np.exp(-(edge**2) / 2) / np.sqrt(2 * np.pi)
        information[rows] = 1 - least + edge * density + density**2 / least
    return _Scores(*ndtri(shares).clip(-_FARTHEST_SCORE, _FARTHEST_SCORE)), information


@kernel
def _shares(ascending: Array, outcomes: Array, rows: Array, shares: Array, least: Array) -> None:
    """The shares of `ascending(place, draw)` under each outcome and not over it, and the share at its least value."""
    for place in range(len(ascending)):
        count = ascending.shape[1]
        while count and np.isnan(ascending[place, count - 1]):
            count -= 1
        if count < 2:
            continue
        own = ascending[place, :count]
        least[place] = np.searchsorted(own, own[0], side="right") / count
        for case in range(len(outcomes)):
            if not np.isnan(outcomes[case, place]):
                under = np.searchsorted(own, outcomes[case, place], side="left")
                not_over = np.searchsorted(own, outcomes[case, place], side="right")
                between = 0.5 * (under == not_over)
                shares[0, rows[case], place] = max(under - between, 0) / count
                shares[1, rows[case], place] = min(not_over + between, count) / count
