"""What `forecast.nc` holds beside its distributions, in seasonal and weekly runs alike."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from tercile_shared.distribution import exceedance
from tercile_shared.forecast import Reference
from tercile_shared.kernels import Array
from tercile_shared.places import Places

# Tables have their columns in this order.
_FIRST = ("value", "probability", "distribution_mean", "distribution_sd", "climatology", "climatology_sd")


def with_climate(forecast: xr.Dataset, places: Places, reference: Reference, years: Array) -> xr.Dataset:
    """The normal's spread, where it is dry, and the number of training `years`."""
    label, normal, units = places.label, reference.normal.climate, forecast.attrs["units"]
    dry = "the lower tercile equals the minimum, so there are no terciles"
    forecast = forecast.assign(
        climatology_sd=label(normal.sd[0], [], "standard deviation of the normal's years", units),
        dry=label(normal.dry[0].astype(np.int8), [], dry, "1"),
        training_years=label(years.astype(np.int16), [], "number of training years", "1"),
    )
    return forecast[list(dict.fromkeys([*_FIRST, *forecast.data_vars]))]


def with_departures(forecast: xr.Dataset) -> xr.Dataset:
    anomaly = forecast["value"] - forecast["climatology"]
    units = forecast.attrs["units"]
    forecast = forecast.assign(anomaly=anomaly.assign_attrs(long_name="forecast minus climatology", units=units))
    if forecast.attrs["quantity"] == "rainfall":
        departure = 100 * anomaly / forecast["climatology"].where(forecast["climatology"] > 0)
        forecast["percent_departure"] = departure.assign_attrs(long_name="departure from normal", units="percent")
    return forecast


def with_exceedance(forecast: xr.Dataset, amounts: Sequence[float], percentiles: Sequence[float]) -> xr.Dataset:
    chances = {}
    if amounts:
        chances["amount_exceedance"] = exceedance(forecast, amounts=sorted(set(amounts)))
    if percentiles:
        chances["percentile_exceedance"] = exceedance(forecast, percentiles=sorted(set(percentiles)))
    return forecast.assign(chances)
