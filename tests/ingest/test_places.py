"""Stations and districts are where their tables put them, under their own names."""

import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tercile_ingest.geography.boundaries import read_boundaries
from tercile_ingest.meaning.tables.forecasts import read_table
from tercile_ingest.meaning.tables.station_lists import read_positions
from tercile_shared.errors import InputError
from tercile_shared.notices import Notices
from tests.ingest.builders import (
    MONTHS,
    as_input,
    iri_model,
    prepared,
    read,
    save,
    series,
    write_regions,
    write_table,
    write_text,
    write_workbook,
)  # fmt: skip

YEAR = [2001, *range(101, 113)]
SOUTH_WEST = [
    ("Latitud (°S)", "Longitud (°W)"), ("Latitud Sur", "Longitud Oeste"), ("Lat_S", "Lon_W"), ("LAT ºS", "LONG ºO"),
    ("South latitude", "West longitude"), ("Lat (deg S)", "Lon (degW)"), ("Lintang (LS)", "Bujur (BB)"),
]  # fmt: skip


def position(array):
    return array.lat.item(), array.lon.item()


@pytest.mark.parametrize(("lat", "lon"), SOUTH_WEST)
@pytest.mark.parametrize("layout", ["columns", "signed_too", "rows", "title", "list", "forecasts"])
def test_a_heading_may_name_the_hemisphere(tmp_path, lat, lon, layout):
    rows = {
        "columns": [["Station", lat, lon, "Year", *MONTHS], ["A", 12.5, 75.5, *YEAR]],
        "signed_too": [["Station", lat, lon, "Year", *MONTHS], ["A", -12.5, -75.5, *YEAR]],
        "rows": [["Station", "A"], [lat, 12.5], [lon, 75.5], [200101, 5], [200102, 6]],
        "title": [[f"{lat}: 12.5"], [lon, 75.5], ["Year", *MONTHS], YEAR],
        "list": [["Station", lat, lon], ["A", 12.5, 75.5]],
        "forecasts": [["date", "station", lat, lon, "obs", "GFS"], ["2024-01-15", "A", 12.5, 75.5, 1, 2]],
    }[layout]
    path = write_table(tmp_path / "a.csv", rows)
    if layout == "list":
        found = tuple(axis.item() for axis in read_positions(as_input(path), Notices(), [])[1:])
    else:
        found = position(read_table(as_input(path), Notices())["GFS", "value"] if layout == "forecasts" else read(path))
    assert found == (-12.5, -75.5)


@pytest.mark.parametrize(
    ("lat", "lon"),
    [
        ("Lat (°N)", "Lon (°E)"),
        ("Lat (N/S)", "Lon (E/W)"),
        ("Lat (S negative)", "Lon (-W)"),
        ("Lat (d m s)", "Lon (d m s)"),
    ],
)
def test_a_heading_that_only_explains_the_sign_leaves_it(tmp_path, lat, lon):
    rows = [["Station", lat, lon, "Year", *MONTHS], ["A", 12.5, 75.5, *YEAR]]
    assert position(read(write_table(tmp_path / "a.csv", rows))) == (12.5, 75.5)


def test_a_column_of_letters_may_name_the_hemisphere(tmp_path):
    rows = [["Station", "Lat", "NS", "Lon", "EW", "Year", *MONTHS], ["A", 12.5, "S", 75.5, "W", *YEAR]]
    assert position(read(write_table(tmp_path / "a.csv", rows))) == (-12.5, -75.5)


def test_both_signs_under_a_southern_heading_are_refused(tmp_path):
    rows = [["Station", "Lat (S)", "Lon", "Year", *MONTHS], ["A", 2.5, 30, *YEAR], ["B", -1.5, 30, *YEAR]]
    with pytest.raises(InputError, match="only some of its numbers are negative"):
        read(write_table(tmp_path / "a.csv", rows))


def test_a_grid_in_degrees_west(tmp_path):
    coords = {
        "time": pd.to_datetime(["2001-01-01"]),
        "lat": [1.0],
        "lon": ("lon", [75.0, 76.0], {"units": "degrees_west"}),
    }
    array = read(save(xr.Dataset({"rain": (tuple(coords), [[[1.0, 2.0]]])}, coords), tmp_path / "a.nc"))
    assert array.sel(lon=-76).item() == 2


