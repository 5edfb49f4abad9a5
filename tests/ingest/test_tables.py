"""Every layout and spelling of a station table gives the clean table's values."""

import calendar
import re
import zipfile
from datetime import date, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tercile_ingest.describe import describe
from tercile_ingest.meaning.positions import as_degrees
from tercile_shared.errors import InputError
from tercile_shared.notices import Notices
from tests.ingest.builders import MONTHS, as_input, read, write_table, write_text, write_workbook

STATIONS = {"Kampot": (10.6, 104.2), "Pursat": (12.5, 103.9)}
YEARS = (2003, 2004, 2005)


def rain(station, year, month):
    return 100.0 * (station == "Pursat") + 10 * month + (year - 2000) + 0.5


CLEAN = np.array([[rain(s, y, m) for s in STATIONS] for y in YEARS for m in range(1, 13)])
EVERY = [(s, y, m) for s in STATIONS for y in YEARS for m in range(1, 13)]
DATES = [(y, m) for y in YEARS for m in range(1, 13)]


def by_year(station, header=("Year", *MONTHS)):
    return [list(header), *([year, *(rain(station, year, month) for month in range(1, 13))] for year in YEARS)]


def days(station, year, month):
    """The month's rain falls on its second and last days."""
    count = calendar.monthrange(year, month)[1]
    return [0.0, rain(station, year, month) - 1, *[0.0] * (count - 3), 1.0]


def in_columns(stamp):
    return [[stamp(y, m), *(rain(s, y, m) for s in STATIONS)] for y, m in DATES]


POSITION_ROWS = [["Lat", *(at[0] for at in STATIONS.values())], ["Lon", *(at[1] for at in STATIONS.values())]]
CFT = [["ID", "Lat", "Lon", "Year", *MONTHS]] + [[s, *at, *row] for s, at in STATIONS.items() for row in by_year(s)[1:]]
LAYOUTS = {
    "id_lat_lon_year_months": CFT,
    "long": [["Station", "Year", "Month", "Rainfall"], *([s, y, m, rain(s, y, m)] for s, y, m in EVERY)],
    "long_named_months": [["month", "value", "site", "year"]]
    + [[MONTHS[m - 1], rain(s, y, m), s, y] for s, y, m in EVERY],
    "long_dates": [["Date", "Station", "Precip (mm)"], *([f"{y}-{m:02d}-15", s, rain(s, y, m)] for s, y, m in EVERY)],
    "long_elements": [
        ["Station", "Year", "Month", "Element", "Value"],
        *([s, y, m, "PRCP", rain(s, y, m)] for s, y, m in EVERY),
    ],
    "merged_cells": [["Station", "Year", "Month", "Rain"]]
    + [[s * ((y, m) == (2003, 1)), y if m == 1 else "", m, rain(s, y, m)] for s, y, m in EVERY],
    "columns_under_positions": [["Station", *STATIONS], *POSITION_ROWS, *in_columns(lambda y, m: f"{y}{m:02d}")],
    "columns_with_empty_corner": [["", *STATIONS], *in_columns(lambda y, m: f"{MONTHS[m - 1]}-{y}")],
    "columns_day_first": [["Date", *STATIONS], *in_columns(lambda y, m: f"01/{m:02d}/{y}")],
    "columns_month_first": [["Date", *STATIONS], *in_columns(lambda y, m: f"{m}/28/{y}")],
    "columns_year_month": [
        ["Year", "Month", *STATIONS],
        *([y, m, *(rain(s, y, m) for s in STATIONS)] for y, m in DATES),
    ],
    "numbered_months": [["Station", "Year", *range(1, 13)], *([row[0], *row[3:]] for row in CFT[1:])],
    "month_initials": [["Station", "Year", *"JFMAMJJASOND"], *([row[0], *row[3:]] for row in CFT[1:])],
    "years_in_columns": [["Station", "Month", *YEARS]]
    + [[s, MONTHS[m - 1], *(rain(s, y, m) for y in YEARS)] for s in STATIONS for m in range(1, 13)],
    "dates_in_columns": [
        ["Station", *(f"{y}-{m:02d}" for y, m in DATES)],
        *([s, *(rain(s, *d) for d in DATES)] for s in STATIONS),
    ],
    "stacked_with_titles": [row for s in STATIONS for row in ([f"Station: {s}"], *by_year(s), [])],
    "stacked_with_names": [row for s in STATIONS for row in ([s], *by_year(s), ["Mean", *[1] * 12], [])],
    "days_in_columns": [["Station", "Year", "Month", *range(1, 32)], *([s, y, m, *days(s, y, m)] for s, y, m in EVERY)],
    "daily_long": [["Station", "Date", "Rain"]]
    + [[s, f"{d}.{m}.{y}", value] for s, y, m in EVERY for d, value in enumerate(days(s, y, m), 1)],
    "daily_year_month_day": [["Station", "Year", "Month", "Day", "Rain"]]
    + [[s, y, m, d, value] for s, y, m in EVERY for d, value in enumerate(days(s, y, m), 1)],
}


