"""Ingest's stage of a weekly run: the observed days, and each period's members."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from tercile_ingest.formats.lazy import Array
from tercile_ingest.geography.places import Places
from tercile_ingest.geography.regions import as_geojson
from tercile_ingest.intraseasonal.loading import contents, gathered
from tercile_ingest.meaning.dates import years_of
from tercile_ingest.meaning.units import UNKNOWN
from tercile_ingest.seasonal.belonging import refuse_observed_models
from tercile_ingest.seasonal.gather import member_mean
from tercile_ingest.seasonal.prepare import require_cover
from tercile_ingest.seasonal.stage import noticing
from tercile_ingest.weekly import checks
from tercile_ingest.weekly.cases import Period, near_in_year, years_near
from tercile_ingest.weekly.inputs import DailyInputs
from tercile_ingest.weekly.members import Ensemble
from tercile_ingest.weekly.models import Model
from tercile_ingest.weekly.observations import Observed, observed_at
from tercile_ingest.weekly.plan import Plan, plan
from tercile_shared import weeks
from tercile_shared.climate import MIN_YEARS
from tercile_shared.errors import InputError
from tercile_shared.job import Job
from tercile_shared.notices import Notices, listed
from tercile_shared.specs.weekly import WeeklySpec

# Enough for the climate around any period, and for the weeks before its start.
_DAYS_AROUND = 50
_RMM = ["rmm1", "rmm2"]


@dataclass(frozen=True)
class _Read:
    model: Model
    ensembles: dict[int, Ensemble]
    mean_only: bool

    def members(self, number: int) -> dict[int, Array]:
        """For one period, the members of each case that has any, by (member, place)."""
        found = {case: each.values[:, number] for case, each in self.ensembles.items()}
        found = {case: values[np.isfinite(values).any(axis=1)] for case, values in found.items()}
        return {case: member_mean(v[None]) if self.mean_only else v for case, v in found.items() if len(v)}


def run(job: Job[WeeklySpec]) -> None:
    inputs = DailyInputs(job, job.spec.as_seasonal_inputs())
    with noticing(job, inputs):
        _prepare(job, inputs, inputs.notices)


def _prepare(job: Job[WeeklySpec], inputs: DailyInputs, notices: Notices) -> None:
    spec = job.spec
    job.progress(0.0, "Reading the files")
    places, source, index = inputs.places, inputs.observed, _mjo(job, notices)
    refuse_observed_models(source, inputs.models)
    for model in inputs.models:
        require_cover(model, places)
    planned = plan(spec, [Model(model, places, notices) for model in inputs.models], notices)

    job.progress(0.2, "Reading the observations")
    wanted = partial(near_in_year, periods=planned.periods, most=_DAYS_AROUND)
    observed = observed_at(source, inputs.observed_places, places, spec.shift_observations, wanted, notices)
    if (
        source.quantity == "rainfall"
        and not source.is_grid
        and observed.record.is_daily
        and not spec.shift_observations
    ):
        notices.add(
            "gauge_day",
            f"{source.name}: each day's rain is taken to fall on its date. If the gauges are read in the morning and "
            "dated by the reading, pass --shift-observations=-1.",
            "info",
        )
    read = [_read(job, planned, number, notices) for number in range(len(planned.models))]
    job.progress(0.9, "Checking the models against the observations")
    periods = list(_reached(planned, read, notices))
    matching = _checked(inputs, planned, periods, observed, notices)

    attrs = {
        "variable": inputs.variable,
        "quantity": inputs.quantity,
        "units": "degC" if observed.units == UNKNOWN and any(matching.values()) else observed.units,
        "start_date": str(planned.start),
        "forecast_year": int(years_of(planned.start)),
        "periods": spec.periods,
    }
    zeros = xr.DataArray(np.zeros(list(places.sizes.values()), np.int8), places.coords, places.dims)
    job.save(weeks.OBSERVED, observed.dataset().assign({"places": zeros} | index).assign_attrs(attrs))
    outlines = as_geojson(inputs.regions) if inputs.regions else b""
    for position, (number, models) in enumerate(periods):
        part = job.part(weeks.part_of(planned.periods[number].name, position))
        part.save(weeks.PREPARED, _prepared(planned, number, models, read, matching, places))
        if outlines:
            part.save_bytes("work/regions.geojson", outlines)


def _mjo(job: Job[WeeklySpec], notices: Notices) -> dict[str, xr.DataArray]:
    if job.spec.mjo is None:
        return {}
    files = job.files(job.spec.mjo)
    found = (each for file in files for each in contents(file, notices))
    index = gathered((kind, array) for kind, array in found if kind == "index" and "time" in array.dims).get("index")
    if index is None or not np.isin(_RMM, index["component"].values).all():
        raise InputError(
            f"{files[-1].name} holds no observed RMM1 and RMM2. Give --mjo the daily index, as BoM's table."
        )
    days, values = index["time"].values, index.sel(component=_RMM).transpose("time", "component").values
    return {"mjo": xr.DataArray(values, {"mjo_day": days, "component": _RMM}, ("mjo_day", "component"))}


def _read(job: Job[WeeklySpec], planned: Plan, number: int, notices: Notices) -> _Read:
    model = planned.models[number]

    def progress(share: float) -> None:
        job.progress(0.3 + 0.6 * (number + share) / len(planned.models), f"Reading {model.name}")

    ensembles = model.ensembles(planned.cases, planned.periods, progress)
    means = [case for case, each in ensembles.items() if each.is_mean]
    mean_only = planned.forecast in means or 2 * len(means) > len(ensembles)
    if mean_only and len(means) < len(ensembles):
        said = "some of its starts have no members, so only the ensemble mean of each start is used."
        notices.add("members_averaged", f"{model.name}: {said}")
    return _Read(model, ensembles, mean_only)


def _reached(planned: Plan, read: list[_Read], notices: Notices) -> Iterator[tuple[int, list[_Read]]]:
    """The number of each period that any model can forecast, with those that can."""
    lacks = [{each.model.name: _lack(planned, each, n) for each in read} for n in range(len(planned.periods))]
    if all(all(lack.values()) for lack in lacks):
        raise InputError(
            f"No model can forecast any period. For {planned.periods[0].name}, {_reasons(lacks[0])}. Steps are never "
            "interpolated: give daily values, or totals at the days on which the periods begin and end."
        )
    for number, (period, lack) in enumerate(zip(planned.periods, lacks, strict=True)):
        if all(lack.values()):
            notices.add("period_left_out", f"{period.name.capitalize()} is left out: {_reasons(lack)}.")
            continue
        yield number, [each for each in read if not lack[each.model.name]]
    for name in (each.model.name for each in read):
        left = {p.name: lack[name] for p, lack in zip(planned.periods, lacks, strict=True) if not all(lack.values())}
        if names := [period for period, lack in left.items() if lack]:
            notices.add("model_left_out", f"{name} is left out of {listed(names)}: it {left[names[0]]}.")


def _reasons(lacks: dict[str, str]) -> str:
    return "; ".join(f"{name} {lack}" for name, lack in lacks.items())


def _lack(planned: Plan, read: _Read, number: int) -> str:
    period, at = planned.periods[number], planned.forecast
    held = [case for case, each in read.ensembles.items() if np.isfinite(each.values[:, number]).any()]
    if at not in held:
        return f"has no steps that make up the {period.days[at]} days from {period.first[at]}"
    if (years := years_near(planned.cases[held], planned.start)) < MIN_YEARS:
        return f"has them in only {years} years of reforecasts near this time of year, and needs {MIN_YEARS}"
    return ""


def _checked(
    inputs: DailyInputs, planned: Plan, periods: list[tuple[int, list[_Read]]], observed: Observed, notices: Notices
) -> dict[str, bool]:
    """Whether each model is in the observations' units, going by the first period that it has."""
    matching: dict[str, bool] = {}
    for number, models in periods:
        if not (unchecked := [each for each in models if each.model.name not in matching]):
            continue
        period = planned.periods[number]
        truth, members = observed.roughly(period.first, period.days), [each.members(number) for each in unchecked]
        if not matching:
            held, asked = (
                sorted(set().union(*members)),
                bool(inputs.job.spec.model_dump(include={"start", "as_of"}, exclude_none=True)),
            )
            checks.check_observed(
                inputs.observed.name,
                truth[held],
                planned.cases[held],
                planned.start,
                inputs.places,
                notices,
                asked=asked,
            )
        for each, own in zip(unchecked, members, strict=True):
            mean = np.full(truth.shape, np.nan, np.float32)
            mean[list(own)] = [member_mean(values[None])[0] for values in own.values()]
            pairs = checks.Pairs(
                each.model.source, mean, truth, float(period.days.mean()), each.model.step_days(planned.start)
            )
            checks.doubt_model(pairs, planned.cases, planned.start, inputs.places, notices)
            checks.doubt_sizes(each.model.name, {case: len(values) for case, values in own.items()}, planned, notices)
            matching[each.model.name] = checks.units_match(pairs, inputs.observed, observed.units, notices)
    return matching


