"""Synthetic files for weekly runs, whose sums can be done by hand.

On day d from its start, member m of the usual model rains d + 10 m mm. So week 1 holds 21 + 70 m, and each later
week 49 more.
"""

import numpy as np
import pandas as pd
import xarray as xr

from tercile_ingest.weekly import stage
from tercile_shared import weeks
from tercile_shared.daily_record import DailyRecord
from tercile_shared.specs.weekly import WeeklySpec
from tests.ingest.builders import said, save, write_text
from tests.support.stages import run_stages

YEARS = range(2001, 2013)
STARTS = pd.to_datetime([f"{year}-06-10" for year in YEARS])
DIGITS = STARTS.strftime("%Y%m%d")
GRID = {"lat": [10.0, 11.0], "lon": [30.0, 31.0]}
SUMS = {"week 1": 21, "week 2": 70, "week 3": 119, "week 4": 168, "weeks 3-4": 287}


def usual(members=(0, 1, 2)):
    return {name: [total + 10 * m * weeks.WEEKS[name][1] for m in members] for name, total in SUMS.items()}


def model(starts=STARTS, members=(0, 1, 2), days=28, units="mm/day", name="precip"):
    rain = np.arange(days)[:, None] + 10.0 * np.array(members)
    coords = {"start": starts, "lead": ("lead", np.arange(days), {"units": "days"}), "member": list(members)} | GRID
    values = np.broadcast_to(rain[..., None, None], (len(starts), days, len(members), 2, 2))
    return xr.DataArray(values.copy(), coords, list(coords), name, {"units": units})


def since_start(daily, every=1):
    """Totals at leads in hours, from 0."""
    totals = daily.cumsum("lead").assign_coords(lead=daily["lead"].values + 1)
    totals = totals.reindex(lead=np.arange(0, daily.sizes["lead"] + 1, every), fill_value=0)
    return relabelled(totals, totals["lead"].values * 24, units="hours").assign_attrs(units="kg m**-2").rename("tp")


def relabelled(array, leads, **attrs):
    return array.assign_coords(lead=("lead", leads, attrs))


def observed(units="mm", name="precip", years=YEARS):
    """Each day's value is its day of the month."""
    days = pd.DatetimeIndex(np.concatenate([pd.date_range(f"{year}-06-01", f"{year}-07-31") for year in years]))
    values = np.broadcast_to(days.day.values[:, None, None], (days.size, 2, 2)).astype(float)
    return xr.DataArray(values, {"time": days} | GRID, ("time", "lat", "lon"), name, {"units": units})


def station_table(path, gaps=()):
    days = observed().indexes["time"]
    rows = [
        f"{name},{lat},30.5,{day:%Y-%m-%d},{'' if (name, f'{day:%Y-%m-%d}') in gaps else day.day * factor}"
        for name, lat, factor in (("Hill", 10.2, 3), ("Plain", 10.8, 1))
        for day in days
    ]
    return write_text(path, ["station,lat,lon,date,rain (mm)", *rows])


class Prepared:
    """`models` are arrays or paths: one, a list of one model's files, or those by name. A tuple names its file."""

    def __init__(self, folder, models, obs=None, options=None, **fields):
        def path(source, name):
            name, source = source if isinstance(source, tuple) else (name, source)
            return str(source) if not hasattr(source, "to_netcdf") else save(source, folder / f"{name}.nc")

        models = models if isinstance(models, dict) else {"A": models}
        lists = {name: each if isinstance(each, list) else [each] for name, each in models.items()}
        paths = {name: [path(one, f"{name}{'x' * n}") for n, one in enumerate(each)] for name, each in lists.items()}
        spec = WeeklySpec(observations=path(observed() if obs is None else obs, "obs"), models=paths, **fields)
        self.job = run_stages(spec, folder, stage.run, options=dict.fromkeys(paths.get("A", ()), options or {}))
        self.said, self.observed = said(self.job.notices), self.job.load(weeks.OBSERVED)
        parts = [self.job.part(name).load(weeks.PREPARED) for name in self.job.parts()]
        self.periods, self.first = {part.attrs["period"]: part for part in parts}, parts[0]
        self.starts = [str(day)[:10] for day in self.first["start"].values]

    def members(self, start="2012-06-10", name="A"):
        """By period, at the first place."""
        found = {}
        for period, part in self.periods.items():
            rows = (part["model"][part["row_model"]] == name) & (part["row_start"] == self.starts.index(start))
            if rows.any():
                values = part["members"].values[rows.values]
                found[period] = sorted(values.reshape(len(values), -1)[:, 0].astype(float).round(2).tolist())
        return found

    def outcome(self, first, days=7):
        return DailyRecord.stored_in(self.observed).over(np.array([first], "datetime64[D]"), np.array(days))[0].tolist()


def as_hdate(totals, hdates, *, valid=False):
    """As grib_to_netcdf writes reforecasts that go with the forecast of 10 June 2016."""
    hours = totals["lead"].values
    name, since = ("time", "1900-01-01") if valid else ("step", "2016-06-10")
    hours = hours + (pd.Timestamp("2016-06-10") - pd.Timestamp(since)).days * 24
    totals = relabelled(totals, hours, units=f"hours since {since} 00:00:0.0").assign_coords(start=hdates)
    return totals.rename(start="hdate", lead=name, member="number")


def by_week(daily, how):
    return getattr(daily.coarsen(lead=7), how)().assign_attrs(units="mm" if how == "sum" else "mm/day")
