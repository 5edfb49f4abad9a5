"""Boundaries in each format, and values brought to stations and regions."""

import json
import sqlite3
import struct
import zipfile
from contextlib import closing

import numpy as np
import pyproj
import pytest
import shapefile
import shapely

from tercile_ingest.geography.boundaries import read_boundaries
from tercile_ingest.geography.regions import make_regions
from tercile_shared.errors import InputError
from tercile_shared.notices import Notices
from tests.ingest.builders import (
    MONTHS,
    as_input,
    iri_model,
    observations,
    prepare,
    prepared,
    write_regions,
    write_table,
)

SHAPES = {"កំពត": shapely.box(100.5, 9.5, 102.5, 10.5), "Río Sur": shapely.box(102.5, 9.5, 103.5, 10.5)}
WEST, EAST = SHAPES


def write_shapefile(folder, shapes, *, encoding="utf-8", system=None):
    for old in folder.glob("adm1.*"):
        old.unlink()
    with shapefile.Writer(str(folder / "adm1"), encoding=encoding) as writer:
        for field in ("ADM1_PCODE", "ADM0_EN", "ADM1_EN"):
            writer.field(field, "C")
        for number, (name, shape) in enumerate(shapes.items()):
            writer.shape(shape.__geo_interface__)
            writer.record(f"KH{number}", "Country", name)
    with zipfile.ZipFile(folder / "adm1.zip", "w") as archive:
        for suffix in ("shp", "shx", "dbf"):
            archive.write(folder / f"adm1.{suffix}", f"folder/adm1.{suffix}")
        archive.writestr("folder/adm1.cpg", encoding.removeprefix("cp"))
        if system:
            archive.writestr("folder/adm1.prj", system)
    return folder / "adm1.zip"


def write_geopackage(path, layers):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("CREATE TABLE gpkg_spatial_ref_sys (srs_id, definition)")
        database.execute("CREATE TABLE gpkg_geometry_columns (table_name, column_name, geometry_type_name, srs_id)")
        for layer, shapes in layers.items():
            database.execute("INSERT INTO gpkg_geometry_columns VALUES (?, 'geom', 'POLYGON', 4326)", [layer])
            database.execute(f'CREATE TABLE "{layer}" (fid INTEGER PRIMARY KEY, geom, NAME_1)')
            for name, shape in shapes.items():
                blob = b"GP\x00\x03" + struct.pack("<i4d", 4326, *shape.bounds) + shape.wkb
                database.execute(f'INSERT INTO "{layer}" (geom, NAME_1) VALUES (?, ?)', [blob, name])
    return path


def provinces(path, **options):
    regions = make_regions(read_boundaries(as_input(path, **options), Notices()), Notices())
    return {region.name: region.polygon for region in regions if region.kind == "province"}


def assert_same(found, shapes):
    assert list(found) == list(shapes)
    assert all(found[name].symmetric_difference(shape).area < 1e-6 for name, shape in shapes.items())


def test_each_format_gives_the_same_provinces(tmp_path):
    assert_same(provinces(write_regions(tmp_path / "a.json", SHAPES)), SHAPES)
    assert_same(provinces(write_shapefile(tmp_path, SHAPES)), SHAPES)
    assert_same(provinces(write_geopackage(tmp_path / "a.gpkg", {"adm1": SHAPES})), SHAPES)


def test_a_projected_shapefile_in_a_code_page(tmp_path):
    shapes = {"Río Sur": SHAPES[EAST], "Côte": SHAPES[WEST]}
    to_utm = pyproj.Transformer.from_crs(4326, 32648, always_xy=True).transform
    projected = {name: shapely.transform(shape, to_utm, interleaved=False) for name, shape in shapes.items()}
    system = pyproj.CRS(32648).to_wkt("WKT1_ESRI")
    assert_same(provinces(write_shapefile(tmp_path, projected, encoding="cp1252", system=system)), shapes)
    with pytest.raises(InputError, match="names no projection"):
        provinces(write_shapefile(tmp_path, projected))


