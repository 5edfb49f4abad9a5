"""Find each start's singular vectors, and run the ensemble that they perturb."""

from collections.abc import Callable
from itertools import count
from typing import Any

import numpy as np
import xarray as xr

from tercile_mme.perturbation.model import Model
from tercile_mme.perturbation.vectors import SingularVectors, singular_vectors
from tercile_shared.flow import FIELDS, START, perturbed_points
from tercile_shared.job import Job
from tercile_shared.kernels import Array, one_blas_thread, progress_within
from tercile_shared.specs.perturbation import PerturbationSpec

_VECTORS_SHARE = 0.65
_MAP = ("lat", "lon")


def run(job: Job[PerturbationSpec]) -> None:
    parts = job.parts()
    with one_blas_thread():
        for number, name in enumerate(parts):
            _run_case(job.part(name), progress_within(job.progress, number, len(parts)))


def _run_case(job: Job[PerturbationSpec], progress: Callable[[float, str], None]) -> None:
    spec, start = job.spec, job.load(START)
    model = Model(start["state"].values, start["lat"].values, int(start.attrs["time_step"]))
    vectors = singular_vectors(
        model,
        perturbed_points(start["lat"].values, start["lon"].values, spec.box),
        spec.members // 2,
        spec.optimisation_hours,
        progress=lambda fraction: progress(_VECTORS_SHARE * fraction, "Finding the singular vectors"),
    )
    hours = count(1)

    def tick() -> None:
        progress(_VECTORS_SHARE + (1 - _VECTORS_SHARE) * next(hours) / (24 * spec.days), "Running the ensemble")

    members = run_ensemble(model, spec.factor * vectors.initial, spec.days, tick)
    attrs = {name: start.attrs[name] for name in ("case", "start_date", "period_label", "time_step")}
    coords = {name: start[name].variable for name in ("lead", *_MAP)}
    job.save("singular_vectors.nc", _vectors(vectors, coords, attrs | {"optimisation_hours": spec.optimisation_hours}))
    job.save("ensemble.nc", _ensemble(members, coords, attrs))
    job.save("forecast.nc", _forecast(members, coords, attrs))


def run_ensemble(model: Model, perturbations: Array, days: int, tick: Callable[[], object] = lambda: None) -> Array:
    """By (member, day, field, lat, lon): the control, then each perturbation added and subtracted."""
    pairs = np.stack([perturbations, -perturbations], axis=1).reshape(-1, *model.start.shape)
    starts = model.start + np.concatenate([np.zeros_like(pairs[:1]), pairs])
    members = np.empty((len(starts), days + 1, *model.start.shape), np.float32)
    members[:, 0] = starts
    for day, states in enumerate(model.run(starts, 24 * days, 24, tick), 1):
        members[:, day] = states
    return members


def _fields(states: Array, dims: tuple[str, ...], about: str, prefix: str = "") -> dict[str, Any]:
    return {
        prefix + name: ((*dims, *_MAP), states[..., index, :, :], {"long_name": about.format(words), "units": units})
        for index, (name, (words, units)) in enumerate(FIELDS.items())
    }


def _vectors(vectors: SingularVectors, coords: dict[str, Any], attrs: dict[str, Any]) -> xr.Dataset:
    variables = {
        "singular_value": ("vector", vectors.values, {"long_name": "growth of the wind norm", "units": "1"}),
        "residual": ("vector", vectors.residuals, {"long_name": "relative residual of the iteration", "units": "1"}),
        **_fields(vectors.initial.astype(np.float32), ("vector",), "{} at the start, for a peak wind of 1 m/s"),
        **_fields(vectors.evolved.astype(np.float32), ("vector",), "{} at the optimisation time", "evolved_"),
    }
    axes = {name: coords[name] for name in _MAP} | {"vector": np.arange(1, vectors.values.size + 1)}
    return xr.Dataset(variables, axes, attrs).drop_vars("height")


def _ensemble(members: Array, coords: dict[str, Any], attrs: dict[str, Any]) -> xr.Dataset:
    about = {"comment": "0 is the control; 2k - 1 adds vector k, and 2k subtracts it"}
    axes = coords | {"member": ("member", np.arange(len(members)), about)}
    return xr.Dataset(_fields(members, ("member", "lead"), "{} at 850 hPa"), axes, attrs)


def _forecast(members: Array, coords: dict[str, Any], attrs: dict[str, Any]) -> xr.Dataset:
    states = np.stack([members[1:].mean(axis=0, dtype=np.float64).astype(np.float32), members[0]])
    fields = _fields(states, ("source", "lead"), "{} at 850 hPa")
    facts = {"variable": "height at 850 hPa", "units": "m", "headline_source": "ensemble_mean"}
    axes = coords | {"source": ["ensemble_mean", "control"]}
    return xr.Dataset({name: fields[name] for name in ("height", "u", "v")}, axes, attrs | facts)
