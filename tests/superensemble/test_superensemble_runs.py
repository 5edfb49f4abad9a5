"""From files to scores."""

import json
from dataclasses import replace
from datetime import UTC, date, datetime

import numpy as np
import pytest
import xarray as xr

import tercile
from tercile._demo.superensemble import build
from tercile_gateway.catalogue import schedules
from tercile_ingest import providers
from tercile_ingest.meaning import reading
from tercile_ingest.superensemble import sources
from tercile_ingest.superensemble import stage as ingest
from tercile_render.superensemble import stage as render
from tercile_shared.errors import InputError
from tercile_shared.fetching import FetchRequest
from tercile_shared.notices import Notices
from tercile_shared.specs.perturbation import GRAVITY
from tercile_shared.weather import PREPARED, Prepared
from tests.ingest.builders import grib_message
from tests.ingest.test_downloads import server  # noqa: F401
from tests.superensemble.builders import grids, run, run_manual, said, saved, table
from tests.support.gateway import Gateway, ok

INGEST = {"stages": (ingest.run,)}


def prepared(job, part=""):
    return Prepared(job.part(part).path(PREPARED))


def test_scores_are_those_of_the_hindcasts_on_common_cases(tmp_path):
    observed, models = grids(name="rain", units="mm")
    observed[20, 0] = models["A"][22] = models["B"][24, :, 1] = np.nan
    job = run(tmp_path, observed, models, thresholds=[20])
    hindcast, skill = job.load("hindcast.nc"), job.load("skill.nc")
    common = hindcast.value.notnull().all("source") & hindcast.observed.notnull()
    over, area = ["start", "lat", "lon"], np.cos(np.radians(hindcast.lat)) * common
    rmse = np.sqrt(((hindcast.value - hindcast.observed) ** 2).weighted(area).mean(over))
    np.testing.assert_allclose(skill.rmse, rmse, rtol=1e-5)
    np.testing.assert_array_equal(skill.sample_size, common.sum(over))
    said_rain, rained = hindcast.value >= 20, hindcast.observed >= 20
    f, o, hits, total = ((area * events).sum(over) for events in (said_rain, rained, said_rain & rained, 1))
    np.testing.assert_allclose(skill.ets[..., 0].T, (hits - f * o / total) / (f + o - hits - f * o / total), rtol=1e-5)
    np.testing.assert_allclose(skill.frequency_bias[..., 0].T, f / o, rtol=1e-5)
    assert (skill.rmse_difference_interval.sel(source="C", bound="lower") > 0).all()
    assert (next(iter(skill)), skill.rmse.dims, skill.headline_source) == ("rmse", ("source", "lead"), "best")


def test_the_forecast_is_the_saved_weights_applied_to_the_latest_start(tmp_path):
    observed, models = grids()
    job = run(tmp_path, observed, models | {"C": models["C"][:-1]}, verify_last=0)
    forecast, weights = job.load("forecast.nc"), job.load("weights.nc")
    latest = forecast.value.sel(source=weights.model)
    rebuilt = weights.intercept + (weights.weight * latest.drop_vars("source")).sum("model")
    np.testing.assert_allclose(forecast.value.sel(source=weights.source), rebuilt, rtol=1e-5)
    np.testing.assert_allclose(latest.sel(model="A"), models["A"][-1], rtol=1e-6)
    # Day 1 from 30 January trains on starts to the 28th, whose day was over by then.
    assert (forecast.start_date, weights.training_size[:, 0, 0].values.tolist()) == ("2024-01-30", [28, 27])
    assert "2024-01-30 has no C" in said(job)


@pytest.mark.parametrize(("delay", "known"), [(None, "2024-01-24"), (0, "2024-01-25"), (72, "2024-01-22")])
def test_from_files_too_no_later_observation_reaches_a_forecast(tmp_path, delay, known):
    observed, models = grids(leads=(0, 2))

    def issued(values):
        job = run(tmp_path, values, models, observation_delay=delay, verify_last=6)
        return job.load("hindcast.nc").value.sel(start="2024-01-25", lead=2, source=["best", "superensemble"])

    expected, day = issued(observed), np.datetime64(known)
    assert issued(observed.where(observed.time <= day, 40)).equals(expected)
    assert (issued(observed.where(observed.time != day, 40)) != expected).all()


def test_as_of_is_the_run_that_could_have_been_made_that_day(tmp_path):
    observed, models = grids()
    then = run(tmp_path, observed[:22], {name: model[:22] for name, model in models.items()})
    now = run(tmp_path, observed, models, as_of="2024-01-22")
    for name in ("forecast.nc", "weights.nc", "skill.nc"):
        xr.testing.assert_equal(now.load(name), then.load(name))


