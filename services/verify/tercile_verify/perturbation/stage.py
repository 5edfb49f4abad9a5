"""Diagnose each ensemble, and verify it against the following days beside persistence."""

from typing import Any

import numpy as np
import xarray as xr

from tercile_shared.flow import FIELDS, START, in_box
from tercile_shared.job import Job
from tercile_shared.kernels import Array
from tercile_shared.specs.perturbation import PerturbationSpec
from tercile_verify.perturbation import diagnostics
from tercile_verify.perturbation.diagnostics import area_mean

_MAPS = ("lead", "lat", "lon")


def run(job: Job[PerturbationSpec]) -> None:
    parts = job.parts()
    for number, name in enumerate(parts):
        job.progress(number / len(parts), "Diagnosing the ensemble")
        part = job.part(name)
        start, ensemble = part.load(START), part.load("ensemble.nc")
        part.save("diagnostics.nc", _diagnostics(ensemble, start, job.spec))
        if start["own_analysis"][1:].notnull().any():
            part.save("skill.nc", _skill(part.load("forecast.nc"), start))
        else:
            message = "the files hold none of the following days, so the run is not verified."
            job.notices.add("not_verified", f"{start.attrs['case']}: {message}", "info")


def _variable(dims: tuple[str, ...], values: Array, long_name: str, units: str) -> xr.Variable:
    return xr.Variable(dims, values.astype(np.float32), {"long_name": long_name, "units": units})


def _diagnostics(ensemble: xr.Dataset, start: xr.Dataset, spec: PerturbationSpec) -> xr.Dataset:
    lat, lon = start["lat"].values, start["lon"].values
    found: dict[str, Any] = {}
    for index, name in enumerate(FIELDS):
        found |= _of_field(name, ensemble[name].values, start["analysis"].values[:, index], spec)
    u, v, height = (ensemble[name].values[1:] for name in FIELDS)
    spread = np.hypot(found["u_spread"].values, found["v_spread"].values)
    direction, variance = diagnostics.circular_statistics(u, v)
    upper = start["upper_wind"].values if "upper_wind" in start else None
    active = diagnostics.is_active(u, v, lat, in_box(lat, lon, spec.monsoon_box or spec.box), upper)
    states = diagnostics.state_percentages(active, diagnostics.is_break(height, lat, lon))
    box_spread = np.sqrt(area_mean(spread**2, lat, in_box(lat, lon, spec.box)))
    found |= {
        "wind_spread": _variable(_MAPS, spread, "spread of the wind vector", "m/s"),
        "mean_direction": _variable(_MAPS, direction, "mean direction that the wind blows from", "degree"),
        "circular_variance": _variable(_MAPS, variance, "circular variance of the wind's direction", "1"),
        "box_wind_spread": _variable(("lead",), box_spread, "root-mean-square wind spread in the box", "m/s"),
        "monsoon_state": _variable(("lead", "state"), states, "members in each state of the monsoon", "%"),
    }
    coords = {name: start[name].variable for name in _MAPS} | {"state": list(diagnostics.STATES)}
    attrs = {"reference": spec.reference, "upper_wind": "not supplied" if upper is None else "that of the start"}
    return xr.Dataset(found, coords, ensemble.attrs | attrs)


def _of_field(name: str, values: Array, analysis: Array, spec: PerturbationSpec) -> dict[str, xr.Variable]:
    (words, units), control, members = FIELDS[name], values[0], values[1:]
    mean = members.mean(axis=0, dtype=np.float64)
    reference = {"control": control, "start": control[0], "analysis": analysis}[spec.reference]
    low, high = spec.height_range if name == "height" else spec.wind_range
    within = f"members whose {words} less that of the {spec.reference} is from {low:g} to {high:g} {units}"
    skill = diagnostics.relative_skill(np.abs(control - analysis), np.abs(mean - analysis))
    skill[0] = np.nan  # Both errors are rounding.
    return {
        f"{name}_mean": _variable(_MAPS, mean, f"ensemble mean of {words}", units),
        f"{name}_spread": _variable(_MAPS, members.std(axis=0, ddof=1, dtype=np.float64), f"spread of {words}", units),
        f"{name}_probability": _variable(
            _MAPS, diagnostics.percentage_within(members, reference, (low, high)), within, "%"
        ),
        f"{name}_relative_skill": _variable(_MAPS, skill, f"skill of the mean {words} relative to the control", "%"),
    }


def _skill(forecast: xr.Dataset, start: xr.Dataset) -> xr.Dataset:
    """At the analysis's own points, so that persistence's error does not depend on the model's grid."""
    own, lat = start["own_analysis"].values.astype(float), start["own_lat"].values
    states = forecast[list(FIELDS)].to_dataarray("field").transpose("source", "lead", ...).astype(float)
    wrapped = xr.concat([states, states.isel(lon=[0]).assign_coords(lon=[360.0])], "lon")
    at_own = wrapped.interp(lat=lat.clip(*states["lat"].values[[0, -1]]), lon=start["own_lon"].values % 360).values
    errors = np.concatenate([at_own, np.broadcast_to(own[0], own.shape)[None]])[:, 1:] - own[1:]
    errors = np.where(np.isnan(errors).any(axis=0), np.nan, errors)
    rmse, mae, dims = np.sqrt(area_mean(errors**2, lat)), area_mean(np.abs(errors), lat), ("source", "lead")
    found = {
        "rmse": _variable(dims, rmse[..., 2], "root-mean-square error of height", "m"),
        "u_rmse": _variable(dims, rmse[..., 0], "root-mean-square error of eastward wind", "m/s"),
        "v_rmse": _variable(dims, rmse[..., 1], "root-mean-square error of northward wind", "m/s"),
    }
    for index, (name, (words, _)) in enumerate(FIELDS.items()):
        skill = diagnostics.relative_skill(mae[1, :, index], mae[0, :, index])
        found[f"{name}_relative_skill"] = _variable(
            ("lead",), skill, f"skill of the mean {words} relative to the control", "%"
        )
    coords = {"source": [*forecast["source"].values, "persistence"], "lead": start["lead"].variable[1:]}
    return xr.Dataset(found, coords, forecast.attrs)
