"""How the seasonal methods and scores grow with the job, up to a global 1-degree grid with every method."""

import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from pathlib import Path
from typing import get_args

import numpy as np

from benchmarks.harness import Measurement, Row, measure, resident_peak
from tercile_mme.seasonal import stage as mme
from tercile_shared.job import Job
from tercile_shared.specs.seasonal import Method, SeasonalSpec
from tercile_shared.store import FolderStore
from tercile_verify.seasonal import stage as verify
from tests.support.prepared import prepared, with_index

SKILL = (0.6, 0.5, 0.5, 0.4, 0.3, 0.2, 0.1)
MEMBERS = 10
_FIELD_SIDE = 40


def _job(folder: Path, shape: tuple[int, int], methods: list[str], members: int = 0) -> Job[SeasonalSpec]:
    """A run whose data is prepared: 30 years of 7 models, with a value at every cell."""
    data = with_index(prepared(years=30, shape=shape, skill=SKILL, members=members))
    data = data.assign_coords(lat=np.arange(shape[0]) - (shape[0] - 1) / 2, lon=np.arange(shape[1], dtype=float))
    data = data.isel(field_lat=slice(_FIELD_SIDE), field_lon=slice(_FIELD_SIDE))
    spec = SeasonalSpec.model_validate({"observations": "o", "models": {"A": ["a"]}, "methods": methods})
    job = Job(spec, {}, FolderStore(folder / "store", durable=False), folder, date(2026, 1, 1))
    job.save("work/prepared.nc", data.assign(members=data["members"].astype("f4")) if members else data)
    return job


def _stages(job: Job[SeasonalSpec]) -> None:
    mme.run(job)
    verify.run(job)


def _in_a_new_process(folder: Path, spec: SeasonalSpec, artifacts: dict) -> Measurement[None]:
    job = Job(spec, {}, FolderStore(folder / "store", durable=False), folder, date(2026, 1, 1), artifacts)
    return Measurement(measure(lambda: _stages(job), repeats=1, warm_up=False).seconds, resident_peak(), None)


def _growth(folder: Path) -> list[Row]:
    usual, large = (
        measure(lambda job=job: _stages(job), repeats=repeats, warm_up=repeats > 1)
        for shape, repeats in (((40, 40), 2), ((100, 160), 1))
        for job in [_job(folder, shape, ["best", "smm", "wam", "pcr"])]
    )
    work, against = "of combining and scoring 16,000 cells", "1,600 cells"
    times = {"our_seconds": large.seconds, "their_seconds": usual.seconds}
    sizes = {"our_bytes": large.peak_bytes, "their_bytes": usual.peak_bytes}
    return [
        Row(f"Time {work}", against, large.seconds / usual.seconds, 10, at_most=True, **times),
        Row(f"Memory {work}", against, large.peak_bytes / usual.peak_bytes, 10, at_most=True, **sizes),
    ]


def _whole_globe(folder: Path) -> Row:
    job = _job(folder, (181, 360), list(get_args(Method)), MEMBERS)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        found = pool.submit(_in_a_new_process, folder, job.spec, job.artifacts).result()
    work = f"Peak memory of combining and scoring 181x360 cells: {len(job.spec.methods)} methods, 7 models of {MEMBERS}"
    return Row(f"{work} members", "", found.peak_bytes / 1e9, 4, at_most=True, unit=" GB", our_seconds=found.seconds)


def run() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        return [*_growth(Path(folder)), _whole_globe(Path(folder))]
