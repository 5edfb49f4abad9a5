"""Builders for small intraseasonal runs."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tercile_ingest.intraseasonal import stage as ingest
from tercile_mme.intraseasonal import stage as mme
from tercile_render.intraseasonal import stage as render
from tercile_shared.specs.intraseasonal import IntraseasonalSpec
from tercile_verify.intraseasonal import stage as verify
from tests.support.stages import run_stages


def _packed(path):
    return shutil.make_archive(path, "zip", path) if Path(path).is_dir() else path


def _paths(paths):
    return [_packed(str(path)) for path in (paths if isinstance(paths, list) else [paths])]


@pytest.fixture(scope="session")
def run(tmp_path_factory):
    """Run all four stages on paths, without figures unless asked."""

    def run(observations, models=None, figures=False, **fields):
        models = {name: _paths(paths) for name, paths in (models or {}).items()}
        spec = IntraseasonalSpec(observations=_paths(observations), models=models, figures=figures, **fields)
        return run_stages(spec, tmp_path_factory.mktemp("run"), ingest.run, mme.run, verify.run, render.run)

    return run


class RmmFiles:
    """An observed RMM index for 2010-2016 in BoM's text, and forecasts made from it as netCDF."""

    def __init__(self, folder):
        self.folder = folder
        days = pd.date_range("2010-01-01", "2016-12-31")
        values = np.random.default_rng(1).normal(size=(days.size, 2)).view(complex)[:, 0]
        for day in range(1, days.size):
            values[day] = 0.96 * np.exp(0.14j) * values[day - 1] + 0.28 * values[day]
        self.truth = pd.Series(values.round(4), days)
        self.observed = self.write_observed(self.truth)

    def write_observed(self, index, name="rmm.txt"):
        rows = [f"{d.year} {d.month} {d.day} {z.real:.4f} {z.imag:.4f} 1 {abs(z):.4f}" for d, z in index.items()]
        (self.folder / name).write_text("\n".join(["year, month, day, RMM1, RMM2, phase, amplitude.", *rows]))
        return self.folder / name

    def perfect(self, starts, leads):
        return np.array([self.truth.reindex(starts + pd.Timedelta(days=int(lead))) for lead in leads]).T

    def write_model(self, name, starts, leads, values):
        """One file for each component. `values` is (start, lead) or (start, lead, member)."""
        coords = {"S": starts, "L": ("L", np.array(leads, float), {"units": "days"})}
        paths = [self.folder / f"{name}_{number}.nc" for number in (1, 2)]
        for number, (path, part) in enumerate(zip(paths, (values.real, values.imag), strict=True), 1):
            xr.Dataset({f"RMM{number}": (("S", "L", "M")[: values.ndim], part)}, coords).to_netcdf(path)
        return paths


@pytest.fixture
def rmm(tmp_path):
    return RmmFiles(tmp_path)
