"""Synthetic reforecasts and daily observations whose truth is known."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter

YEARS = range(2008, 2021)


@dataclass
class Weather:
    """A standard normal state by (day, lat, lon), from which rain or temperature follows."""

    state: xr.DataArray
    quantity: str = "rainfall"
    dryness: float = 0.3
    """The state under which a day is dry."""

    @classmethod
    def of(cls, years=YEARS, shape=(3, 4), seed=0, step=1.0, **fields):
        days = pd.date_range(f"{years[0] - 1}-10-01", f"{years[-1] + 1}-04-30")
        coords = {"time": days, "lat": 20 + step * np.arange(shape[0]), "lon": 88 + step * np.arange(shape[1])}
        return cls(xr.DataArray(_noise(np.random.default_rng(seed), (len(days), *shape)), coords), **fields)

    def measured(self, state, days):
        season = np.cos(2 * np.pi * (np.asarray(days.day_of_year) - 200) / 365)[:, None, None]
        if self.quantity == "temperature":
            return 18 + 10 * season + 2 * state
        return 12 * np.maximum(state + 0.4 * season - self.dryness, 0) ** 1.5

    def observations(self, until=None):
        values = self.measured(self.state.values, self.state.indexes["time"]).round(1)
        return self._named(self.state.copy(data=values)).sel(time=slice(None, until))

    def forecasts(self, starts, members=5, days=28, fading=12.0, seed=1):
        """By (start, lead, member, lat, lon), too wet or warm. Skill falls as exp(-lead / fading): none with 0."""
        random, found = np.random.default_rng(seed), []
        kept = (np.exp(-np.arange(days) / fading) if fading else np.zeros(days))[:, None, None]
        for start in pd.DatetimeIndex(starts):
            valid = pd.date_range(start, periods=days)
            truth = self.state.sel(time=valid).values
            signal = kept * truth + np.sqrt(1 - kept**2) * _noise(random, truth.shape)
            each = (kept * signal + np.sqrt(1 - kept**2) * _noise(random, truth.shape) for _ in range(members))
            found.append([self.measured(state + 0.4, valid) for state in each])
        coords = {
            "start": pd.DatetimeIndex(starts),
            "lead": ("lead", np.arange(days), {"units": "days"}),
            "member": np.arange(members),
            "lat": self.state["lat"],
            "lon": self.state["lon"],
        }
        return self._named(xr.DataArray(np.array(found, np.float32).swapaxes(1, 2), coords, list(coords)))

    def _named(self, array):
        name, units = ("precip", "mm/day") if self.quantity == "rainfall" else ("t2m", "degC")
        return array.rename(name).assign_attrs(units=units)


def _noise(random, shape):
    """Smooth in space, with a memory of a few days."""
    white = gaussian_filter(random.standard_normal((shape[0] + 20, *shape[1:])), (0, 1, 1), mode="wrap")
    point = np.zeros(shape[1:])
    point[0, 0] = 1
    white /= np.sqrt((gaussian_filter(point, 1, mode="wrap") ** 2).sum())
    return lfilter([np.sqrt(1 - 0.7**2)], [1, -0.7], white, axis=0)[20:]


def starts_on(first="06-01", count=4, years=YEARS, every=7):
    """The same days of each year."""
    return pd.DatetimeIndex(
        [pd.Timestamp(f"{y}-{first}") + pd.Timedelta(days=int(every * n)) for y in years for n in range(count)]
    )


def weekly_files(folder, quantity="rainfall", until="2020-05-31", **options):
    """Writes `observed.nc` and `model.nc`, and gives their paths. The forecast starts on 22 June 2020."""
    weather = Weather.of(quantity=quantity)
    paths = folder / "observed.nc", folder / "model.nc"
    weather.observations(until).to_netcdf(paths[0])
    weather.forecasts(starts_on(), **options).to_netcdf(paths[1])
    return paths