NOTES = [["ID WMO", 90001], ["Nama Stasiun", "Alpha"], ["Periode", 2001], ["Lintang", -10.5], ["Bujur", 30.5]]


@pytest.mark.parametrize("gap", [[""], ["", ""], []])
@pytest.mark.parametrize("first", [0, 2])
@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_notes_beside_a_table_describe_it_and_are_not_its_stations(tmp_path, gap, first, suffix):
    rows = [["Date", "Tmax", "Rain"], *([f"{day:%F}", 30, 2] for day in pd.date_range("2001-01-01", "2001-02-28"))]
    for row, note in zip(rows[first:], NOTES, strict=False):
        row += gap + note
    path = (
        write_table(tmp_path / "a.csv", rows)
        if suffix == "csv"
        else write_workbook(tmp_path / "a.xlsx", {"Sheet1": rows})
    )
    array = read(path, variable="Rain")
    assert (array.station.item(), position(array), series(array)) == (
        "Alpha",
        (-10.5, 30.5),
        {"2001-01": 62, "2001-02": 56},
    )


def test_a_station_whose_record_stops_early_is_not_a_note(tmp_path):
    rows = [["Date", "A", "B"], *([f"2001-{month:02d}", 100, 50 if month < 3 else ""] for month in range(1, 13))]
    assert read(write_table(tmp_path / "a.csv", rows)).station.values.tolist() == ["A", "B"]


@pytest.mark.parametrize(
    ("headings", "places", "names"),
    [
        (["adm_level", "adm_id", "PCODE"], [[1, 901, "XX001"], [1, 902, "XX002"]], ["XX001", "XX002"]),
        (["adm2_id", "ADM2_PCODE"], [[901, "XX001"], [902, "XX002"]], ["XX001", "XX002"]),
        (["district_code"], [[101], [102]], ["101", "102"]),
        (["GID_1"], [["XX.1_1"], ["XX.2_1"]], ["XX.1_1", "XX.2_1"]),
        (["Province", "District"], [["North", "Upper"], ["North", "Lower"]], ["Upper", "Lower"]),
        (
            ["ADM1_EN", "ADM2_EN"],
            [["North", "Centre"], ["South", "Centre"], ["South", "Coast"], ["South", "Hills"]],
            ["Centre (North)", "Centre (South)", "Coast", "Hills"],
        ),
    ],
)
def test_districts_go_by_their_finest_name_or_code(tmp_path, headings, places, names):
    rows = [[f"2001-01-{day:02d}", *place, number] for number, place in enumerate(places, 1) for day in (1, 11, 21)]
    array = read(write_table(tmp_path / "a.csv", [["date", *headings, "rfh"], *rows]))
    assert (array.station.values.tolist(), array.values[0].tolist()) == (
        names,
        [3 * n for n in range(1, len(names) + 1)],
    )


def test_districts_codes_find_their_boundaries(tmp_path):
    shapes = {"West": (101, 10, 102, 11), "East": (102, 10, 103, 11)}
    regions = write_regions(tmp_path / "a.json", shapes, ADM1_PCODE=["XX002", "XX001"], OBJECTID=[1, 2])
    rows = [
        [code, year, 10, value + year - 2000]
        for code, value in (("XX001", 100), ("XX002", 200))
        for year in range(2000, 2012)
    ]
    obs = write_table(tmp_path / "a.csv", [["PCODE", "Year", "Month", "Rain"], *rows])
    data = prepared(tmp_path, obs, iri_model(), regions=regions, targets=["Oct"])
    assert data.observed.sel(year=2000, region=["West", "East"]).values.tolist() == [200, 100]