def test_variables_levels_units_and_grids_are_matched(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "_CHUNK_VALUES", 500)
    observed, models = grids()
    levels = xr.DataArray([1500.0, 5500, 9000], {"level": [850, 500, 300]})
    analysis = xr.Dataset({"hgt": (observed + levels[:2]).assign_attrs(units="m"), "t2m": observed})
    model = models["A"]
    theirs = xr.Dataset({"z": ((model + levels) * GRAVITY).assign_attrs(units="m2 s-2"), "2t": model + 273.15})
    theirs["2t"].attrs["units"] = "K"
    finer = theirs.interp(lon=np.arange(100, 103.1, 0.5)).expand_dims(member=[1, 2])
    job = run(tmp_path, analysis, {"A": theirs.isel(lat=slice(None, None, -1)), "B": finer}, verify_last=3)
    assert job.parts() == ["", "t2m"]
    height, temperature = job.load("forecast.nc").value, job.part("t2m").load("forecast.nc").value
    np.testing.assert_allclose(height.sel(source="A", level=500), model[-1] + 5500, rtol=1e-6)
    np.testing.assert_allclose(temperature.sel(source="A"), model[-1], atol=1e-4)
    assert temperature.sel(source="B").notnull().all()
    assert job.load("skill.nc").rmse.dims == ("source", "lead", "level")
    assert "not observed at 300 hPa" in said(job)
    render.run(replace(job, spec=job.spec.model_copy(update={"figures": False})))
    assert "RMSE at each level" in job.path("report.html").read_text(encoding="utf-8")


def test_an_empty_column_is_noticed_and_the_other_models_are_combined(tmp_path):
    job = run(tmp_path, table=table().assign(C=None), verify_last=3)
    assert job.load("skill.nc").rmse[:, 0].dropna("source").source.values.tolist()[-2:] == ["A", "B"]
    assert "C is empty" in said(job)


def test_grids_are_read_at_stations_and_later_files_win(tmp_path):
    observed, models = grids()
    rows = observed.sel(lat=11, lon=101).to_dataframe().reset_index().assign(station="X", lon=101.5)
    revised = models["A"][-2:].where(models["A"].lead == 1) + 5
    data = prepared(run(tmp_path, rows.rename(columns={"time": "date"}), {"A": [models["A"], revised]}, **INGEST))
    between = models["A"].sel(lat=11, lon=[101, 102]).mean("lon")
    np.testing.assert_allclose(data.models(0, 0)[0, :, 0], between[:, 0] + ([0] * 28 + [5, 5]), rtol=1e-6)
    np.testing.assert_allclose(data.models(0, 1)[0, :, 0], between[:, 1], rtol=1e-6)
    np.testing.assert_allclose(data.observed(0, 1)[:-2, 0], rows.t2m[2:], rtol=1e-6)


def test_grib_totals_from_the_start_become_the_days_that_are_observed(tmp_path):
    totals = {12: 0.001, 24: 0.004, 48: 0.010, 72: 0.011}
    keys = {"edition": 2, "productDefinitionTemplateNumber": 8, "shortName": "tp", "dataDate": 20240101}
    grib = b"".join(grib_message(np.full((3, 4), total), **keys, stepRange=f"0-{end}") for end, total in totals.items())
    job = run(tmp_path, grids(name="rain", units="mm")[0], {"A": grib}, methods=["mean"])
    rain = job.load("forecast.nc").value.sel(source="mean")[:, 0, 0]
    assert rain.to_series().to_dict() == pytest.approx({0: 4, 1: 6, 2: 1}, rel=1e-4)


def test_downloads_from_ecmwf_and_gfs_run(tmp_path, server):  # noqa: F811
    for day in (1, 2, 3):
        stamp, field = f"2024010{day}", np.full((3, 4), 290.0 + day)
        ours, theirs = (grib_message(field + n, shortName="2t", dataDate=int(stamp), step=24) for n in (0, 2))
        ecmwf = f"data.ecmwf.int/forecasts/{stamp}/00z/ifs/0p25/oper/{stamp}000000-24h-oper-fc"
        gfs = f"noaa-gfs-bdp-pds.s3.amazonaws.com/gfs.{stamp}/00/atmos/gfs.t00z.pgrb2.0p25.f024"
        server.files |= {f"{ecmwf}.grib2": ours, gfs: theirs, f"{gfs}.idx": b"1:0:d=0:TMP:2 m above ground:x:"}
        server.files[f"{ecmwf}.index"] = json.dumps({"param": "2t", "_offset": 0, "_length": len(ours)}).encode()
    models = {}
    for name in ("ecmwf-open", "gfs"):
        request = FetchRequest(provider=f"{name}-temperature", dates=("2024-01-01", "2024-01-03"), leads=[1])
        models[name] = providers.fetch(request, tmp_path / "cache", Notices(), today=date(2024, 1, 3))
    job = run(tmp_path, grids()[0], models)
    forecast = job.load("forecast.nc")
    np.testing.assert_allclose(forecast.value.sel(source="mean"), 294 - 273.15, atol=1e-3)
    assert forecast.headline_source == "mean"
    assert "only the plain mean is given" in said(job)


