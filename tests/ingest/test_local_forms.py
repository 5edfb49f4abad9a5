"""Tables and grids in the forms that national services and other programs keep."""

import io
import zipfile
from datetime import date

import numpy as np
import pandas as pd
import pytest
import shapefile
import xarray as xr

from tercile_ingest.geography.boundaries import read_boundaries
from tercile_shared.errors import InputError
from tercile_shared.months import named_month
from tercile_shared.notices import Notices
from tests.ingest.builders import (
    MONTHS,
    as_input,
    iri_model,
    observations,
    prepared,
    read,
    save,
    write_table,
    write_workbook,
)
from tests.ingest.test_tables import CLEAN, DATES, EVERY, STATIONS, YEARS, by_year, days, in_columns, rain


def dekads(station, year, month):
    return [rain(station, year, month) - 3, 1.0, 2.0]


def wide(header, scale=1):
    return [header, *([s, row[0], *(scale * value for value in row[1:])] for s in STATIONS for row in by_year(s)[1:])]


def in_dekads(stamp):
    return [[stamp(y, m, k), *(dekads(s, y, m)[k] for s in STATIONS)] for y, m in DATES for k in range(3)]


def daily(row):
    return [row(s, date(y, m, d), value) for s, y, m in EVERY for d, value in enumerate(days(s, y, m), 1)]


BY_DEKAD = [(s, y, m, k, value) for s, y, m in EVERY for k, value in enumerate(dekads(s, y, m), 1)]
LONG = [[s, f"{y}-{m:02d}-01", rain(s, y, m)] for s, y, m in EVERY]
TABLES = {
    "dekads_of_month": [["Station", "Year", "Month", "Dekad", "Rain"], *BY_DEKAD],
    "dekads_of_year": [["Station", "Year", "Dekad", "Rain"], *([s, y, 3 * m - 3 + k, v] for s, y, m, k, v in BY_DEKAD)],
    "dekads_by_date": [["Date", *STATIONS], *in_dekads(lambda y, m, k: date(y, m, 10 * k + 5))],
    "dekads_of_cdt": [["ID", *STATIONS], ["DEKADAL/ELEV", 4, 20], *in_dekads(lambda y, m, k: f"{y}{m:02d}{k + 1}")],
    "dekads_in_3_columns": [["Station", "Year", "Month", "Dek1", "Dek2", "Dek3"], *([*e, *dekads(*e)] for e in EVERY)],
    "dekads_in_36_columns": [["Station", "Year", *(f"{month}{k}" for month in MONTHS for k in (1, 2, 3))]]
    + [[s, y, *(value for m in range(1, 13) for value in dekads(s, y, m))] for s in STATIONS for y in YEARS],
    "day_of_year": [["Station", "Year", "DOY", "Rain"], *daily(lambda s, d, v: [s, d.year, d.timetuple().tm_yday, v])],
    "days_under_an_unknown_heading": [["Station", "Date", "P"], *daily(lambda *cells: cells)],
    "no_headings": LONG,
    "unknown_row_under_names": [["ID", *STATIONS], ["Ostwert", 104.2, 103.9], *in_columns("{}{:02d}".format)],
    "unheaded_dates": [["Station", "", "Rain"], *LONG],
    "unknown_word_for_station": wide(["Localité", "Année", *MONTHS]),
    "roman_months": wide(["Trạm", "Năm", *"I II III IV V VI VII VIII IX X XI XII".split()]),  # noqa: SIM905
    "chinese_months": wide(["站名", "年", *(f"{month}月" for month in range(1, 13))]),
    "tenths": [["Monthly rainfall in tenths of mm"], *wide(["Station", "Year", *MONTHS], 10)],
    "centimetres": [["Rainfall in cm"], *wide(["Station", "Year", *MONTHS], 0.1)],
}
WORKBOOKS = {
    "a_sheet_for_each_month": {
        name: [["Year", *STATIONS], *([y, *(rain(s, y, m) for s in STATIONS)] for y in YEARS)]
        for m, name in enumerate(MONTHS, 1)
    },
    "one_province_on_every_sheet": {
        s: [["Province", "Year", *MONTHS], *(["Kandal", *row] for row in by_year(s)[1:])] for s in STATIONS
    },
    "two_variables_on_each_sheet": {
        s: [["Rainfall (mm)"], *by_year(s), ["Number of rainy days"], ["Year", *MONTHS], [2003, *range(12)]]
        for s in STATIONS
    },
}


