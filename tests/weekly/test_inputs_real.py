"""ECMWF's reforecasts, Bangladesh's gauges and IRI's CPT weeks, against plain netCDF4 and pandas."""

import shutil

import netCDF4
import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import RegularGridInterpolator

from tests.weekly.inputs_builders import Prepared

pytestmark = pytest.mark.realdata


def at_stations(folder, real_data, models, **fields):
    stations = real_data / "stations"
    table = str(stations / "65 Years of Weather Data Bangladesh.csv")
    return Prepared(folder, models, stations / "raw_rainfall.csv", stations=table, **fields)


@pytest.fixture(scope="module")
def run(tmp_path_factory, real_data):
    folder = tmp_path_factory.mktemp("real")
    return at_stations(folder, real_data, shutil.make_archive(folder / "ecmwf", "tar", real_data / "weekly/ecmwf"))


def rows_of(run, period, start):
    part = run.periods[period]
    return part["members"].values[part["row_start"].values == run.starts.index(start)]


@pytest.mark.parametrize(("period", "steps"), [("week 1", (0, 1)), ("week 3", (2, 3)), ("weeks 3-4", (2, 4))])
def test_members_are_the_files_differences_at_the_stations(run, real_data, period, steps):
    found = []
    for kind in ("cf", "pf"):
        with netCDF4.Dataset(real_data / f"weekly/ecmwf/ECMWF_prec_2016-10-20_{kind}.nc") as file:
            totals = file["tp"][list(file["hdate"][:]).index(20071020)].reshape(5, -1, 35, 48)
            found += list(np.maximum(totals[steps[1]] - totals[steps[0]], 0).data)
            axes = file["latitude"][:].data.astype(float), file["longitude"][:].data.astype(float)
    points = np.column_stack([run.observed["lat"], run.observed["lon"]])
    expected = [RegularGridInterpolator(axes, field, bounds_error=False)(points) for field in found]
    np.testing.assert_allclose(rows_of(run, period, "2007-10-20"), expected, atol=0.01)
    assert len(run.starts) == 13 * 17 and run.periods[period].sizes["row"] == 13 * 17 * 11


def test_observed_weeks_are_the_tables_sums(run, real_data):
    table = pd.read_csv(real_data / "stations/raw_rainfall.csv").query("Year == 2007 and Month == 11")
    sums = table.set_index("Station")[[str(day) for day in range(10, 17)]].sum(axis=1, min_count=7)
    assert sums.max() > 100
    np.testing.assert_allclose(run.outcome("2007-11-10"), sums.reindex(run.observed["station"].values), atol=0.01)


def test_weekly_means_that_are_labelled_as_totals_are_doubted(run, tmp_path, real_data):
    """The file holds the mean of the 11 members in mm/day, for the week that ends at each step."""
    path = real_data / "weekly/ECMWF_prec_2016-11-03_weekly.nc"
    doubted = at_stations(tmp_path, real_data, path)
    assert "A:units=mm/day" in doubted.said["suspect_units"] and not doubted.first["model_units_match"].item()
    mended = at_stations(tmp_path, real_data, path, options={"units": "mm/day"})
    assert mended.first["model_units_match"].item() and mended.first["mean_only"].item()
    expected = rows_of(run, "week 2", "2007-11-03").mean(axis=0)
    np.testing.assert_allclose(rows_of(mended, "week 2", "2007-11-03")[0], expected, atol=0.02)


def test_cpt_weeks_of_anomalies(tmp_path, real_data):
    run = Prepared(tmp_path, real_data / "weekly/X.tsv", real_data / "weekly/Y.tsv")
    assert list(run.periods) == ["week 1"] and len(run.starts) == 60 and {"anomalies", "start_assumed"} <= set(run.said)
    assert run.outcome("1999-02-02", 6)[-2:] == pytest.approx([196.097, 227.668])
