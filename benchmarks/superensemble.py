"""Ten million weights from 120 days, on the published system's grid, through the stage that a run uses."""

import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import xarray as xr

from benchmarks.harness import Row, compare, measure, resident_peak
from tercile_ingest.superensemble import stage as ingest
from tercile_mme.superensemble import stage as mme
from tercile_mme.superensemble.regression import Moments, least_squares
from tercile_shared.job import Job
from tercile_shared.records import Input
from tercile_shared.specs.superensemble import SuperensembleSpec
from tercile_shared.store import FolderStore
from tercile_shared.weather import PREPARED

LAT, LON = np.linspace(-66, 66, 142), np.arange(384) * 360 / 384
MODELS, DAYS, LEVELS, VARIABLES = 7, 120, 3, 9
WEIGHTS = LAT.size * LON.size * MODELS * LEVELS * VARIABLES


def _prepared_job(folder: Path, updates: list[float]) -> Job[SuperensembleSpec]:
    """One variable is read from files. The others share its prepared file, which spares 4 GB of disk."""
    random, store = np.random.default_rng(0), FolderStore(folder / "store", durable=False)
    times = np.datetime64("2024-01-01", "s") + np.arange(DAYS + 2).astype("m8[D]")
    axes = {"level": [500, 700, 850], "lat": LAT, "lon": LON}
    truth = 5 * random.standard_normal((times.size, LEVELS, LAT.size, LON.size), np.float32)
    inputs = {}
    for number in range(MODELS + 1):
        if number:
            values = np.roll(truth, -1, axis=0) + np.float32(number / 2) * random.standard_normal(
                truth.shape, np.float32
            )
            array = xr.DataArray(values[:, None], {"start": times, "lead": [1]} | axes)
            array["lead"].attrs["units"] = "days"
        else:
            array = xr.DataArray(truth, {"time": times} | axes)
        array.rename("u").assign_attrs(units="m/s").to_netcdf(folder / "input.nc")
        inputs[str(number)] = [Input(name=f"{number}.nc", sha256=store.put(folder / "input.nc"))]
        (folder / "input.nc").unlink()
    spec = SuperensembleSpec(observations=["0"], models={n: [n] for n in list(inputs)[1:]}, verify_last=0)
    job = Job(spec, inputs, store, folder, date.today(), progress=lambda fraction, _: updates.append(fraction))
    ingest.run(job)
    for number in range(1, VARIABLES):
        name = job.part(f"u{number}").prefix + PREPARED
        job.artifacts[name] = job.artifacts[PREPARED].model_copy(update={"name": name})
    return job


def _one_by_one(sample: np.ndarray) -> np.ndarray:
    anomalies = sample - sample.mean(axis=2, keepdims=True)
    return np.array([np.linalg.lstsq(place[:-1].T, place[-1], rcond=1e-6)[0] for place in anomalies])


def run() -> list[Row]:
    updates: list[float] = []
    with tempfile.TemporaryDirectory() as folder:
        job = _prepared_job(Path(folder), updates)
        peak = resident_peak()
        updates.clear()
        fit = measure(lambda: mme.run(job), repeats=1, warm_up=False)
        peak = max(peak, resident_peak())
        weights = job.part("u1").load("weights.nc")
    assert int(weights["weight"].sel(source="superensemble").count()) * VARIABLES == WEIGHTS
    assert (weights["training_size"] == DAYS).all()
    sample = np.random.default_rng(0).standard_normal((5000, MODELS + 1, DAYS))
    ours, theirs = measure(lambda: least_squares(Moments.of(sample))), measure(lambda: _one_by_one(sample), repeats=2)
    np.testing.assert_allclose(ours.result, theirs.result, atol=1e-9)
    work = f"{WEIGHTS / 1e6:.1f} million weights for each of four methods, from {DAYS} days"
    note = f"The whole process's peak; {len(updates)} reports of progress"
    return [
        Row(work, "", peak / 1e9, 4, at_most=True, unit=" GB", our_seconds=fit.seconds, our_bytes=peak, note=note),
        compare("Superensemble weights at 5,000 places", "numpy.linalg.lstsq in a loop", ours, theirs, 1),
    ]
