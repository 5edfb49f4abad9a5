"""Weekly runs on synthetic weather whose truth is known, and on real reforecasts."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import tercile
from tercile_ingest.weekly import stage as ingest
from tercile_mme.weekly import stage as mme
from tercile_shared import distribution, weeks
from tercile_shared.specs.weekly import WeeklySpec
from tercile_verify.seasonal.skill import Skill
from tercile_verify.weekly import stage as verify
from tests.support.stages import run_stages
from tests.support.weekly import YEARS, Weather, starts_on

WEEKS = ["week 1", "week 2", "week 3", "week 4", "weeks 3-4"]


def run(folder, observed, models, *further, **options):
    folder.mkdir(exist_ok=True)
    if isinstance(observed, pd.DataFrame):
        observed.to_csv(path := folder / "observed.csv", index=False)
    else:
        observed.to_netcdf(path := folder / "observed.nc")
    for name, model in models.items():
        model.to_netcdf(folder / f"{name}.nc")
    spec = WeeklySpec(observations=str(path), models={name: [str(folder / f"{name}.nc")] for name in models}, **options)
    return run_stages(spec, folder, ingest.run, mme.run, *further)


def brier_skill(hindcast, source, amount):
    """Against the frequency at each place, which hardly changes in July and August."""
    happened = hindcast["observed"] > amount
    usual = (happened - happened.mean("start")) ** 2
    own = (hindcast["amount_exceedance"].sel(source=source, amount=amount) - happened) ** 2
    return 1 - own.sum(["start", "lat", "lon"]) / usual.sum(["start", "lat", "lon"])


@pytest.fixture(scope="module")
def rain(tmp_path_factory):
    """One good model, with the MJO strong in phase 3 in odd years."""
    folder, weather = tmp_path_factory.mktemp("rain"), Weather.of(range(2001, 2021), (4, 5), dryness=0.6)
    days = weather.state.indexes["time"]
    index = {"year": days.year, "month": days.month, "day": days.day, "RMM1": -0.2, "RMM2": -0.1 - 2 * (days.year % 2)}
    pd.DataFrame(index).to_csv(folder / "rmm.csv", index=False)
    model = weather.forecasts(starts_on("07-01", 8, range(2001, 2021)), members=8)
    options = {"thresholds": [5, 30], "percentiles": [80], "mjo": str(folder / "rmm.csv")}
    job = run(folder, weather.observations("2020-06-30"), {"A": model}, verify.run, **options)
    return {name: job.load(f"{name}.nc") for name in ("forecast", "hindcast", "skill")} | {
        "model": model,
        "weather": weather,
    }


def test_the_hindcast_has_real_starts_and_every_period(rain):
    hindcast = rain["hindcast"]
    assert hindcast["period"].values.tolist() == WEEKS
    assert hindcast["value"].dims == ("source", "start", "period", "lat", "lon")
    assert hindcast["amount_exceedance"].dims == ("source", "start", "period", "amount", "lat", "lon")
    one = hindcast.sel(start="2005-07-08", period="weeks 3-4")
    days = rain["weather"].observations().sel(time=slice("2005-07-22", "2005-08-04"))
    np.testing.assert_allclose(one["observed"], days.sum("time"), atol=1e-3)
    assert rain["forecast"]["period_label"].values[1] == "Week 2, 26 August – 1 September 2020"


def test_count_is_the_members_shares_as_they_come(rain):
    members = rain["model"].sel(start="2005-07-08", lead=slice(7, 13)).sum("lead")
    one = rain["hindcast"].sel(source="count", start="2005-07-08", period="week 2")
    np.testing.assert_allclose(one["amount_exceedance"].sel(amount=30), (members > 30).mean("member"))
    above = (members > one["upper_tercile"]).mean("member").where(one["lower_tercile"] > 0)
    np.testing.assert_allclose(one["probability"].sel(category="above"), above)


def test_terciles_and_thresholds_come_from_one_distribution(rain):
    forecast = rain["forecast"].sel(period="weeks 3-4").isel(lat=1, lon=2)
    amounts = [forecast["lower_tercile"].item() - 1e-6, forecast["upper_tercile"].item()]
    chances = distribution.exceedance(forecast, amounts=amounts)
    np.testing.assert_allclose(1 - chances[:, 0], forecast["probability"].sel(category="below"), atol=1e-4)
    np.testing.assert_allclose(chances[:, 1], forecast["probability"].sel(category="above"), atol=1e-4)
    every = distribution.exceedance(rain["forecast"], amounts=[5, 30])
    np.testing.assert_allclose(every, rain["forecast"]["amount_exceedance"])


def test_calibration_removes_the_bias_and_fades_to_climatology(rain):
    best, raw = (brier_skill(rain["hindcast"], source, 5).values for source in ("best", "count"))
    assert best[0] > 0.25 and best[0] > best[1] > best[3] > -0.03
    assert (best > raw + 0.05).all()
    sd = rain["hindcast"]["distribution_sd"].sel(source="best").mean(["start", "lat", "lon"])
    assert sd[0] < 0.75 and sd[3] > 0.98


@pytest.mark.parametrize("source", ["best", "elr"])
def test_events_happen_as_often_as_they_are_forecast(rain, source):
    hindcast = rain["hindcast"].sel(period=["week 1", "week 2"])
    chance = hindcast["amount_exceedance"].sel(source=source, amount=5).values.ravel()
    happened = pd.Series((hindcast["observed"] > 5).values.ravel() - chance)
    assert happened.groupby(pd.qcut(chance, 5)).mean().abs().max() < 0.07, "sampling alone gives about 0.025"


def test_scores_are_against_the_climate_of_each_time_of_year(rain):
    hindcast, skill = (weeks.in_part(rain[name], "week_2") for name in ("hindcast", "skill"))
    happened, weights = hindcast["observed"] > 30, np.cos(np.radians(hindcast["lat"]))
    usual = distribution.climatological_exceedance(hindcast, amounts=[30]).squeeze("amount")
    own, usual = (
        weights * (each - happened) ** 2
        for each in (hindcast["amount_exceedance"].sel(source="best", amount=30), usual)
    )
    scores, odd = skill.sel(source="best", amount=30), hindcast["start"].dt.year % 2 == 1
    assert scores["area_amount_brier_skill"].item() == pytest.approx(float(1 - own.sum() / usual.sum()), abs=1e-5)
    by_phase = scores["area_amount_brier_skill_by_phase"]
    assert by_phase.sel(phase="2-3").item() == pytest.approx(
        float(1 - own.where(odd).sum() / usual.where(odd).sum()), abs=1e-5
    )
    assert by_phase.sel(phase="6-7").isnull()
    assert skill["phase_starts"].values.tolist() == [72, 80, 0, 0, 0]


def test_repeating_the_starts_of_a_year_adds_no_confidence(rain):
    hindcast = weeks.in_part(rain["hindcast"], "week_2").sel(source=["best"])
    once, thrice = (Skill(hindcast.isel(start=np.repeat(np.arange(152), n))).dataset() for n in (1, 3))
    for name in ("area_crpss_interval", "area_rpss_interval", "area_roc_area_interval", "p_value"):
        np.testing.assert_allclose(once[name], thrice[name], atol=1e-5)
    assert once["year"].values.tolist() == list(range(2001, 2020))


@pytest.mark.parametrize("quantity", ["rainfall", "temperature"])
def test_noise_gets_climatology_and_the_seasons_earn_nothing(tmp_path, quantity):
    """The models know the spring's warming and wetting, and nothing else."""
    years, amount = range(2001, 2021), {"rainfall": 10, "temperature": 17}[quantity]
    weather = Weather.of(years, (4, 5), quantity=quantity)
    models = {name: weather.forecasts(starts_on("03-15", 8, years), fading=0, seed=ord(name)) for name in "AB"}
    job = run(tmp_path, weather.observations(), models, verify.run, thresholds=[amount], methods=["best", "count"])
    best, skill = job.load("hindcast.nc").sel(source="best"), job.load("skill.nc")
    assert abs(best["distribution_mean"]).mean() < 0.02 and best["distribution_sd"].mean() > 0.998
    for name in ("area_crpss", "area_rpss", "area_amount_brier_skill"):
        assert (abs(skill[name].sel(source="best").fillna(0)) < 0.01).all()
    assert not (skill["area_skill_class"] == 2).any()
    raw = skill.sel(source="count")
    for name, by_chance in (("area_pearson", 0), ("area_anomaly_correlation", 0), ("area_amount_roc_area", 0.5)):
        assert raw[name].mean().item() == pytest.approx(by_chance, abs=0.06)


