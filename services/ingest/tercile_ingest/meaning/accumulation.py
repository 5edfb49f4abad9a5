"""Each day's rain from a forecast's accumulations. Leads are in hours here."""

import numpy as np
import xarray as xr

from tercile_shared.errors import InputError
from tercile_shared.notices import Notices

_DAY = 24
_PACKING_ERROR = 0.1


def as_daily_totals(array: xr.DataArray, name: str, notices: Notices) -> xr.DataArray:
    """A forecast stamps a total with its last hour, and observations with their first."""
    if array.attrs.get("step_type") != "accum":
        if _keeps_growing(array):
            raise InputError(
                f"{name}: {array.name} adds up from the start. Give the GRIB file, or each day's own total."
            )
        return array
    leads = array["lead"].values
    from_start = bool(array.attrs.get("from_start", not (array.isel(start=0).diff("lead") < -_PACKING_ERROR).any()))
    ends = leads[(leads % _DAY == 0) & (leads > 0)]
    if from_start:
        ends = ends[(ends == _DAY) | np.isin(ends - _DAY, ends)]
    if not ends.size or not (from_start or ((leads % _DAY == 0).all() and array.attrs.get("step_hours", _DAY) == _DAY)):
        raise InputError(f"{name}: {array.name} gives no whole day's rain. Get totals from the start, every 24 hours.")
    totals = array.sel(lead=ends)
    if from_start:
        earlier = array.sel(lead=ends[ends > _DAY] - _DAY).reindex(lead=ends - _DAY, fill_value=0)
        totals = totals.copy(data=(totals.values - earlier.values).clip(0))
    how = "totals from the start are differenced into days" if from_start else "the totals are each one day's"
    notices.add("daily_totals", f"{name}: {how}. Lead 0 is the first 24 hours.", "info")
    return totals.assign_coords(lead=ends - _DAY)


def _keeps_growing(array: xr.DataArray) -> bool:
    """Whether no lead of the first start is ever drier than the one before, in too many steps for chance."""
    steps = array.isel(start=0).diff("lead").values
    return array.sizes["lead"] > 2 and (steps > _PACKING_ERROR).sum() >= 20 and not (steps < -_PACKING_ERROR).any()


def as_observed(array: xr.DataArray) -> xr.DataArray:
    """GRIB files an analysis of a day's total or mean as a forecast of the first day. Others stay as they are."""
    if array.sizes.get("lead") != 1 or "member" in array.dims or array.attrs.get("step_hours") != _DAY:
        return array
    first_day = (
        array["lead"].item() == (array.attrs.get("step_type") == "accum") and array["lead"].attrs["units"] == "days"
    )
    return array.isel(lead=0, drop=True).rename(start="time") if first_day else array
