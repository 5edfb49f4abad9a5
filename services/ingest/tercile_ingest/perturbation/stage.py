"""Put each start on the model's grid, with the later analyses that verify it."""

import re
from dataclasses import dataclass
from datetime import date

import numpy as np
import xarray as xr

from tercile_ingest.formats.lazy import Array
from tercile_ingest.geography.regrid import Grid
from tercile_ingest.perturbation.analyses import UNDATED, UPPER_WIND, Analyses
from tercile_ingest.perturbation.state import grid_of, model_grid, regridded, starting_state, time_step
from tercile_shared.errors import InputError
from tercile_shared.flow import FIELDS, START, in_box, perturbed_points
from tercile_shared.job import Job
from tercile_shared.specs.perturbation import PerturbationSpec

_DAY = 86400


@dataclass(frozen=True)
class _Case:
    name: str
    references: list[str]
    start: date | None


def run(job: Job[PerturbationSpec]) -> None:
    spec, grid = job.spec, model_grid(job.spec)
    _check_boxes(spec, grid)
    cases = [_Case("analysis", spec.analysis, spec.start)] if spec.analysis else []
    for name in {**spec.cases, **spec.case_starts}:
        start = spec.case_starts.get(name, None if spec.analysis else spec.start)
        cases.append(_Case(name, spec.cases.get(name, spec.analysis), start))
    prepared = [_prepare(job, case, grid) for case in cases]
    step = time_step(spec, [dataset["state"].values for dataset in prepared])
    for number, (case, dataset) in enumerate(zip(cases, prepared, strict=True)):
        name = f"{number + 1}_{re.sub('[^A-Za-z0-9]+', '_', case.name)[:40]}".strip("_")
        job.part(name if number else "").save(START, dataset.assign_attrs(time_step=step))


def _check_boxes(spec: PerturbationSpec, grid: Grid) -> None:
    if (points := int(perturbed_points(grid.lat, grid.lon, spec.box).sum())) < spec.members // 2:
        raise InputError(
            f"The box holds {points} points of the grid, too few for {spec.members} members. "
            "Use a larger box, a finer resolution or fewer members."
        )
    if spec.monsoon_box and not in_box(grid.lat, grid.lon, spec.monsoon_box).any():
        raise InputError("The monsoon box holds no point of the grid. Use a larger box or a finer resolution.")


def _prepare(job: Job[PerturbationSpec], case: _Case, grid: Grid) -> xr.Dataset:
    spec, analyses = job.spec, Analyses(job, job.files(*case.references))
    times = [time for time in analyses.times if not spec.as_of or time < _seconds(spec.as_of) + _DAY]
    start = _start(times, case, analyses.name, job)
    days = [_fields(analyses, start + day * _DAY, times) for day in range(spec.days + 1)]
    assert days[0] is not None
    state = starting_state(days[0], grid, analyses.name, job.notices)
    own = grid_of(days[0][2])
    own = Grid(own.lat[(own.lat >= grid.lat[0] - 1e-6) & (own.lat <= grid.lat[-1] + 1e-6)], own.lon)
    if spec.reference == "analysis" and not any(days[1:]):
        raise InputError(f"{analyses.name} has no later day to use as the reference. Choose another --reference.")
    day = (case.start or job.issued) if start == UNDATED else np.datetime64(start, "s").item().date()
    dataset = xr.Dataset(
        {
            "state": (("field", "lat", "lon"), state),
            "analysis": (("lead", "field", "lat", "lon"), _on_grid(days, grid)),
            "own_analysis": (("lead", "field", "own_lat", "own_lon"), _on_grid(days, own)),
        },
        {
            "lead": ("lead", np.arange(spec.days + 1), {"units": "days"}),
            "lat": ("lat", grid.lat, {"standard_name": "latitude", "units": "degrees_north"}),
            "lon": ("lon", grid.lon, {"standard_name": "longitude", "units": "degrees_east"}),
            "own_lat": own.lat,
            "own_lon": own.lon,
        },
        {"case": case.name, "start_date": day.isoformat(), "period_label": f"from {day.day} {day:%B} {day.year}"},
    )
    upper = analyses.field(UPPER_WIND, start)
    if upper is None:
        message = "there is no wind at 200 hPa, so an active monsoon is judged by the 850 hPa wind alone."
        job.notices.add("no_upper_wind", f"{analyses.name}: {message}")
        return dataset
    return dataset.assign(upper_wind=(("lat", "lon"), regridded(upper, grid)))


def _seconds(day: date) -> int:
    return int(np.datetime64(day, "s").astype(np.int64))


def _start(times: list[int], case: _Case, name: str, job: Job[PerturbationSpec]) -> int:
    if not times:
        raise InputError(f"{name} has no analysis by {job.spec.as_of}.")
    if times == [UNDATED]:
        job.notices.add("date_assumed", f"{name} has no date, so results show {case.start or job.issued}.")
        return UNDATED
    times = [time for time in times if time != UNDATED]
    first, last = (np.datetime64(time, "s").astype("M8[D]") for time in (times[0], times[-1]))
    if case.start is None:
        if job.spec.as_of and last < np.datetime64(job.spec.as_of):
            job.notices.add("older_start", f"{name}: the latest analysis by {job.spec.as_of} is that of {last}.")
        return times[-1 if job.spec.as_of else 0]
    if found := [time for time in times if 0 <= time - _seconds(case.start) < _DAY]:
        return found[0]
    raise InputError(f"{name} has no analysis for {case.start}. It runs from {first} to {last}.")


def _fields(analyses: Analyses, time: int, times: list[int]) -> list[xr.DataArray] | None:
    fields = [analyses.field(name, time) for name in FIELDS] if time in times else []
    return [field for field in fields if field is not None] or None


def _on_grid(days: list[list[xr.DataArray] | None], grid: Grid) -> Array:
    nothing = np.full((len(FIELDS), grid.lat.size, grid.lon.size), np.nan)
    return np.array([[regridded(field, grid) for field in day] if day else nothing for day in days], np.float32)