def test_each_model_counts_where_it_is_good_whatever_its_days_years_and_size(tmp_path):
    years = range(2001, 2021)
    weather = Weather.of(years, (3, 12), quantity="temperature", step=2.0)
    starts = {"A": starts_on("07-04", 6, years), "B": starts_on("07-01", 6, range(2006, 2021))}
    models = {}
    for name, members, good in (("A", 5, weather.state["lon"] < 100), ("B", 3, weather.state["lon"] >= 100)):
        skilful, useless = (weather.forecasts(starts[name], members, 32, fading, ord(name)) for fading in (30, 0))
        models[name] = skilful.where(good, useless).assign_attrs(units="degC")
    job = run(tmp_path, weather.observations(), models, verify.run, methods=["best", "elr"])
    hindcast, skill = job.load("hindcast.nc"), job.load("skill.nc")["crpss"].sel(period="week 1")
    assert hindcast["source"].values.tolist() == ["best", "elr", "A", "B"]
    assert hindcast["value"].sel(source="B", start="2003").isnull().all()
    assert hindcast["value"].sel(source=["best", "elr"]).notnull().all()
    west, east = (skill.sel(lon=side).mean(["lat", "lon"]) for side in (slice(None, 96), slice(102, None)))
    assert west.sel(source="best") > 0.9 * west.sel(source="A") > 0.3
    assert east.sel(source="best") > 0.6 * east.sel(source="B") > 0.12, "B lacks a quarter of the years"
    assert skill.sel(source="best").mean().item() > skill.sel(source="elr").mean().item() + 0.02


