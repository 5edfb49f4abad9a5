"""Synthetic daily rainfall and temperature over South-East Asia, from three imperfect models."""

from pathlib import Path

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter

from tercile_shared.specs.superensemble import SuperensembleSpec

_LAT, _LON = np.arange(6.0, 23, 1), np.arange(96.0, 111, 1)
_LEADS = np.arange(1, 4)
_FIRST_DAY = np.datetime64("2024-06-01", "s")
# Each model's error in the south and in the north, and its bias.
_MODELS = {"Model A": (0.25, 0.9, 0.5), "Model B": (0.9, 0.25, -0.4), "Model C": (0.8, 0.8, 0.7)}


def build(folder: Path, days: int = 60) -> SuperensembleSpec:
    random = np.random.default_rng(6)

    def weather(*shape: int) -> np.ndarray:
        field = gaussian_filter(random.standard_normal((2, *shape, _LAT.size, _LON.size)), 2, axes=(-2, -1))
        return np.asarray(field / field.std())

    truth, times = weather(days + _LEADS[-1]), _FIRST_DAY + np.arange(days).astype("m8[D]")
    _dataset(truth[:, :days], {"time": times}).to_netcdf(folder / "analysis.nc")
    coming = truth[:, np.arange(days)[:, None] + _LEADS]
    unforeseen = 0.12 * _LEADS[:, None, None] * weather(days, _LEADS.size)
    models = {}
    for name, (south, north, bias) in _MODELS.items():
        error = np.linspace(south, north, _LAT.size)[:, None] * (0.6 + 0.2 * _LEADS[:, None, None])
        values = coming + unforeseen + error * weather(days, _LEADS.size) + bias * (1 + 0.6 * weather(1, 1))
        path = folder / f"{name.lower().replace(' ', '_')}.nc"
        _dataset(values, {"start": times, "lead": ("lead", _LEADS, {"units": "days"})}).to_netcdf(path)
        models[name] = [str(path)]
    return SuperensembleSpec(observations=[str(folder / "analysis.nc")], models=models, verify_last=25, synthetic=True)


def _dataset(anomalies: np.ndarray, axes: dict[str, object]) -> xr.Dataset:
    dims = (*axes, "lat", "lon")
    rainfall = 6 * np.maximum(anomalies[0] + 0.3, 0) ** 1.7
    temperature = 31 - 0.25 * _LAT[:, None] + 1.5 * anomalies[1]
    return xr.Dataset(
        {
            "rainfall": (dims, rainfall.astype(np.float32), {"units": "mm/day"}),
            "temperature": (dims, temperature.astype(np.float32), {"units": "degC"}),
        },
        {**axes, "lat": _LAT, "lon": _LON},
        {"comment": "Synthetic data."},
    )
