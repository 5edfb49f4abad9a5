"""Small daily forecasts, and ways to run them."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from tercile_ingest.superensemble import stage as ingest
from tercile_mme.superensemble import stage as mme
from tercile_shared.specs.superensemble import SuperensembleSpec
from tercile_verify.superensemble import stage as verify
from tests.support.manual import run_commands
from tests.support.stages import run_stages

ALL_STAGES = (ingest.run, mme.run, verify.run)
LAT, LON = [10.0, 11, 12], [100.0, 101, 102, 103]
ERRORS = {"A": 0.5, "B": 1.0, "C": 2.0}


def said(job):
    return " ".join(notice.message for notice in job.notices)


def grids(days=30, leads=(1, 2), name="t2m", units="degC"):
    """Observations, and three models' forecasts with biases of 1, 2 and 3."""
    random, times = np.random.default_rng(0), pd.date_range("2024-01-01", periods=days + max(leads))
    coords = {"time": times, "lat": LAT, "lon": LON}
    truth = xr.DataArray(20 + 3 * random.standard_normal((times.size, 3, 4)), coords, attrs={"units": units}, name=name)
    coming = truth.values[np.arange(days)[:, None] + leads]
    axes = {"start": times[:days], "lead": xr.Variable("lead", list(leads), {"units": "days"}), "lat": LAT, "lon": LON}
    models = {
        model: xr.DataArray(
            coming + bias + error * random.standard_normal(coming.shape), axes, tuple(axes), name, truth.attrs
        )
        for bias, (model, error) in enumerate(ERRORS.items(), 1)
    }
    return truth[:days], models


def table(days=30, stations=("Hué", "Vinh")):
    random, rows = np.random.default_rng(0), days * len(stations)
    frame = pd.MultiIndex.from_product([pd.date_range("2024-01-10", periods=days), stations]).to_frame(
        False, ["date", "station"]
    )
    frame["observation"] = (20 + 3 * random.standard_normal(rows)).round(1)
    for model, error in ERRORS.items():
        frame[model] = (frame["observation"] + 1 + error * random.standard_normal(rows)).round(1)
    return frame


def saved(folder, name, content):
    """The path of a file that holds text, bytes, a table or arrays."""
    path = folder / name
    if isinstance(content, Path):
        return str(content)
    if isinstance(content, pd.DataFrame):
        content = content.to_csv(index=False)
    if isinstance(content, str | bytes):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    else:
        content.to_netcdf(path)
    return str(path)


def run(folder, observed=None, models=None, *, table=None, stages=ALL_STAGES, options=None, **fields):
    def files(name, given):
        listed = given if isinstance(given, list) else [] if given is None else [given]
        return [saved(folder, f"{name}{number or ''}", content) for number, content in enumerate(listed)]

    spec = SuperensembleSpec(
        observations=files("obs", observed),
        models={name: files(name, given) for name, given in (models or {}).items()},
        table=files("table", table),
        **fields,
    )
    return run_stages(spec, folder, *stages, options=dict.fromkeys(spec.table, options or {}))


def run_manual(page, more_words, *, figures_in):
    """Run a page's commands in the current folder. Only the one that writes to `figures_in` draws."""
    run_commands(page, lambda words: more_words + ["--no-figures"] * (figures_in not in words))
