"""Synthetic files for the smallest seasonal run that shows skill: 3 x 4 cells, two models, OND from September."""

import json

import numpy as np
import pandas as pd
import xarray as xr

LAT, LON = [10.0, 11.0, 12.0], [103.0, 104.0, 105.0, 106.0]
FIRST_YEAR, FORECAST_YEAR = 2001, 2021
REGIONS = ("កំពត", "<img src=x onerror=alert(1)>", "=1+1")
_SIGNAL = np.random.default_rng(7).normal(size=60)
_AXES = {"lat": ("lat", LAT, {"units": "degrees_north"}), "lon": ("lon", LON, {"units": "degrees_east"})}


def write_observations(path, first=FIRST_YEAR, last=FORECAST_YEAR - 1, wetter=0):
    years = np.repeat(np.arange(first, last + 1), 12)
    noise = np.concatenate([np.random.default_rng(year).normal(size=(12, 3, 4)) for year in range(first, last + 1)])
    rain = 150 + wetter + 25 * _SIGNAL[years - FIRST_YEAR, None, None] + 20 * noise
    time = pd.date_range(f"{first}-01-01", periods=len(years), freq="MS")
    array = xr.DataArray(rain, {"time": time, **_AXES}, ("time", "lat", "lon"), "precip", {"units": "mm"})
    array.to_netcdf(path)
    return path


def write_model(path, seed, first=FIRST_YEAR, last=FORECAST_YEAR, months=(9,)):
    """In IRI's layout: starts in months since 1960 on a 360-day calendar, and lead 0.5 for the start month."""
    starts = [(year, month) for year in range(first, last + 1) for month in months]
    noise = np.stack([np.random.default_rng([seed, *start]).normal(size=(4, 3, 3, 4)) for start in starts])
    signal = _SIGNAL[[year - FIRST_YEAR for year, _ in starts]]
    since_1960 = [(year - 1960) * 12.0 + month - 1 for year, month in starts]
    coords = {
        "S": ("S", since_1960, {"units": "months since 1960-01-01", "calendar": "360"}),
        "L": ("L", [0.5, 1.5, 2.5, 3.5], {"units": "months", "pointwidth": 1.0}),
        "M": [1.0, 2.0, 3.0],
        "Y": ("Y", LAT, {"units": "degree_north"}),
        "X": ("X", LON, {"units": "degree_east"}),
    }
    rain = 6 + 0.6 * signal[:, None, None, None, None] + noise
    xr.DataArray(rain, coords, tuple(coords), "prec", {"units": "mm/day"}).to_netcdf(path)
    return path


def write_regions(path):
    """Three strips from west to east, with names that must stay text."""
    edges = (102.5, 103.5, 105.0, 106.5)
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": {
                "type": "Polygon",
                "coordinates": [[[west, 9.5], [east, 9.5], [east, 12.5], [west, 12.5], [west, 9.5]]],
            },
        }
        for name, west, east in zip(REGIONS, edges, edges[1:], strict=False)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def write_all(folder):
    return {
        "obs": write_observations(folder / "rain.nc"),
        "A": write_model(folder / "a.nc", 1),
        "B": write_model(folder / "b.nc", 2),
        "regions": write_regions(folder / "provinces.geojson"),
    }


def spec(references, **fields):
    """The specification as JSON, from the paths or dataset ids of `write_all`."""
    return {
        "kind": "seasonal",
        "observations": str(references["obs"]),
        "models": {name: [str(references[name])] for name in "AB"},
        "targets": ["OND"],
        "months": False,
        "methods": ["smm"],
        "figures": False,
    } | fields
