"""Whole runs, on coarse grids."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import tercile
from tercile._demo.perturbation import analysis
from tercile_ingest.meaning import reading
from tercile_ingest.perturbation import stage as ingest
from tercile_mme.perturbation import stage as mme
from tercile_shared.errors import InputError, RunDismissed
from tercile_shared.flow import START
from tercile_shared.specs.perturbation import GRAVITY, PerturbationSpec
from tercile_verify.perturbation import stage as verify
from tests.superensemble.builders import run_manual, said
from tests.support.stages import run_stages

SMALL = {"resolution": 5, "members": 4, "days": 2, "optimisation_hours": 6}


def run(folder, *datasets, stages=(ingest.run,), **fields):
    paths = [str(folder / f"{number}.nc") for number in range(len(datasets))]
    for dataset, path in zip(datasets, paths, strict=True):
        dataset.to_netcdf(path)
    return run_stages(PerturbationSpec(analysis=paths, **SMALL | fields), folder, *stages)


def test_members_are_the_control_plus_and_minus_each_vector(tmp_path):
    job = run(tmp_path, analysis(), stages=(ingest.run, mme.run, verify.run), reference="start", wind_range=(0, 9))
    ensemble, vectors, found = (job.load(f"{name}.nc") for name in ("ensemble", "singular_vectors", "diagnostics"))
    nudges = (ensemble - ensemble.sel(member=0)).isel(lead=0)
    np.testing.assert_allclose(nudges.u.sel(member=[1, 3]), 1.05 * vectors.u, atol=1e-5)
    np.testing.assert_allclose(nudges.u.sel(member=[2, 4]), -1.05 * vectors.u, atol=1e-5)
    np.testing.assert_allclose(np.hypot(nudges.u, nudges.v).max(["lat", "lon"]), [0, *[1.05] * 4], atol=1e-5)
    members = ensemble.drop_sel(member=0).astype(float)
    np.testing.assert_allclose(found.v_spread, members.v.std("member", ddof=1), atol=1e-6)
    change = ensemble.u[1:] - ensemble.u[0, 0]
    np.testing.assert_allclose(found.u_probability, 100 * ((change >= 0) & (change <= 9)).mean("member"))
    truth = analysis().sel(level=850, lat=slice(-40, 60)).zg.astype(float)
    error = np.sqrt(((truth[1:3] - truth[0]) ** 2).weighted(np.cos(np.radians(truth.lat))).mean(["lat", "lon"]))
    np.testing.assert_allclose(job.load("skill.nc").rmse.sel(source="persistence"), error, rtol=1e-5)
    assert found.monsoon_state.sel(lead=0, state=["active", "both"]).sum() == 100


def test_the_manuals_examples_compare_starts_in_one_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, variable in (("hgt", "zg"), ("uwnd", "ua"), ("vwnd", "va")):
        analysis()[variable].rename(name).to_netcdf(f"{name}.nc")
    analysis(20, days=1).sel(level=[850]).to_netcdf("ssp585.nc")
    run_manual("perturbation.md", ["--resolution", "10", "--members", "2", "--days", "1"], figures_in="compared")
    page = (tmp_path / "compared" / "report.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("sensitivity tool", "The starts compared", "SSP585", "not supplied"))
    drawn = {path.stem for path in (tmp_path / "compared" / "figures").iterdir()}
    assert drawn >= {"singular_vectors", "mean_wind_spread", "circular_variance", "probabilities", "relative_skill"}


def test_a_climate_models_file_gives_the_same_start(tmp_path):
    plain = analysis(days=2)
    odd = plain.rename(level="plev").isel(lat=slice(None, None, -1)).transpose("time", "plev", "lon", "lat")
    odd["zg"] = (odd.zg * GRAVITY).assign_attrs(units="m**2 s**-2")
    odd = odd.assign_coords(
        plev=("plev", [85000, 20000], {"units": "Pa"}),
        time=("time", [0.5, 1.5], {"units": "days since 2090-07-01", "calendar": "360_day"}),
        lon=(odd.lon + 180) % 360 - 180,
    )
    expected = run(tmp_path, plain).load(START)
    found = run(tmp_path, odd).load(START)
    np.testing.assert_allclose(found.state, expected.state, atol=1e-3)
    assert found.start_date == "2090-07-01"
    assert found.analysis.notnull().all(["field", "lat", "lon"]).values.tolist() == [True, True, False]


def test_points_under_mountains_are_filled_for_the_model_and_not_verified(tmp_path):
    whole = analysis()
    job = run(tmp_path, whole.where((abs(whole.lat - 32) > 6) | (abs(whole.lon - 90) > 12)))
    start = job.load(START)
    assert "filled" in said(job)
    assert np.abs(start.state[2] - whole.zg[0, 0].sel(lat=start.lat, lon=start.lon)).max() < 40
    assert start.state.notnull().all()
    assert start.own_analysis.isnull().any()


@pytest.mark.parametrize(
    ("change", "fields", "message"),
    [
        (lambda data: data.drop_vars("va"), {}, "no northward wind"),
        (lambda data: data.sel(lon=slice(60, 140)), {}, "needs every longitude"),
        (lambda data: data.sel(lat=slice(-20, 40)), {}, "needs every longitude, from -40"),
        (lambda data: data.sel(level=[200]), {}, "850 hPa"),
        (lambda data: data.sel(level=200, drop=True), {}, "not those of 850 hPa"),
        (lambda data: data.assign(ua=data.ua.assign_attrs(units="kg")), {}, "not m/s"),
        (lambda data: data, {"start": "2020-01-01"}, "runs from 2024-07-01 to 2024-07-05"),
        (lambda data: data, {"box": (91, 1, 93, 3)}, "holds 0 points"),
        (lambda data: data.isel(time=[0]), {"reference": "analysis"}, "no later day"),
        (lambda data: data.assign(zg=data.zg + 500), {"time_step": 1800}, "unstable for this start"),
    ],
)
def test_a_start_that_cannot_run_is_refused_in_ingest(tmp_path, change, fields, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, change(analysis()), **fields)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"time_step": 600}, "600 s is unstable"),
        ({"time_step": 70}, "divide an hour"),
        ({"members": 5}, "multiple of 2"),
        ({"resolution": 7}, "divide 360"),
        ({"box": (85, 20, 110, -5)}, "west, south, east, north"),
    ],
)
def test_bad_options_are_refused_before_any_file_is_read(fields, message):
    with pytest.raises(InputError, match=message):
        tercile.perturb("absent.nc", **fields)


def test_a_run_reports_progress_and_stops_when_dismissed(tmp_path):
    job, seen = run(tmp_path, analysis()), []
    mme.run(replace(job, progress=lambda fraction, _: seen.append(fraction), artifacts=dict(job.artifacts)))
    assert len(seen) > 48
    assert seen == sorted(seen)
    assert seen[-1] == 1

    def dismiss(*_):
        raise RunDismissed

    with pytest.raises(RunDismissed):
        mme.run(replace(job, progress=dismiss))
    assert not job.has("singular_vectors.nc")


def test_a_new_day_starts_from_the_latest_analysis_and_reads_only_its_file(tmp_path, monkeypatch):
    days = [analysis().isel(time=[day]) for day in range(4)]
    earlier, opened, variables = run(tmp_path, *days[:2], as_of="2024-07-02"), [], reading.variables
    later = run(tmp_path, *days[:3], as_of="2024-07-03", stages=())
    monkeypatch.setattr(reading, "variables", lambda file, *rest: opened.append(file.name) or variables(file, *rest))
    ingest.run(replace(later, cache=earlier.cache, inputs=dict(later.inputs) | dict(earlier.inputs)))
    assert (opened, later.load(START).start_date) == (["2.nc"], "2024-07-03")
    caught_up = run(tmp_path, *days, as_of="2024-07-03").load(START)
    xr.testing.assert_equal(caught_up, later.load(START))


@pytest.mark.realdata
def test_real_analyses_run_and_persistence_has_its_known_errors(real_data, tmp_path):
    folder, stages = real_data / "analysis-850", (ingest.run, mme.run, verify.run)
    files = [str(path) for path in folder.glob("*_2022_day5.nc")]
    skill = run_stages(PerturbationSpec(analysis=files, **SMALL | {"days": 4}), tmp_path, *stages).load("skill.nc")
    np.testing.assert_allclose(skill.rmse.sel(source="persistence"), [31.0, 49.4, 54.5, 58.5], atol=0.06)
    np.testing.assert_allclose(skill.u_rmse.sel(source="persistence"), [3.7, 5.5, 6.4, 6.8], atol=0.06)
    assert (skill.rmse.sel(source="ensemble_mean") < 1.4 * skill.rmse.sel(source="persistence")).all()
    era5 = run_stages(PerturbationSpec(analysis=[str(next(folder.glob("era5*")))], **SMALL), tmp_path, *stages)
    assert 1400 < era5.load("forecast.nc").height.mean() < 1550
    assert not era5.has("skill.nc")
