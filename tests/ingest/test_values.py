"""Producers' conventions, codes and marks give the values that they stand for."""

import numpy as np
import pandas as pd
import pytest

from tercile_shared.errors import InputError
from tests.ingest.builders import MONTHS, grid, iri_model, prepared, read, save, series, write_table, write_text

DAYS = pd.date_range("2001-01-01", "2001-02-28")
BOTH = {"2001-01": 75, "2001-02": 62.5}
ID = "XX000000001"


def rain(day):
    return 12.5 * (day.day % 5 == 0)


def tenths(day):
    return round(10 * rain(day))


def dly(element, value, flag=lambda day: " "):
    def days(month):
        held = [f"{value(day):5d} {flag(day)}I" for day in DAYS[DAYS.month == month]]
        return "".join(held + ["-9999   "] * (31 - len(held)))

    return [f"{ID}2001{month:02d}{element}{days(month)}".rstrip() for month in (1, 2)]


def power(parameters):
    lines = [
        "-BEGIN HEADER-",
        "NASA/POWER CERES/MERRA2 Native Resolution Data",
        "Dates (month/day/year): 01/01/2001 through 12/31/2001",
    ]
    lines += [
        "Location: Latitude  10.5   Longitude -30.5",
        "Elevation from MERRA-2: Average for 0.5 x 0.625 degree lat/lon region = 400.1 meters",
    ]
    return [*lines, "The value for missing source data: -999", "Parameter(s):", *parameters, "-END HEADER-"]


