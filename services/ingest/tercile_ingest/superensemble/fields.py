"""One variable of a file, checked for a daily run, with its leads in hours."""

import numpy as np
import xarray as xr

from tercile_ingest.meaning.variables import usual_name
from tercile_shared.errors import InputError
from tercile_shared.notices import Notices

_DAY = 24


def in_common_form(array: xr.DataArray, name: str, forecast: bool, notices: Notices) -> xr.DataArray:
    """Adds the attributes `usual_name` and `levels` (one NaN for none)."""
    _check(array, f"{name}: {array.name}", forecast)
    variable, level = usual_name(str(array.name), array.attrs.get("standard_name", ""))
    levels = array["level"].values.astype(float).tolist() if "level" in array.dims else [level or np.nan]
    array = array.assign_attrs(usual_name=variable, levels=levels)
    if not forecast:
        return array
    array = array.assign_coords(lead=array["lead"].values * (_DAY if array["lead"].attrs["units"] == "days" else 1))
    if array.attrs["quantity"] == "rainfall" and array.attrs.get("step_type") == "accum":
        return _daily_totals(array, name, notices)
    if array.attrs["quantity"] == "rainfall" and _keeps_growing(array):
        raise InputError(f"{name}: {array.name} adds up from the start. Give the GRIB file, or each day's own total.")
    return array


def _check(array: xr.DataArray, name: str, forecast: bool) -> None:
    if not ("station" in array.dims or {"lat", "lon"} <= set(array.dims)) or {"category", "component"} & {*array.dims}:
        raise InputError(f"{name} is not values on a grid or at stations.")
    if forecast and "start" not in array.dims:
        raise InputError(f"{name} has no start and lead, so it is not a forecast. Observations go to --obs.")
    if not forecast and "time" not in array.dims:
        raise InputError(f"{name} is not observations by time. Forecasts go to --model.")
    if "span" in array.attrs or (forecast and array["lead"].attrs["units"] == "months"):
        raise InputError(f"{name} is monthly. A superensemble needs daily values; for seasons use tercile forecast.")


def _keeps_growing(array: xr.DataArray) -> bool:
    """Whether no lead of the first start is ever drier than the one before, in too many steps for chance."""
    steps = array.isel(start=0).diff("lead").values
    return array.sizes["lead"] > 2 and (steps > 0.1).sum() >= 20 and not (steps < -0.1).any()


def _daily_totals(array: xr.DataArray, name: str, notices: Notices) -> xr.DataArray:
    """GRIB stamps a total with its last hour, and observations with their first."""
    leads, first = array["lead"].values, array.isel(start=0)
    from_start = not (first.diff("lead") < -0.1).any()
    ends = leads[(leads % _DAY == 0) & (leads > 0)]
    if from_start:
        ends = ends[(ends == _DAY) | np.isin(ends - _DAY, ends)]
    if not ends.size or not (from_start or (leads % _DAY == 0).all()):
        raise InputError(f"{name}: {array.name} gives no whole day's rain. Get totals from the start, every 24 hours.")
    totals = array.sel(lead=ends)
    if from_start:
        earlier = array.sel(lead=ends[ends > _DAY] - _DAY).reindex(lead=ends - _DAY, fill_value=0)
        totals = totals.copy(data=(totals.values - earlier.values).clip(0))
    how = "totals from the start are differenced into days" if from_start else "the totals are each one day's"
    notices.add("daily_totals", f"{name}: {how}. Lead 0 is the first 24 hours.", "info")
    return totals.assign_coords(lead=ends - _DAY)
