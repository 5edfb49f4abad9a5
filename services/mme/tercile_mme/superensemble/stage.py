"""Forecast every start that can be verified, and the latest, with weights that each could have had."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from tercile_mme.superensemble.combination import Combiner
from tercile_mme.superensemble.training import Calendar, verified_rows
from tercile_shared.job import Job
from tercile_shared.kernels import Array, one_blas_thread, progress_within
from tercile_shared.slabs import create_slabs, write_slab
from tercile_shared.specs.superensemble import SuperensembleSpec
from tercile_shared.weather import COMBINED, PREPARED, Prepared

_TUNING = {
    "shared_penalty": ("best: how hard the weights that all places share are drawn to equal ones", "days"),
    "local_penalty": ("best: how hard each place's weights are drawn to the shared ones", "days"),
    "local_bias": ("best: share of a place's own bias that is removed", "1"),
    "shared_bias": ("best: share of the whole area's bias that is removed", "1"),
}


def run(job: Job[SuperensembleSpec]) -> None:
    parts = job.parts()
    with one_blas_thread():
        for number, name in enumerate(parts):
            _combine(job.part(name), progress_within(job.progress, number, len(parts)))


def _combine(job: Job[SuperensembleSpec], progress: Callable[[float, str], None]) -> None:
    data, spec = Prepared(job.path(PREPARED)), job.spec
    calendars = [Calendar(data.starts, data.valid(lead), data.known_at(lead)) for lead in range(data.shape[1])]
    verified = [verified_rows(calendar, spec) for calendar in calendars]
    every = np.concatenate(verified)
    span = np.arange(every.min(), every.max() + 1) if every.size else every
    latest, path = _Latest(data, list(spec.ordered_methods)), job.scratch / "combined.nc"
    if span.size:
        _create_combined(path, data, latest.methods, span)
    for number, (level, lead) in enumerate(data.slabs()):
        report = progress_within(progress, number, data.shape[0] * data.shape[1])
        models = data.models(level, lead)
        combiner = Combiner(models, data.observed(level, lead), calendars[lead], spec, data.is_rain)
        message = f"Fitting weights for {data.header.attrs['variable']}"
        values, climatology = _hindcasts(combiner, verified[lead], span, models.shape[2], report, message)
        if span.size:
            write_slab(path, "value", (level, lead), values)
            write_slab(path, "climatology", (level, lead), climatology)
        done = verified[lead].size / (verified[lead].size + 1)
        latest.add(level, lead, combiner, models[:, -1], partial(report, done, message))
        report(1, message)
        del models, combiner, values, climatology  # Before the next slab is read.
    if span.size:
        job.save_file(COMBINED, path)
        path.unlink()
    latest.save(job)


def _create_combined(path: Path, data: Prepared, methods: list[str], span: Array) -> None:
    slab, cases = (
        {"level": data.shape[0], "lead": data.shape[1]},
        {"start": span.size, "place": data.places.example.size},
    )
    header = xr.Dataset(coords={"method": methods, "start": data.starts[span]}, attrs={"first_row": int(span[0])})
    create_slabs(path, header, {"value": slab | {"method": len(methods)} | cases, "climatology": slab | cases})


def _hindcasts(
    combiner: Combiner, targets: Array, span: Array, places: int, report: Callable[[float, str], None], message: str
) -> tuple[Array, Array]:
    values = np.full((len(combiner.methods), span.size, places), np.nan, np.float32)
    climatology = values[0].copy()
    for number, target in enumerate(targets):
        tick = partial(report, number / (targets.size + 1), message)
        tick()
        fit = combiner.fit(target, tick=tick)
        values[:, target - span[0]], climatology[target - span[0]] = combiner.forecast(target, fit), fit.climatology
    return values, climatology


class _Latest:
    """Gathers the latest start's forecasts and weights, slab by slab."""

    def __init__(self, data: Prepared, methods: list[str]) -> None:
        self.data, self.methods = data, methods
        models, slabs = len(data.model_names), (*data.shape[::-1], data.places.example.size)
        self.value = np.full((len(methods) + models, *slabs), np.nan, np.float32)
        self.weight = np.full((len(methods), models, *slabs), np.nan, np.float32)
        self.intercept = np.full((len(methods), *slabs), np.nan)
        self.training_size = np.zeros(slabs, np.int32)
        self.tuning = np.full((len(_TUNING), *slabs[:2]), np.nan)

    def add(self, level: int, lead: int, combiner: Combiner, models: Array, tick: Callable[[], object]) -> None:
        target = self.data.starts.size - 1
        fit = combiner.fit(target, afresh=True, tick=tick)
        self.value[:, lead, level] = np.vstack([combiner.forecast(target, fit), models])
        self.weight[:, :, lead, level], self.intercept[:, lead, level] = fit.weights, fit.intercepts
        self.training_size[lead, level] = fit.training_size
        if fit.training_size.any():
            self.tuning[:, lead, level] = [getattr(combiner.tuning, name) for name in _TUNING]

    def save(self, job: Job[SuperensembleSpec]) -> None:
        data, label, slab = self.data, self.data.places.label, ("lead", "level")
        issued = np.asarray(np.isfinite(self.value).any(axis=(1, 2, 3)))
        headline = [*self.methods, *data.model_names][int(issued.argmax())]
        self._notify(job, issued)
        value = label(self.value, ("source", *slab), f"forecast {data.header.attrs['variable']}", data.units)
        valid = np.array([data.valid(lead)[-1] for lead in range(data.shape[1])])
        coords = data.sources(self.methods) | {"valid_time": ("lead", valid)}
        job.save("forecast.nc", data.result({"value": value}, coords, headline_source=headline))
        weights: dict[str, Any] = {
            "weight": label(self.weight, ("source", "model", *slab), "weight of each model", "1"),
            "intercept": label(self.intercept, ("source", *slab), "added to the weighted sum of models", data.units),
            "training_size": label(self.training_size, slab, "past forecasts in the fit", "1"),
        }
        if "best" in self.methods:
            for values, (name, (long_name, units)) in zip(self.tuning, _TUNING.items(), strict=True):
                weights[name] = (slab, values, {"long_name": long_name, "units": units})
        coords = {"source": self.methods, "model": data.model_names}
        job.save("weights.nc", data.result(weights, coords, headline_source=headline))

    def _notify(self, job: Job[SuperensembleSpec], issued: Array) -> None:
        name, start = self.data.header.attrs["variable"], self.data.header.attrs["start_date"]
        has_model = np.isfinite(self.value[len(self.methods) :])
        if absent := [m for m, has in zip(self.data.model_names, issued[len(self.methods) :], strict=True) if not has]:
            job.notices.add("model_missing", f"{name}: {start} has no {', '.join(absent)}; the rest are refitted.")
        if self.methods == ["mean"]:
            return
        if untrained := int((has_model.any(axis=0) & (self.training_size == 0)).sum()):
            job.notices.add(
                "short_training",
                f"{name}: {untrained:,} of the {int(has_model.any(axis=0).sum()):,} values for {start} have fewer than "
                f"{job.spec.min_training} verified past forecasts (--min-training), so only the plain mean is given.",
            )