POWER_PARAMETERS = [
    "PRECTOTCORR     MERRA-2 Precipitation Corrected (mm/day)",
    "T2M             MERRA-2 Temperature at 2 Meters (C)",
    "RH2M            MERRA-2 Relative Humidity at 2 Meters (%)",
]
GSOD = (
    '"STATION","DATE","LATITUDE","LONGITUDE","NAME","TEMP","TEMP_ATTRIBUTES","DEWP","MAX","MIN","PRCP",'
    '"PRCP_ATTRIBUTES","FRSHTT"'
)
FILES = {
    "ghcn_csv": (
        "PRCP",
        [
            '"STATION","DATE","NAME","PRCP","PRCP_ATTRIBUTES","TMAX"',
            *(f'"{ID}","{d:%F}","A, XX","{tenths(d):5d}","T,,I","  305"' for d in DAYS),
        ],
    ),
    "ghcn_by_station": (
        "PRCP",
        [f"{ID},{d:%Y%m%d},{e},{v},,,I," for d in DAYS for e, v in (("PRCP", tenths(d)), ("TMAX", 305))],
    ),
    "ghcn_by_station_headed": (
        "PRCP",
        [
            "ID,DATE,ELEMENT,DATA_VALUE,M_FLAG,Q_FLAG,S_FLAG,OBS_TIME",
            *(f"{ID},{d:%Y%m%d},PRCP,{tenths(d)},,,I,0700" for d in DAYS),
        ],
    ),
    "ghcn_in_wide_letters": (
        None,
        ["ID,DATE,ELEMENT,DATA_VALUE", *(f"{ID},{d:%Y%m%d},\uff30\uff32\uff23\uff30,{tenths(d)}" for d in DAYS)],
    ),
    "ghcn_under_a_title": ("PRCP", ["Our station", "", *(f"{ID},{d:%Y%m%d},PRCP,{tenths(d)},,,I," for d in DAYS)]),
    "ghcn_reordered_with_a_row_of_units": (
        "PRCP",
        ["OBS_TIME,DATA_VALUE,ELEMENT,DATE,ID", ",-,,-,", *(f"0700,{tenths(d)},PRCP,{d:%Y%m%d},{ID}" for d in DAYS)],
    ),
    "ghcn_dly": ("PRCP", dly("TMAX", lambda _: 305) + dly("PRCP", tenths)),
    "climate_data_online_metric": (
        "PRCP",
        ['"STATION","NAME","DATE","PRCP"', *(f'"{ID}","A, XX","{d:%F}","{rain(d):.1f}"' for d in DAYS)],
    ),
    "bmkg_with_legend": (
        None,
        [
            "Tanggal,RR",
            *(f"{d:%d-%m-%Y},{rain(d) or 8888 * (d.day == 3)}" for d in DAYS),
            "Keterangan :",
            "8888: data tidak terukur",
        ],
    ),
    "bmkg_with_title": (
        "RR",
        [
            "ID WMO,: 90001",
            "Nama Stasiun,: Alpha",
            "",
            "Tanggal,Tn,Tx,RR",
            *(f"{d:%d-%m-%Y},23,8888,{rain(d) or 8888}" for d in DAYS),
        ],
    ),
    "power_daily": (
        "PRECTOTCORR",
        [
            *power(POWER_PARAMETERS),
            "YEAR,MO,DY,PRECTOTCORR,T2M,RH2M",
            *(f"2001,{d.month},{d.day},{rain(d)},25.1,80" for d in DAYS),
        ],
    ),
    "power_day_of_year": (
        None,
        [*power(POWER_PARAMETERS[:1]), "YEAR,DOY,PRECTOTCORR", *(f"2001,{d.day_of_year},{rain(d)}" for d in DAYS)],
    ),
    "earth_engine": (
        None,
        ["system:index,date,mean,.geo", *(f'{d:%Y%m%d},{d:%F},{rain(d)},"{{""type"":""MultiPoint""}}"' for d in DAYS)],
    ),
    "earth_engine_with_more": (
        "mean",
        [
            "system:index,ADM1_NAME,date,imageId,mean,stdDev",
            *(f"{n}_0,North,{d:%F},{d:%Y%m%d},{rain(d)},1" for n, d in enumerate(DAYS)),
        ],
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_producers_files_give_millimetres(tmp_path, name):
    variable, lines = FILES[name]
    array = read(write_text(tmp_path / "a.txt", lines), variable=variable)
    assert (series(array), array.attrs["units"], array.sizes["station"]) == (BOTH, "mm", 1)


@pytest.mark.parametrize("name", ["ghcn_csv", "ghcn_by_station", "ghcn_dly"])
def test_ghcn_temperatures_are_tenths_of_a_degree(tmp_path, name):
    assert series(read(write_text(tmp_path / "a.txt", FILES[name][1]), variable="TMAX"))["2001-01"] == 30.5


def test_a_value_that_failed_ghcns_checks_is_missing(tmp_path):
    array = read(write_text(tmp_path / "a.dly", dly("PRCP", tenths, lambda day: "X" if day.day_of_year == 40 else " ")))
    assert series(array) == {"2001-01": 75}


def test_given_units_come_before_a_producers(tmp_path):
    assert series(read(write_text(tmp_path / "a.dly", dly("PRCP", tenths)), units="mm"))["2001-01"] == 750


def gsod_inches(day):
    return 99.99 if day.day_of_year == 40 else 0.5 * (day.day % 5 == 0)


GSOD_FILES = [
    [
        GSOD,
        *(
            f'"90001099999","{d:%F}","10.5","30.5","A, XX","  86.0","24","9999.9"," 95.0"," 68.0",'
            f'"{gsod_inches(d):5.2f}","G","010000"'
            for d in DAYS
        ),
    ],
    [
        "STN--- WBAN   YEARMODA    TEMP       DEWP      SLP        STP       VISIB      WDSP     MXSPD "
        "  GUST    MAX     MIN   PRCP   SNDP   FRSHTT"
    ]
    + [
        f"900010 99999  {d:%Y%m%d}    86.0 24  9999.9  0  9999.9  0  9999.9  0    6.2  6    4.0 24    "
        f"9.9  999.9    95.0*   68.0* {gsod_inches(d):5.2f}G 999.9  010000"
        for d in DAYS
    ],
]


@pytest.mark.parametrize("lines", GSOD_FILES)
def test_gsod_is_in_inches_and_fahrenheit(tmp_path, lines):
    path = write_text(tmp_path / "a.txt", lines)
    assert series(read(path, variable="PRCP")) == {"2001-01": 76.2}
    assert [series(read(path, variable=name))["2001-02"] for name in ("TEMP", "MAX", "MIN")] == [30, 35, 20]


def test_climate_data_online_in_inches(tmp_path):
    lines = [
        '"STATION","NAME","DATE","PRCP"',
        *(f'"{ID}","A, XX","{d:%F}","{0.25 * (d.day % 5 == 0):.2f}"' for d in DAYS),
    ]
    assert series(read(write_text(tmp_path / "a.csv", lines)))["2001-01"] == 38.1


def test_nasa_powers_monthly_rows_each_have_their_own_units(tmp_path):
    parameters = [*POWER_PARAMETERS, "PRECTOTCORR_SUM MERRA-2 Precipitation Corrected Sum (mm/day)"]
    rows = {"PRECTOTCORR": 2, "PRECTOTCORR_SUM": 62, "T2M": 25, "RH2M": 80}
    lines = [*power(parameters), ",".join(["PARAMETER", "YEAR", *map(str.upper, MONTHS), "ANN"])]
    path = write_text(
        tmp_path / "a.csv", lines + [",".join(map(str, [name, 2001, *[value] * 13])) for name, value in rows.items()]
    )
    found = {name: read(path, variable=name) for name in rows}
    assert [(a.attrs["units"], a.values[0, 0]) for a in found.values()] == [
        ("mm/day", 2),
        ("mm", 62),
        ("degC", 25),
        ("unknown", 80),
    ]
    assert (found["T2M"].lat.item(), found["T2M"].lon.item()) == (10.5, -30.5)


def bom(path, readings):
    """`readings` has the days that some cover."""
    blank = {day - pd.Timedelta(days=back) for day, covered in readings.items() for back in range(1, covered)}
    header = ["Bureau of Meteorology station number", "Year", "Month", "Day", "Rainfall amount (millimetres)"]
    rows = [["099001", d.year, d.month, d.day, "" if d in blank else rain(d), readings.get(d, "")] for d in DAYS]
    return write_table(path, [[*header, "Period over which rainfall was measured (days)"], *rows])


def test_a_reading_of_several_days_fills_them(tmp_path):
    path = bom(tmp_path / "a.csv", {pd.Timestamp("2001-01-15"): 3, pd.Timestamp("2001-02-20"): 4})
    assert series(read(path)) == BOTH
    days = series(read(path, daily=True))
    assert [f"2001-01-{day}" in days for day in range(12, 17)] == [True, False, False, False, True]


def test_a_reading_across_a_months_end_spoils_both_months(tmp_path):
    with pytest.raises(InputError, match="no complete month"):
        read(bom(tmp_path / "a.csv", {pd.Timestamp("2001-02-05"): 6}))


def daily_table(path, value, heading="Rain", days=DAYS):
    return write_table(path, [["Date", heading], *([f"{day:%F}", value(day)] for day in days)])


@pytest.mark.parametrize("code", [999.9, 999, 888.8, 99.99, 9999.99])
@pytest.mark.parametrize("form", ["table", "grid"])
def test_a_positive_code_is_a_gap(tmp_path, code, form):
    def value(day):
        return code if day.day_of_year == 40 else rain(day)

    path = (
        daily_table(tmp_path / "a", value)
        if form == "table"
        else save(grid([*map(value, DAYS)], time=DAYS), tmp_path / "a")
    )
    array = read(path, daily=True)
    assert (len(series(array)), max(series(array).values())) == (58, 12.5)
    assert f"{code:g}" in array.attrs["said"]["gap_code"]


def test_nines_that_may_be_rain_are_kept_and_those_far_too_common_are_not(tmp_path):
    days = pd.date_range("2001-01-01", "2004-12-31")
    wet = dict(zip(days, np.random.default_rng(0).gamma(0.5, 30, days.size).round(1), strict=True))
    once = read(daily_table(tmp_path / "a.csv", lambda d: 99.9 if d == days[5] else wet[d], days=days), daily=True)
    often = read(daily_table(tmp_path / "a.csv", lambda d: 99.9 if d.day == 6 else wet[d], days=days), daily=True)
    assert (once.values[5, 0], "gap_code" in once.attrs["said"], int(often.isnull().sum())) == (99.9, False, 48)


def test_a_monthly_999_9_is_a_gap_only_where_it_stands_apart(tmp_path):
    def july(others):
        rows = [["Rain"], ["Year", *MONTHS], [2001, *others[:6], 999.9, *others[6:]]]
        return series(read(write_table(tmp_path / "a.csv", rows))).get("2001-07")

    assert (july(range(100, 210, 10)), july(range(700, 1250, 50))) == (None, 999.9)


def year_of(path, title, cells):
    return write_table(path, [[title], ["Year", *MONTHS], [2001, *cells]])


@pytest.mark.parametrize("cell", ["(23.5)", "[23.5]", "23.5*", "23.5E", "23.5#", "( 23,5 )"])
@pytest.mark.parametrize(
    ("title", "others"),
    [("Temperature", range(20, 31)), ("Rainfall", range(0, 110, 10)), ("Temperature", range(-5, 28, 3))],
)
def test_a_marked_estimate_counts_as_its_number(tmp_path, cell, title, others):
    array = read(year_of(tmp_path / "a.csv", title, [*others, cell]))
    assert array.values[-1, 0] == 23.5
    assert "estimate_marks" in array.attrs["said"]


def test_a_spreadsheets_negative_numbers_in_brackets(tmp_path):
    cells = ["(1.2)", "(0.4)", 0.1, 0.8, 1.5, 0.3, "(0.2)", "(0.9)", 0.2, 0.6, 1.1, "(1.0)"]
    assert read(year_of(tmp_path / "a.csv", "SST anomaly", cells)).values[:3, 0].tolist() == [-1.2, -0.4, 0.1]


def test_one_bracket_among_values_near_zero_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 3, column 13: '\(1.5\)' could be an estimate or a negative"):
        read(year_of(tmp_path / "a.csv", "Temperature", [*range(1, 23, 2), "(1.5)"]))


@pytest.mark.parametrize("form", ["table", "grid"])
def test_traces_below_zero_are_dry_days_and_larger_negatives_are_gaps(tmp_path, form):
    def value(day):
        return {3: -0.00004, 40: -3}.get(day.day_of_year, rain(day))

    path = (
        daily_table(tmp_path / "a", value)
        if form == "table"
        else save(grid([*map(value, DAYS)], time=DAYS), tmp_path / "a")
    )
    found = series(read(path, daily=True))
    assert (found["2001-01-03"], "2001-02-09" in found) == (0, False)


def test_unnamed_days_with_no_dry_one_are_summed_when_the_models_hold_rain(tmp_path):
    days = [day for year in range(2000, 2012) for day in pd.date_range(f"{year}-10-01", f"{year}-10-31")]
    rows = [["Stations", "Alpha"], ["LON", 102.2], ["DAILY/LAT", 10.2], *([f"{d:%Y%m%d}", 5 + d.day % 2] for d in days)]
    path = write_table(tmp_path / "a.csv", rows)
    data = prepared(tmp_path, path, iri_model(), targets=["Oct"])
    assert (data.observed.values[1, 0], data.attrs["units"]) == (171, "mm")
    assert "averaged" in read(path).attrs["said"]["quantity_assumed"]


def test_unnamed_days_that_are_skewed_like_rain_are_summed(tmp_path):
    wet = np.random.default_rng(1).exponential(8, DAYS.size).round(1) + 0.1
    array = read(daily_table(tmp_path / "a.csv", lambda day: wet[day.day_of_year - 1], "Alpha"))
    assert array.values[0, 0] == pytest.approx(wet[:31].sum())


@pytest.mark.parametrize(("name", "lowest"), [("a.csv", -267.07), ("a.csv", -267), ("nao_index.csv", 20)])
def test_an_index_that_is_mostly_positive_is_not_rain(tmp_path, name, lowest):
    values = np.random.default_rng(0).uniform(200, 1900, (60, 2)).round(2)
    values[28, 0] = lowest
    array = read(
        write_table(tmp_path / name, [["year", "obs", "model A"], *([1960 + n, *row] for n, row in enumerate(values))])
    )
    assert (array.attrs["quantity"], array.values[28, 0]) == ("other", lowest)


def test_the_daily_option_keeps_days_with_their_gaps(tmp_path):
    array = read(
        daily_table(tmp_path / "a.csv", lambda day: "" if day.day_of_year == 2 else rain(day) / 25.4, "Rain (inches)"),
        daily=True,
    )
    assert (array.sizes["time"], array.attrs["units"], "span" in array.attrs) == (59, "mm", False)
    np.testing.assert_allclose(array.values[:5, 0], [0, np.nan, 0, 0, 12.5])


def test_a_run_gives_the_same_months_from_kept_days(tmp_path):
    days = pd.date_range("2000-01-01", "2011-12-31")
    path = write_table(
        tmp_path / "a.csv",
        [["Station", "Lat", "Lon", "Date", "Rain"], *(["A", 10, 102, f"{d:%F}", d.day % 7] for d in days)],
    )
    summed, kept = (
        prepared(tmp_path / str(daily), path, iri_model(), options={path: {"daily": daily}}) for daily in (False, True)
    )
    np.testing.assert_equal(kept.observed.values, summed.observed.values)


def test_months_have_no_days_to_keep(tmp_path):
    with pytest.raises(InputError, match="no days to keep"):
        read(year_of(tmp_path / "a.csv", "Rain", range(12)), daily=True)


def test_days_that_are_dated_by_the_morning_of_their_reading(tmp_path):
    assert series(read(daily_table(tmp_path / "a.csv", rain), daily=True, dated_at="last"))["2001-01-04"] == 12.5


@pytest.mark.parametrize("daily", [False, True])
def test_a_run_gets_the_same_season_whether_a_tables_days_are_kept_or_not(tmp_path, daily):
    days = pd.date_range("2000", "2011-12-31")
    rows = [["Station", "Lat", "Lon", "Date", "Rain"], *(["A", 10, 102, f"{day:%F}", day.day % 3] for day in days)]
    obs = write_table(tmp_path / "obs.csv", rows)
    data = prepared(tmp_path, obs, iri_model(), targets=["OND"], options={obs: {"daily": daily}})
    assert data.observed.sel(year=2000).item() == 31 + 30 + 31
