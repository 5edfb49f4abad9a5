"""Each method's forecasts of one period, for every start."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from tercile_mme.weekly import best, elr
from tercile_mme.weekly.ensembles import Ensembles
from tercile_mme.weekly.observed import Observed
from tercile_shared.forecast import Forecast, Kind, Reference
from tercile_shared.kernels import Array, blocks, one_blas_thread
from tercile_shared.places import Places

_LEVELS = (np.arange(20) + 0.5) / 20
_VALUES_AT_ONCE = 4_000_000


@dataclass(frozen=True)
class Methods:
    observed: Observed
    ensembles: Ensembles
    places: Places
    floor: float

    @cached_property
    def reference(self) -> Reference:
        return self.observed.reference(self.floor)

    def best(self) -> Forecast:
        calendar = self.observed.calendar
        mean, sd = np.full((2, *self._blank.shape), np.nan)
        anomalies = self.ensembles.anomalies(calendar)
        with one_blas_thread():
            for cases in calendar.seasons:
                season = best.Season(cases, calendar, anomalies, self.ensembles.sizes, self.places)
                for fold, known in self.observed.by_fold():
                    if (own := calendar.fold[cases] == fold).any():
                        found = season.predict(fold, known, self.observed.trains[fold])
                        mean[cases[own]], sd[cases[own]] = (each[own] for each in found)
        forecast = Forecast("normal_score", mean, mean + self._blank, sd + self._blank, self.reference)
        # Measured from the climate's own quantiles, so that with no signal the value is exactly the climate's mean.
        usual = forecast.climatological()
        return replace(forecast, value=np.maximum(usual.value + _mean(forecast) - _mean(usual), self.floor))

    def elr(self, model: int | None = None) -> Forecast:
        """One model's, or the average of all the models' probabilities."""
        fits = self._fits if model is None else self._fits[:, :, [model]]
        mean, sd = _mean_of_known(fits, axis=2).swapaxes(0, 1)
        kind: Kind = "root_logistic" if self.floor == 0 else "logistic"
        forecast = Forecast(kind, mean, mean, sd, self.reference, mixture=fits if fits.shape[2] > 1 else None)
        return replace(forecast, value=_mean(forecast)) if self.floor == 0 else forecast

    def count(self, cases: Array, models: Array) -> Forecast:
        """The members of these models as they come, for these cases only."""
        members = self.ensembles.pooled(cases, models)
        mean = _mean_of_known(members, axis=1) + self._blank[cases]
        sd = np.sqrt(_mean_of_known((members - mean[:, None].astype(np.float32)) ** 2, axis=1))
        return Forecast("members", mean, mean, sd, self.reference.at(slice(None), cases), members)

    @cached_property
    def _blank(self) -> Array:
        """By (case, place): NaN where the record is too short for a forecast, and else zero."""
        return np.where(self.observed.enough, 0.0, np.nan)

    @cached_property
    def _fits(self) -> Array:
        """By (case, mean or sd, model, place)."""
        calendar, predictors = self.observed.calendar, self.ensembles.moments(1 / 2)[0]
        fits = np.full((len(predictors), 2, *predictors.shape[1:]), np.nan)
        models = range(self.ensembles.shape[1])
        for cases, (folds, outcomes, _), model in product(calendar.seasons, self.observed.known, models):
            own = np.isin(calendar.fold[cases], folds)
            fold_of = np.where(own, np.searchsorted(folds, calendar.fold[cases]), -1)
            training = calendar.training[folds][:, cases] & np.isin(np.arange(len(folds)), fold_of)[:, None]
            found = elr.fit(predictors[cases, model], outcomes[cases], training, fold_of, rainfall=self.floor == 0)
            fits[cases[own], :, model] = found[own]
        return np.asarray(fits + self._blank[:, None, None])


def _mean(forecast: Forecast) -> Array:
    """Of 20 evenly spaced quantiles."""
    cases, places = forecast.mean.shape
    parts = blocks(places, _VALUES_AT_ONCE // (cases * len(_LEVELS)) + 1)
    return np.concatenate([forecast.at(at).quantiles(_LEVELS).mean(axis=0) for at in parts], axis=1)


def _mean_of_known(values: Array, axis: int) -> Array:
    count = np.isfinite(values).sum(axis=axis)
    return np.asarray(np.nansum(values, axis=axis, dtype=float) / np.where(count, count, np.nan))
