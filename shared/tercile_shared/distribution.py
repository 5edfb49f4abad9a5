"""The forecast distribution that `forecast.nc` stores: the chance of exceeding any threshold, and any quantile.

Each source's `distribution` is one of:

- `normal_score`: the observation's normal score within the training years is
  Normal(`distribution_mean`, `distribution_sd`). Amounts keep the skew of the observed climate.
- `normal`: the amount itself is Normal(`distribution_mean`, `distribution_sd`).
- `members`: the amount is one of `member_value`, each as likely as the next.

Results are NaN wherever the tercile probabilities are.
"""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr
from scipy.special import ndtr, ndtri

from tercile_shared.errors import InputError
from tercile_shared.kernels import Array
from tercile_shared.places import Places

__all__ = ["climatological_exceedance", "exceedance", "quantiles"]

_NEEDED = ("climatology", "training_observed", "distribution", "distribution_mean", "distribution_sd")


class _Sample:
    """Values by (draw, place) with gaps, read as a distribution at Hazen plotting positions."""

    def __init__(self, values: Array) -> None:
        self.ascending = np.sort(values.astype(float), axis=0)
        self.count = np.maximum(np.isfinite(values).sum(axis=0), 1)

    def _at(self, rank: Array | int) -> Array:
        return np.asarray(self.ascending[np.clip(rank, 0, self.count - 1), np.arange(len(self.count))])

    def quantile(self, probability: Array | float) -> Array:
        position = np.nan_to_num(self.count * probability - 0.5)
        below = np.floor(position).astype(int)
        return np.asarray(self._at(below) + (position - below) * (self._at(below + 1) - self._at(below)))

    def _tails(self) -> tuple[Array, Array, Array]:
        """The score of the largest value, and the amount per unit score below and above the record.

        Each tail goes on as the outer third of the record does, so a long wet tail stays long.
        """
        extreme = ndtri(1 - 0.5 / self.count)
        run = extreme - ndtri(2 / 3)
        return extreme, (self.quantile(1 / 3) - self._at(0)) / run, (self.quantile(1) - self.quantile(2 / 3)) / run

    def score(self, amount: Array) -> Array:
        """The normal score of an amount. Among equal values it is that of the last, as exceeding them requires."""
        rank = (self.ascending <= amount).sum(axis=0) - 1
        extreme, low, high = self._tails()
        with np.errstate(divide="ignore", invalid="ignore"):
            within = (amount - self._at(rank)) / (self._at(rank + 1) - self._at(rank))
            beyond = np.where(amount > self.quantile(1), (amount - self.quantile(1)) / high, 0)
            score: Array = np.select(
                [rank < 0, rank == self.count - 1],
                [(amount - self._at(0)) / low - extreme, extreme + beyond],
                ndtri((rank + 0.5 + within) / self.count),
            )
        return score

    def amount(self, score: Array) -> Array:
        extreme, low, high = self._tails()
        tails = low * np.minimum(score + extreme, 0) + high * np.maximum(score - extreme, 0)
        return np.asarray(self.quantile(ndtr(score)) + tails)


