"""Every netCDF file that says it follows CF 1.10 passes the compliance checker, and holds what it held without."""

import re
import tarfile
from datetime import date, timedelta

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

from tercile._cli import app
from tercile._demo import intraseasonal, perturbation
from tercile_shared.netcdf import read_netcdf, write_netcdf
from tests.compatibility.stored_workspace import FOLDER
from tests.ingest.builders import iri_model, observations, read, save
from tests.intraseasonal.test_bsiso_fields import DAYS, fields
from tests.superensemble.builders import grids, saved, table
from tests.support import small_run
from tests.support.cf import findings
from tests.support.gateway import Gateway
from tests.support.weekly import weekly_files


def faults(path, *, in_cf_order=True):
    """CF recommends other axes before the date. The released order has leads, stations and components after it."""
    with netCDF4.Dataset(path) as file:
        assert file.Conventions == "CF-1.10"
    return [text for text in findings(path) if in_cf_order or not re.match(r"§2\.4 .*recommended order", text)]


@pytest.fixture(scope="module")
def gateway(tmp_path_factory):
    gateway = Gateway(tmp_path_factory.mktemp("data"))
    yield gateway
    gateway.platform.close()


def downloaded(gateway, address, path, **params):
    path.write_bytes(gateway.admin.get(address, params=params).raise_for_status().content)
    return path


def on_a_grid(upload, folder):
    ids = {name: upload(path) for name, path in small_run.write_all(folder).items()}
    return small_run.spec(ids, methods=["best", "cca"], thresholds=[500, 400, 450], percentiles=[90, 10])


def in_regions(upload, folder):
    ids = {name: upload(path) for name, path in small_run.write_all(folder).items()}
    return small_run.spec(ids, regions=ids["regions"], index_boxes={"box": [103, 10, 106, 12]})


def at_stations(upload, folder):
    files = small_run.write_all(folder)
    rain = xr.load_dataarray(files["obs"]).isel(lat=0, lon=[0, 1]).to_dataframe().reset_index()
    files["obs"] = folder / "stations.csv"
    rain.assign(station=rain["lon"].map({103: "Kampot", 104: "កំពត"})).to_csv(files["obs"], index=False)
    return small_run.spec({name: upload(path) for name, path in files.items()})


def verification(upload, folder):
    files = small_run.write_all(folder)
    spec = {"kind": "verification", "observations": upload(files["obs"]), "forecasts": {"A": [upload(files["A"])]}}
    return spec | {"targets": ["OND"], "thresholds": [500, 400, 450]}


def weeks(upload, folder):
    observed, model = map(upload, weekly_files(folder, days=14))
    return {"kind": "weekly", "observations": observed, "models": {"A": [model]}, "thresholds": [20]}


def bsiso(upload, folder):
    fields(DAYS, intraseasonal.synthetic_patterns()).to_netcdf(folder / "fields.nc")
    for week in range(12):
        members = np.random.default_rng(week).normal(size=(3, 10, 2, 2)).view(complex)[..., 0]
        intraseasonal.write_forecast(folder / "CFS", "CFS", date(2020, 5, 15) + timedelta(weeks=week), members)
    forecasts = [upload(path) for path in sorted((folder / "CFS").iterdir())]
    return {"kind": "intraseasonal", "observations": [upload(folder / "fields.nc")], "models": {"CFS": forecasts}}


def daily_grids(upload, folder):
    observed, models = grids(name="rain", units="mm")
    ids = {name: [upload(folder / saved(folder, f"{name}.nc", array))] for name, array in models.items()}
    return {"kind": "superensemble", "observations": [upload(folder / saved(folder, "o.nc", observed))], "models": ids}


def daily_stations(upload, folder):
    return {"kind": "superensemble", "table": upload(folder / saved(folder, "table.csv", table()))}


def perturbed(upload, folder):
    perturbation.analysis().to_netcdf(folder / "analysis.nc")
    small = {"resolution": 10, "members": 2, "days": 1, "optimisation_hours": 6}
    return {"kind": "perturbation", "analysis": [upload(folder / "analysis.nc")], **small}


SEASONAL = {"forecast", "hindcast", "skill"}
RUNS = {
    on_a_grid: SEASONAL,
    in_regions: SEASONAL,
    at_stations: SEASONAL,
    verification: {"hindcast", "skill"},
    weeks: SEASONAL,
    bsiso: SEASONAL | {"observed", "eofs"},
    daily_grids: SEASONAL | {"weights"},
    daily_stations: SEASONAL | {"weights"},
    perturbed: {"forecast", "skill", "ensemble", "singular_vectors", "diagnostics"},
}