def test_several_layers_need_a_choice(tmp_path):
    path = write_geopackage(tmp_path / "a.gpkg", {"adm0": {"All": shapely.box(0, 0, 1, 1)}, "adm1": SHAPES})
    with pytest.raises(InputError, match=r"adm0, adm1.*--sheet"):
        provinces(path)
    assert_same(provinces(path, sheet="adm1"), SHAPES)


def test_a_ring_that_crosses_itself_is_mended_and_points_are_refused(tmp_path):
    bow_tie = shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    assert provinces(write_regions(tmp_path / "a.json", {"A": bow_tie}))["A"].area == 2
    with pytest.raises(InputError, match="no polygons"):
        provinces(write_regions(tmp_path / "a.json", {"A": shapely.Point(0, 0)}))


def by_longitude(folder, shapes, lon=range(100, 108), **fields):
    """November's model values by region, where the rate is the longitude past the grid's first."""
    model = iri_model(lambda **at: 1 + (at["lon"] - lon[0]) % 360, lon=lon)
    obs = observations(lambda **at: 30 * (1 + (at["lon"] - lon[0]) % 360), lat=range(8, 16), lon=lon)
    data = prepared(
        folder, obs, model, regions=write_regions(folder / "r.json", shapes, zone=["Z"] * 9), targets=["Nov"], **fields
    )
    np.testing.assert_allclose(data.observed, data.model_mean[0])
    return data.model_mean[0, 0] / 30


def test_provinces_zones_and_the_country_are_weighted_by_area(tmp_path):
    shapes = SHAPES | {"Far": (105.5, 9.5, 106.5, 10.5)}
    rates = by_longitude(tmp_path, shapes, zones={"Coast": ["rio sur", "FAR"]}, country="Land")
    assert rates.region.values.tolist() == [WEST, EAST, "Far", "Coast", "Land"]
    assert rates.region_kind.values.tolist() == ["province"] * 3 + ["zone", "country"]
    assert rates.values == pytest.approx([2.5, 4, 7, 5.5, 4])
    assert rates.area.values[1] == pytest.approx(111.195**2 * np.cos(np.radians(10)), rel=1e-3)
    assert by_longitude(tmp_path, shapes, zone_field="zone").sel(region="Z") == pytest.approx(4)


def test_a_region_within_one_cell_and_an_island_group(tmp_path):
    islands = shapely.MultiPolygon([shapely.box(101, 10, 101.1, 10.1), shapely.box(105, 10, 105.3, 10.1)])
    rates = by_longitude(tmp_path, {"City": (103.1, 10.1, 103.11, 10.11), "Islands": islands})
    assert rates.values[:2] == pytest.approx([4, (2 + 3 * 6) / 4])


@pytest.mark.parametrize(
    "shape",
    [
        shapely.MultiPolygon([shapely.box(178.5, 9.5, 180, 10.5), shapely.box(-180, 9.5, -177.5, 10.5)]),
        shapely.Polygon([(178.5, 9.5), (-177.5, 9.5), (-177.5, 10.5), (178.5, 10.5)]),
        shapely.box(178.5, 9.5, 182.5, 10.5),
    ],
)
@pytest.mark.parametrize("lon", [range(176, 185), [*range(176, 180), *range(-180, -175)]])
def test_a_region_across_the_dateline(tmp_path, shape, lon):
    assert by_longitude(tmp_path, {"Fiji": shape}, lon).item() == pytest.approx(5.5)


def test_a_region_mostly_outside_the_grid_gets_no_values(tmp_path):
    rates = by_longitude(tmp_path, {"In": SHAPES[EAST], "Out": (107, 9.5, 112, 10.5)})
    assert np.isnan(rates.values).tolist() == [False, True, True]


def stations(folder, places, gap=lambda name, year: False, positions=True):
    """Each station has its own level, and all share each year's anomaly."""
    rows = [["ID", "Lat", "Lon", "Year", *MONTHS]]
    rows += [
        [name, lat, lon, year, *(-99 if gap(name, year) else level + 3 * (year % 3 - 1) + m - 10 for m in range(12))]
        for name, (lat, lon, level) in places.items()
        for year in range(2000, 2015)
    ]
    return write_table(folder / "rain.csv", rows if positions else [[row[0], *row[3:]] for row in rows])


