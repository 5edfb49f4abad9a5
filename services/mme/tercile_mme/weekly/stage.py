"""The mme service's stage of a weekly run: `hindcast.nc` and `forecast.nc`, each with all the periods."""

import numpy as np
import xarray as xr

from tercile_mme.weekly.results import Results, countable
from tercile_shared import oscillation, weeks
from tercile_shared.climate import MIN_YEARS
from tercile_shared.daily_record import DailyRecord
from tercile_shared.errors import InputError
from tercile_shared.forecast.stored import MEMBERS, with_periods
from tercile_shared.job import Job
from tercile_shared.kernels import Array
from tercile_shared.netcdf import read_netcdf
from tercile_shared.notices import Notices, listed
from tercile_shared.specs.weekly import WeeklySpec


def run(job: Job[WeeklySpec]) -> None:
    record, parts = job.load(weeks.OBSERVED), [job.part(name) for name in job.parts()]
    record.attrs.pop("tercile_provenance")
    first = read_netcdf(job.path(weeks.PREPARED), lambda whole: whole.drop_vars("members"))
    sources, cases = _sources(job.spec, first, job.notices), _observed_starts(DailyRecord.stored_in(record), first)
    hindcasts, forecasts = [], []
    for number, part in enumerate(parts):
        results = Results(record, part.load(weeks.PREPARED), job.spec, sources)
        job.progress(number / len(parts), f"Calibrating {results.prepared.attrs['period']}")
        forecasts.append(results.forecast())
        hindcast, members = results.hindcast(cases)
        hindcasts.append(hindcast)
        if members:
            part.save(MEMBERS, members)
        if not number:
            _check(results, forecasts[0], job.notices)
        del results, members
    job.save("forecast.nc", with_periods(forecasts))
    hindcast = with_periods(hindcasts)
    job.save("hindcast.nc", hindcast.assign(_mjo_phases(record, hindcast["start"], job.notices)))


def _sources(spec: WeeklySpec, prepared: xr.Dataset, notices: Notices) -> dict[str, str]:
    """Each of several models is a source too, calibrated by itself with `elr`."""
    models, counted = prepared["model"].to_numpy(), countable(prepared)
    sources = dict.fromkeys(map(str, spec.methods), "method")
    if "count" in sources and not counted.all():
        others = listed(models[~counted].tolist())
        lack = f"count needs members in the observations' units, and there are none for {others}"
        if not counted.any() and len(sources) == 1:
            raise InputError(f"{lack}. Use --method best or elr.")
        notices.add("not_counted", f"{lack}, so {'it counts the rest' if counted.any() else 'it is left out'}.", "info")
        sources = {name: kind for name, kind in sources.items() if counted.any() or name != "count"}
    return sources | dict.fromkeys(models.tolist() if len(models) > 1 else [], "model")


def _observed_starts(record: DailyRecord, prepared: xr.Dataset) -> Array:
    """The cases that begin within the observations."""
    held, first = record.first[np.isfinite(record.values).any(axis=1)], prepared["first_day"].to_numpy()
    return np.flatnonzero((first >= held[0]) & (first <= held[-1]))


def _check(results: Results, forecast: xr.Dataset, notices: Notices) -> None:
    years, base_period = results.observed.years[results.case], results.spec.base_period
    enough = results.observed.enough[results.case]
    if not enough.any():
        within = (
            f"of --base-period {base_period[0]},{base_period[1]}" if base_period and years.max() >= MIN_YEARS else ""
        )
        raise InputError(
            f"No place has observations of this time of year in {MIN_YEARS} of the years "
            f"{within or 'of the reforecasts'}. Give a longer record."
        )
    if (short := (years > 0) & ~enough).any():
        dim = str(results.places.dims[0])
        where = f"{short.sum()} grid cells" if dim == "lat" else listed(results.places.coordinate(dim)[short].tolist())
        notices.add("too_few_years", f"{where}: no forecast, having under {MIN_YEARS} years at this time of year.")
    sizes = results.methods.ensembles.sizes
    for model, own, issued in zip(forecast["model"].to_numpy(), sizes.T, sizes[results.case], strict=True):
        if 0 < issued < (usual := int(np.median(own[own > 0]) if own.any() else 0)):
            notices.add(
                "few_members",
                f"{model}: the forecast has only {issued} of the {usual} members that its reforecasts have. best "
                "allows for that; elr and count do not, and the past skill is that of the full ensemble.",
            )


def _mjo_phases(record: xr.Dataset, starts: xr.DataArray, notices: Notices) -> dict[str, xr.Variable]:
    if "mjo" not in record:
        return {}
    index = oscillation.to_complex(record["mjo"].reindex(mjo_day=starts.to_numpy())).to_numpy()
    phase = np.where(abs(index) < 1, 0, oscillation.phase_number(index, "rmm"))
    if unknown := int(np.isnan(phase).sum()):
        notices.add("mjo_gaps", f"The MJO index has no value on {unknown} of {len(phase)} starts, which get no phase.")
    attrs = {"long_name": "phase of the MJO on the start day; 0 where its amplitude is under 1", "units": "1"}
    return {"mjo_phase": xr.Variable("start", phase.astype(np.float32), attrs)}
