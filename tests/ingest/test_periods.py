"""Every value gets the period that its producer meant."""

import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tercile_ingest.meaning.file_names import dates_in
from tercile_shared.errors import InputError
from tests.ingest.builders import (
    MONTHS,
    grib_message,
    grid,
    iri_model,
    observations,
    prepared,
    read,
    save,
    series,
    write_table,
    write_text,
)  # fmt: skip

SEASONS = "DJF JFM FMA MAM AMJ MJJ JJA JAS ASO SON OND NDJ".split()  # noqa: SIM905


def dates(*texts):
    return pd.to_datetime(list(texts), format="ISO8601")


def gribs(path, fields):
    path.write_bytes(b"".join(grib_message(np.full((3, 4), value), **keys) for value, keys in fields))
    return path


def era5(month, stream="moda", hour=18):
    eve = pd.Timestamp(2020, month, 1) - pd.Timedelta(days=1)
    keys = {"edition": 1, "setLocalDefinition": 1, "marsClass": "ea", "marsStream": stream, "shortName": "tp"}
    return keys | {"dataDate": int(f"{eve:%Y%m%d}"), "dataTime": 100 * hour, "timeRangeIndicator": 130, "P2": 12}


def window(issued, first_hour, last_hour, kind="avg", name="prate"):
    keys = {"productDefinitionTemplateNumber": 8, "shortName": name, "dataDate": issued, "stepType": kind}
    return keys | {"stepRange": f"{first_hour}-{last_hour}"}


def test_era5_monthly_rain_begins_on_the_eve_of_its_month(tmp_path):
    array = read(gribs(tmp_path / "a", [(month / 1000, era5(month)) for month in (1, 2, 12)]))
    assert (series(array), array.attrs["units"]) == ({"2020-01": 1, "2020-02": 2, "2020-12": 12}, "mm/day")


def test_era5_means_by_hour_of_the_day_are_not_the_months(tmp_path):
    with pytest.raises(InputError, match="by hour of the day"):
        read(gribs(tmp_path / "a", [(0.001, era5(1, "mnth", hour)) for hour in (6, 18)]))


def test_a_grib_mean_over_a_months_hours_is_that_month(tmp_path):
    fields = [(1 / 86400, window(20200101, 0, 744)), (2 / 86400, window(20200201, 0, 696))]
    assert series(read(gribs(tmp_path / "a", fields))) == {"2020-01": 1, "2020-02": 2}


def test_a_grib_mean_over_a_later_season_has_its_lead_and_span(tmp_path):
    array = read(gribs(tmp_path / "a", [(5 / 86400, window(20200901, 720, 2928))]))
    assert (str(array.start.values[0])[:7], array.lead.item(), array.attrs["span"]) == ("2020-09", 1, 3)


def test_grib_totals_since_the_start_become_each_months_own(tmp_path):
    totals = {720: 0.1, 1464: 0.3, 2184: 0.35}
    array = read(gribs(tmp_path / "a", [(m, window(20200901, 0, h, "accum", "tp")) for h, m in totals.items()]))
    assert array.lead.values.tolist() == [0, 1, 2]
    np.testing.assert_allclose(array.values[0, :, 0, 0] / array.values[0, 0, 0, 0], [1, 2, 0.5], rtol=1e-4)


def test_a_grib_mean_over_a_day_has_the_lead_at_which_it_begins(tmp_path):
    array = read(gribs(tmp_path / "a", [(1e-5, window(20200901, hour, hour + 24)) for hour in (0, 24)]))
    assert (array.lead.values.tolist(), array.lead.attrs["units"]) == ([0, 1], "days")


def test_ncep_means_of_many_analyses_are_monthly(tmp_path):
    keys = {"edition": 1, "shortName": "2t", "timeRangeIndicator": 123, "P2": 6, "numberIncludedInAverage": 124}
    array = read(gribs(tmp_path / "a", [(283.15, keys | {"dataDate": 20200701})]))
    assert series(array) == pytest.approx({"2020-07": 10}, abs=1e-3)


