"""The verify service's stage of a weekly run: `skill.nc`, with all the periods."""

import warnings

from tercile_shared.forecast.stored import MEMBERS, with_periods
from tercile_shared.job import Job
from tercile_shared.kernels import progress_within, using_scheduler
from tercile_shared.settings import load_settings
from tercile_shared.specs.verification import VerificationSpec
from tercile_shared.specs.weekly import WeeklySpec
from tercile_verify.seasonal.skill import Skill


def run(job: Job[WeeklySpec | VerificationSpec]) -> None:
    parts, scored = job.periods("hindcast.nc"), []
    with (
        using_scheduler(load_settings().dask_scheduler),
        warnings.catch_warnings(action="ignore", category=RuntimeWarning),
    ):
        for number, name in enumerate(parts):
            part, hindcast = job.part(name), job.load_period("hindcast.nc", name)
            asked = {"amount": job.spec.thresholds, "percentile": job.spec.percentiles}
            thresholds = {dim: [*own, *hindcast.indexes.get(dim, [])] for dim, own in asked.items()}
            skill = Skill(hindcast, part.load(MEMBERS) if part.has(MEMBERS) else None)
            scored.append(skill.dataset(thresholds, progress_within(job.progress, number, len(parts))))
            del skill, hindcast
    job.save("skill.nc", with_periods(scored))