def assert_clean(array):
    assert array.dims == ("time", "station")
    assert list(array.station.values) == list(STATIONS)
    assert (str(array.time.values[0])[:10], array.attrs["units"], array.attrs["span"]) == ("2003-01-01", "mm", 1)
    np.testing.assert_allclose(array.values, CLEAN)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("saved", ["csv", "semicolons_decimal_comma", "utf16_tabs_title_upper", "xlsx"])
def test_every_layout_gives_the_clean_values(tmp_path, layout, saved):
    rows, path = LAYOUTS[layout], tmp_path / "rain.csv"
    if saved == "xlsx":
        path = write_workbook(tmp_path / "rain.xlsx", {"Sheet1": rows})
    elif saved == "semicolons_decimal_comma":
        write_table(
            path, [[str(c).replace(".", ",") if isinstance(c, float) else c for c in r] for r in rows], delimiter=";"
        )
    elif saved == "utf16_tabs_title_upper":
        header = [c if c in STATIONS or "stacked" in layout else f" {str(c).upper()} " for c in rows[0]]
        write_table(
            path, [["Monthly rainfall, 2003 to 2005"], [], header, *rows[1:], []], delimiter="\t", encoding="utf-16"
        )
    else:
        write_table(path, rows)
    assert_clean(read(path))


@pytest.mark.parametrize("layout", ["id_lat_lon_year_months", "columns_under_positions"])
def test_positions_come_with_the_stations(tmp_path, layout):
    array = read(write_table(tmp_path / "rain.csv", LAYOUTS[layout]))
    assert list(zip(array.lat.values, array.lon.values, strict=True)) == list(STATIONS.values())


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
def test_a_sheet_for_each_station_with_titles_totals_and_other_sheets(tmp_path, suffix):
    def sheet(station):
        table = [[*row, "Annual" if number == 0 else 9000] for number, row in enumerate(by_year(station))]
        return [["Department of Meteorology"], [""], *table[:2], [""], *table[2:], ["Average", *[5] * 13]]

    listing = [["Name", "Latitude", "Longitude"], ["PURSAT", "12°30'N", "103°54'E"], ["Kampot", 10.6, 104.2]]
    sheets = {"Notes": [["Checked in 2006"]], **{name: sheet(name) for name in STATIONS}, "Stations": listing}
    array = read(write_workbook(tmp_path / f"book.{suffix}", sheets))
    assert_clean(array)
    np.testing.assert_allclose(np.column_stack([array.lat, array.lon]), list(STATIONS.values()))
    assert "Notes" in array.attrs["said"]["sheets_skipped"]


