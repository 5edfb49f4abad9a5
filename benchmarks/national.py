"""A whole national forecast, from global files to the report, against FOCUS's interpolation alone."""

import json
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from benchmarks import regridding
from benchmarks.harness import Measurement, Row, command, compare, measure
from benchmarks.regridding import FIELDS, WORLD

_YEARS, _LEADS, _MODELS = np.arange(1984, 2022), np.arange(7), 7
_ROUNDS, _FIELDS_TIMED = 5, 4
_SIGNAL = np.random.default_rng(0).normal(size=len(_YEARS)).astype(np.float32)


def write_inputs(folder: Path) -> dict[str, object]:
    """Synthetic files: seven global models, 50 stations and 25 provinces. Returns the run's fields."""
    polygons = regridding.provinces()
    features = [
        {"type": "Feature", "properties": {"name": f"Province {n}"}, "geometry": shapely.geometry.mapping(polygon)}
        for n, polygon in enumerate(polygons, 1)
    ]
    (folder / "provinces.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    _stations(polygons).to_csv(folder / "stations.csv", index=False)
    models = {f"Model {n}": folder / f"model{n}.nc" for n in range(1, _MODELS + 1)}
    for seed, path in enumerate(models.values()):
        _model(seed).to_netcdf(path)
    files = {"observations": folder / "stations.csv", "regions": folder / "provinces.geojson", "models": models}
    return files | {"leads": _LEADS.tolist(), "methods": ["best", "smm", "wam", "pcr"], "synthetic": True}


def _stations(polygons: list[shapely.Polygon]) -> pd.DataFrame:
    random, rows = np.random.default_rng(1), []
    for number, point in enumerate(polygon.representative_point() for polygon in polygons * 2):
        rain = 150 + 20 * _SIGNAL[:-1, None] + random.normal(0, 30, (len(_YEARS) - 1, 12))
        place = [f"S{number}", point.y + number * 1e-4, point.x]
        rows += [[*place, year, *months] for year, months in zip(_YEARS, rain.round(1), strict=False)]
    months = pd.date_range("2000", periods=12, freq="MS").strftime("%b")
    return pd.DataFrame(rows, columns=["ID", "Lat", "Lon", "Year", *months])


def _model(seed: int) -> xr.DataArray:
    shape = (len(_YEARS), len(_LEADS), len(WORLD.lat), len(WORLD.lon))
    rain = 5 + 0.3 * _SIGNAL[:, None, None, None] + 2 * np.random.default_rng(seed).random(shape, np.float32)
    coords = {
        "S": ("S", (_YEARS - 1960) * 12.0 + 3, {"units": "months since 1960-01-01", "calendar": "360"}),
        "L": ("L", _LEADS + 0.5, {"units": "months"}),
        "Y": WORLD.lat,
        "X": WORLD.lon,
    }
    return xr.DataArray(rain, coords, tuple(coords), "prec", {"units": "mm/day"})


def _command(fields: dict, out: Path) -> Measurement[None]:
    """As a user runs it: a new process, with nothing prepared."""
    words = ["--obs", fields["observations"], "--regions", fields["regions"], "--out", out, "--synthetic"]
    words += ["--lead", ",".join(map(str, fields["leads"])), "--method", ",".join(fields["methods"])]
    words += [word for name, path in fields["models"].items() for word in ("--model", f"{name}={path}")]
    return command("forecast", *words)


def _interpolation() -> Measurement[object]:
    fine = np.meshgrid(np.arange(102.125, 108, 0.25), np.arange(9.625, 15.5, 0.25))
    fields = regridding.smooth_fields(_FIELDS_TIMED)
    return measure(lambda: regridding.theirs(fields, [], fine), repeats=1, warm_up=False).times(FIELDS / _FIELDS_TIMED)


def run() -> list[Row]:
    """The two sides take turns, as a shared machine's speed drifts, and the round with the median ratio counts."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        fields = write_inputs(folder)
        rounds = [(_command(fields, folder / "out"), _interpolation()) for _ in range(_ROUNDS)]
        assert len(list((folder / "out").rglob("forecast.nc"))) == len(_LEADS)
        figures = len(list((folder / "out").rglob("*.png")))
    work = "A national forecast from files to report: 7 global models, 38 years, 7 leads, 25 provinces, 4 methods"
    against = f"FOCUS's interpolation alone, for {FIELDS} fields"
    rows = sorted((compare(work, against, *pair, 150) for pair in rounds), key=lambda row: row.ratio)
    note = f"Ours is the whole command, with {figures} figures. Theirs is scaled from {_FIELDS_TIMED} fields. "
    return [
        replace(rows[_ROUNDS // 2], note=f"{note}{_ROUNDS} rounds gave {rows[0].ratio:.0f}x to {rows[-1].ratio:.0f}x.")
    ]