def test_the_daily_schedule_adds_a_day_without_reading_the_earlier_files(tmp_path, monkeypatch):
    (observed, models), gateway = grids(), Gateway(tmp_path / "data")
    opened, variables = [], reading.variables

    def day(days):
        for name, values in {"obs": observed, **models}.items():
            saved(tmp_path, f"{name}{days.stop}.nc", values[days])
            gateway.upload(tmp_path / f"{name}{days.stop}.nc", series=name.lower())
        gateway.settle()
        opened.clear()
        schedules.tick(gateway.database, gateway.platform.settings, datetime(2024, 1, days.stop, 6, tzinfo=UTC))
        gateway.settle()
        latest = gateway.get(f"/v1/schedules/{plan['id']}/occurrences")["items"][0]
        return gateway.get(f"/v1/runs/{latest['run_id']}")

    try:
        monkeypatch.setattr(
            reading, "variables", lambda file, *rest: opened.append(file.name) or variables(file, *rest)
        )
        spec = {"kind": "superensemble", "observations": "series:obs", "figures": False}
        spec["models"] = {name: [f"series:{name.lower()}"] for name in models}
        body = {"name": "daily", "every": "day", "spec": spec, "first_period": "2024-01-24"}
        plan = ok(gateway.admin.post("/v1/schedules", json=body))
        assert day(slice(0, 24))["state"] == "successful"
        assert day(slice(24, 25))["state"] == "successful"
        assert sorted(opened) == ["A25.nc", "B25.nc", "C25.nc", "obs25.nc"]
    finally:
        gateway.platform.close()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda model: model.assign_coords(lon=model.lon - 60), "no t2m at the observations' places"),
        (lambda model: model.rename("rain").assign_attrs(units="mm"), "No variable is both observed and forecast"),
        (lambda model: model.assign_attrs(units="furlongs"), "furlongs in A and degC in obs"),
        (lambda model: model.isel(lead=0, drop=True).rename(start="time"), "not a forecast"),
    ],
)
def test_inputs_that_do_not_go_together_are_refused(tmp_path, change, message):
    observed, models = grids()
    with pytest.raises(InputError, match=message):
        run(tmp_path, observed, {"A": change(models["A"])}, **INGEST)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({}, "give a table"),
        ({"table": "t", "training": "fixed"}, "needs --train-until"),
        ({"table": "t", "lead": "x"}, "lead"),
    ],
)
def test_bad_options_are_refused(fields, message):
    with pytest.raises(InputError, match=message):
        tercile.superensemble(**fields)


def test_the_manuals_examples_run_and_draw(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    build(tmp_path, days=22)
    for name, model in (("ecmwf", "model_a"), ("gfs", "model_b")):
        (tmp_path / f"{model}.nc").rename(f"{name}.nc")
    saved(tmp_path, "stations.csv", table().rename(columns={"C": "<b>C</b>"}))
    rows = table(stations=["London"]).add_prefix("tmax_").rename(columns={"tmax_date": "date", "tmax_station": "city"})
    saved(tmp_path, "city.csv", rows.drop(columns="tmax_observation").assign(lead_days=1))
    saved(tmp_path, "actuals.csv", rows[["date"]].assign(temp_max_c=rows.tmax_observation))
    run_manual("superensemble.md", [], figures_in="rain")
    drawn = {path.stem for path in (tmp_path / "rain" / "figures").iterdir()}
    assert drawn >= {
        "forecast",
        "skill_by_lead",
        "rain_scores",
        "daily_skill",
        "forecast_over_analysis",
        "weights_best",
    }
    page = (tmp_path / "stations" / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;C" in page
    assert "<b>C" not in page


@pytest.mark.realdata
def test_known_errors_on_real_stations(real_data, tmp_path):
    job = run(tmp_path, table=real_data / "uwme" / "srft.csv", train_until="2004-01-31", complete_only=True)
    rmse = job.load("skill.nc").rmse[:, 0].to_series()
    found = [rmse.iloc[4:].min(), *rmse[["mean", "bias_removed_mean", "superensemble"]]]
    assert found == pytest.approx([3.071, 3.020, 2.578, 3.184], abs=5e-4)
    assert rmse["best"] < 2.55
    assert "130 of 969" in said(job)


@pytest.mark.realdata
def test_real_rainfall_and_ragged_city_forecasts(real_data, tmp_path):
    rain = run(tmp_path, table=real_data / "uwme" / "prcpDJdata.csv", lead="48h", options={"units": "0.01 inch"})
    bias = rain.load("skill.nc").frequency_bias.sel(lead=2, threshold=[0.2, 2, 5])
    assert (abs(bias.sel(source="best") - 1) < 0.12).all()
    folder = real_data / "multimodel-cities"
    city = run(
        tmp_path, folder / "seoul_historical_actuals.csv", table=folder / "seoul_daily_mm.csv", variables=["tmax"]
    )
    rmse = city.load("skill.nc").rmse
    assert rmse.lead.values.tolist() == list(range(8))
    assert (rmse.sel(source="best") < rmse.sel(source="gfs")).all()
