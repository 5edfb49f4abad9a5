"""Which cases a score is taken over."""

import numpy as np
import xarray as xr

from tercile_shared.oscillation import PHASE_PAIRS, phases


def common_cases(models: xr.DataArray) -> xr.DataArray:
    """True on the starts that every model has, at leads where each model that reaches that far has a value."""
    present = models.notnull()
    common = present & present.any("lead").all("source")
    reaches = common.any("start")
    return (common | ~reaches).all("source") & common.any("source")


def on_target_day(values: xr.DataArray, day: np.datetime64) -> xr.DataArray:
    """At each lead, the one forecast that is valid on the day."""
    starts = day - values["lead"] * np.timedelta64(1, "D")
    return values.reset_coords(drop=True).reindex(start=starts.values).sel(start=starts).drop_vars("start")


def strata(initial: xr.DataArray) -> xr.DataArray:
    """Which starts belong to each stratum, by the index observed on the start day."""
    pair = (phases(initial) - 1) // 2
    masks = {"strong": abs(initial) >= 1, "weak": abs(initial) < 1}
    masks |= {f"phase{name}": pair == number for number, name in enumerate(PHASE_PAIRS)}
    return xr.concat(list(masks.values()), "stratum").assign_coords(stratum=list(masks))


def mean_of_others(members: xr.DataArray) -> xr.DataArray:
    """For each member, the mean of the rest; missing where there is no other."""
    others = members.count("member") - 1
    return (members.fillna(0).sum("member") - members) * (1 / others.where(others > 0))


def composite_tracks(forecast: xr.DataArray, observed: xr.DataArray, groups: xr.DataArray) -> xr.Dataset:
    """Mean forecast and observed paths of the same cases, by initial phase pair."""
    pairs = groups.sel(stratum=[f"phase{name}" for name in PHASE_PAIRS]).rename(stratum="phase_pair").astype(float)
    pairs = pairs.assign_coords(phase_pair=list(PHASE_PAIRS))
    both = forecast.notnull() & observed.notnull()
    count = xr.dot(both.astype(float), pairs, dim="start")
    totals = {
        name: xr.dot(values.where(both, 0), pairs, dim="start") * (1 / count.where(count > 0))
        for name, values in (("forecast", forecast), ("observed", observed))
    }
    return xr.Dataset({**totals, "count": count}).transpose("source", "mode", "phase_pair", "lead")
