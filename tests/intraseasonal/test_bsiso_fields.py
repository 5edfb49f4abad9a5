"""The index computed from OLR and wind."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tercile._demo.intraseasonal import synthetic_patterns, write_eofs, write_observed
from tercile_ingest.intraseasonal import bsiso
from tercile_ingest.meaning.oscillations import LATITUDES, LONGITUDES
from tercile_shared.errors import InputError

DAYS = pd.date_range("2018-01-01", "2020-07-31")
PC_SD = np.array(bsiso.PUBLISHED_PC_SD)
SCALES = {"olr_sd": 30.0, "wind_sd": 4.0}
GRID = {"lat": LATITUDES, "lon": LONGITUDES}


def known_pcs(days):
    """Waves that fit 120 days exactly, so that the running mean takes nothing from them."""
    t = (days - DAYS[0]).days.values[:, None]
    return 2**0.5 * np.sin(2 * np.pi * t / np.array([40, 40, 15, 15]) + np.array([0, -0.5, 0.3, -0.2]) * np.pi)


def fields(days, patterns, pcs=None):
    """Known PCs on top of an annual cycle."""
    anomaly = np.einsum("tk,kfyx->ftyx", (known_pcs(days) if pcs is None else pcs) * PC_SD, patterns)
    season = 2 * np.pi * ((days.day_of_year - 1) / (365 + days.is_leap_year)).values[:, None, None]
    olr = 240 + 25 * np.cos(season) * np.linspace(0, 1, 49) + 6 * np.sin(3 * season) + 30 * anomaly[0]
    wind = 2 - 5 * np.sin(2 * season) + 4 * anomaly[1]
    dims = ("time", "lat", "lon")
    variables = {"olr": (dims, olr, {"units": "W/m^2"}), "uwnd": (dims, wind, {"units": "m/s"})}
    return xr.Dataset(variables, {"time": days, **GRID}).astype("float32")


def as_forecast(members, start):
    joined = xr.concat(members, "member")
    leads = ("lead", (joined.time.to_index() - pd.Timestamp(start)).days, {"units": "days"})
    return joined.rename(time="lead").assign_coords(lead=leads).expand_dims(start=[pd.Timestamp(start)])


def pcs_of(values):
    return values.transpose(..., "mode", "component").values.reshape(*values.isel(mode=0, component=0).shape, 4)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fields")
    write_eofs(folder / "eofs", synthetic_patterns())
    fields(DAYS, synthetic_patterns()).to_netcdf(folder / "both.nc")
    return folder


def assert_known(job):
    """Two base years let a little of the waves into the annual cycle. Allowing for that, the match is exact."""
    found, known = pcs_of(job.load("observed.nc").value.reindex(time=DAYS))[119:], known_pcs(DAYS)
    np.testing.assert_allclose(found, known[119:], atol=0.1)
    season = 2 * np.pi * ((DAYS.day_of_year - 1) / (365 + DAYS.is_leap_year)).values
    waves = np.column_stack([season**0, *(f(n * season) for n in (1, 2, 3) for f in (np.cos, np.sin))])
    left = pd.DataFrame(known - waves @ np.linalg.lstsq(waves[:730], known[:730])[0])
    np.testing.assert_allclose(found, (left - left.rolling(120).mean())[119:], atol=0.002)


def test_fields_built_from_known_pcs_give_them_back(run, files):
    job = run(files / "both.nc", eofs=str(files / "eofs"), **SCALES)
    assert_known(job)
    assert job.load("observed.nc").last_observed == "2020-07-31"


def test_providers_layouts_give_the_same_index(run, files, tmp_path):
    both = xr.load_dataset(files / "both.nc").sortby("lat", ascending=False)
    noon = both.olr.assign_coords(time=both.time + np.timedelta64(12, "h"))
    (-noon).rename("mtnlwrf").to_netcdf(tmp_path / "olr.nc")
    wind = xr.concat([both.uwnd, -both.uwnd], pd.Index([850.0, 200.0], name="level"))
    for year, part in wind.groupby("time.year"):
        part.to_netcdf(tmp_path / f"uwnd.{year}.nc")
    job = run(sorted(tmp_path.glob("*.nc")), eofs=str(files / "eofs"), **SCALES)
    assert_known(job)
    assert "olr_sign" in [notice.code for notice in job.notices]


def test_computed_eofs_and_deviations_give_a_unit_index_that_turns_the_right_way(run, files):
    job = run(files / "both.nc")
    index = job.load("observed.nc").isel(time=slice(30, None))
    np.testing.assert_allclose(pcs_of(index.value).std(axis=0), 1, atol=0.05)
    steps = index.phase.sel(mode="bsiso1").diff("time") % 8
    assert set(np.unique(steps)) == {0, 1}
    per_cell = 30 * np.sqrt(np.einsum("k,kyx->yx", PC_SD**2, synthetic_patterns()[:, 0] ** 2))
    expected = np.average(per_cell.mean(axis=1), weights=np.cos(np.radians(LATITUDES)))
    assert job.load("eofs.nc").olr_sd == pytest.approx(expected, rel=0.03)


def test_the_running_mean_equals_a_plain_loop_and_needs_100_days():
    values = np.random.default_rng(0).normal(size=(300, 1))
    values[150:165] = np.nan
    expected = [values[day] - np.nanmean(values[max(0, day - 119) : day + 1]) for day in range(99, 300)]
    result = bsiso.without_recent_mean(values)
    np.testing.assert_allclose(result[99:], expected)
    assert np.isnan(result[:99]).all()


def test_a_member_s_window_is_the_observations_and_then_its_own_days(run, files, tmp_path):
    days = pd.date_range("2020-07-02", periods=20)
    exact = fields(days, synthetic_patterns())
    shifted = fields(days, synthetic_patterns(), known_pcs(days) + np.array([1, 0, 0, 0]))
    forecast = as_forecast([exact, shifted], "2020-07-01")
    for name in forecast:
        forecast[name].to_netcdf(tmp_path / f"{name}.nc")
    job = run(files / "both.nc", {"A": sorted(tmp_path.glob("*.nc"))}, eofs=str(files / "eofs"), **SCALES)
    result = job.load("forecast.nc")
    members = pcs_of(result.member_value.sel(model="A"))
    np.testing.assert_allclose(members[0], pcs_of(result.observed.sel(time=days)), atol=1e-4)
    np.testing.assert_allclose(members[1, :, 0] - members[0, :, 0], 1 - np.arange(1, 21) / 120, atol=2e-3)
    # These fields hold nothing but the four patterns, so both ways to a map agree.
    assert result.olr_from_fields.to_series().to_dict() == {"best": 0, "mean": 0, "A": 1}
    maps = result.olr_anomaly
    assert maps.sizes["pentad"] == 4 and abs(maps).max() > 10
    np.testing.assert_allclose(maps.sel(source="A"), maps.sel(source="mean"), atol=0.1)


def test_an_index_without_patterns_gets_them_by_regression(run, files, tmp_path):
    write_observed(tmp_path / "index", DAYS[0].date(), np.ascontiguousarray(known_pcs(DAYS)).view(complex))
    xr.load_dataset(files / "both.nc").olr.to_netcdf(tmp_path / "olr.nc")
    coords = {"start": [DAYS[-1]], "lead": ("lead", np.arange(20), {"units": "days"})}
    pcs = {f"PC{n}": (("start", "lead"), np.full((1, 20), float(n == 3))) for n in range(1, 5)}
    xr.Dataset(pcs, coords).to_netcdf(tmp_path / "model.nc")
    job = run([tmp_path / "index", tmp_path / "olr.nc"], {"A": tmp_path / "model.nc"})
    pattern = job.load("forecast.nc").olr_anomaly.sel(source="A", pentad=2)
    np.testing.assert_allclose(pattern, 30 * PC_SD[2] * synthetic_patterns()[2, 0], atol=0.5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda both: both[["olr"]], "only olr"),
        (lambda both: both.isel(time=slice(200)), "needs a year"),
        (lambda both: both.assign(olr=both.olr * 3600), "W/m2, not accumulated"),
        (lambda both: both.assign(uwnd=both.uwnd.expand_dims(level=[200.0])), "at 200 hPa"),
        (lambda both: both.assign_coords(lon=both.lon + 180), "outside BSISO's domain"),
        (lambda both: both.resample(time="MS").mean(), "not daily"),
    ],
)
def test_unusable_fields_are_refused(run, files, tmp_path, change, message):
    change(xr.load_dataset(files / "both.nc").isel(time=slice(400))).to_netcdf(tmp_path / "fields.nc")
    with pytest.raises(InputError, match=message):
        run(tmp_path / "fields.nc")


def test_forecast_anomalies_against_full_observed_fields_are_refused(run, files, tmp_path):
    member = fields(pd.date_range("2020-07-01", periods=5), synthetic_patterns())
    as_forecast([member.assign(olr=member.olr - 240)], "2020-07-01").to_netcdf(tmp_path / "model.nc")
    with pytest.raises(InputError, match=r"model\.nc.*both anomalies"):
        run(files / "both.nc", {"A": tmp_path / "model.nc"}, eofs=str(files / "eofs"), **SCALES)


@pytest.mark.realdata
def test_the_published_eofs_give_known_pcs_back_and_computed_ones_take_their_signs(run, real_data, tmp_path):
    table = real_data / "bsiso" / "BSISO.EOFstruc.data"
    published = np.loadtxt(table, skiprows=1)[:, 2:].reshape(21, 49, 4, 2).transpose(2, 3, 0, 1)
    fields(DAYS, published).to_netcdf(tmp_path / "both.nc")
    assert_known(run(tmp_path / "both.nc", eofs=str(table), **SCALES))
    computed = run(tmp_path / "both.nc", **SCALES).load("eofs.nc").pattern.values
    assert (np.einsum("kfyx,kfyx->k", computed, published) > 0.9).all()


@pytest.mark.realdata
def test_the_35_point_sample_follows_apcc_s_index(run, real_data):
    folder = real_data / "bsiso"
    job = run(folder / "test_input_asm_area_olr_uv.nc", eofs=str(folder / "BSISO.EOFstruc.data"))
    apcc = np.loadtxt(folder / "BSISO.INDEX.NORM.LY.2003-MJJASO.excerpt.data", skiprows=1)[:, 2:6]
    ours = pcs_of(job.load("observed.nc").value.sel(time=slice("2003-05-01", "2003-10-31")))
    correlations = [np.corrcoef(ours[:, k], apcc[:, k])[0, 1] for k in range(4)]
    assert correlations == pytest.approx([0.93, 0.85, 0.85, 0.82], abs=0.02)
    assert "partial_domain" in [notice.code for notice in job.notices]