def assert_clean(array):
    assert list(array.station.values) == list(STATIONS)
    assert str(array.time.values[0])[:7] == "2003-01"
    np.testing.assert_allclose(array.values, CLEAN)


@pytest.mark.parametrize("name", TABLES)
def test_tables_give_the_clean_values(tmp_path, name):
    assert_clean(read(write_table(tmp_path / "a.csv", TABLES[name])))


@pytest.mark.parametrize("name", WORKBOOKS)
def test_workbooks_give_the_clean_values(tmp_path, name):
    variable = "Rainfall (mm)" if "variables" in name else None
    assert_clean(read(write_workbook(tmp_path / "a.xls", WORKBOOKS[name]), variable=variable))


def test_sheets_numbered_like_years_are_stations(tmp_path):
    array = read(write_workbook(tmp_path / "a.xls", {"2001": by_year("Kampot"), "2002": by_year("Pursat")}))
    assert list(array.station.values) == ["2001", "2002"]


@pytest.mark.parametrize(("text", "month"), [("Tháng 10", 10), ("3월", 3), ("មីនា", 3), ("ก.พ.", 2), ("13月", None)])
def test_months_in_asian_scripts(text, month):
    assert named_month(text) == month


@pytest.mark.parametrize(("mark", "option"), [("-", "-"), ("", "blank")])
def test_dry_days_that_are_not_written_as_zero(tmp_path, mark, option):
    path = write_table(tmp_path / "a.csv", [["Station", "Date", "Rain"], *daily(lambda s, d, v: [s, d, v or mark])])
    with pytest.raises(InputError, match="--zero"):
        read(path)
    assert_clean(read(path, zero=option))


def test_a_month_that_lacks_a_dekad_is_missing_and_means_weigh_dekads_by_days(tmp_path):
    rows = [["Year", "Month", "Dekad", "Tmax"], *([2003, 1, k, 10 * k] for k in (1, 2, 3))]
    array = read(write_table(tmp_path / "a.csv", [*rows, [2003, 2, 1, 5], [2003, 2, 2, 6]]))
    np.testing.assert_allclose(array.values.ravel(), [(100 + 200 + 330) / 31, np.nan])


def test_hours_are_not_taken_for_repeated_days(tmp_path):
    rows = [[f"2003-01-{d:02d} {h:02d}:00", h * (d % 5 == 0)] for d in range(1, 32) for h in (6, 18)]
    with pytest.raises(InputError, match="sum them to days"):
        read(write_table(tmp_path / "a.csv", [["Date", "Rain"], *rows]))


def test_rclimdex_columns_are_variables_and_not_stations(tmp_path):
    rows = [[2003, 1, day, value, 30.5, 20] for day, value in enumerate(days("Kampot", 2003, 1), 1)]
    path = write_table(tmp_path / "a.txt", rows)
    assert [read(path, variable=name).item() for name in ("rainfall", "tmax")] == [13.5, 30.5]


def observed_in_2001(tmp_path, obs, model=None):
    data = prepared(tmp_path, obs, model or iri_model())
    return data.attrs["target"], pytest.approx(data.observed.sel(year=2001).values.ravel()[0])


@pytest.mark.parametrize(("firsts", "units"), [((1, 11, 21), "mm/dekad"), ((1, 6, 11, 16, 21, 26), "mm/pentad")])
def test_gridded_dekads_and_pentads_are_summed(tmp_path, firsts, units):
    time = pd.to_datetime([date(y, m, d) for y in range(2000, 2013) for m in range(1, 13) for d in firsts])
    obs = observations().reindex(time=time, method="ffill")
    obs["precip"] = (obs["precip"] / len(firsts)).assign_attrs(units=units)
    assert observed_in_2001(tmp_path, obs) == ("OND", 633)


