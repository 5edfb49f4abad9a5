"""A forecast's distribution, and all that follows from it: terciles, exceedance and quantiles.

With Z standard normal and Q the training years' amount at a normal score, the outcome is, by `kind`:

- `normal_score`: Q(mean + sd Z). Amounts keep the skew and the ties of the observed climate.
- `scaled_climate`: mean + sd (Q(Z) - m) / s, where m and s are the training years' mean and sd. It can lie wholly
  outside the record, as temperature does under a trend. With no skill it has the climate's own shape. What skill
  leaves unexplained is nearer normal, so Q is moved toward the normal's by the share sqrt(1 - sd^2 / s^2).
- `normal`: mean + sd Z.
- `logistic`: a logistic distribution of that mean and sd, or the equal `mixture` of several.
- `root_logistic`: the square of such an outcome, or zero where it is negative.
- `members`: one of the members, each as likely as the next.
- `categories`, `value`: only the tercile probabilities or a value were issued, unless there are members too.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
from scipy.special import ndtr, ndtri

from tercile_shared.forecast import logistic
from tercile_shared.forecast.empirical import TERCILE_SCORE, Empirical
from tercile_shared.kernels import Array

Kind = Literal[
    "normal_score", "scaled_climate", "normal", "logistic", "root_logistic", "members", "categories", "value"
]
LOGISTIC = ("logistic", "root_logistic")


@dataclass(frozen=True)
class Reference:
    """The years that a distribution is fitted on, and those of the normal whose terciles and percentiles cut it."""

    training: Empirical
    normal: Empirical
    floor: float = -np.inf
    """No outcome is lower: zero for rainfall."""

    def at(self, places: Array | slice, cases: Array | slice = slice(None)) -> Self:
        training = self.training.at(places, cases)
        normal = training if self.normal is self.training else self.normal.at(places, cases)
        return type(self)(training, normal, self.floor)

    def percentile(self, percentile: float) -> Array:
        """The normal's amount, by (case, place)."""
        return np.asarray(np.maximum(self.normal.amounts(ndtri([percentile / 100]))[0], self.floor))

    @cached_property
    def tercile_scores(self) -> Array:
        """The normal scores, in the training years, of being under the lower tercile and not over the upper."""
        climate = self.normal.climate
        scores = np.multiply.outer([-TERCILE_SCORE, TERCILE_SCORE], np.ones_like(climate.lower))
        others = np.flatnonzero((climate.tied == 1).any(axis=0)) if self.normal is self.training else slice(None)
        if (sample := self.training.at(others)).values.size:
            scores[0][:, others] = sample.score(climate.lower[:, others], inclusive=False)
            scores[1][:, others] = sample.score(climate.upper[:, others], inclusive=True)
        return scores


