"""The forecast as issued: the objective one, with the forecaster's adjustments beside it."""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from tercile_shared import weeks
from tercile_shared.bulletins import Adjustment
from tercile_shared.errors import InputError
from tercile_shared.forecast.stored import with_periods
from tercile_shared.kernels import Array
from tercile_shared.months import plain
from tercile_shared.notices import box_text, listed
from tercile_shared.places import Places

ISSUED = "issued_probability"
ADJUSTED = "adjusted"
AS_ISSUED = "as issued"
"""The source under which verification scores `issued_probability`."""


def as_issued(forecast: xr.Dataset, adjustments: Sequence[Adjustment]) -> xr.Dataset:
    """A `forecast.nc` with `issued_probability(category, place)` and `adjusted(place)`. Nothing else changes.

    `adjusted` counts from 1 the adjustment that holds at a place, and is 0 where the headline method's stands. The
    adjustments are of the main part, so in a weekly file the later periods are issued as they are.
    """
    if "period" in forecast.dims:

        def judged(own: xr.Dataset) -> xr.Dataset:
            is_main = own.attrs["target"] == forecast["period"].values[0]
            return as_issued(own, adjustments if is_main else [])[[ISSUED, ADJUSTED]]

        return forecast.assign({name: array.variable for name, array in by_period(forecast, judged).items()})
    places = Places(forecast["climatology"])
    objective = forecast["probability"].sel(source=forecast.attrs["headline_source"])
    probability = places.flatten(objective, "category").astype(float)
    adjusted = np.zeros(probability.shape[1], np.int16)
    for number, adjustment in enumerate(adjustments, 1):
        where = _chosen(places, adjustment) & np.isfinite(probability[0])
        if not where.any():
            raise InputError(
                f"There are no probabilities to adjust for {where_of(adjustment)}: "
                "it has no forecast, or is in its dry season. Remove that adjustment."
            )
        if adjusted[where].any():
            other = where_of(adjustments[adjusted[where].max() - 1])
            raise InputError(f"The adjustment for {where_of(adjustment)} overlaps that for {other}. Keep one.")
        probability[:, where] = np.array(adjustment.probabilities or [1 / 3] * 3)[:, None]
        adjusted[where] = number
    return forecast.assign(
        {
            ISSUED: places.label(probability, ["category"], "tercile probability as the forecaster issued it", "1"),
            ADJUSTED: places.label(adjusted, [], "number of the forecaster's adjustment; 0 for none", "1"),
        }
    )


def by_period(result: xr.Dataset, derive: Callable[[xr.Dataset], xr.Dataset]) -> xr.Dataset:
    """What `derive` makes of each period of a weekly result, joined again. Another result is its one period."""
    if "period" not in result.dims:
        return derive(result)
    return with_periods([derive(weeks.in_part(result, part)) for part in weeks.parts(result)])


def where_of(adjustment: Adjustment) -> str:
    return adjustment.place or box_text(adjustment.box or ())


def _chosen(places: Places, adjustment: Adjustment) -> Array:
    if adjustment.box:
        if "lat" not in places.dims:
            raise InputError(f"This forecast is by {places.dims[0]}. Adjust one by its name, not by a box.")
        west, south, east, north = adjustment.box
        lat, lon = places.coordinate("lat"), places.coordinate("lon")
        width = 360 if east - west >= 360 else (east - west) % 360
        return np.asarray((lat >= south) & (lat <= north) & ((lon - west) % 360 <= width))
    if "lat" in places.dims:
        raise InputError(f"This forecast is on a grid, so it has no place '{adjustment.place}'. Adjust a box.")
    names = [str(name) for name in places.coordinate(str(places.dims[0]))]
    same = [name for name in names if name == adjustment.place]
    same = same or [name for name in names if plain(name) == plain(adjustment.place or "")]
    if len(same) != 1:
        raise InputError(f"This forecast has no {places.dims[0]} '{adjustment.place}'. It has: {listed(names, 30)}.")
    return np.array([name == same[0] for name in names])