def test_a_nearly_perfect_model_with_one_start_a_year_is_followed_closely(tmp_path):
    """Its climate is of 20 weeks and the observed one of 100, so the two differ by chance. Unmended, CRPSS is 0.72."""
    years = range(2001, 2021)
    weather = Weather.of(years, (8, 8), quantity="temperature")
    model = weather.forecasts(starts_on("07-01", 1, years), 8, days=7, fading=300)
    skill = run(tmp_path, weather.observations(), {"A": model}, verify.run, methods=["best"]).load("skill.nc")
    assert skill["area_crpss"].item() > 0.76
    assert skill["area_coverage"].sel(range=90).item() == pytest.approx(0.9, abs=0.04)


def test_a_model_that_ends_early_or_has_only_a_mean_takes_part_where_it_can(tmp_path):
    weather = Weather.of(dryness=-0.3)
    models = {"Short": weather.forecasts(starts_on(), days=15), "Mean": weather.forecasts(starts_on(), seed=2)}
    models["Mean"] = models["Mean"].mean("member", keep_attrs=True)
    job = run(tmp_path, weather.observations(), models, verify.run, thresholds=[20])
    forecast = job.load("forecast.nc")
    made = forecast["amount_exceedance"].notnull().all(["amount", "lat", "lon"]).to_pandas()
    assert made.sum(axis=1).to_dict() == {"best": 5, "elr": 5, "count": 2, "Short": 2, "Mean": 5}
    chances = forecast["amount_exceedance"]
    np.testing.assert_allclose(chances.sel(source="elr"), chances.sel(source=["Short", "Mean"]).mean("source"))
    assert (job.load("skill.nc")["area_crpss"].notnull().values == made.values).all()
    assert {"model_left_out", "not_counted"} <= {notice.code for notice in job.notices}


def test_a_forecast_with_few_members_is_less_bold_and_says_so(tmp_path):
    weather = Weather.of(quantity="temperature")
    whole = weather.forecasts(starts_on(), members=10, fading=6)
    short = whole.where((whole["start"] < whole["start"][-1]) | (whole["member"] == 0))
    jobs = [
        run(tmp_path / str(n), weather.observations(), {"A": m}, methods=["best"]) for n, m in enumerate((whole, short))
    ]
    full, few = (job.load("forecast.nc")["distribution_sd"].isel(period=0) for job in jobs)
    assert (few > full + 0.03).all()
    assert ["few_members" in {notice.code for notice in job.notices} for job in jobs] == [False, True]