@dataclass(frozen=True)
class Forecast:
    """One source's arrays by (case, place). Where `mean` is NaN there are no probabilities or quantiles."""

    kind: Kind
    value: Array
    mean: Array
    sd: Array
    reference: Reference
    members: Array | None = None
    """By (case or 1, member, place), with gaps."""
    issued: Array | None = None
    """Tercile probabilities by (case, category, place) that stand as they were issued."""
    mixture: Array | None = None
    """The means and sds that are mixed, by (case, mean or sd, model, place), with gaps."""

    def at(self, places: Array | slice, cases: Array | slice = slice(None)) -> Self:
        def cut(array: Array) -> Array:
            return (array if len(array) == 1 else array[cases])[..., places]

        further = (None if each is None else cut(each) for each in (self.members, self.issued, self.mixture))
        value, mean, sd = (cut(each).astype(float, copy=False) for each in (self.value, self.mean, self.sd))
        return type(self)(self.kind, value, mean, sd, self.reference.at(places, cases), *further)

    @property
    def has_distribution(self) -> bool:
        return self.members is not None or self.kind not in ("members", "categories", "value")

    def probability(self) -> Array:
        """By (case, category, place). An outcome on a tercile is normal."""
        if self.issued is not None:
            return self.issued
        if self.kind == "normal_score":
            lower, upper = self.reference.tercile_scores
            below, above = ndtr(self._standardised(lower)), ndtr(-self._standardised(upper))
        else:
            climate = self.reference.normal.climate
            below, above = self.below(climate.lower), self.above(climate.upper)
        return np.stack([below, np.maximum(1 - below - above, 0), above], axis=1)

    def above(self, amounts: Array | float) -> Array:
        """P(X > amount)."""
        return self._chance(np.asarray(amounts), above=True)

    def below(self, amounts: Array | float) -> Array:
        """P(X < amount)."""
        return self._chance(np.asarray(amounts), above=False)

    def quantiles(self, probabilities: Array) -> Array:
        """By (probability, case, place). Members stand at Hazen positions."""
        z, training = ndtri(probabilities), self.reference.training
        if self.members is not None:
            every = np.ones((len(self.mean), self.members.shape[1]), dtype=bool)
            amounts = Empirical(self.members, every).amounts(z, tails=False)
        elif self.kind == "normal_score":
            amounts = training.amounts(z, self.mean, self.sd)
        elif self.kind == "scaled_climate":
            amounts = self.mean + self.sd * (self._shape.amounts(z) - training.climate.mean) / self._climate_sd
        elif self.kind in LOGISTIC:
            amounts = logistic.quantiles(*self._mixed, probabilities)
            amounts = np.maximum(amounts, 0) ** 2 if self.kind == "root_logistic" else amounts
        else:
            amounts = self.mean + self.sd * z[:, None, None]
        return np.where(
            np.isnan(self.mean) | (not self.has_distribution), np.nan, np.maximum(amounts, self.reference.floor)
        )

    def climatological(self) -> Self:
        """What the training years alone would forecast: equal chances, but for ties and a normal of other years."""
        mean = self.reference.training.climate.mean
        zero = np.where(np.isnan(mean), np.nan, 0.0)
        return replace(
            self, kind="normal_score", value=mean, mean=zero, sd=zero + 1, members=None, issued=None, mixture=None
        )

    def _chance(self, amounts: Array, *, above: bool) -> Array:
        if self.members is not None:
            edge = np.broadcast_to(amounts, self.mean.shape)[:, None]
            count = (self.members > edge if above else self.members < edge).sum(axis=1)
            chance = count / np.maximum(np.isfinite(self.members).sum(axis=1), 1)
        elif self.kind in LOGISTIC:
            edge = np.sqrt(np.maximum(amounts, 0)) if self.kind == "root_logistic" else amounts
            chance = abs(above - logistic.at_most(*self._mixed, edge))
        else:
            score = self._score(amounts, inclusive=above)
            chance = ndtr(-score if above else score)
        under_floor = amounts < self.reference.floor if above else amounts <= self.reference.floor
        unknown = np.isnan(self.mean + amounts) | (not self.has_distribution)
        return np.where(unknown, np.nan, np.where(under_floor, float(above), chance))

    def _score(self, amounts: Array, *, inclusive: bool) -> Array:
        """The normal quantile of P(X <= amount), or of P(X < amount)."""
        training = self.reference.training
        if self.kind == "normal_score":
            return self._standardised(training.score(amounts, inclusive=inclusive))
        if self.kind == "scaled_climate":
            usual = training.climate.mean + self._climate_sd * self._standardised(amounts)
            return self._shape.score(usual, inclusive=inclusive)
        return self._standardised(amounts)

    def _standardised(self, values: Array) -> Array:
        return np.asarray((values - self.mean) / np.maximum(self.sd, 1e-100))

    @property
    def _mixed(self) -> tuple[Array, Array]:
        """The means and sds by (case, model, place)."""
        if self.mixture is None:
            return self.mean[:, None], self.sd[:, None]
        return self.mixture[:, 0], self.mixture[:, 1]

    @cached_property
    def _shape(self) -> Empirical:
        explained = np.nan_to_num(1 - (self.sd / self._climate_sd) ** 2).clip(min=0)
        return replace(self.reference.training, normality=np.sqrt(explained))

    @property
    def _climate_sd(self) -> Array:
        return np.asarray(np.maximum(self.reference.training.climate.sd, 1e-100))
