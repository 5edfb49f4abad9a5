"""Files in the layouts of particular programs and archives."""

import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import FortranFile

from tercile_ingest.describe import describe
from tercile_shared.errors import InputError
from tercile_shared.notices import Notices
from tests.ingest.builders import (
    as_input,
    grid,
    iri_model,
    observations,
    prepared,
    read,
    save,
    series,
    write_image,
    write_table,
    write_text,
)  # fmt: skip


@pytest.mark.parametrize("code", ["-99.99", "-9.90", "99.99"])
def test_psl_index_text_names_its_gap_code_in_the_footer(tmp_path, code):
    lines = [
        "  2001  2002",
        " 2001" + "  -0.50" * 12,
        " 2002   1.25" + f" {code}" * 11,
        f"  {code}",
        "  NINO34",
        " 1981 2010 base, 5N 5S",
    ]
    found = series(read(write_text(tmp_path / "a.data", lines)))
    assert found == {f"2001-{month:02d}": -0.5 for month in range(1, 13)} | {"2002-01": 1.25}


MET_OFFICE = """Alpha (Town Field)
Location: 450900E 207200N, Lat 51.761 Lon -1.262, 63 metres amsl
Estimated data is marked with a * after the value.
Missing data (more than 2 days missing in month) is marked by  ---.
Hours of sun from the newer sensor carry a #, all others come from the older glass recorder.
   yyyy  mm   tmax    tmin      af    rain     sun
              degC    degC    days      mm   hours
   2001   1   12.3    -4.0     ---    48.0    ---
   2001   2   12.7*    4.0       5    74.0*   61.2#
   2001   3   13.0     4.0       3    77.0    99.0#  Provisional
Site closed
"""


def test_met_office_station_text(tmp_path):
    path = write_text(tmp_path / "alphadata.txt", MET_OFFICE)
    rain, tmin = (read(path, variable=name) for name in ("rain", "tmin"))
    assert (series(rain), rain.attrs["units"]) == ({"2001-01": 48, "2001-02": 74, "2001-03": 77}, "mm")
    assert (tmin.values[0, 0], tmin.attrs["units"], tmin.lat.item(), tmin.lon.item()) == (-4, "degC", 51.761, -1.262)


def control(folder, dset="^rain.grd", options="", tdef="24 LINEAR 1jan2001 1mo", more="VARS 1\nrf 0 99 rainfall (mm)"):
    text = f"DSET {dset}\n* A remark\n{options}\nUNDEF -999.0\nXDEF 3 LINEAR 30 1\nYDEF 2 LEVELS\n 10 12.5\n"
    return write_text(folder / "rain.ctl", text + f"ZDEF 2 LEVELS 850 200\nTDEF {tdef}\n{more}\nENDVARS\n")


MAPS = 100 * np.arange(24.0)[:, None, None] + [[1, 2, 3], [4, 5, -999]]
MAPS[:, 1, 2] = -999


@pytest.mark.parametrize("options", ["", "big_endian", "yrev", "sequential", "template"])
@pytest.mark.parametrize("given", ["control_file", "folder"])
def test_grads_data_are_read_through_their_control_file(tmp_path, options, given):
    maps = (MAPS[:, ::-1] if options == "yrev" else MAPS).astype(">f4" if options == "big_endian" else "<f4")
    if options == "sequential":
        with FortranFile(tmp_path / "rain.grd", "w") as stream:
            for one in maps:
                stream.write_record(one)
    elif options == "template":
        for year, months in zip((2001, 2002), np.split(maps, 2), strict=True):
            months.tofile(tmp_path / f"rain_{year}.GRD")
    else:
        maps.tofile(tmp_path / "rain.grd")
    path = control(tmp_path, "^rain_%y4.grd" if options == "template" else "C:\\data\\rain.grd", f"OPTIONS {options}")
    array = read(path if given == "control_file" else tmp_path)
    np.testing.assert_equal(array.sel(time="2002-02").values[0], [[1301, 1302, 1303], [1304, 1305, np.nan]])
    assert (array.lat.values.tolist(), array.attrs["units"], array.attrs["span"]) == ([10, 12.5], "mm", 1)


def test_grads_variables_and_levels_take_turns_within_each_time(tmp_path):
    (np.arange(6.0)[:, None] * np.ones(6)).astype("<f4").tofile(tmp_path / "rain.grd")
    path = control(tmp_path, tdef="2 LINEAR 06Z28feb2004 1dy", more="VARS 2\nu 2 99 wind\nrf 0 99 rainfall mm")
    assert series(read(path, variable="rf")) == {"2004-02-28": 2, "2004-02-29": 5}
    assert read(path, variable="u").sel(level=200).values[:, 0, 0].tolist() == [1, 4]


