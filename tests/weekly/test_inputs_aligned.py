"""How a weekly run's models and observations come to common starts, days and places. The data are synthetic."""

import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tercile_ingest.weekly import cases
from tercile_shared.errors import InputError
from tests.ingest.builders import save, write_image, write_regions, write_text
from tests.weekly.inputs_builders import (
    DIGITS,
    GRID,
    STARTS,
    YEARS,
    Prepared,
    as_hdate,
    by_week,
    model,
    observed,
    relabelled,
    since_start,
    station_table,
    usual,
)


def test_an_earlier_start_is_moved_to_the_same_days_and_a_later_one_is_never_used(tmp_path):
    earlier, later = STARTS - pd.Timedelta("3D"), STARTS[:-1] + pd.Timedelta("1D")
    run = Prepared(tmp_path, {"A": model(), "B": [model(earlier, [0]), model(later, [5])]})
    assert run.starts == list(STARTS.strftime("%Y-%m-%d"))
    expected = {"week 1": [42], "week 2": [91], "week 3": [140]}
    assert run.members(name="B") == run.members("2005-06-10", "B") == expected
    assert run.periods["week 4"]["model"].values.tolist() == ["A", "B"]
    assert set(run.periods["week 4"]["row_model"].values) == {0}
    assert "B is left out of week 4, weeks 3-4" in run.said["model_left_out"]
    assert "its latest start is 2012-06-07" in run.said["earlier_start"]
    assert (np.diff(run.first["row_model"] * 100 + run.first["row_start"]) >= 0).all()


def test_weekly_steps_are_not_interpolated(tmp_path):
    run = Prepared(tmp_path, {"A": model(), "B": since_start(model(STARTS - pd.Timedelta("3D")), 7)})
    assert run.members(name="B") == {} and "B is left out of week 1, week 2" in run.said["model_left_out"]
    with pytest.raises(InputError, match=r"No model can forecast any period. For dekad 1, A has no steps"):
        Prepared(tmp_path, since_start(model(), 7), periods="dekads")


def test_other_models_add_the_starts_that_are_over_six_days_from_any_taken(tmp_path):
    extra = pd.to_datetime(["2000-06-08", "2000-06-12", "2003-06-16", "2004-06-17"])
    run = Prepared(tmp_path, {"A": model(), "B": model(STARTS.union(extra))})
    assert set(run.starts) - set(STARTS.strftime("%Y-%m-%d")) == {"2000-06-08", "2004-06-17"}
    assert run.members("2004-06-17") == {} and run.members("2004-06-17", "B") == usual()


def test_the_start_is_the_latest_with_values_or_the_one_asked_for(tmp_path):
    listed = model().reindex(start=STARTS.union(pd.to_datetime(["2012-06-17", "2005-06-11"])))
    assert Prepared(tmp_path, listed).starts == list(STARTS.strftime("%Y-%m-%d"))
    assert Prepared(tmp_path, listed, as_of="2011-12-31").observed.attrs["start_date"] == "2011-06-10"
    assert Prepared(tmp_path, listed, start="2005-06-10").observed.attrs["start_date"] == "2005-06-10"


def test_a_model_without_a_forecast_or_reforecasts_is_left_out(tmp_path):
    models = {"A": model(), "old": model(STARTS[:-1]), "new": model(STARTS[-3:] + pd.Timedelta("2D"))}
    run = Prepared(tmp_path, models)
    assert run.observed.attrs["start_date"] == "2012-06-10" and run.first["model"].values.tolist() == ["A"]
    assert "old has no forecast from 2012-06-12" in run.said["model_left_out"]
    assert "new has reforecasts within 15 days of 12 June in 2 years" in run.said["model_left_out"]


REFUSALS = {
    "9 years besides 2012, and 10 are needed": lambda: {"models": model(STARTS[2:])},
    "within 15 days of 27 June in 0 years": lambda: {"models": [model(), model(pd.to_datetime(["2013-06-27"]))]},
    "nearest starts are 2010-06-10, 2011-06-10, 2012-06-10": lambda: {"start": "2012-06-11"},
    "The first start is 2001-06-10": lambda: {"as_of": "2000-01-01"},
    "No place in obs.nc has observations for 10 years.*the most is 5": lambda: {"obs": observed(years=YEARS[:5])},
    "has none of the days": lambda: {
        "obs": observed()[:20].assign_coords(time=pd.date_range("2001-01-01", periods=20))
    },
    "months or longer": lambda: {
        "obs": observed()[:20].assign_coords(time=pd.date_range("2001", periods=20, freq="MS"))
    },
    "several times in a day": lambda: {
        "obs": observed()[:20].assign_coords(time=pd.date_range("2001", periods=20, freq="6h"))
    },
    "dates are days apart": lambda: {"obs": observed()[::7]},
    "read as months.*lead_units=days": lambda: {"models": relabelled(model(days=6), np.arange(6), units="months")},
    "does not overlap": lambda: {"models": model().assign_coords(lon=[90.0, 91.0])},
    "single precision": lambda: {"models": as_hdate(since_start(model(), 7), DIGITS.astype("float32"))},
}


@pytest.mark.parametrize("message", REFUSALS)
def test_what_cannot_be_used_is_refused_with_its_reason(tmp_path, message):
    with pytest.raises(InputError, match=message):
        Prepared(tmp_path, **({"models": model()} | REFUSALS[message]()))


