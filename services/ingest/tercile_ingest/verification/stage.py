"""Ingest's stage of a verification run: `hindcast.nc`, the pairs to be scored, for each start and target."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import xarray as xr

from tercile_ingest.geography.regional import RegionPlaces
from tercile_ingest.geography.regions import as_geojson
from tercile_ingest.seasonal.inputs import Inputs
from tercile_ingest.seasonal.plan import plan
from tercile_ingest.seasonal.sources import Source
from tercile_ingest.seasonal.usage import Usage
from tercile_ingest.verification.foreign import Pairing
from tercile_ingest.verification.issued import pair_issued, read_issued
from tercile_ingest.verification.issued_weeks import pair_weeks
from tercile_ingest.verification.systems import as_systems, read_files
from tercile_ingest.weekly.inputs import open_days
from tercile_shared import weeks
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile, Job
from tercile_shared.specs.verification import VerificationSpec

_Parts = Iterator[tuple[str, dict[str, xr.Dataset]]]
_SET_BY_THE_FILE = ("models", "base_period", "remove_bias", "starts", "targets", "leads")


@dataclass
class _Inputs(Inputs):
    """A seasonal run's observations and places, told what the forecasts measure."""

    quantities: set[str] = field(default_factory=set)
    sources: list[Source] = field(default_factory=list)
    amounts: list[xr.DataArray] = field(default_factory=list)
    daily: bool = False

    def _open_observed(self, files: list[InputFile]) -> list[xr.DataArray]:
        return open_days(files, self.notices, self.model_quantity) if self.daily else super()._open_observed(files)

    @cached_property
    def models(self) -> list[Source]:
        return self.sources

    @property
    def _forecast_arrays(self) -> list[xr.DataArray]:
        return self.amounts

    @cached_property
    def model_quantity(self) -> str | None:
        known = self.quantities - {"other"}
        return known.pop() if len(known) == 1 else None


def run(job: Job[VerificationSpec]) -> None:
    job.progress(0.0, "Reading the files")
    inputs = _Inputs(job, job.spec.as_seasonal_inputs(), job.notices)
    files = job.files(*(reference for references in job.spec.systems.values() for reference in references))
    issued = [forecast for file in files if (forecast := read_issued(file)) is not None]
    if issued and (len(issued) < len(files) or any(getattr(job.spec, name) for name in _SET_BY_THE_FILE)):
        raise InputError(
            f"{issued[0].attrs['file_name']} is Tercile's own forecast, and settles its sources, period and climate. "
            "Give it with --forecast, with no forecasts from elsewhere and no options for those."
        )
    regional = False
    for number, (label, datasets) in enumerate(_own(issued, inputs) if issued else _foreign(job, inputs)):
        part = job.part(label if number else "")
        for name, dataset in datasets.items():
            part.save(name, dataset)
        # The periods of weekly forecasts share the main part's file.
        regional = "region" in datasets["hindcast.nc"].dims if "hindcast.nc" in datasets else regional
        if regional and job.spec.regions and isinstance(inputs.places, RegionPlaces):
            part.save_bytes("work/regions.geojson", as_geojson(inputs.places.regions))


def _own(issued: list[xr.Dataset], inputs: _Inputs) -> _Parts:
    inputs.quantities |= {forecast.attrs["quantity"] for forecast in issued}
    if len(kinds := {forecast.attrs.get("periods", "seasons") for forecast in issued}) > 1:
        raise InputError(
            f"The forecasts are for {' and for '.join(sorted(kinds))}. Score each kind in a run of its own."
        )
    inputs.daily = weeks.is_weekly(issued[0].attrs)
    if inputs.daily:
        return pair_weeks(issued, inputs, inputs.notices)
    return ((period.name, datasets) for period, datasets in pair_issued(issued, inputs, inputs.notices))


def _foreign(job: Job[VerificationSpec], inputs: _Inputs) -> _Parts:
    files = {name: read_files(job.files(*references), job.notices) for name, references in job.spec.systems.items()}
    inputs.amounts = [array for amounts, *_ in files.values() for array in amounts]
    inputs.quantities |= {array.attrs["quantity"] for array in inputs.amounts}
    systems, usage = as_systems(files, inputs, job.notices), Usage()
    inputs.sources = [source for system in systems.values() for source in system.sources]
    planned = plan(inputs.spec, inputs.observed, inputs.sources, [], job.notices)
    for number, (period, required) in enumerate(planned):
        job.progress(number / len(planned), f"Pairing {period.season.name}")
        pairing = Pairing(job.spec, inputs, systems, period, job.notices)
        try:
            yield period.name, pairing.datasets()
            pairing.check(usage, main=not number)
        except InputError as error:
            if required:
                raise
            job.notices.add("period_left_out", f"{period.name.replace('_', ' start, ')} is left out. {error}")
    usage.tell(job)