def gappy_stations(weather, folder):
    """A table of six stations, of which some miss whole months, and two provinces that hold them."""
    table = weather.observations().isel(lat=[0, 1], lon=[0, 1, 3]).to_dataframe().reset_index()
    table["station"] = "S" + table.groupby(["lat", "lon"]).ngroup().astype(str)
    months = table["time"].dt.year * 12 + table["time"].dt.month
    table.loc[table["station"].isin(["S0", "S2"]) & (months % 7 == 0), "precip"] = np.nan
    boxes = {"West": (87, 90), "East": (90, 93)}
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": {"type": "Polygon", "coordinates": [ring]}}
        for name, (west, east) in boxes.items()
        for ring in [[[west, 19], [east, 19], [east, 22], [west, 22], [west, 19]]]
    ]
    (folder / "regions.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return table.rename(columns={"time": "date", "precip": "rainfall"})


@pytest.mark.parametrize(
    ("quantity", "first", "every", "count", "changed", "options"),
    [
        ("rainfall", "12-04", 7, 8, ("2014-01-01", "2014-12-31"), {"base_period": (2007, 2021)}),
        ("temperature", "12-04", 7, 8, ("2013-12-04", "2014-04-30"), {}),
        ("temperature", "01-02", 14, 27, ("2014-01-01", "2014-12-31"), {}),
        ("rainfall", "06-01", 7, 6, ("2014-01-01", "2014-12-31"), {"periods": "dekads"}),
        ("rainfall", "06-01", 7, 4, ("2014-01-01", "2014-12-31"), {"regions": "regions.geojson"}),
    ],
)
def test_no_hindcast_depends_on_its_own_years_observations(tmp_path, quantity, first, every, count, changed, options):
    years = range(2005, 2021)
    weather = Weather.of(years, quantity=quantity, dryness=-0.3)
    starts = starts_on(first, count, years, every).unique().sort_values()
    models = {"A": weather.forecasts(starts, 3, 42), "B": weather.forecasts(starts, 2, 42, seed=5)}
    if "regions" in options:
        observed, options = gappy_stations(weather, tmp_path), {"regions": str(tmp_path / "regions.geojson")}
        other = observed.assign(
            rainfall=observed["rainfall"].mask(observed["date"].between(*changed), lambda own: 3 * own + 2)
        )
    else:
        other = (observed := weather.observations()).copy()
        other.loc[slice(*changed)] = 1.3 * other.loc[slice(*changed)].values[::-1] + 2
    before, after = (
        run(tmp_path / str(n), each, models, thresholds=[20], **options).load("hindcast.nc")
        for n, each in enumerate((observed, other))
    )
    own = {"start": slice(*changed)}
    assert not np.allclose(before["observed"].sel(own), after["observed"].sel(own))
    for name in ("value", "probability", "amount_exceedance", "climatology", "lower_tercile", "upper_tercile"):
        assert before[name].sel(own).notnull().mean() > 0.5
        np.testing.assert_array_equal(before[name].sel(own), after[name].sel(own))
        assert not before[name].sel(start="2010").equals(after[name].sel(start="2010"))


def test_too_short_a_base_period_is_refused(tmp_path):
    weather = Weather.of()
    with pytest.raises(tercile.InputError, match="10 of the years of --base-period 1999,2012"):
        run(
            tmp_path, weather.observations(), {"A": weather.forecasts(starts_on(years=YEARS))}, base_period=(1999, 2012)
        )


@pytest.mark.realdata
def test_best_beats_the_published_trial_at_bangladeshs_stations(real_data, tmp_path):
    """The trial is one logistic regression, scored against each station's frequency over the five nearest starts."""
    positions = real_data / "stations" / "65 Years of Weather Data Bangladesh.csv"
    gauges, amounts = real_data / "stations" / "raw_rainfall.csv", [0.99, 9.99, 49.99]
    result = tercile.weekly(
        gauges, {"ECMWF": real_data / "weekly" / "ecmwf"}, stations=positions, thresholds=amounts, figures=False
    )
    names = sorted(set(pd.read_csv(gauges)["Station"]) & set(pd.read_csv(positions)["Station Names"]))
    hindcast = result.hindcast.sel(station=names, period=WEEKS[:4])
    observed = hindcast["observed"]
    happened = (observed > xr.DataArray(amounts, dims="amount")).where(observed.notnull())
    happened = happened.transpose("start", "amount", ...).values.reshape(16, 13, 3, 4, 30)
    near = abs(np.arange(13)[:, None] - np.arange(13)) <= 2
    usual = np.array([[np.nanmean(np.delete(happened, y, 0)[:, own], (0, 1)) for own in near] for y in range(16)])
    chances = (
        hindcast["amount_exceedance"].transpose("source", "start", "amount", ...).values.reshape(3, *happened.shape)
    )
    best, elr, count = 1 - np.nansum((chances - happened) ** 2, (1, 2, 5)) / np.nansum(
        (usual - happened) ** 2, (0, 1, 4)
    )
    published = [[-0.02, -0.15, -0.87, -0.32], [0.25, 0.13, -0.08, -0.08], [0.33, 0.07, 0.02, -0.02]]
    np.testing.assert_allclose(count, published, atol=0.01)
    assert (best[:, :2] >= [[0.42, 0.23], [0.39, 0.21], [0.34, 0.12]]).all()
    assert (best[:, 2:] >= -0.01).all()
    assert best.mean() > elr.mean()
    # Only October is wet enough for terciles, and it must not speak for the rest.
    assert (result.skill["area_skill_class"].sel(source="best") == 2).values.tolist() == [True, True] + [False] * 3