def test_daily_grib_totals_serve_as_observations_of_their_own_day(tmp_path):
    days = [day for year in range(2000, 2012) for day in pd.date_range(f"{year}-10-01", f"{year}-10-31")]
    area = {"lat": (12, 10), "lon": (101, 104)}
    path = gribs(tmp_path / "a", [(day.day, window(int(f"{day:%Y%m%d}"), 0, 24, "accum", "tp") | area) for day in days])
    data = prepared(tmp_path, path, iri_model(), targets=["Oct"], options={path: {"units": "mm"}})
    assert data.observed.sel(year=2001).values[0, 0] == pytest.approx(31 * 16)


def oni(years=(2001, 2002)):
    return [[season, year, year - 2001 + number / 100] for year in years for number, season in enumerate(SEASONS)]


ONI_TABLES = {
    "rows": [["SEAS", "YR", "ANOM"], *oni()],
    "newest_first": [["SEAS", "YR", "ANOM"], *oni()[::-1]],
    "from_mid_year": [["SEAS", "YR", "ANOM"], *oni()[9:15]],
    "year_and_season_in_one_cell": [["Date", "ANOM"], *([f"{s} {y}", v] for s, y, v in oni())],
    "two_stations_in_turn": [["Station", "Season", "Year", "ANOM"], *([n, *row] for row in oni() for n in "AB")],
    "columns": [["Year", *SEASONS], *([year, *(row[2] for row in oni([year]))] for year in (2001, 2002))],
}


@pytest.mark.parametrize("name", ONI_TABLES)
def test_the_order_of_seasons_tells_their_year(tmp_path, name):
    array = read(write_table(tmp_path / "a.csv", ONI_TABLES[name]))
    assert [series(array)[month] for month in ("2001-11", "2001-12", "2002-01")] == [0.11, 1.0, 1.01]
    assert "season_assumed" not in array.attrs["said"]


@pytest.mark.parametrize(("order", "first"), [("DJF MAM JJA SON", "2000-12"), ("MAM JJA SON DJF", "2001-12")])
@pytest.mark.parametrize("layout", ["columns", "rows", "netcdf"])
def test_djf_is_before_or_after_the_years_other_seasons(tmp_path, order, first, layout):
    seasons, path = order.split(), tmp_path / "a"
    values = [7.0 * (season == "DJF") for season in seasons]
    if layout == "netcdf":
        save(grid([values], "year season", year=[2001], season=seasons), path)
    elif layout == "columns":
        write_table(path, [["Year", *seasons], [2001, *values]])
    else:
        write_table(path, [["Year", "Season", "Rain"], *([2001, *pair] for pair in zip(seasons, values, strict=True))])
    assert series(read(path))[first] == 7


def test_a_lone_season_across_the_new_year_says_which_year_it_takes(tmp_path):
    path = write_table(tmp_path / "a.csv", [["Year", "DJF"], [2001, 5], [2002, 6]])
    assert "DJF 2001/02" in read(path).attrs["said"]["season_assumed"]
    assert series(read(path)) == {"2001-12": 5, "2002-12": 6}
    assert series(read(path, dated_at="last")) == {"2000-12": 5, "2001-12": 6}


def test_rows_of_a_water_year_need_to_be_told_its_end(tmp_path):
    rows = [[year, month, month] for year in (2001, 2002) for month in (10, 11, 12, 1, 2, 3)]
    path = write_table(tmp_path / "a.csv", [["Year", "Month", "Rain"], *rows])
    with pytest.raises(InputError, match="run from Oct to Mar"):
        read(path)
    assert list(series(read(path, dated_at="last")))[::5] == ["2000-10", "2001-03", "2002-02"]