PLACES = {"Wet": (10, 101, 500), "Dry": (10, 102.25, 100), "Coast": (10.6, 103, 70), "Abroad": (40, 10, 900)}


def test_a_station_that_drops_out_does_not_shift_its_region(tmp_path):
    table = stations(tmp_path, PLACES, lambda name, year: name == "Wet" and year < 2003)
    job = prepare(tmp_path, table, iri_model(), regions=write_regions(tmp_path / "r.json", SHAPES), targets=["Nov"])
    observed = job.load("work/prepared.nc").observed
    np.testing.assert_allclose(observed - 3 * (observed.year % 3 - 1), [[300, 70, 670 / 3]] * 13)
    messages = " ".join(notice.message for notice in job.notices)
    assert "left out: Abroad" in messages
    assert f"Coast ({EAST})" in messages
    outlines = json.loads(job.path("work/regions.geojson").read_bytes())
    assert [feature["properties"]["name"] for feature in outlines["features"]] == observed.region.values.tolist()


def test_positions_from_a_second_table(tmp_path):
    table = stations(tmp_path, PLACES, positions=False)
    model = iri_model(lambda **at: at["lon"] - 95)
    with pytest.raises(InputError, match=r"no positions.*--stations"):
        prepare(tmp_path, table, model)
    rows = [
        ["WMO", "Long", "Lat", "Place"],
        *([n, lon, lat, name.upper()] for n, (name, (lat, lon, _)) in enumerate(PLACES.items())),
    ]
    data = prepared(tmp_path, table, model, stations=write_table(tmp_path / "at.csv", rows), targets=["Nov"])
    np.testing.assert_allclose(data.model_mean[0, 0], np.array([6, 7.25, 8, np.nan]) * 30)
    assert "Abroad is outside the domain of A" in data.attrs["said"]["outside_domain"]


def test_series_named_after_provinces_need_no_positions(tmp_path):
    table = stations(tmp_path, {WEST: (0, 0, 100), "RIO SUR": (0, 0, 400)}, positions=False)
    data = prepared(tmp_path, table, iri_model(), regions=write_regions(tmp_path / "r.json", SHAPES), targets=["Nov"])
    assert data.observed.sel(year=2002).values == pytest.approx([100, 400, 200])


def test_a_grid_of_observations_at_listed_stations(tmp_path):
    listing = write_table(tmp_path / "at.csv", [["Station", "Lat", "Lon"], ["Mid", 10.5, 102.5]])
    obs = observations(lambda **at: at["lon"] + at["lat"])
    data = prepared(tmp_path, obs, iri_model(), stations=listing, places="stations", targets=["Nov"])
    assert data.observed.sel(station="Mid", year=2000) == pytest.approx(113)


@pytest.mark.parametrize(
    ("fields", "message"),
    [({"zones": {"Z": ["Nowhere"]}}, "'Nowhere', which is not in"), ({"region_field": "NAME_2"}, "It has: name")],
)
def test_unknown_names_are_refused(tmp_path, fields, message):
    with pytest.raises(InputError, match=message):
        by_longitude(tmp_path, SHAPES, **fields)


def test_regions_that_miss_the_observations(tmp_path):
    with pytest.raises(InputError, match="do not overlap"):
        by_longitude(tmp_path, {"Elsewhere": (0, 0, 1, 1)})


def test_a_global_grid_is_cut_to_the_regions_across_greenwich(tmp_path):
    obs = observations(lambda **at: 50 + at["lon"], lat=range(0, 20), lon=range(360))
    regions = write_regions(tmp_path / "r.json", {"Accra": (-1.5, 9.5, 0.5, 10.5)})
    fields = {"regions": regions, "targets": ["Nov"]}
    grid = prepared(tmp_path, obs, iri_model(lon=range(-5, 5)), places="grid", **fields)
    assert (grid.lon.values.tolist(), grid.observed.values[0, 0].tolist()) == ([-2, -1, 0, 1], [408, 409, 50, 51])
    assert prepared(tmp_path, obs, iri_model(lon=range(-5, 5)), **fields).observed[0, 0] == pytest.approx(229.5)
