"""The chance of exceeding any threshold, and any quantile, from a stored seasonal or weekly forecast or hindcast.

A seasonal run's are NaN wherever its tercile probabilities are. A weekly run has them in dry weeks too.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from tercile_shared.errors import InputError
from tercile_shared.forecast import Forecast
from tercile_shared.forecast.stored import Stored, case_dim
from tercile_shared.kernels import Array
from tercile_shared.places import Places

__all__ = ["climatological_exceedance", "exceedance", "quantiles"]


def _stored(dataset: xr.Dataset) -> Stored:
    return Stored(dataset, Places.of(dataset.get("climatology", xr.DataArray())))


def _along(
    dataset: xr.Dataset, dim: str, labels: Sequence[float], compute: Callable[[Forecast, float], Array], long_name: str
) -> xr.DataArray:
    """`compute` gives an array by (case, place) for each source and label."""
    if "period" in dataset.dims:
        each = [_along(dataset.isel(period=n), dim, labels, compute, long_name) for n in range(dataset.sizes["period"])]
        return xr.concat(each, "period", coords="different", compat="equals").transpose(
            *_leading(dataset), "period", ...
        )
    stored, ticks = _stored(dataset), np.atleast_1d(np.asarray(labels, dtype=float))
    if not ticks.size or not np.isfinite(ticks).all():
        raise InputError(f"Give at least one {dim}, and only finite numbers.")
    forecasts = (stored[source] for source in stored.sources)
    values = np.array([np.stack([compute(forecast, tick) for tick in ticks], axis=1) for forecast in forecasts])
    amount_units = dataset.attrs.get("units", "")
    variable = stored.places.label(
        values, ["source", case_dim(dataset), dim], long_name, amount_units if dim == "quantile" else "1"
    )
    variable = variable.isel({name: 0 for name in ("source", case_dim(dataset)) if name not in dataset.dims})
    coords = {name: coord for name, coord in dataset.coords.items() if set(coord.dims) <= set(variable.dims)}
    axis = (dim, ticks, {"long_name": dim, "units": {"amount": amount_units, "percentile": "percent"}.get(dim, "1")})
    return xr.DataArray(variable, {**coords, dim: axis})


def _leading(dataset: xr.Dataset) -> list[str]:
    return [dim for dim in ("source", "start") if dim in dataset.dims]


def _check_within(values: Sequence[float], limit: int, name: str) -> None:
    if not all(0 < value < limit for value in np.atleast_1d(values)):
        raise InputError(f"{name} must be above 0 and below {limit}.")


def exceedance(
    forecast: xr.Dataset, *, amounts: Sequence[float] | None = None, percentiles: Sequence[float] | None = None
) -> xr.DataArray:
    """The chance of exceeding each amount (in the forecast's units) or each percentile (0-100) of a place's climate.

    `forecast` is a seasonal `forecast.nc` or `hindcast.nc`, or a selection of its sources and places. The result has
    the dimensions (source, amount or percentile, place), and a hindcast's has `year` too. Percentiles are those of the
    normal's years. An outcome that equals the threshold does not exceed it.
    """
    if amounts is not None and percentiles is None:
        chance = _along(forecast, "amount", amounts, Forecast.above, "probability of exceeding the amount")
    elif percentiles is not None and amounts is None:
        _check_within(percentiles, 100, "Percentiles")
        long_name = "probability of exceeding the climatological percentile"
        chance = _along(forecast, "percentile", percentiles, _above_percentile, long_name)
    else:
        raise InputError("Give either amounts or percentiles.")
    return chance.rename("exceedance")


def _above_percentile(forecast: Forecast, percentile: float) -> Array:
    return forecast.above(forecast.reference.percentile(percentile))


def climatological_exceedance(forecast: xr.Dataset, *, amounts: Sequence[float]) -> xr.DataArray:
    """How often each amount is exceeded in the normal's years, by (amount, place)."""

    def chance(own: Forecast, amount: float) -> Array:
        reference = replace(own.reference, training=own.reference.normal)
        return replace(own, reference=reference).climatological().above(amount)

    one = forecast.isel(source=0) if "source" in forecast.dims else forecast
    usual = _along(one, "amount", amounts, chance, "climatological probability of exceeding the amount")
    return usual.drop_vars([name for name, coord in forecast.coords.items() if "source" in coord.dims])


def quantiles(forecast: xr.Dataset, *, probabilities: Sequence[float]) -> xr.DataArray:
    """The amounts that the outcome stays at or under with these probabilities, by (source, quantile, place)."""
    _check_within(probabilities, 1, "Probabilities")

    def quantile(own: Forecast, probability: float) -> Array:
        return np.asarray(own.quantiles(np.array([probability]))[0])

    return _along(forecast, "quantile", probabilities, quantile, "forecast quantile")