def bounded(path, stamps, lower, upper, **attrs):
    def days(values):
        return np.array(
            [(pd.Timestamp(v) - pd.Timestamp("1980-01-01")) / pd.Timedelta(days=1) if v else 9.96921e36 for v in values]
        )

    data = grid(
        np.arange(1, len(stamps) + 1),
        time=("time", days(stamps), {"units": "days since 1980-01-01", "bounds": "time_bnds"}),
    )
    return save(
        data.assign(time_bnds=(("time", "two"), np.column_stack([days(lower), days(upper)]))).assign_attrs(attrs), path
    )


@pytest.mark.parametrize(
    ("stamp", "lower", "upper", "history", "span"),
    [
        ("11-16", "10-01", "+01-01", "", 3),
        ("11-16", "10-01", "12-31", "", 3),
        ("+01-01", "10-01", "+01-01", "made by a model", 3),
        ("11-01", "10-01", "12-01", "", 3),
        ("11-16", "10-16", "12-16", "", 3),
        ("11-30", "10-31", "12-31", "", 3),
        ("12-01", "10-01", "12-01", "cdo yearsum a.nc b.nc", 3),
        ("10-16 12:00", "10-01", "11-01", "cdo yearsum -selmon,10,11 a.nc b.nc", 2),
        ("10-31 12:00", "10-01", "12-01", "", 2),
        ("10-01", "10-01", "12-01", "", 2),
    ],
)
def test_bounds_may_be_edges_last_days_or_the_stamps_of_the_months_summed(tmp_path, stamp, lower, upper, history, span):
    def yearly(text):
        return [f"{year + text.startswith('+')}-{text.lstrip('+')}" for year in (2001, 2002, 2003)]

    array = read(bounded(tmp_path / "a.nc", yearly(stamp), yearly(lower), yearly(upper), history=history))
    assert (series(array), array.attrs["span"]) == ({"2001-10": 1, "2002-10": 2, "2003-10": 3}, span)


def test_months_stamped_when_they_end_keep_to_their_bounds(tmp_path):
    edges = ["2001-01-01", "2001-02-01", "2001-03-01", "2001-04-01"]
    assert series(read(bounded(tmp_path / "a.nc", edges[1:], edges[:-1], edges[1:]))) == {
        "2001-01": 1,
        "2001-02": 2,
        "2001-03": 3,
    }


def test_days_stamped_when_they_end_keep_to_their_bounds(tmp_path):
    edges = ["2001-01-30", "2001-01-31", "2001-02-01"]
    assert series(read(bounded(tmp_path / "a.nc", edges[1:], edges[:-1], edges[1:]))) == {
        "2001-01-30": 1,
        "2001-01-31": 2,
    }


@pytest.mark.parametrize("inclusive", [False, True])
def test_seasons_that_the_record_only_partly_covers_are_left_out(tmp_path, inclusive):
    lower = ["2001-01-01", "2001-03-01", "2001-06-01", "2001-09-01", "2001-12-01"]
    upper = (
        ["2001-02-01", "2001-05-01", "2001-08-01", "2001-11-01", "2001-12-01"]
        if inclusive
        else [*lower[1:], "2002-01-01"]
    )
    array = read(bounded(tmp_path / "a.nc", lower, lower, upper))
    assert (series(array), array.attrs["span"]) == ({"2001-03": 2, "2001-06": 3, "2001-09": 4}, 3)
    assert "2001-01, 2001-12" in array.attrs["said"]["partial_period"]


def test_a_month_that_is_not_over_is_left_out(tmp_path):
    lower = ["2001-01-01", "2001-02-01", "2001-03-01"]
    array = read(bounded(tmp_path / "a.nc", lower, lower, ["2001-01-31", "2001-02-28", "2001-03-12"]))
    assert series(array) == {"2001-01": 1, "2001-02": 2}


