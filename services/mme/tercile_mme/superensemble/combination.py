"""One level and lead: the weights for each start, and the forecasts that they give."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from tercile_mme.superensemble.best import Best, RainMatch, Tuning, skew, tune
from tercile_mme.superensemble.regression import Moments, equal_weights, least_squares
from tercile_mme.superensemble.training import Calendar, model_groups, training_rows, usable_models
from tercile_shared.kernels import Array, blocks, in_threads
from tercile_shared.specs.superensemble import SuperensembleSpec

_POOLED_PLACES, _TUNING_PLACES = 1000, 150
_BLOCK_VALUES, _PLACES_A_TICK = 400_000, 30_000
# Tuning is costly and changes slowly, so it is kept until this share of the training rows is new.
_RETUNE_SHARE = 0.1


@dataclass(frozen=True)
class Fit:
    """A forecast is intercept + sum of weight x model. A model that takes no part at a place has a NaN weight."""

    weights: Array
    """By (method, model, place)."""
    intercepts: Array
    climatology: Array
    """The mean of each place's training observations."""
    training_size: Array
    rain_matches: list[tuple[Array, RainMatch]]
    """For `best`: places, and the mapping that their amounts then go through."""


class Combiner:
    """`models` is (model, start, place) and `observed` (start, place). Ask for starts in order."""

    def __init__(self, models: Array, observed: Array, calendar: Calendar, spec: SuperensembleSpec, rain: bool) -> None:
        self._models, self._observed, self._spec, self._rain = models, observed, spec, rain
        self._present = np.isfinite(models)
        self._paired = self._present & np.isfinite(observed)
        known_at = np.where(self._paired.any(axis=(0, 2)), calendar.known_at, np.datetime64("NaT", "s"))
        self.calendar = Calendar(calendar.starts, calendar.valid, known_at)
        self.methods: Sequence[str] = spec.ordered_methods
        self.tuning, self._tuned_on = Tuning(), np.empty(0, int)
        self._last: tuple[Array, Array, Fit] | None = None

    def fit(self, target: int, *, afresh: bool = False, tick: Callable[[], object] = lambda: None) -> Fit:
        """The weights for one start, from the models that it has."""
        rows, today = training_rows(self.calendar, target, self._spec), self._present[:, target]
        if self._last and np.array_equal(rows, self._last[0]) and np.array_equal(today, self._last[1]) and not afresh:
            return self._last[2]
        shape = (len(self.methods), *today.shape)
        fit = Fit(
            weights=np.full(shape, np.nan),
            intercepts=np.full(shape[::2], np.nan),
            climatology=np.full(shape[2], np.nan),
            training_size=np.zeros(shape[2]),
            rain_matches=[],
        )
        groups = model_groups(usable_models(self._paired[:, rows], today, self._spec.min_training))
        if groups and "best" in self.methods:
            self._retune(rows, *groups[0], afresh=afresh)
        for models, places in groups:
            best = self._pooled(fit, models, rows, places) if "best" in self.methods else None
            for some in blocks(places.size, _PLACES_A_TICK):
                self._fit_places(fit, best, models, rows, places[some])
                tick()
        if "mean" in self.methods:
            index = self.methods.index("mean")
            fit.weights[index] = np.where(today, 1 / np.maximum(today.sum(axis=0), 1), np.nan)
            fit.intercepts[index] = np.where(today.any(axis=0), 0, np.nan)
        self._last = rows, today, fit
        return fit

    def forecast(self, target: int, fit: Fit) -> Array:
        """By (method, place)."""
        values = fit.intercepts + np.nansum(fit.weights * self._models[:, target], axis=1)
        for places, match in fit.rain_matches:
            values[self.methods.index("best"), places] = match(values[self.methods.index("best"), places])
        return np.asarray(np.maximum(values, 0) if self._rain else values)

    def _retune(self, rows: Array, models: Array, places: Array, *, afresh: bool) -> None:
        stale = np.setxor1d(rows, self._tuned_on).size > _RETUNE_SHARE * rows.size
        # An earlier tuning may be kept only if this start could have seen all that it saw.
        if afresh or stale or self._tuned_on.max() > rows.max():
            self.tuning = tune(self._sample(models, rows, _spread(places, _TUNING_PLACES)), rain=self._rain)
            self._tuned_on = rows

    def _fit_places(self, fit: Fit, best: Best | None, models: Array, rows: Array, places: Array) -> None:
        def fit_block(block: slice) -> None:
            chosen = places[block]
            sample = self._sample(models, rows, chosen)
            moments = Moments.of(sample)
            fit.climatology[chosen], fit.training_size[chosen] = moments.means[:, -1], moments.count
            for index, method in enumerate(self.methods):
                if best and method == "best":
                    weights = best.weights(moments)
                    intercept = best.intercept(moments, weights, 0 if self._rain else skew(sample, weights))
                else:
                    weights = least_squares(moments) if method == "superensemble" else equal_weights(moments)
                    intercept = moments.intercept(weights)
                fit.weights[index, models[:, None], chosen], fit.intercepts[index, chosen] = weights.T, intercept

        size = max(1, _BLOCK_VALUES // (rows.size * (models.size + 1)))
        in_threads(fit_block, places.size, least=size, most=size)

    def _pooled(self, fit: Fit, models: Array, rows: Array, places: Array) -> Best:
        """Learn from places all over the area, whichever models they have today."""
        trained = np.flatnonzero(self._paired[np.ix_(models, rows)].all(axis=0).sum(axis=0) >= self._spec.min_training)
        sample = self._sample(models, rows, _spread(trained, _POOLED_PLACES))
        pool = Moments.of(sample)
        best = Best.of(pool, self.tuning)
        if self._rain:
            weights = best.weights(pool)
            fitted = best.intercept(pool, weights)[:, None] + (weights[:, None] @ sample[:, :-1])[:, 0]
            fit.rain_matches.append((places, RainMatch.of(fitted, sample[:, -1])))
        return best

    def _sample(self, models: Array, rows: Array, places: Array) -> Array:
        sample = np.empty((places.size, models.size + 1, rows.size))
        where = (
            np.ix_(rows, places) if places[-1] - places[0] >= places.size else (rows, slice(places[0], places[-1] + 1))
        )
        for position, series in enumerate([*(self._models[model] for model in models), self._observed]):
            sample[:, position] = series[where].T
        return sample


def _spread(places: Array, most: int) -> Array:
    """At most so many places. They are drawn by lot, since even steps could all fall in one column of a grid."""
    return places if places.size <= most else np.sort(np.random.default_rng(0).choice(places, most, replace=False))