def test_each_past_dekad_takes_the_start_whose_lead_is_nearest_the_forecasts(tmp_path):
    past = pd.to_datetime([f"{year}-06-{day}" for year in YEARS[:-1] for day in (14, 18, 21, 28)])
    run = Prepared(tmp_path, model(past.union(pd.to_datetime(["2012-06-19"])), [0], days=36), periods="dekads")
    assert run.starts[-3:] == ["2011-06-18", "2011-06-28", "2012-06-19"]
    # From 19 June, the dekads are days 2 to 11, 12 to 21, and 22 to 31.
    assert run.members("2012-06-19") == {"dekad 1": [65], "dekad 2": [165], "dekad 3": [265]}
    assert run.members("2011-06-28")["dekad 3"] == [sum(range(23, 34))]


def test_dekads_follow_the_calendar():
    starts = np.array(["2012-01-31", "2012-02-11", "2012-02-12", "2012-12-22"], "datetime64[D]")
    _, (first, second, _) = cases.dekads(starts, starts[0])
    assert first.first.astype(str).tolist() == ["2012-02-01", "2012-02-11", "2012-02-21", "2013-01-01"]
    assert (first.days.tolist(), second.days.tolist()) == ([10, 10, 9, 10], [10, 9, 10, 10])


def test_stations_are_read_by_day_and_their_shift_is_offered(tmp_path):
    table = station_table(tmp_path / "rain.csv")
    run = Prepared(tmp_path, model(), table)
    assert run.observed["station"].values.tolist() == ["Hill", "Plain"] and run.outcome("2005-06-10") == [273, 91]
    assert "--shift-observations=-1" in run.said["gauge_day"]
    run = Prepared(tmp_path, model(), table, shift_observations=-1)
    assert run.outcome("2005-06-10") == [294, 98] and "gauge_day" not in run.said


def test_regions_are_averaged_here_unless_their_stations_have_gaps(tmp_path):
    regions = write_regions(tmp_path / "regions.json", {"All": (30, 10, 31, 11)})
    run = Prepared(tmp_path, model(), station_table(tmp_path / "a.csv"), regions=regions)
    assert "link_site" not in run.observed and run.outcome("2005-06-10")[0] == 182
    assert all(run.job.part(name).has("work/regions.geojson") for name in run.job.parts())
    run = Prepared(tmp_path, model(), station_table(tmp_path / "b.csv", {("Hill", "2005-06-12")}), regions=regions)
    assert sorted(set(run.observed["link_site"].values)) == [0, 1]
    np.testing.assert_equal(run.outcome("2005-06-10"), [np.nan, 91])


def test_models_are_interpolated_to_stations_and_those_outside_are_named(tmp_path):
    rain = (model() * xr.DataArray([1, 2], {"lat": GRID["lat"]})).assign_attrs(units="mm/day").rename("precip")
    positions = write_text(tmp_path / "at.csv", ["name,lat,lon", "Hill,10.25,30.5", "Plain,40,30.5"])
    run = Prepared(tmp_path, rain, station_table(tmp_path / "rain.csv"), stations=positions)
    assert run.members()["week 1"][0] == 21 * 1.25 and "Plain is outside the domain of A" in run.said["outside_domain"]


def test_observed_files_of_any_kind_are_joined_and_later_ones_win(tmp_path):
    folder = tmp_path / "days"
    for day in range(10, 17):
        write_image(folder / f"rain_2012.06.{day}.tif", np.full((2, 2), 100 + day))
    with zipfile.ZipFile(tmp_path / "obs.zip", "w") as archive:
        archive.write(save(observed("mm/day"), tmp_path / "a.nc"), "a.nc")
        for path in sorted(folder.iterdir()):
            archive.write(path, path.name)
    run = Prepared(tmp_path, model(), tmp_path / "obs.zip")
    assert (run.outcome("2012-06-10")[0], run.outcome("2012-06-17")[0]) == (791, 140)


def test_only_days_near_the_time_of_year_are_kept(tmp_path):
    year_round = observed().reindex(time=pd.date_range("1990", "2012-12-31"), fill_value=1)
    days = pd.DatetimeIndex(Prepared(tmp_path, model(), year_round).observed["record_first"])
    assert (days[0].year, set(days.month)) == (1990, {4, 5, 6, 7, 8})


@pytest.mark.parametrize(
    ("array", "notice"),
    [
        (lambda: (model() * 30).assign_attrs(units="mm/day"), "suspect_units"),
        (
            lambda: relabelled(by_week(model() % 5 + 26, "mean"), [7, 14, 21, 28], units="days").assign_attrs(
                units="mm"
            ),
            "suspect_units",
        ),
        (lambda: model(units="degC", name="t2m"), "other_variable"),
        (lambda: model(name="precip_anomaly"), None),
    ],
)
def test_a_model_that_is_not_in_the_observed_units_is_marked(tmp_path, array, notice):
    run = Prepared(tmp_path, array())
    assert not run.first["model_units_match"].item()
    assert notice is None or any(words in run.said[notice] for words in ("not converted", "hold temperature"))


def test_the_mjo_index_is_passed_on(tmp_path):
    table = write_text(tmp_path / "rmm.csv", ["date,rmm1,rmm2", "2012-06-09,0.5,1.5", "2012-06-10,-1.0,2.0"])
    assert Prepared(tmp_path, model(), mjo=table).observed["mjo"].sel(mjo_day="2012-06-10").values.tolist() == [-1, 2]