@pytest.mark.parametrize("filled", [0, 2])
def test_bounds_that_were_never_filled_leave_it_to_the_dates(tmp_path, filled):
    edges = ["2001-01-01", "2001-02-01", "2001-03-01", "2001-04-01"]
    lower, upper = ([*side[:filled], *[None] * (3 - filled)] for side in (edges, edges[1:]))
    assert series(read(bounded(tmp_path / "a.nc", edges[:3], lower, upper))) == {
        "2001-01": 1,
        "2001-02": 2,
        "2001-03": 3,
    }


@pytest.mark.parametrize("form", ["netcdf", "table", "a_file_each"])
def test_quarters_stamped_on_their_last_day_end_there(tmp_path, form):
    ends, path = dates("2001-05-31", "2001-08-31", "2001-11-30", "2002-02-28"), tmp_path / "a"
    if form == "netcdf":
        save(grid([1, 2, 3, 4], time=ends), path)
    elif form == "table":
        write_table(path, [["Date", "Rain"], *([f"{end:%Y-%m-%d}", n] for n, end in enumerate(ends, 1))])
    else:
        path.mkdir()
        for number, end in enumerate(ends, 1):
            save(grid([number], time=[end]), path / f"{'abcd'[number - 1]}.nc")
    array = read(path)
    assert (series(array), array.attrs["span"]) == ({"2001-03": 1, "2001-06": 2, "2001-09": 3, "2001-12": 4}, 3)


def test_quarters_with_one_missing_are_still_quarters(tmp_path):
    array = read(save(grid([1, 2, 4], time=dates("2001-01-01", "2001-04-01", "2001-10-01")), tmp_path / "a.nc"))
    assert array.attrs["span"] == 3


@pytest.mark.parametrize("attrs", [{}, {"GRIB_stepType": "avgad"}])
def test_one_month_a_year_of_era5_is_that_months_daily_rate(tmp_path, attrs):
    data = grid([0.005, 0.006], name="tp", attrs={"units": "m"} | attrs, time=dates("2001-07-01T06", "2002-07-01T06"))
    array = read(save(data, tmp_path / "a.nc"))
    assert (series(array), array.attrs["units"], array.attrs["span"]) == ({"2001-07": 5, "2002-07": 6}, "mm/day", 1)


def test_a_seasons_total_in_metres_is_not_taken_for_era5s_rate(tmp_path):
    data = grid([0.5, 0.6], name="tp", attrs={"units": "m"}, time=dates("2001-07-01", "2002-07-01"))
    array = read(save(data, tmp_path / "a.nc"))
    assert (array.values[0, 0, 0], array.attrs["units"]) == (500, "mm")


def test_one_month_a_year_that_is_labelled_monthly_is_not_silently_a_season(tmp_path):
    obs = observations(units="mm/month").isel(time=slice(9, None, 12))
    assert "labelled monthly" in prepared(tmp_path, obs, iri_model(), targets=["OND"]).attrs["said"]["season_assumed"]


def numbered_days(years, number):
    days = [day for year in years for day in pd.date_range(f"{year}-01-01", f"{year}-12-31")]
    return [[day.year, number(day), day.month * (day.day == 1)] for day in days]


def to_366(day):
    return day.day_of_year + (day.month > 2 and not day.is_leap_year)


@pytest.mark.parametrize("number", [to_366, lambda day: day.day_of_year])
@pytest.mark.parametrize("layout", ["long", "headed_day", "padded", "years_in_columns"])
def test_days_of_the_year_count_to_365_or_always_to_366(tmp_path, number, layout):
    rows = numbered_days((2003, 2004, 2005), number)
    rain = {(year, day): value for year, day, value in rows}
    table = {
        "long": [["Year", "DOY", "Rain"], *rows],
        "headed_day": [["Year", "Day", "Rain"], *rows],
        "padded": [
            ["Year", "DOY", "Rain"],
            *([y, d, rain.get((y, d), "NA")] for y in (2003, 2004, 2005) for d in range(1, 367)),
        ],
        "years_in_columns": [
            ["Rain"],
            ["DOY", 2003, 2004, 2005],
            *([d, *(rain.get((y, d), "") for y in (2003, 2004, 2005))] for d in range(1, 367)),
        ],
    }[layout]
    assert list(series(read(write_table(tmp_path / "a.csv", table))).values()) == [*range(1, 13)] * 3