def test_a_control_file_reads_only_what_came_with_it(tmp_path):
    (inner := tmp_path / "inner").mkdir()
    MAPS.astype("<f4").tofile(tmp_path / "rain.grd")
    with pytest.raises(InputError, match=r"rain.grd, which did not come with it"):
        read(control(inner, "^../rain.grd"))
    with pytest.raises(InputError, match="did not come with it"):
        describe(as_input(control(tmp_path)), Notices())


def test_grads_data_that_are_cut_short_are_refused(tmp_path):
    MAPS[:20].astype("<f4").tofile(tmp_path / "rain.grd")
    with pytest.raises(InputError, match=r"holds 120 values, but .* describes 144"):
        read(control(tmp_path))


@pytest.mark.parametrize("order", "<>")
def test_direct_access_data_in_either_byte_order(tmp_path, order):
    MAPS.astype(f"{order}f4").tofile(tmp_path / "rain.grd")
    array = read(tmp_path / "rain.grd", shape="year=2,month=12,lat=2,lon=3", grid="30,10,1,1", first_year=2001)
    assert series(array)["2002-02"] == 1301


@pytest.mark.parametrize("profile", [{}, {"compress": "lzw", "dtype": "float64"}, {"dtype": "int16", "nodata": -9999}])
def test_a_folder_of_geotiffs(tmp_path, profile):
    for month in (1, 2, 3):
        write_image(
            tmp_path / "tifs" / f"chirps-v2.0.2001.{month:02d}.tif", [[month, -9999], [10 * month, 0]], **profile
        )
    write_text(tmp_path / "tifs" / "chirps-v2.0.2001.01.tif.aux.xml", "<PAMDataset/>")
    array = read(tmp_path / "tifs")
    assert (series(array, lat=11, lon=30), series(array, lat=11, lon=31)) == (
        {"2001-01": 1, "2001-02": 2, "2001-03": 3},
        {},
    )
    assert (array.sel(lat=10, lon=30).values[2], array.attrs["units"], array.attrs["quantity"]) == (
        30,
        "mm",
        "rainfall",
    )


@pytest.mark.parametrize(("name", "described"), [("rain.tif", True), ("rain_2001.tif", False)])
def test_a_geotiff_with_a_band_for_each_month(tmp_path, name, described):
    descriptions = [f"2001{month:02d}01_precipitation" for month in range(1, 13)] * described
    array = read(
        write_image(tmp_path / name, np.arange(1, 13)[:, None, None] * np.ones((2, 2)), descriptions=descriptions)
    )
    assert series(array) == {f"2001-{month:02d}": month for month in range(1, 13)}


def test_a_projected_geotiff_is_refused(tmp_path):
    with pytest.raises(InputError, match="not on a latitude-longitude grid"):
        read(write_image(tmp_path / "rain_200101.tif", np.ones((2, 2)), crs="EPSG:32648"))


