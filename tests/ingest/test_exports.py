"""Results and data in each export format, and the commands that write them."""

import io
import json
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
import xarray as xr
from typer.testing import CliRunner

import tercile
from tercile._cli import app
from tercile_shared.errors import InputError
from tercile_shared.exports import export
from tests.ingest.builders import MONTHS, iri_model, observations, read, save, write_table

NAMES = ['=HYPERLINK("x")', "កំពត"]
OUTLINES = {"features": [{"properties": {"name": NAMES[1]}, "geometry": shapely.box(178, 0, 183, 1).__geo_interface__}]}


@pytest.fixture
def result():
    probability = np.array([[[0.5, 0.1], [0.3, 0.2], [0.2, 0.7]]] * 2)
    return xr.Dataset(
        {
            "value": (("source", "region"), [[-1.5, np.nan], [3, 4]], {"units": "mm"}),
            "probability": (("source", "category", "region"), probability),
            "climatology": ("region", [10.0, 20]),
            "area_rpss": ("source", [0.1, 0.2]),
            "roc": (("source", "threshold"), np.ones((2, 3))),
        },
        {"source": ["best", "@x"], "category": ["below", "normal", "above"], "region": NAMES, "threshold": [1, 2, 3]}
        | {"lat": ("region", [1.0, 0.5]), "lon": ("region", [5.0, 180.5])},
        {"forecast_year": 2020, "target_first_month": 12, "target_span": 3, "period_label": "DJF 2020/21"},
    )


def test_csv_has_a_row_for_each_source_and_place_and_no_formula(result):
    table = pd.read_csv(io.BytesIO(export(result, "csv")))
    assert len(table) == 2 * 2 + 2 * 3
    first = table.dropna(subset="region").iloc[0]
    assert first[["source", "region", "value", "probability_below", "climatology"]].tolist() == [
        "best",
        f"'{NAMES[0]}",
        -1.5,
        0.5,
        10,
    ]
    assert (set(table.source), NAMES[1] in set(table.region)) == ({"best", "'@x"}, True)


def test_a_workbook_holds_text_and_numbers_only(result):
    sheet = openpyxl.load_workbook(io.BytesIO(export(result.drop_dims("threshold"), "xlsx")))["Data"]
    assert {cell.data_type for row in sheet for cell in row} == {"s", "n"}
    row = dict(zip(*list(sheet.values)[:2], strict=True))
    assert (row["region"], row["value"]) == (NAMES[0], -1.5)


def test_geojson_has_outlines_cut_at_the_dateline(result):
    collection = json.loads(export(result, "geojson", OUTLINES))
    point, outline = collection["features"]
    assert (point["geometry"]["coordinates"], outline["properties"]["value_best"]) == ([5, 1], None)
    assert sorted(part.bounds[::2] for part in shapely.geometry.shape(outline["geometry"]).geoms) == [
        (-180, -177),
        (178, 180),
    ]
    assert (outline["properties"]["probability_best_above"], collection["tercile"]["area_rpss_best"]) == (0.7, 0.1)
    assert (
        json.loads(export(result.sel(source="best", region=NAMES[0]), "geojson"))["features"][0]["properties"]["value"]
        == -1.5
    )
    with pytest.raises(InputError, match="positions"):
        export(result[["area_rpss"]], "geojson")


def test_cpt_probabilities_read_back(result, tmp_path):
    (tmp_path / "p.tsv").write_bytes(export(result[["probability"]].isel(source=[0]), "cpt"))
    array = read(tmp_path / "p.tsv")
    assert (str(array.time.values[0])[:7], array.attrs["span"], array.station.values[0][0]) == ("2020-12", 3, "_")
    np.testing.assert_allclose(array.values[0], result.probability[0])


def station_table(tmp_path):
    rows = [
        [name, 1.5, -2, year, *(np.arange(12) * 20 + year % 7 + len(name))]
        for name in ("A", "Bb")
        for year in (2001, 2002)
    ]
    return write_table(tmp_path / "rain.csv", [["ID", "Lat", "Lon", "Year", *MONTHS], *rows])


@pytest.mark.parametrize(
    ("kind", "suffix"),
    [("stations", s) for s in ("nc", "csv", "xlsx", "tsv")]
    + [(k, s) for k in ("model", "grid") for s in ("nc", "tsv")],
)
def test_converted_files_read_back_the_same(tmp_path, kind, suffix):
    model = iri_model(lambda year, lead, member, lat, lon: lead + member + lat / 8, years=(2000, 2001), members=(1, 2))
    source = (
        station_table(tmp_path)
        if kind == "stations"
        else save(model if kind == "model" else observations(), tmp_path / "in")
    )
    out = tmp_path / f"new/out.{suffix}"
    assert CliRunner().invoke(app, ["convert", source, str(out)]).exit_code == 0
    xr.testing.assert_allclose(read(out), read(source))
    assert [read(out).attrs[key] for key in ("units", "span")] == [read(source).attrs[key] for key in ("units", "span")]


def test_inspect_shows_what_was_understood(tmp_path):
    model = iri_model(lambda year, **_: np.where(year == 2012, np.nan, 1e-4), units="mm/s")
    shown = CliRunner().invoke(app, ["inspect", save(model, tmp_path / "a.nc")])
    assert "2000-09-01 to 2011-09-01" in shown.stdout
    assert "converted from mm/s to mm/day" in shown.stderr
    summary = json.loads(
        CliRunner().invoke(app, ["inspect", station_table(tmp_path), "--json", "--units", "cm"]).stdout
    )
    assert (summary["names"], summary["sizes"], summary["content"]) == (
        ["A", "Bb"],
        {"time": 24, "station": 2},
        "observations",
    )


def test_a_bad_file_exits_2_and_leaves_nothing(tmp_path):
    (tmp_path / "a.nc").write_text("<html>Not found</html>")
    command = [sys.executable, "-m", "tercile", "convert", "a.nc", "b.nc"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (done.returncode, "web page" in done.stderr, "Traceback" in done.stderr) == (2, True, False)
    assert [path.name for path in tmp_path.iterdir()] == ["a.nc"]


def test_read_takes_a_folder_and_warns(tmp_path):
    for year in (2000, 2001):
        save(observations(years=[year], units="mm/day"), tmp_path / f"{year}.nc")
    with pytest.warns(UserWarning, match="looks like totals"):
        array = tercile.read(tmp_path)
    assert (array.sizes["time"], "looks like totals" in array.attrs["notices"]) == (24, True)
    assert tercile.read(tmp_path, units="mm").attrs["notices"] == ""
    with pytest.raises(InputError, match="unit"):
        tercile.read(tmp_path, unit="mm")