@pytest.mark.parametrize("build", RUNS, ids=lambda build: build.__name__)
def test_every_result_of_a_run_and_the_api_s_answer_comply(build, gateway, tmp_path):
    spec = build(gateway.upload, tmp_path) | {"figures": False}
    address = f"/v1/forecasts/{gateway.finish(spec)}"
    # APCC's files have APCC's layout, and make no claim to CF.
    urls = {
        file["name"]: file["url"]
        for file in gateway.get(f"{address}/files")["items"]
        if file["name"].endswith(".nc") and not file["name"].endswith("_SKILL.nc")
    }
    paths = [downloaded(gateway, url, tmp_path / f"result_{name}") for name, url in urls.items()]
    if "forecast.nc" in urls:
        paths.append(downloaded(gateway, address, tmp_path / "answer.nc", format="netcdf"))
    if build is in_regions:
        one = {"format": "netcdf", "region": small_run.REGIONS[0], "amount": [400, 450]}
        paths.append(downloaded(gateway, f"{address}/exceedance", tmp_path / "exceedance.nc", **one))

    assert set(urls) == {f"{name}.nc" for name in RUNS[build]}
    in_cf_order = spec["kind"] not in ("weekly", "intraseasonal", "superensemble")
    assert {path.name: found for path in paths if (found := faults(path, in_cf_order=in_cf_order))} == {}


def test_what_the_first_release_stored_is_served_in_compliance_and_unchanged(tmp_path):
    with tarfile.open(FOLDER / "synthetic-1.0.0.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    gateway, address = Gateway(tmp_path / "data"), "/v1/forecasts/outlook:1"
    stored = downloaded(gateway, f"{address}/files/hindcast.nc", tmp_path / "stored.nc")
    served = downloaded(gateway, f"{address}/data/hindcast", tmp_path / "served.nc", format="netcdf")

    assert any("title" in text for text in faults(stored))
    assert faults(served) == []
    xr.testing.assert_equal(read_netcdf(served), read_netcdf(stored))
    with netCDF4.Dataset(stored) as then, netCDF4.Dataset(served) as now:
        layouts = [{name: (v.dimensions, v.dtype) for name, v in file.variables.items()} for file in (then, now)]
    assert layouts[0] == layouts[1]


def flux():
    model = iri_model(lambda lead, **_: (2 + lead) / 86400, members=(1, 2), units="kg m-2 s-1")
    model["prec"].attrs["standard_name"] = "precipitation_flux"
    return model


def unnamed():
    grid = observations(lambda month, **_: 290 + month, units="K", name="t2m")
    grid["t2m"].attrs["standard_name"] = "unknown"
    return grid


def gauges():
    days = pd.date_range("2001-01-01", periods=24, freq="MS")
    rows = [{"Station": name, "Date": day.date(), "Rainfall": 10.0 * day.month} for name in "AB" for day in days]
    return pd.DataFrame(rows)


@pytest.mark.parametrize("build", [flux, unnamed, gauges], ids=lambda build: build.__name__)
def test_a_converted_file_complies_and_reads_as_its_source_did(build, tmp_path):
    source, out = saved(tmp_path, "in", build()), tmp_path / "out.nc"

    assert CliRunner().invoke(app, ["convert", source, str(out)]).exit_code == 0
    assert faults(out, in_cf_order=build is unnamed) == []
    xr.testing.assert_allclose(read(out), read(source))
    assert read(out).attrs["quantity"] == read(source).attrs["quantity"]


def test_gaps_stay_gaps_and_the_caller_s_dataset_is_not_changed(tmp_path):
    coords = {"station": ["A", "B"], "lat": ("station", [1, np.nan], {"units": "degrees_north"})}
    dataset = xr.Dataset({"rain": ("station", [np.nan, 2], {"units": "mm"})}, coords, {"Conventions": "CF-1.10"})
    before = dataset.copy(deep=True)
    write_netcdf(dataset, tmp_path / "a.nc")

    xr.testing.assert_identical(dataset, before)
    with netCDF4.Dataset(tmp_path / "a.nc") as file:
        assert (file["lat"][:].mask.tolist(), file["rain"][:].mask.tolist()) == ([False, True], [True, False])


def test_a_user_s_own_array_is_given_no_attributes(tmp_path):
    dataset = observations()
    write_netcdf(dataset, tmp_path / "a.nc")

    xr.testing.assert_identical(read_netcdf(tmp_path / "a.nc"), dataset)


def test_the_check_finds_a_fill_value_on_an_axis_and_an_axis_out_of_order(tmp_path):
    found = " ".join(findings(save(observations(lon=(102.0, 104, 103)), tmp_path / "a.nc")))

    assert "'lat' must not have the _FillValue" in found
    assert "lon is not strictly monotonic" in found