def test_an_archive_of_dated_images_is_described_as_one_series(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for month in (1, 2, 3):
            archive.write(write_image(tmp_path / "one.tif", np.ones((2, 2))), f"rain_2001{month:02d}.tif")
    summary = describe(as_input(tmp_path / "a.zip"), Notices())
    assert (summary.format, summary.sizes["time"], str(summary.last)) == ("GeoTIFF", 3, "2001-03-01")


@pytest.mark.parametrize("written", ["{0}-12_{1}-02", "{0}12_{1}02", "{0}-12/{1}-02", "{0}-12/02", "DJF {0}/{1}"])
def test_cdts_seasons_and_other_dated_ranges(tmp_path, written):
    rows = [["Stations", "Alpha", "Beta"], ["LON", 30.2, 30.8], ["LAT", 10.2, 10.8], ["SEASONAL/ELV", 400, 900]]
    array = read(
        write_table(tmp_path / "a.csv", rows + [[written.format(y, y + 1), y - 1600, 5] for y in (2001, 2002)])
    )
    assert (series(array), array.attrs["span"], array.lat.values.tolist()) == (
        {"2001-12": 401, "2002-12": 402},
        3,
        [10.2, 10.8],
    )


@pytest.mark.parametrize(
    ("corner", "first", "span"), [("{}", "2001-01", None), ("Oct-{}", "2001-10", 1), ("{}-10/12", "2001-10", 3)]
)
@pytest.mark.parametrize("separator", ["\t", " ", ","])
def test_cpt_9_grids(tmp_path, corner, first, span, separator):
    rows = [
        row for year in (2001, 2002) for row in ([corner.format(year), 30.0, 31.0], [11.0, year, 2], [10.0, 3, -999])
    ]
    array = read(write_table(tmp_path / "a.txt", rows, delimiter=separator))
    assert (str(array.time.values[0])[:7], array.attrs.get("span")) == (first, span)
    np.testing.assert_equal(array.values[1], [[3, np.nan], [2002, 2]])


@pytest.mark.parametrize("months", [[1, 2, 12], ["Jan", "Feb", "Dec"]])
def test_netcdf_with_years_and_months_on_two_axes(tmp_path, months):
    array = read(save(grid([[1, 4], [2, 5], [3, 6]], "month year", year=[2001, 2002], month=months), tmp_path / "a.nc"))
    assert series(array) == {"2001-01": 1, "2001-02": 2, "2001-12": 3, "2002-01": 4, "2002-02": 5, "2002-12": 6}


def test_a_month_axis_beside_years_and_leads_gives_the_starts(tmp_path):
    lead = ("lead", [0, 1], {"units": "months"})
    array = read(
        save(grid([[[1, 2], [3, 4]]], "year month lead", year=[2001], month=[3, 9], lead=lead), tmp_path / "a.nc")
    )
    assert array.sel(start="2001-09-01", lead=1).values[0, 0] == 4


def test_a_month_axis_beside_starts_gives_the_leads(tmp_path):
    start = pd.to_datetime(["2001-10-01"])
    assert read(
        save(grid([[1, 2, 3]], "start month", start=start, month=[11, 12, 1]), tmp_path / "a.nc")
    ).lead.values.tolist() == [1, 2, 3]
    with pytest.raises(InputError, match="calendar months or count leads"):
        read(save(grid([[1, 2, 3]], "start month", start=start, month=[1, 2, 3]), tmp_path / "a.nc"))


def test_a_climatology_has_no_years(tmp_path):
    with pytest.raises(InputError, match="months but no years"):
        read(save(grid(range(12), "month", month=range(1, 13)), tmp_path / "normal_1991-2020.nc"))


def test_each_entry_of_a_model_axis_is_a_model(tmp_path):
    both = xr.concat([iri_model(), iri_model(lambda year, **_: 3 + 0 * year)], "model").assign_coords(
        model=["CFS", "GEM"]
    )
    data = prepared(tmp_path, observations(), {"NMME": both}, targets=["Oct"])
    assert data.model.values.tolist() == ["NMME CFS", "NMME GEM"]
    assert data.model_mean.sel(year=2005).values[:, 0, 0] == pytest.approx([3.5 * 31, 3 * 31])


CATEGORY_NAMES = [
    ("below", "normal", "above"), ("BN", "NN", "AN"), ("PB", "PN", "PA"), ("prob_below", "prob_norm", "prob_above"),
    ("Below Normal (%)", "Near Normal (%)", "Above Normal (%)"), ("dry", "average", "wet"),
    ("lower", "middle", "upper"),
]  # fmt: skip


@pytest.mark.parametrize("names", CATEGORY_NAMES, ids=lambda names: names[0])
@pytest.mark.parametrize(
    "form", ["columns", "columns_of_one_place", "rows", "variables", "probability", "cat", "tercile", "any_name"]
)
def test_tercile_probabilities_under_their_usual_names(tmp_path, names, form):
    shuffled, shares, path = [names[2], names[0], names[1]], [20, 50, 30], tmp_path / "a"
    time = pd.to_datetime(["2001-10-01"])
    if form == "columns":
        write_table(path, [["year", "month", "id", *shuffled], [2001, 10, "Alpha", *shares]])
    elif form == "columns_of_one_place":
        write_table(path, [["year", "month", *shuffled], [2001, 10, *(share / 100 for share in shares)]])
    elif form == "rows":
        write_table(
            path,
            [
                ["year", "month", "category", "probability"],
                *([2001, 10, *pair] for pair in zip(shuffled, shares, strict=True)),
            ],
        )
    elif form == "variables":
        save(
            xr.merge(
                [
                    grid([share], name=name, attrs={"units": "%"}, time=time)
                    for name, share in zip(shuffled, shares, strict=True)
                ]
            ),
            path,
        )
    else:
        save(grid([shares], f"time {form}", name="forecast", attrs={}, time=time, **{form: shuffled}), path)
    array = read(path)
    assert array.category.values.tolist() == ["below", "normal", "above"]
    assert array.values.reshape(3, -1)[:, 0] == pytest.approx([0.5, 0.3, 0.2])


def test_stations_called_a_b_and_n_are_not_categories(tmp_path):
    array = read(
        write_table(tmp_path / "a.csv", [["Date", "A", "B", "N"], ["2001-01", 120, 80, 95], ["2001-02", 20, 8, 9]])
    )
    assert array.station.values.tolist() == ["A", "B", "N"]
