"""Ingest's stage of a seasonal run: `work/prepared.nc` for each start and target."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np
import xarray as xr

from tercile_ingest.formats.code_pages import pages_of_language
from tercile_ingest.geography.regions import as_geojson
from tercile_ingest.seasonal.inputs import Inputs
from tercile_ingest.seasonal.plan import Planned, plan
from tercile_ingest.seasonal.prepare import prepare
from tercile_ingest.seasonal.seasons import Period
from tercile_ingest.seasonal.usage import Usage
from tercile_shared.errors import InputError
from tercile_shared.job import Job
from tercile_shared.months import Season
from tercile_shared.notices import Notices, condensed, listed
from tercile_shared.specs.base import NAMED_GROUPS, BaseSpec
from tercile_shared.specs.seasonal import SeasonalSpec
from tercile_shared.specs.seasonal_inputs import SeasonalInputs


def run(job: Job[SeasonalSpec]) -> None:
    for name, prepared, outlines in prepared_periods(job, Inputs(job, job.spec)):
        job.part(name).save("work/prepared.nc", prepared)
        if outlines:
            job.part(name).save_bytes("work/regions.geojson", outlines)


def prepared_periods(job: Job[SeasonalSpec], inputs: Inputs) -> Iterator[tuple[str, xr.Dataset, bytes]]:
    """Each period's part, data and outlines, the main one first. A check that has made them leaves them cached."""
    with noticing(job, inputs):
        yield from _prepare_all(job, inputs)


@contextmanager
def noticing(job: Job[BaseSpec], inputs: Inputs) -> Iterator[None]:
    try:
        yield
    finally:
        # What was noticed in the files often explains a failure, too.
        job.notices[:] = condensed(Notices(dict.fromkeys([*inputs.notices, *job.notices])))


def _prepare_all(job: Job[SeasonalSpec], inputs: Inputs) -> Iterator[tuple[str, xr.Dataset, bytes]]:
    key = _key(job)
    job.progress(0.0, "Reading the files")
    layout = job.cached(["seasonal plan", key], partial(_layout, inputs))
    planned = [
        Planned(Period(start, Season(first, span)), bool(required))
        for start, first, span, required in layout["periods"].values.tolist()
    ]
    start_years: dict[int, int] = {}
    usage = Usage()
    for number, (period, required) in enumerate(planned):
        job.progress(number / len(planned), f"Preparing {period.season.name}")
        # All targets from one start month share a start date, even across the new year.
        year = start_years[period.start] + period.years_ahead if period.start in start_years else job.spec.year
        try:
            prepared = job.cached(
                ["seasonal", key, period, year], partial(_prepared, job.spec, inputs, period, year, not number)
            )
            _check_shared_years(job, prepared.attrs.pop("lack_of_shared_years"))
        except InputError as error:
            if required:
                raise
            job.notices.add("period_left_out", f"{period.name.replace('_', ' start, ')} is left out. {error}")
            continue
        start_years[period.start] = int(prepared.attrs["forecast_year"]) - period.years_ahead
        usage.load(prepared.attrs.pop("usage"))
        yield (
            period.name if number else "",
            prepared,
            layout["outlines"].values.tobytes() if "outlines" in layout else b"",
        )
    usage.tell(job)
    spec = job.spec
    if (
        spec.predictors
        and not {"best", "cca"} & set(spec.methods)
        and not (spec.sst or spec.indices or spec.index_boxes or spec.index_regions)
    ):
        names = listed([file.name for references in spec.predictors.values() for file in job.files(*references)], 4)
        job.notices.add(
            "file_unused",
            f"No method of this run uses a predictor, so these are not used: {names}. Add --method best.",
        )


def _check_shared_years(job: Job[SeasonalSpec], lack: str) -> None:
    """Only `best` can do without years that all the files share."""
    if lack and "best" not in job.spec.methods:
        raise InputError(lack)
    if lack:
        job.notices.add("few_shared_years", f"Only best gives a forecast, and no single model is scored. {lack}")


def _key(job: Job[SeasonalSpec]) -> object:
    """All that the prepared data depend on. Files count by content, whether one series or many references name them."""
    spec, fields = job.spec, set(SeasonalInputs.model_fields) - set(BaseSpec.model_fields)
    key = spec.model_dump(mode="json", include=fields)
    for field in filter(spec.references, fields):
        groups = key[field] if field in NAMED_GROUPS else {"": [key[field]]}
        key[field] = {name: [file for each in group for file in job.inputs[each]] for name, group in groups.items()}
    return [key, spec.needs_members, pages_of_language(spec.title or "")]


def _layout(inputs: Inputs, notices: Notices) -> xr.Dataset:
    planned = plan(inputs.spec, inputs.observed, inputs.models, inputs.predictors, inputs.notices)
    rows = [(period.start, *period.season, int(required)) for period, required in planned]
    layout = xr.Dataset({"periods": (("period", "item"), np.array(rows))})
    if inputs.regions:
        layout["outlines"] = ("byte", np.frombuffer(as_geojson(inputs.regions), np.uint8))
    notices.extend(inputs.notices)
    return layout


def _prepared(
    spec: SeasonalSpec, inputs: Inputs, period: Period, year: int | None, main: bool, notices: Notices
) -> xr.Dataset:
    prepared = prepare(inputs, period, year, notices, keep_members=spec.needs_members, main=main)
    if spec.needs_indices and "observed_index" not in prepared:
        raise InputError(
            "The hybrid method needs an observed and a forecast index. Give observed SST with --sst and the models' "
            "SST with --predictor, or name an area of the observations with --index-box."
        )
    notices[:0] = inputs.notices
    return prepared
