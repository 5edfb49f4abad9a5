"""The verify service's stage of a verification run: `skill.nc` for each start and target."""

from functools import partial

import numpy as np
import xarray as xr

from tercile_shared.forecast.stored import MEMBERS
from tercile_shared.job import Job
from tercile_shared.kernels import Array, progress_within, using_scheduler
from tercile_shared.settings import load_settings
from tercile_shared.specs.verification import VerificationSpec
from tercile_verify import scores
from tercile_verify.seasonal.sample import Sample
from tercile_verify.seasonal.skill import Skill
from tercile_verify.verification.hindsight import in_hindsight
from tercile_verify.weekly import stage as weekly


def run(job: Job[VerificationSpec]) -> None:
    if "parts" in job.artifacts["hindcast.nc"].facts:
        weekly.run(job)
        return
    parts = [job.part(name) for name in job.parts()]
    with using_scheduler(load_settings().dask_scheduler):
        for number, part in enumerate(parts):
            pairs, members = part.load("hindcast.nc"), part.load(MEMBERS) if part.has(MEMBERS) else None
            foreign = partial(in_hindsight, bias_removed=job.spec.remove_bias)
            skill = Skill(pairs, members, foreign if pairs.attrs["made_elsewhere"] else Sample.cross_validated)
            asked = {"amount": job.spec.thresholds, "percentile": job.spec.percentiles}
            thresholds = {
                dim: [*own, *pairs.coords.get(dim, xr.DataArray([])).to_numpy()] for dim, own in asked.items()
            }
            of_members = xr.Dataset() if members is None else _ensemble_scores(skill)
            dataset = skill.dataset(thresholds, progress_within(job.progress, number, len(parts)))
            part.save("skill.nc", dataset.assign(of_members))


def _ensemble_scores(skill: Skill) -> xr.Dataset:
    found: dict[str, dict[int, Array]] = {}
    for source in skill.stored.members:
        members = xr.DataArray(skill.stored[source].members, dims=("year", "member", "place"))
        for score, values in _of_members(members, skill).items():
            found.setdefault(score, {})[skill.sources.index(source)] = values.to_numpy()
    ranks = np.arange(1, max(map(len, found["rank_histogram"].values())) + 1)
    variables = {name: skill.variable(name, _for_every_source(values, skill)) for name, values in found.items()}
    return xr.Dataset(variables, {"rank": ("rank", ranks, {"long_name": "rank of the observation"})})


def _of_members(members: xr.DataArray, skill: Skill) -> dict[str, xr.DataArray]:
    observed = xr.DataArray(skill.truth.observed, dims=("year", "place"))
    weights = xr.DataArray(skill.truth.weight, dims="place")
    found = {"rank_histogram": scores.rank_histogram(members, observed, weights=weights)}
    for prefix, dim, weight in (("", "year", None), ("area_", None, weights)):
        found[f"{prefix}fair_crps"] = scores.crps(members, observed, dim=dim, weights=weight, fair=True)
        found[f"{prefix}spread"] = scores.spread(members, observed, dim=dim, weights=weight)
        found[f"{prefix}ensemble_rmse"] = scores.rmse(members.mean("member"), observed, dim=dim, weights=weight)
    return found


def _for_every_source(values: dict[int, Array], skill: Skill) -> Array:
    """NaN for sources without members, and for ranks past a source's last."""
    padded = np.full((len(skill.sources), *max(each.shape for each in values.values())), np.nan)
    for source, each in values.items():
        padded[source : source + 1].flat[: each.size] = each
    return padded