def test_one_missing_first_of_march_does_not_shift_the_year(tmp_path):
    rows = [row for row in numbered_days((2002, 2003), lambda day: day.day_of_year) if row[:2] != [2002, 60]]
    found = series(read(write_table(tmp_path / "a.csv", [["Year", "DOY", "Rain"], *rows])))
    assert ("2002-03" in found, found["2002-04"], found["2003-03"]) == (False, 4, 3)


def with_leads(path, leads, attrs, name="lead", starts=("2001-12-01", "2002-12-01")):
    values = np.tile(np.arange(len(leads)), (len(starts), 1))
    return save(grid(values, f"init {name}", init=dates(*starts), **{name: (name, leads, attrs)}), path)


@pytest.mark.parametrize(
    ("leads", "label", "expected", "units", "span"),
    [
        ([0, 1, 2], "seasons", [0, 3, 6], "months", 3),
        ([0, 1], "years", [0, 12], "months", 12),
        ([0, 1, 2], "weeks", [0, 7, 14], "days", None),
        ([24, 48, 72], "", [1, 2, 3], "days", None),
        ([6, 12, 18, 24], "", [6, 12, 18, 24], "hours", None),
        ([744, 1488, 2160], "", [0, 1, 2], "months", 1),
        ([0, 31, 62], "days", [0, 1, 2], "months", 1),
        ([15.5, 46.5, 76], "days", [0, 1, 2], "months", 1),
        ([0, 1, 2], "", [0, 1, 2], "months", 1),
    ],
)
def test_leads_count_what_their_label_or_their_numbers_say(tmp_path, leads, label, expected, units, span):
    array = read(with_leads(tmp_path / "a.nc", leads, {"units": label} if label else {}))
    assert (array.lead.values.tolist(), array.lead.attrs["units"], array.attrs.get("span")) == (expected, units, span)


@pytest.mark.parametrize(("leads", "attrs"), [([0, 1], {"units": "fortnights"}), ([7, 14, 28], {})])
def test_leads_that_cannot_be_told_are_refused(tmp_path, leads, attrs):
    with pytest.raises(InputError, match="--lead-units"):
        read(with_leads(tmp_path / "a.nc", leads, attrs))


@pytest.mark.parametrize("heading", ["Lead (weeks)", "lead_days"])
def test_a_tables_leads_in_days_are_not_months(tmp_path, heading):
    with pytest.raises(InputError, match="its leads are in"):
        read(write_table(tmp_path / "a.csv", [["Year", "Month", heading, "Rain"], [2001, 10, 1, 5], [2001, 10, 2, 6]]))


def as_cfgrib(path, starts, firsts):
    """Lead n holds n + 1, at the step when its month ends; `firsts` are the starts' first whole months."""
    ends = [
        [(pd.Timestamp(first) + pd.DateOffset(months=n) - start).days for n in (1, 2, 3)]
        for start, first in zip(starts, firsts, strict=True)
    ]
    steps = np.unique(ends)
    values = [[own.index(step) + 1 if step in own else np.nan for step in steps] for own in ends]
    time = ("time", starts, {"standard_name": "forecast_reference_time"})
    return save(grid(values, "time step", time=time, step=pd.to_timedelta(steps, "D")), path)


def test_cfgribs_steps_differ_in_leap_years_and_between_start_months(tmp_path):
    starts = dates("2003-01-01", "2004-01-01", "2004-09-01")
    array = read(as_cfgrib(tmp_path / "a.nc", starts, starts))
    assert (array.lead.values.tolist(), array.values[:, :, 0, 0].tolist()) == ([0, 1, 2], [[1, 2, 3]] * 3)


