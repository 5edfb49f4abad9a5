"""Seasons, years and units in a prepared run."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tercile_ingest.seasonal import inputs, stage
from tercile_shared.errors import InputError
from tercile_shared.months import parse_season
from tests.ingest.builders import iri_model, observations, prepare, prepared, save, write_table


def first_cell(array, **labels):
    return array.sel(labels).values.ravel()[0]


@pytest.mark.parametrize(
    ("text", "season"),
    [("OND", (10, 3)), ("djf", (12, 3)), ("Oct", (10, 1)), ("Jun-Sep", (6, 4)), ("Nov–Mar", (11, 5)), ("7", (7, 1))],
)
def test_targets_as_people_write_them(text, season):
    assert parse_season(text) == season


def test_rainfall_is_the_total_of_totals_and_of_rates_times_days(tmp_path):
    data = prepared(tmp_path, observations(), iri_model(), targets=["OND"])
    assert first_cell(data.observed, year=2001) == 201 + 211 + 221
    assert first_cell(data.model_mean, year=2001) == pytest.approx(3.1 * 31 + 4.1 * 30 + 5.1 * 31)
    assert (data.attrs["period_label"], data.attrs["lead"], data.model_units_match.item()) == ("OND 2012", 1, True)


def test_djf_belongs_to_its_december_and_counts_the_leap_day(tmp_path):
    data = prepared(tmp_path, observations(), iri_model(start=11), targets=["DJF"])
    assert first_cell(data.observed, year=2003) == 223 + 114 + 124
    assert first_cell(data.model_mean, year=2003) == pytest.approx(3.3 * 31 + 4.3 * 31 + 5.3 * 29)
    assert (data.attrs["period_label"], data.attrs["start_date"]) == ("DJF 2012/13", "2012-11-01")
    assert np.isnan(first_cell(data.observed, year=2012))


def test_one_month_in_the_year_after_the_start(tmp_path):
    data = prepared(tmp_path, observations(), iri_model(start=11), targets=["Feb"])
    assert (data.attrs["forecast_year"], data.attrs["lead"], data.year.values[0]) == (2013, 3, 2001)
    assert (first_cell(data.observed, year=2001), first_cell(data.model_mean, year=2001)) == (121, 5 * 28)


def test_temperature_is_a_mean_weighted_by_days(tmp_path):
    obs = observations(lambda year, month, lat, lon: 273.15 + month, units="K", name="t2m")
    data = prepared(tmp_path, obs, iri_model(start=1, units="degC", name="tas"), targets=["JF"])
    assert first_cell(data.observed, year=2001) == pytest.approx((31 + 2 * 28) / 59)
    assert (data.attrs["quantity"], data.attrs["units"]) == ("temperature", "degC")


def test_a_season_with_a_missing_month_is_missing(tmp_path):
    obs = observations()
    obs["precip"].loc["2003-11", 10, 102] = np.nan
    observed = prepared(tmp_path, obs, iri_model(), targets=["OND"]).observed
    assert np.isnan(observed.values).sum() == 1 == np.isnan(first_cell(observed, year=2003))


def test_daily_grids_are_summed_by_the_completeness_rule(tmp_path):
    time = pd.date_range("2000-01-01", "2012-12-31")
    obs = xr.DataArray(5.0, [("time", time), ("lat", [10.0]), ("lon", [102.0])], name="rain", attrs={"units": "mm"})
    data = prepared(tmp_path, obs.drop_sel(time="2004-11-05").to_dataset(), iri_model(), targets=["OND"])
    assert (first_cell(data.observed, year=2003), 2004 in data.year) == (460, False)


def test_one_request_gives_the_season_and_its_months_from_one_start(tmp_path):
    job = prepare(tmp_path, observations(), iri_model(start=11), targets=["DJF"], months=True)
    parts = {name: job.part(name).load("work/prepared.nc") for name in job.parts()}
    assert [part.attrs["period_label"] for part in parts.values()] == [
        "DJF 2012/13",
        "Dec 2012",
        "Jan 2013",
        "Feb 2013",
    ]
    months = [
        first_cell(parts[f"Nov_{m}"].model_mean, year=y) for m, y in (("Dec", 2003), ("Jan", 2004), ("Feb", 2004))
    ]
    assert sum(months) == pytest.approx(first_cell(parts[""].model_mean, year=2003))


def test_every_start_and_lead(tmp_path):
    model = xr.concat([iri_model(start=3), iri_model(start=9)], "S")
    job = prepare(tmp_path, observations(), model, starts=["all"], leads=[0, 2], season_length=2)
    assert (job.load("work/prepared.nc").attrs["target"], job.parts()) == ("SO", ["", "Sep_ND", "Mar_MA", "Mar_MJ"])


def test_files_may_differ_in_members_grid_and_units_and_later_ones_win(tmp_path):
    hindcast = iri_model(lambda year, lead, member, lat, lon: 5 + member, members=(1, 3))
    later = iri_model(lambda **_: 9 / 86400, years=[2012, 2013], members=(1, 2, 3), lon=(100.5, 104.5), units="mm/s")
    data = prepared(tmp_path, observations(units="mm/day", total=lambda **_: 6), [hindcast, later], methods=["count"])
    assert data.model_mean.isel(lat=0, lon=0).values[0, -3:] == pytest.approx([7, 9, 9])
    assert first_cell(data.model_variance, year=2011) == pytest.approx(2)
    np.testing.assert_allclose(data.members.sel(year=2011).values[0, :, 0, 0], [6, 8, np.nan])


def test_a_season_may_draw_its_months_from_several_files(tmp_path):
    split = prepared(tmp_path / "a", observations(), [iri_model(leads=[lead]) for lead in (1, 2, 3)])
    xr.testing.assert_allclose(split.model_mean, prepared(tmp_path / "b", observations(), iri_model()).model_mean)


def test_member_ranges_are_models(tmp_path):
    model = iri_model(lambda year, lead, member, lat, lon: 2 * member, members=range(1, 7))
    data = prepared(tmp_path, observations(), model, members={"A": ["1-2", "3-6"]}, targets=["Nov"])
    assert (data.model.values.tolist(), data.member_count.values.tolist()) == (["A 1-2", "A 3-6"], [2, 4])
    assert first_cell(data.model_mean, model="A 3-6") / first_cell(data.model_mean, model="A 1-2") == 3


def test_a_model_with_no_forecast_is_left_out_and_costs_no_years(tmp_path):
    empty = iri_model(lambda year, **_: np.where(year == 2012, np.nan, 5), years=range(2005, 2013))
    data = prepared(tmp_path, observations(), {"A": iri_model(), "B": empty})
    assert (data.model.values.tolist(), data.year.size) == (["A"], 13)
    assert "B has no forecast for OND 2012" in data.attrs["said"]["model_left_out"]


@pytest.mark.parametrize(("model_lon", "obs_lon"), [(range(350, 360), (-5.5, -4.5)), (range(-10, 0), (354.5, 355.5))])
def test_either_longitude_convention(tmp_path, model_lon, obs_lon):
    model = iri_model(lambda year, lead, member, lat, lon: lon % 360 - 350, lon=model_lon)
    data = prepared(tmp_path, observations(lon=obs_lon), model, targets=["Nov"])
    assert data.model_mean.values[0, 0, 0] == pytest.approx([4.5 * 30, 5.5 * 30])


def test_a_wrong_label_is_reported_and_not_acted_on(tmp_path):
    data = prepared(tmp_path, observations(), iri_model(lambda year, **_: year - 1800), targets=["Nov"])
    assert (first_cell(data.model_mean), data.model_units_match.item()) == (200, False)
    assert "not converted" in data.attrs["said"]["suspect_units"]


def test_a_forecast_in_other_units_than_its_hindcasts_is_doubted(tmp_path):
    files = [iri_model(years=range(2000, 2012)), iri_model(lambda **_: 25, years=[2012])]
    assert "forecast_unlike_hindcasts" in prepared(tmp_path, observations(), files).attrs["said"]


def test_training_years_can_be_chosen(tmp_path):
    years = prepared(tmp_path, observations(), iri_model(), training_years=(1990, 2009)).year
    assert years.values.tolist() == [*range(2000, 2010), 2012]


def yearly(month):
    obs = observations(years=range(2000, 2014))
    return obs.sel(time=obs.time.dt.month == month)


def test_one_value_a_year_belongs_to_the_season_that_holds_its_stamp(tmp_path):
    data = prepared(tmp_path, yearly(2), iri_model(start=11), targets=["DJF"])
    assert (first_cell(data.observed, year=2000), "season_assumed" in data.attrs["said"]) == (121, False)


def test_one_value_a_year_dated_outside_the_season(tmp_path):
    data = prepared(tmp_path, yearly(1), iri_model(), targets=["OND"])
    assert (first_cell(data.observed, year=2000), "season_assumed" in data.attrs["said"]) == (110, True)
    with pytest.raises(InputError, match="begins or the one that ends"):
        prepare(tmp_path, yearly(6), iri_model(start=11), targets=["DJF"])


@pytest.mark.parametrize(
    ("obs", "model", "fields", "message"),
    [
        ({"years": range(1960, 1980)}, {}, {}, "no years in common.*1960-1979.*2000-2012"),
        ({"years": range(2006, 2020)}, {}, {}, "only 6 years"),
        ({"lon": (10.0, 11.0)}, {}, {}, "domain of A .longitude 100 to 107.* does not overlap"),
        ({}, {}, {"targets": ["JJA"]}, "A has no JJA from a Sep start .lead 9.*leads 0, 1"),
        ({}, {}, {"starts": ["May"], "targets": ["JJA"]}, "from starts in Sep"),
        ({}, {}, {"year": 2030}, "No model has a forecast for OND 2030"),
        ({}, {}, {"members": {"A": ["1-10"]}}, "members 1 to 1"),
        ({}, {}, {"methods": ["hybrid"]}, "--sst"),
    ],
)
def test_what_cannot_be_prepared_says_why(tmp_path, obs, model, fields, message):
    with pytest.raises(InputError, match=message):
        prepare(tmp_path, observations(**obs), iri_model(**model), **fields)


def test_forecasts_are_not_taken_as_observations(tmp_path):
    with pytest.raises(InputError, match="holds forecasts"):
        prepare(tmp_path, iri_model(), iri_model(start=8))


def test_anomaly_forecasts_are_not_joined_to_full_hindcasts(tmp_path):
    with pytest.raises(InputError, match="anomalies"):
        prepare(tmp_path, observations(), [iri_model(), iri_model(years=[2013], name="prate_anom")])


def test_the_wider_field_is_kept_and_coarsened_for_the_world(tmp_path):
    model = iri_model(leads=[1], lat=range(-90, 91), lon=range(360))
    near = prepared(tmp_path, observations(), save(model, tmp_path / "m.nc"))
    assert (near.field_lon.values[[0, -1]].tolist(), near.field_lat.values[[0, -1]].tolist()) == ([82, 123], [-10, 31])
    world = prepared(tmp_path, observations(), tmp_path / "m.nc", field_box=(0, -90, 360, 90))
    assert 3000 < world.field[0, 0].size <= 5000
    np.testing.assert_allclose(world.field.sel(year=2000), 3)


def test_prepared_inputs_are_reused_with_their_notices(tmp_path, monkeypatch):
    first = prepare(tmp_path, observations(), iri_model())
    monkeypatch.setattr(inputs, "open_files", lambda *_: pytest.fail("a file was opened"))
    again = replace(
        first, spec=first.spec.model_copy(update={"methods": ["smm"]}), artifacts={}, notices=type(first.notices)()
    )
    stage.run(again)
    xr.testing.assert_equal(again.load("work/prepared.nc"), first.load("work/prepared.nc"))
    assert again.notices == first.notices != []
    with pytest.raises(pytest.fail.Exception):
        stage.run(replace(again, spec=first.spec.model_copy(update={"targets": ["Nov"]})))


def test_a_table_of_observed_and_model_columns(tmp_path):
    rows = [[year, year - 1000, year - 1500, year - 1600] for year in range(2000, 2012)]
    past, now = write_table(tmp_path / "past.csv", rows), write_table(tmp_path / "now.csv", [[2013, 7, 8, 9]])
    data = prepared(tmp_path, past, {"M": [past, now]}, targets=["JJAS"])
    assert data.model.values.tolist() == ["M column 3", "M column 4"]
    assert (first_cell(data.observed), data.model_mean.sel(year=2013).values.ravel().tolist()) == (1000, [8, 9])
    data = prepared(tmp_path, past, {"M": [past, now]}, targets=["JJAS"], options={past: {"columns": "year,A,obs,B"}})
    assert (first_cell(data.observed), data.model_mean.sel(year=2013).values.ravel().tolist()) == (500, [7, 9])
    data = prepared(tmp_path, past, {"M": [past, now]}, targets=["JJAS"], options={past: {"variable": "column 4"}})
    assert (first_cell(data.observed), data.model_mean.sel(year=2013).values.ravel().tolist()) == (400, [7, 8])
    named = write_table(tmp_path / "named.csv", [["Year", "CFS", "Observed", "GEM"], *rows])
    data = prepared(tmp_path, named, {"M": named}, targets=["JJAS"])
    assert (data.model.values.tolist(), first_cell(data.observed)) == (["M CFS", "M GEM"], 500)


@pytest.mark.parametrize("members_as", ["rows", "columns"])
def test_an_index_table_with_lead_season_year_and_member(tmp_path, members_as):
    cases = [(lead, season, year) for lead in (0, 2) for season in ("DJF", "JJA") for year in range(2000, 2013)]
    if members_as == "rows":
        rows = [["lead", "season", "year", "member", "obs", "forecast"]]
        rows += [[*case, member, case[2] / 100, case[0] + member] for case in cases for member in (1, 3)]
    else:
        rows = [["Lead", "Season", "Year", "Obs", "Member 1", "Member 3"]]
        rows += [[*case, case[2] / 100, case[0] + 1, case[0] + 3] for case in cases]
    table = write_table(tmp_path / "nino.csv", rows)
    data = prepared(tmp_path, table, table, starts=["Oct"], targets=["DJF"])
    assert (data.attrs["lead"], data.attrs["start_date"], first_cell(data.observed, year=2004)) == (
        2,
        "2012-10-01",
        20.04,
    )
    assert (first_cell(data.model_mean), first_cell(data.model_variance)) == pytest.approx((4, 2))


def test_unnamed_observations_are_screened_as_what_the_models_forecast(tmp_path):
    obs = observations(lambda year, month, lat, lon: np.where((year == 2001) & (lat == 10), -5, 50), units="", name="v")
    data = prepared(tmp_path, obs, iri_model(), targets=["OND"])
    assert (data.attrs["quantity"], data.observed.max(), np.isnan(data.observed).sum()) == ("rainfall", 150, 2)


def test_what_is_said_of_many_files_is_said_once(tmp_path):
    job = prepare(tmp_path, observations(), {name: iri_model(lambda **_: 1e-4, units="mm/s") for name in "ABCDEF"})
    converted = [notice.message for notice in job.notices if notice.code == "units_converted"]
    assert converted == ["A0.nc, B0.nc, C0.nc, D0.nc and 2 more: converted from mm/s to mm/day."]


def test_a_models_table_loses_only_its_copy_of_the_observations(tmp_path):
    seen = write_table(tmp_path / "seen.csv", [[year, year - 1000] for year in range(2000, 2012)])
    models = write_table(tmp_path / "models.csv", [[year, year - 1500, year - 1000] for year in range(2000, 2013)])
    data = prepared(tmp_path, seen, {"M": models}, targets=["JJAS"])
    assert (data.model.values.tolist(), first_cell(data.model_mean)) == (["M"], 500)
    with pytest.raises(InputError, match="nothing but the observations"):
        prepare(tmp_path, seen, {"M": seen}, targets=["JJAS"])