def test_an_archive_with_a_table_for_each_station(tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for name, (lat, lon) in STATIONS.items():
            rows = [[f"Lat: {lat}  Lon: {lon}"], *by_year(name)]
            archive.write(write_table(tmp_path / "one.csv", rows), f"stations/{name}.csv")
        archive.writestr("README.md", "About these files")
    array = read(tmp_path / "all.zip")
    assert_clean(array)
    assert array.lat.values.tolist() == [10.6, 12.5]


@pytest.mark.parametrize(
    "header",
    [
        "Année Janv. Févr. Mars Avril Mai Juin Juil. Août Sept. Oct. Nov. Déc.",
        "AÑO ENE FEB MAR ABR MAY JUN JUL AGO SET OCT NOV DIC",
        "Ano Jan Fev Mar Abr Mai Jun Jul Ago Set Out Nov Dez",
        "Tahun Januari Pebruari Maret April Mei Juni Juli Agustus September Oktober Nopember Desember",
        "yr jan feb march april may june july aug sept oct nov dec",
    ],
)
def test_month_spellings_in_a_legacy_code_page(tmp_path, header):
    array = read(write_table(tmp_path / "Kampot.csv", by_year("Kampot", header.split()), encoding="cp1252"))
    np.testing.assert_allclose(array.values[:, 0], CLEAN[:, 0])


@pytest.mark.parametrize(
    ("name", "encoding"), [("São Tomé", "cp1252"), ("កំពត", "utf-8-sig"), ("Новосибирск", "cp1251")]
)
def test_names_keep_their_script(tmp_path, name, encoding):
    rows = [CFT[0], *([name, *row[1:]] for row in CFT[1:4])]
    assert read(write_table(tmp_path / "rain.csv", rows, encoding=encoding)).station.item() == name


def test_missing_codes_are_gaps_and_traces_are_zero(tmp_path):
    marks = [-99, "-999.0", -9999, "NA", "", "--", "#N/A", "**", "T", "Tr", "<0.1", "1,234.5"]
    array = read(write_table(tmp_path / "rain.csv", [["Year", *MONTHS], [2000, *marks]]))
    np.testing.assert_array_equal(array.values[:, 0], [np.nan] * 8 + [0, 0, 0, 1234.5])
    assert "-99" in array.attrs["said"]["missing_marks"]


def test_workbook_dates(tmp_path):
    rows = [["Date", *STATIONS], *in_columns(lambda y, m: datetime(y, m, 1) if m % 2 else date(y, m, 1))]
    assert_clean(read(write_workbook(tmp_path / "rain.xlsx", {"Rain": rows})))


def test_a_sheet_for_each_year_of_days_by_month(tmp_path):
    def sheet(year):
        columns = [[*days("Kampot", year, month), "", "", ""][:31] for month in range(1, 13)]
        return [
            ["Date", *MONTHS],
            *([day, *row] for day, row in enumerate(zip(*columns, strict=True), 1)),
            ["Total", *[9] * 12],
        ]

    array = read(write_workbook(tmp_path / "Kampot.xlsx", {f"{year} Stats": sheet(year) for year in YEARS[::-1]}))
    np.testing.assert_allclose(array.values[:, 0], CLEAN[:, 0])


def test_a_month_with_a_missing_day_is_missing_unless_gaps_are_allowed(tmp_path):
    rows = [["Year", "Month", *range(1, 32)], [2001, 2, *[2] * 28, 50, 50, 50], [2001, 4, *[3] * 28, -99, 3]]
    path = write_table(tmp_path / "rain.csv", rows)
    strict = read(path)
    np.testing.assert_array_equal(strict.values[:, 0], [56, np.nan])
    assert "3 values on dates such as 30 February" in strict.attrs["said"]["impossible_date"]
    np.testing.assert_array_equal(read(path, max_missing_days=1).values[:, 0], [56, 90])


def test_daily_temperature_is_averaged(tmp_path):
    rows = [["Date", "Tmax (°F)"], *([f"2001-04-{day:02d}", 50 if day <= 15 else 68] for day in range(1, 31))]
    array = read(write_table(tmp_path / "t.csv", rows))
    assert (array.item(), array.attrs["units"]) == (pytest.approx(15), "degC")


def test_inches_become_millimetres(tmp_path):
    rows = [["Rainfall in inches"], ["Year", *MONTHS], [2000, *range(1, 13)]]
    assert read(write_table(tmp_path / "a.csv", rows)).values[1, 0] == pytest.approx(50.8)


def test_a_row_from_july_to_june_holds_two_years(tmp_path):
    header = ["Year", *MONTHS[6:], *MONTHS[:6]]
    array = read(write_table(tmp_path / "rain.csv", [header, ["2000/01", *range(101, 113)]]))
    assert (array.sel(time="2000-12").item(), array.sel(time="2001-01").item()) == (106, 107)
    with pytest.raises(InputError, match="1981/82"):
        read(write_table(tmp_path / "rain.csv", [header, [2000, *range(101, 113)]]))


def changed(row, column, cell, rows=CFT):
    return [[cell if (r, c) == (row, column) else old for c, old in enumerate(cells)] for r, cells in enumerate(rows)]


@pytest.mark.parametrize(
    ("rows", "message", "remedy"),
    [
        ([row[1:] for row in by_year("Kampot")], "no year column.*--first-year", {"first_year": 2003}),
        (
            [["Year", "Month", "Rain", "Tmax"], *([y, m, rain("", y, m), 30] for y, m in DATES)],
            "Rain, Tmax.*--variable",
            {"variable": "rain"},
        ),
        (changed(2, 5, "broken"), "line 3, column 6: 'broken'.*--missing", {"missing": "broken"}),
        ([["Year", *MONTHS], [2003, "13,500", *[70] * 11]], "'13,500'.*--decimal", {"decimal": "comma"}),
        ([["Date", "Rain"], ["02/01/2003", 13.5], ["03/02/2003", 5]], "--date-order", {"date_order": "dmy"}),
    ],
)
def test_an_ambiguous_table_names_the_option_that_settles_it(tmp_path, rows, message, remedy):
    path = write_table(tmp_path / "rain.csv", rows)
    with pytest.raises(InputError, match=message):
        read(path)
    assert read(path, **remedy).sel(time="2003-01").values[0, 0] == 13.5


def test_sheets_that_differ_in_layout_and_values_need_a_choice(tmp_path):
    path = write_workbook(tmp_path / "rain.xlsx", {"raw": by_year("Pursat"), "checked": LAYOUTS["long"]})
    with pytest.raises(InputError, match=r"raw, checked.*--sheet"):
        read(path)
    assert_clean(read(path, sheet="Checked"))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (changed(2, 3, "2OO4"), "line 3: '2OO4' is not a year"),
        (changed(0, 5, "Fbe"), "'Fbe' is not a month"),
        (changed(0, 5, "Jan"), "two columns for Jan"),
        (changed(1, 1, 104.2), "swapped"),
        ([*CFT[:2], [*CFT[2], 7], *CFT[3:]], "line 3 has 17 cells"),
        ([CFT[0]], "not a table that Tercile knows"),
        ([["Year", "Month", "Rain"], *([y, m, rain(s, y, m)] for s, y, m in EVERY)], "several different values"),
    ],
)
def test_a_mistake_is_refused_with_its_place(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read(write_table(tmp_path / "rain.csv", rows))


def test_a_faulty_table_is_not_accepted_as_a_list_of_positions(tmp_path):
    with pytest.raises(InputError, match="is not a year"):
        describe(as_input(write_table(tmp_path / "rain.csv", changed(2, 3, "2OO4"))), Notices())
    listing = write_table(tmp_path / "list.csv", [["Station", "Lat", "Lon"], ["A", 1, 2]])
    assert describe(as_input(listing), Notices()).content == "table"


@pytest.mark.parametrize(
    ("rows", "code", "words", "gaps"),
    [
        (changed(1, 4, -5), "negative_rainfall", "1 negative", 1),
        (changed(1, 4, 20000), "impossible_value", "over 9500", 1),
        ([*CFT, CFT[1]], "duplicate_year", "same values.*Kampot 2003", 0),
        ([*CFT, changed(1, 4, 1)[1]], "duplicate_year", "different values.*Kampot 2003", 1),
        ([*CFT[:2], [*CFT[2][:4], *CFT[1][4:]], *CFT[3:]], "duplicate_year", r"Kampot \(2003 and 2004\)", 0),
        (
            [*CFT, *(["Twin", *row[1:]] for row in CFT[1:4])],
            "duplicate_station",
            "Twin has the same values as Kampot",
            0,
        ),
        ([*CFT[:2], [*CFT[2][:4], *[77.7] * 12], *CFT[3:]], "identical_run", "Kampot", 0),
        ([CFT[0], *([*row[:4], *(v / 25.4 for v in row[4:])] for row in CFT[1:])], "suspect_units", "inches", 0),
    ],
)
def test_quality_control_gives_notices(tmp_path, rows, code, words, gaps):
    array = read(write_table(tmp_path / "rain.csv", rows))
    assert np.isnan(array.values).sum() == gaps
    assert re.search(words, array.attrs["said"][code])


def test_a_clean_table_gives_no_warning(tmp_path):
    assert set(read(write_table(tmp_path / "rain.csv", CFT)).attrs["said"]) == {"units_assumed"}


@pytest.mark.parametrize(
    ("text", "degrees"),
    [
        ("12,5", 12.5),
        ("12°30'S", -12.5),
        ("3 15 36 W", -3.26),
        ("−0.5", -0.5),
        ("N 7.25", 7.25),
        ("1.06E+01", 10.6),
        ("(12.5)", -12.5),
    ],
)
def test_positions_in_any_notation(text, degrees):
    assert as_degrees(text, 90) == pytest.approx(degrees)


def test_stations_whose_names_look_like_months_or_totals_are_kept(tmp_path):
    names = ["Mai Chau", "Des Moines", "Mar del Plata", "Mean Chey", "Ann"]
    rows = [["Date", *names, "Total"], *([f"2003-0{month}", *range(month, 200, 40), 999] for month in (1, 2))]
    assert read(write_table(tmp_path / "rain.csv", rows)).station.values.tolist() == names


def test_one_stray_byte_does_not_garble_a_utf8_file(tmp_path):
    rows = [CFT[0], *(["កំពត", *row[1:]] for row in CFT[1:4])]
    path = Path(write_table(tmp_path / "rain.csv", rows))
    path.write_bytes(b"Rainfall \x96 monthly\n" + path.read_bytes())
    assert read(path).station.item() == "កំពត"


def test_a_sheet_for_each_year_of_stations_by_month(tmp_path):
    sheets = {
        str(y): [["Station", *MONTHS], *([s, *by_year(s)[n][1:]] for s in STATIONS)] for n, y in enumerate(YEARS, 1)
    }
    assert_clean(read(write_workbook(tmp_path / "rain.xlsx", sheets)))


def test_a_year_in_a_sheets_name_does_not_hide_its_station(tmp_path):
    path = write_workbook(tmp_path / "rain.xlsx", {f"{station} to 2005": by_year(station) for station in STATIONS})
    np.testing.assert_allclose(read(path).values, CLEAN)


def test_columns_parted_by_spaces_cannot_hide_a_gap(tmp_path):
    lines = ["".join(f"{cell:>8}" for cell in row) for row in CFT]
    (path := tmp_path / "rain.txt").write_text("\n".join(lines))
    assert_clean(read(path))
    path.write_text("\n".join(lines).replace("    23.5", " " * 8))
    with pytest.raises(InputError, match="line 2 has too few values"):
        read(path)


def test_cpts_old_station_layout_has_only_years(tmp_path):
    rows = [["STN", 41923, 41950], ["LAT", 23.8, 22.7], ["LON", 90.4, 90.3], [1981, 300, 400], [1982, 100, 200]]
    array = read(write_table(tmp_path / "rain.txt", rows, delimiter="\t"))
    assert (array.sel(station="41950").lat, array.values[1, 0], array.attrs["years_only"]) == (22.7, 100, 1)


@pytest.mark.parametrize("quote", ["", '"'])
def test_a_long_table_is_summed_as_pandas_sums_it_and_its_faults_have_a_row_and_column(tmp_path, quote):
    index = pd.MultiIndex.from_product(
        [["A", "Bé", "C"], pd.date_range("1981", "2020-12-31")], names=["Station", "Date"]
    )
    frame = pd.DataFrame({"Rain": np.random.default_rng(0).gamma(0.5, 8, len(index)).round(1)}, index).reset_index()
    lines = frame.assign(Station=quote + frame.Station + quote).to_csv(index=False, quotechar="'").splitlines()
    expected = frame.groupby([frame.Date.dt.to_period("M"), "Station"]).Rain.sum().unstack()
    np.testing.assert_allclose(read(write_text(tmp_path / "a.csv", lines)), expected)
    lines[40_000] = lines[40_000].rpartition(",")[0] + ",wet"
    with pytest.raises(InputError, match=r"a\.csv, line 40001, column 3: 'wet'"):
        read(write_text(tmp_path / "a.csv", lines))