def test_cfgribs_lagged_starts_are_members(tmp_path):
    array = read(as_cfgrib(tmp_path / "a.nc", dates("2003-08-17", "2003-08-25", "2003-09-01"), ["2003-09-01"] * 3))
    assert (str(array.start.values[0])[:7], array.values[0, :, :, 0, 0].tolist()) == (
        "2003-09",
        [[1] * 3, [2] * 3, [3] * 3],
    )


def test_cfgribs_era5_rain_is_observed_in_the_month_of_its_valid_time(tmp_path):
    time = ("time", dates("2019-12-31T18", "2020-01-31T18"), {"standard_name": "forecast_reference_time"})
    data = grid(
        [0.001, 0.002],
        name="tp",
        attrs={"units": "m", "GRIB_stepType": "avgad"},
        time=time,
        step=pd.Timedelta(hours=12),
    )
    array = read(save(data.assign_coords(valid_time=data.time + data.step), tmp_path / "a.nc"))
    assert (series(array), array.attrs["units"]) == ({"2020-01": 1, "2020-02": 2}, "mm/day")


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("rr_mrg_200102.nc", (2001, 2, 0, 1)),
        ("chirps-v2.0.2001.02.tif", (2001, 2, 0, 1)),
        ("chirps-v3.0.2001.02.tif.gz", (2001, 2, 0, 1)),
        ("chirps-v2.0.2001.02.15.tif", (2001, 2, 15, 0)),
        ("chirps-v2.0.2001.02.3.tif", (2001, 2, 21, 0)),
        ("chirps-v2.0.2001.101112.tiff", (2001, 10, 0, 3)),
        ("pentads/chirps-v2.0.2001.02.3.tif", (2001, 2, 11, 0)),
        ("rr_mrg_2001023_ALL.nc", (2001, 2, 21, 0)),
        ("rfe2001_02-dk2.v3.1.nc", (2001, 2, 11, 0)),
        ("rfe2001_02.v3.1.nc", (2001, 2, 0, 1)),
        ("rr_20010215.nc", (2001, 2, 15, 0)),
        ("rr_2001-10_2001-12.nc", (2001, 10, 0, 3)),
        ("rain_Feb_2001.tif", (2001, 2, 0, 1)),
        ("rain_02-2001.tif", (2001, 2, 0, 1)),
        ("rain_2001_2.tif", (2001, 2, 0, 1)),
        ("rain_OND2001.tif", (2001, 10, 0, 3)),
        ("2001/02.tif", (2001, 2, 0, 1)),
        ("anomaly_1991-2020_200102.nc", (2001, 2, 0, 1)),
        ("MOD11.A2001046.tif", (2001, 2, 15, 0)),
        ("rain_2001.tif", (2001, 0, 0, 0)),
        ("normal_1991-2020.nc", None),
        ("rain_v2.0.nc", None),
    ],
)
def test_dates_in_the_names_of_files(name, expected):
    assert dates_in([name]) == [expected]


@pytest.mark.parametrize("placeholder", [False, True])
def test_grids_that_are_dated_only_by_their_names(tmp_path, placeholder):
    (folder := tmp_path / "merged").mkdir()
    for month in (1, 2, 10):
        data = grid([month], time=dates("1970-01-01")) if placeholder else grid(month, "")
        save(data, folder / f"rr_mrg_2001{month:02d}.nc")
    assert series(read(folder)) == {"2001-01": 1, "2001-02": 2, "2001-10": 10}


def test_dekads_in_separate_files_make_a_runs_months(tmp_path):
    paths = [save(grid(k, ""), tmp_path / f"rr_{year}10{k}.nc") for year in range(2000, 2012) for k in (1, 2, 3)]
    archive = tmp_path / "all.zip"
    with zipfile.ZipFile(archive, "w") as packed:
        for path in paths:
            packed.write(path, path.rpartition("/")[2])
    assert prepared(tmp_path, archive, iri_model(lon=range(28, 33)), targets=["Oct"]).observed.values[1, 0, 0] == 6