def test_quarters_are_not_taken_for_months(tmp_path):
    assert observed_in_2001(tmp_path, observations().resample(time="QS").sum(keep_attrs=True)) == ("OND", 633)


def test_a_variable_is_preferred_to_its_error(tmp_path):
    obs = observations()
    assert observed_in_2001(tmp_path, obs.assign(precip_error=0 * obs["precip"])) == ("OND", 633)


def test_bare_years_on_a_time_axis_are_not_januaries(tmp_path):
    obs = observations().isel(time=slice(11, None, 12)).assign_coords(time=np.arange(2000, 2013))
    with pytest.raises(InputError, match="begins or the one that ends"):
        prepared(tmp_path, obs, iri_model(start=11), targets=["DJF"])


def test_starts_that_are_bare_years_need_their_month(tmp_path):
    path = save(iri_model(years=[2021]).rename(S="year").assign_coords(year=[2021]), tmp_path / "a.nc")
    with pytest.raises(InputError, match="--start-month"):
        read(path)
    assert str(read(path, start_month=9).start.values[0])[:7] == "2021-09"


def test_a_lone_lead_without_its_width_is_doubted(tmp_path):
    path = save(iri_model(leads=[2]).assign_coords(L=[2.5]), tmp_path / "a.nc")
    assert "--span 3" in read(path).attrs["said"]["span_assumed"]
    assert read(path, span=3).lead.item() == 1


def test_lagged_starts_in_netcdf_are_members_of_their_first_whole_month(tmp_path):
    starts = pd.to_datetime(["2020-08-17", "2020-08-25", "2020-09-01", "2021-09-01"])
    axes = {"number": [0, 1], "forecast_reference_time": starts, "forecastMonth": [1], "lat": [1.0], "lon": [2.0]}
    values = np.array([[1.0, 2, 3, 4], [11, 12, 13, 14]]).reshape(2, 4, 1, 1, 1)
    array = read(save(xr.Dataset({"t2m": (tuple(axes), values, {"units": "degC"})}, axes), tmp_path / "a.nc"))
    assert ([str(start)[:7] for start in array.start.values], array.lead.item()) == (["2020-09", "2021-09"], 0)
    np.testing.assert_equal(array.values.reshape(2, 6), [[1, 11, 2, 12, 3, 13], [4, 14, *[np.nan] * 4]])


@pytest.mark.parametrize("start", ["1982-05-01", "2021-05-01"])
def test_a_cpt_start_that_is_given_once_gives_only_its_month(tmp_path, start):
    grid = "\t100\t101\n11\t1\t2\n10\t3\t4\n"
    tags = f"cpt:field=prec, cpt:T=1982-06/09, cpt:S={start}, cpt:row=Y, cpt:col=X, cpt:units=mm"
    (tmp_path / "a.tsv").write_text(f"{tags}\n{grid}cpt:T=1983-06/09\n{grid}")
    array = read(tmp_path / "a.tsv")
    assert ([str(start)[:7] for start in array.start.values], array.lead.item()) == (["1982-05", "1983-05"], 1)


@pytest.mark.parametrize(
    ("name", "encoding", "declared"),
    [
        ("São Tomé", "cp1252", "UTF-8"),
        ("Ségou", "cp1252", "System"),
        ("Ségou", "cp850", "OEM 850"),
        ("Бишкек", "cp1251", "UTF-8"),
    ],
)
def test_shapefile_names_survive_an_odd_or_wrong_code_page(tmp_path, name, encoding, declared):
    parts = {suffix: io.BytesIO() for suffix in ("shp", "shx", "dbf")}
    with shapefile.Writer(**parts, encoding=encoding) as writer:
        writer.field("NAME", "C", 40)
        writer.poly([[(0, 0), (0, 1), (1, 1), (0, 0)]])
        writer.record(name)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for suffix, content in parts.items():
            archive.writestr(f"a.{suffix}", content.getvalue())
        archive.writestr("a.cpg", declared)
    assert read_boundaries(as_input(tmp_path / "a.zip"), Notices()).attributes == [{"NAME": name}]
