"""The cases that are scored, with the places on one axis."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr

from tercile_shared.categories import CATEGORIES
from tercile_shared.kernels import Array
from tercile_shared.places import Places

FEWEST_YEARS = 5
"""With fewer, there are no intervals and nothing is significant."""


@dataclass(frozen=True)
class Truth:
    """What happened, by (year, place), and each place's `scale` and `weight`, at the places observed."""

    observed: Array
    climatology: Array
    category: Array
    scale: Array
    weight: Array
    active: Array

    @classmethod
    def of(cls, hindcast: xr.Dataset, places: Places) -> Self:
        observed, climatology, category = (
            places.flatten(hindcast[name], "year") for name in ("observed", "climatology", "observed_category")
        )
        known = np.isfinite(observed)
        active = np.flatnonzero(known.any(axis=0))
        # Whether a borderline place is dry turns on the year left out, so only its dry or wet years would be scored.
        sometimes_dry = (known & np.isfinite(climatology) & np.isnan(category)).any(axis=0)
        if "climatology_sd" in hindcast:
            scale = places.flatten(hindcast["climatology_sd"])[active]
        else:
            scale = np.nanstd(observed[:, active], axis=0)
        scale = np.where(scale > 1e-7 * np.nanmax(abs(observed[:, active]), axis=0, initial=0), scale, np.nan)
        category = np.where(sometimes_dry, np.nan, category)
        return cls(
            observed[:, active], climatology[:, active], category[:, active], scale, places.weights()[active], active
        )

    @property
    def events(self) -> Array:
        """By (year, category, place)."""
        happened = self.category[:, None] == np.arange(len(CATEGORIES))[:, None]
        return np.where(np.isnan(self.category)[:, None], np.nan, happened)


@dataclass(frozen=True)
class Sample:
    """One source's `value(year, place)` and `probability(year, category, place)`, with the truth."""

    truth: Truth
    value: Array
    probability: Array

    def in_double_precision(self) -> Self:
        return replace(self, value=self.value.astype(float), probability=self.probability.astype(float))

    def losses(self) -> Array:
        """By (measure, forecast or climatology, year, place): the RPS, then the squared error over the variance."""
        truth = self.truth
        below, above = truth.category == 0, truth.category == 2
        ranked = (self.probability[:, 0] - below) ** 2 + (self.probability[:, 2] - above) ** 2 + 0 * truth.category
        squared, usual = (((other - truth.observed) / truth.scale) ** 2 for other in (self.value, truth.climatology))
        return np.array(
            [
                [ranked, (1 / 3 - below) ** 2 + (1 / 3 - above) ** 2 + 0 * ranked],
                [squared + 0 * usual, usual + 0 * squared],
            ]
        )

    def anomalies(self) -> tuple[Array, Array]:
        """The forecast's and the observed, in standard deviations, where both are known."""
        forecast, observed = (self.value - self.truth.climatology), (self.truth.observed - self.truth.climatology)
        # A forecast of climatology, stored in single precision, is no anomaly.
        forecast = np.where(abs(forecast) < 2e-7 * abs(self.value), 0, forecast)
        return (forecast + 0 * observed) / self.truth.scale, (observed + 0 * forecast) / self.truth.scale
