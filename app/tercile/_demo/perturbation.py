"""A synthetic monsoon: a westerly jet over the Bay of Bengal, under easterlies, with drifting waves."""

from pathlib import Path

import numpy as np
import xarray as xr

from tercile_shared.specs.perturbation import EARTH_RADIUS, EARTH_ROTATION, GRAVITY, PerturbationSpec

_LAT, _LON = np.arange(-45, 66, 2.5), np.arange(0, 360, 2.5)


def build(folder: Path) -> PerturbationSpec:
    path = folder / "analysis.nc"
    analysis().to_netcdf(path)
    return PerturbationSpec(analysis=[str(path)], resolution=2.5, members=10, synthetic=True)


def analysis(jet_latitude: float = 10, days: int = 5) -> xr.Dataset:
    """Winds from a stream function, with heights roughly in balance, at 850 and 200 hPa."""
    lat, lon, day = _LAT[:, None], _LON, np.arange(days)[:, None, None]
    offset = (lat - jet_latitude) / 7
    jet = -1.1e7 * offset * np.exp(-(offset**2) / 4 - ((lon - 92 + day) / 30) ** 2)
    waves = 5e6 * np.sin(np.radians(5 * (lon - 2 * day))) * np.exp(-(((lat - 40) / 10) ** 2))
    stream = jet + waves - 8e6 * np.tanh((lat - 42) / 10)
    u = -np.gradient(stream, np.radians(_LAT), axis=1) / EARTH_RADIUS
    v = np.gradient(stream, np.radians(_LON), axis=2) / (EARTH_RADIUS * np.cos(np.radians(lat)))
    coriolis = 2 * EARTH_ROTATION * np.sin(np.radians(lat))
    zonal = stream.mean(axis=2, keepdims=True)
    slope = -coriolis * u.mean(axis=2, keepdims=True) * EARTH_RADIUS * np.radians(2.5)
    height = 1520 + (slope.cumsum(axis=1) - slope / 2 + coriolis * (stream - zonal)) / GRAVITY
    fields = {"ua": (u, -u, "m/s"), "va": (v, -v, "m/s"), "zg": (height, height + 10_900, "m")}
    return xr.Dataset(
        {
            name: (("time", "level", "lat", "lon"), np.stack([low, high], axis=1).astype(np.float32), {"units": units})
            for name, (low, high, units) in fields.items()
        },
        {
            "time": np.datetime64("2024-07-01", "s") + np.arange(days).astype("m8[D]"),
            "level": ("level", [850.0, 200.0], {"units": "hPa"}),
            "lat": _LAT,
            "lon": _LON,
        },
        {"comment": "Synthetic data."},
    )