KML = """<?xml version="1.0" encoding="{}"?>
<kml xmlns="http://www.opengis.net/kml/2.2"><Document><Folder>
<Placemark><name>Ségou</name>
<ExtendedData><SchemaData><SimpleData name="CODE">ML04</SimpleData></SchemaData></ExtendedData>
<MultiGeometry><Polygon><outerBoundaryIs><LinearRing><coordinates>0,0,0 4,0,0 4,4,0
 0,4,0 0,0,0</coordinates></LinearRing></outerBoundaryIs>
<innerBoundaryIs><LinearRing><coordinates>1,1 2,1 2,2 1,2 1,1</coordinates></LinearRing></innerBoundaryIs></Polygon>
<Polygon><outerBoundaryIs>
<LinearRing><coordinates>5, 0 6, 0 6, 1 5, 1</coordinates></LinearRing></outerBoundaryIs></Polygon>
</MultiGeometry></Placemark>
<Placemark><name>Capital</name><Point><coordinates>1,1</coordinates></Point></Placemark>
</Folder></Document></kml>"""


@pytest.mark.parametrize("encoding", ["UTF-8", "ISO-8859-1"])
@pytest.mark.parametrize("zipped", [False, True])
def test_kml_gives_its_polygons_with_their_holes_and_attributes(tmp_path, encoding, zipped):
    path = write_text(tmp_path / "a.kml", KML.format(encoding), encoding)
    if zipped:
        with zipfile.ZipFile(path := tmp_path / "a.kmz", "w") as archive:
            archive.write(tmp_path / "a.kml", "doc.kml")
    boundaries = read_boundaries(as_input(path), Notices())
    assert (boundaries.attributes, boundaries.polygons[0].area) == ([{"name": "Ségou", "CODE": "ML04"}], 16)


def test_kml_that_declares_entities_is_refused(tmp_path):
    text = KML.format("UTF-8").replace("<kml ", '<!DOCTYPE kml SYSTEM "other.dtd"><kml ')
    with pytest.raises(InputError, match="document type"):
        read_boundaries(as_input(write_text(tmp_path / "a.kml", text)), Notices())


LEGACY = [
    ("Şırnak", "cp1254", 37.5, 42.5),
    ("Łódź", "cp1250", 51.8, 19.5),
    ("ตาก", "cp874", 16.9, 99.1),
    ("Šiauliai ė", "cp1257", 55.9, 23.3),
]


@pytest.mark.parametrize(("name", "encoding", "lat", "lon"), LEGACY)
def test_a_tables_own_positions_hint_at_its_code_page(tmp_path, name, encoding, lat, lon):
    rows = [["Station", "Lat", "Lon", "Year", *MONTHS], [name, lat, lon, *YEAR]]
    array = read(write_table(tmp_path / "a.csv", rows, encoding=encoding))
    assert (array.station.item(), array.attrs["said"]["encoding_guessed"].count("read as")) == (name, 1)


@pytest.mark.parametrize(("name", "encoding", "lat", "lon"), LEGACY)
@pytest.mark.parametrize("hint", ["area", "language"])
def test_a_runs_area_or_language_hints_at_the_code_page(tmp_path, name, encoding, lat, lon, hint):
    lat, lon = (round(lat), round(lon)) if hint == "area" else (0, 0)
    rows = [["Station", "Year", "Month", "Rain"], *([name, year, 10, year - 1900] for year in range(2000, 2012))]
    obs = write_table(tmp_path / "a.csv", rows, encoding=encoding)
    stations = write_table(tmp_path / "b.csv", [["Station", "Lat", "Lon"], [name, lat, lon]], encoding=encoding)
    model = iri_model(lat=range(lat - 2, lat + 3), lon=range(lon - 2, lon + 3))
    data = prepared(
        tmp_path, obs, model, stations=stations, targets=["Oct"], title=name if hint == "language" else None
    )
    assert (data.station.item(), np.isfinite(data.model_mean).all()) == (name, True)


def test_netcdf_with_one_station_has_a_position_and_no_grid(tmp_path):
    table = read(
        write_table(tmp_path / "a.csv", [["Station", "Lat", "Lon", "Year", *MONTHS], ["A", 12.5, 75.5, *YEAR]])
    )
    array = read(save(table.drop_attrs().assign_attrs(units="mm"), tmp_path / "a.nc"))
    assert (array.dims, position(array), series(array)) == (("time", "station"), (12.5, 75.5), series(table))