def test_a_forecasts_start_may_be_only_in_its_name(tmp_path):
    array = read(save(grid([1, 2], "lead", lead=("lead", [0, 1], {"units": "months"})), tmp_path / "fcst_202409.nc"))
    assert (str(array.start.values[0])[:7], array.lead.values.tolist()) == ("2024-09", [0, 1])


def test_undated_grids_are_not_laid_over_each_other(tmp_path):
    (folder := tmp_path / "maps").mkdir()
    for name in "ab":
        save(grid(1, ""), folder / f"{name}.nc")
    with pytest.raises(InputError, match=r"maps/a.nc has no date"):
        read(folder)


@pytest.mark.parametrize(("middle", "decimals"), [(0, 4), (0.5, 3), (0, 2), (0.5, 2)])
@pytest.mark.parametrize("header", ["# prcp [mm/month]", "time rain", "Year rain"])
def test_decimal_years(tmp_path, middle, decimals, header):
    lines = [header, *(f"{2001 + (n + middle) / 12:.{decimals}f} {n}" for n in range(24))]
    found = series(read(write_text(tmp_path / "a.txt", lines)))
    assert found == {f"{2001 + n // 12}-{n % 12 + 1:02d}": n for n in range(24)}


def test_a_year_with_its_month_after_the_point_is_not_a_decimal_year(tmp_path):
    lines = ["Date,Rain", *(f"2001.{month:02d},{month}".replace(".10,", ".1,") for month in range(1, 13))]
    assert list(series(read(write_text(tmp_path / "a.csv", lines))).values()) == [*range(1, 13)]


@pytest.mark.parametrize(
    "rows",
    [
        [["สถานี", "ปี", "ม.ค.", "ก.พ.", "มี.ค."], ["Alpha", 2544, 48, 74, 77]],
        [["Year (B.E.)", "Month", "Rain"], [2544, 1, 48], [2544, 2, 74], [2544, 3, 77]],
        [["Date", "Rain"], ["31/01/2544", 48], ["28/02/2544", 74], ["31/03/2544", 77]],
        [["วันที่", "ฝน"], ["1 ม.ค. 2544", 48], ["1 ก.พ. 2544", 74], ["1 มี.ค. 2544", 77]],
        [
            ["Month", 2544, 2545, 2546],
            *([name, value, "", ""] for name, value in zip(MONTHS, (48, 74, 77), strict=False)),
        ],
    ],
)
def test_buddhist_years(tmp_path, rows):
    array = read(write_table(tmp_path / "a.csv", rows))
    assert series(array) == {"2001-01": 48, "2001-02": 74, "2001-03": 77}
    assert "buddhist_years" in array.attrs["said"]


def monthly_noise(seed, years, places=1):
    time = pd.date_range("1981-01", periods=12 * years, freq="MS")
    cycle = 100 + 80 * np.cos(2 * np.pi * time.month.to_numpy() / 12)[:, None]
    values = cycle * np.random.default_rng(seed).gamma(4, 0.25, (time.size, places))
    return xr.DataArray(
        values, {"time": time, "station": [f"S{n}" for n in range(places)]}, name="rain", attrs={"units": "mm"}
    )


@pytest.mark.parametrize(("years", "places", "fewest_found"), [(30, 1, 15), (12, 30, 15), (12, 4, 12)])
def test_running_totals_stamped_monthly_get_a_warning_and_single_months_none(tmp_path, years, places, fewest_found):
    def warned(array):
        return "running_totals" in read(save(array, tmp_path / "a.nc")).attrs["said"]

    records = [monthly_noise(seed, years, places) for seed in range(15)]
    assert not any(map(warned, records))
    assert sum(warned(record.rolling(time=3).sum(keep_attrs=True)) for record in records) >= fewest_found