class _Stored:
    """A forecast's distribution, as arrays by (source, place)."""

    def __init__(self, forecast: xr.Dataset) -> None:
        if missing := [name for name in _NEEDED if name not in forecast.variables]:
            raise InputError(f"This is not a seasonal forecast.nc written by Tercile: it has no {missing[0]}.")
        self.forecast = forecast
        self.places = Places(forecast["climatology"])
        self.sources = ["source"] if "source" in forecast.dims else []
        self.floor = 0.0 if forecast.attrs.get("quantity") == "rainfall" else -np.inf
        self.kind = forecast["distribution"].to_numpy()[..., None]
        self.mean = self.places.flatten(forecast["distribution_mean"], *self.sources).astype(float)
        self.sd = self.places.flatten(forecast["distribution_sd"], *self.sources).astype(float)
        self.climate = _Sample(self.places.flatten(forecast["training_observed"], "training_year"))
        counted = (self.kind == "members").any()
        self.members = _Sample(self.places.flatten(forecast["member_value"], "member")) if counted else None

    def chance(self, amount: Array, score: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            chance = ndtr((self.mean - np.where(self.kind == "normal_score", score, amount)) / self.sd)
        if self.members:
            counted = (self.members.ascending > amount).sum(axis=0) / self.members.count
            chance = np.where(self.kind == "members", counted, chance)
        return np.where(np.isnan(self.mean), np.nan, np.where(amount < self.floor, 1.0, chance))

    def over_amount(self, amount: float) -> Array:
        return self.chance(np.asarray(amount), self.climate.score(np.asarray(amount)))

    def over_percentile(self, percentile: float) -> Array:
        score = ndtri(percentile / 100)
        return self.chance(np.maximum(self.climate.amount(score), self.floor), score)

    def quantile(self, probability: float) -> Array:
        normal = self.mean + self.sd * ndtri(probability)
        amount = np.where(self.kind == "normal_score", self.climate.amount(normal), normal)
        if self.members:
            amount = np.where(self.kind == "members", self.members.quantile(probability), amount)
        return np.where(np.isnan(self.mean), np.nan, np.maximum(amount, self.floor))

    def along(
        self, dim: str, labels: Sequence[float], compute: Callable[[float], Array], long_name: str, units: str = "1"
    ) -> xr.DataArray:
        ticks = np.atleast_1d(np.asarray(labels, dtype=float))
        if not ticks.size or not np.isfinite(ticks).all():
            raise InputError(f"Give at least one {dim}, and only finite numbers.")
        values = np.stack([compute(tick) for tick in ticks], axis=-2)
        variable = self.places.label(values, [*self.sources, dim][-values.ndim + 1 :], long_name, units)
        coords = {name: coord for name, coord in self.forecast.coords.items() if set(coord.dims) <= set(variable.dims)}
        tick_units = {"amount": self.forecast.attrs.get("units", ""), "percentile": "percent"}.get(dim, "1")
        axis = (dim, ticks, {"long_name": dim, "units": tick_units})
        return xr.DataArray(variable, {**coords, dim: axis})


def _check_within(values: Sequence[float], limit: int, name: str) -> None:
    if not all(0 < value < limit for value in np.atleast_1d(values)):
        raise InputError(f"{name} must be above 0 and below {limit}.")


def exceedance(
    forecast: xr.Dataset, *, amounts: Sequence[float] | None = None, percentiles: Sequence[float] | None = None
) -> xr.DataArray:
    """The chance of exceeding each amount (in the forecast's units) or each percentile (0-100) of a place's climate.

    `forecast` is a seasonal `forecast.nc`, or a selection of its sources and places. The result has the dimensions
    (source, amount or percentile, place).
    """
    stored = _Stored(forecast)
    if amounts is not None and percentiles is None:
        chance = stored.along("amount", amounts, stored.over_amount, "probability of exceeding the amount")
    elif percentiles is not None and amounts is None:
        _check_within(percentiles, 100, "Percentiles")
        long_name = "probability of exceeding the climatological percentile"
        chance = stored.along("percentile", percentiles, stored.over_percentile, long_name)
    else:
        raise InputError("Give either amounts or percentiles.")
    return chance.rename("exceedance")


def climatological_exceedance(forecast: xr.Dataset, *, amounts: Sequence[float]) -> xr.DataArray:
    """How often each amount is exceeded in the training years, by (amount, place)."""
    stored = _Stored(forecast)
    known = np.isfinite(stored.places.flatten(forecast["climatology"]))

    def chance(amount: float) -> Array:
        usual = 1.0 if amount < stored.floor else ndtr(-stored.climate.score(np.asarray(amount)))
        return np.where(known, usual, np.nan)

    return stored.along("amount", amounts, chance, "climatological probability of exceeding the amount")


def quantiles(forecast: xr.Dataset, *, probabilities: Sequence[float]) -> xr.DataArray:
    """The amounts that the outcome stays at or under with these probabilities, by (source, quantile, place)."""
    _check_within(probabilities, 1, "Probabilities")
    stored = _Stored(forecast)
    units = forecast.attrs.get("units", "")
    return stored.along("quantile", probabilities, stored.quantile, "forecast quantile", units)