def _prepared(
    planned: Plan, number: int, reaching: list[_Read], read: list[_Read], matching: dict[str, bool], places: Places
) -> xr.Dataset:
    """Every period lists all the models that any has, but only those `reaching` it have rows."""
    period: Period = planned.periods[number]
    models, own = [each for each in read if each.model.name in matching], {each.model.name for each in reaching}
    rows = [
        (n, case, values)
        for n, each in enumerate(models)
        if each.model.name in own
        for case, values in each.members(number).items()
    ]
    counts, names = [len(values) for *_, values in rows], [each.model.name for each in models]
    variables = {
        "members": (("row", *places.dims), places.unflatten(np.concatenate([values for *_, values in rows]))),
        "row_model": ("row", np.repeat([model for model, *_ in rows], counts)),
        "row_start": ("row", np.repeat([case for _, case, _ in rows], counts)),
        "first_day": ("start", period.first.astype("datetime64[s]")),
        "days": ("start", period.days),
    }
    coords = places.coords | {
        "start": planned.cases.astype("datetime64[s]"),
        "model": np.array(names),
        "model_units_match": ("model", [matching[name] for name in names]),
        "mean_only": ("model", [each.mean_only for each in models]),
    }
    return xr.Dataset(variables, coords, {"period": period.name})
