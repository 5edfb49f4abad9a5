"""Whatever the bytes, the parsers that we wrote give a result or an InputError. The examples are the same every run."""

import gzip
import json
import os
import re
import struct
import warnings
import zipfile
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import shapely
import xarray as xr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tercile_ingest.describe import describe
from tercile_ingest.formats import delimited
from tercile_ingest.meaning.cells import Numbers
from tercile_shared.errors import InputError
from tercile_shared.notices import Notices
from tests.ingest import test_layouts as layouts
from tests.ingest import test_model_files as model_files
from tests.ingest import test_periods as periods
from tests.ingest import test_places as places
from tests.ingest import test_regions as regions
from tests.ingest import test_tables as tables
from tests.ingest import test_values as values
from tests.ingest.builders import as_input, iri_model, save, write_image, write_regions, write_table, write_text

EXAMPLES = int(os.environ.get("TERCILE_FUZZ_EXAMPLES", "60"))
fuzz = settings(
    max_examples=EXAMPLES, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)

HEADINGS = [
    "Year", "Month", "Day", "Date", "Station", "ID", "Lat", "Lon", "Lead", "Season", "Member", "Start", "Model", "obs",
    "Element", "Units", "Jan", "Feb", "Mar", "Dec", "DJF", "JJAS", "", "Rain (mm)", "Tmax", "m1", "m2",
    "DOY", "Dekad", "Lat (°S)", "below", "normal", "above", "Period", "Quality",
]  # fmt: skip
WORDS = [
    *HEADINGS, "Total", "1981", "1981/82", "2003-02", "2003-02-30", "1/2/2003", "200301", "0", "1", "12", "31", "-99",
    "1e400", "9" * 30, "1,234", "nan", "T", '"', "#", "²", "१२", "\x00", "cpt:T=1999-13", "cpt:nrow=0", "cpt:X",
    "(12)", "12*", "2544", "1981.958", "2001-12_2002-02", "OND 2001", "366", "8888", "99.99",
]  # fmt: skip
CELLS = st.sampled_from(WORDS) | st.text(max_size=6)
PLACES = st.integers(0, 10**6)
OPTIONS = st.sampled_from(
    [{}, {}, {"first_year": 2000}, {"variable": "Kampot"}, {"columns": "year,month,a,b"}, {"first_lead": 1},
     {"start_month": 3}, {"span": 3}, {"units": "K"}, {"encoding": "hex"}, {"max_missing_days": 27},
     {"daily": True}, {"dated_at": "last"}, {"dated_at": "middle", "span": 3}, {"lead_units": "weeks"}]
)  # fmt: skip


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "file"


def only_clear_errors(path, **options):
    try:
        with warnings.catch_warnings(action="ignore"):
            summary = describe(as_input(path, **options), Notices())
    except InputError as error:
        assert "file" in str(error)
    else:
        assert json.loads(summary.model_dump_json())["format"]


def edited(rows, edits):
    rows = [list(row) for row in rows]
    for kind, row, column, cell in edits:
        cells = rows[row % len(rows) if row % 3 else 0]
        at = column % (len(cells) + 1)
        cells[at : {"replace": at + 1, "insert": at, "cut": None}[kind]] = [cell]
    return rows


EDITS = st.lists(st.tuples(st.sampled_from(["replace", "replace", "insert", "cut"]), PLACES, PLACES, CELLS), max_size=4)


@settings(fuzz, max_examples=5 * EXAMPLES)
@given(st.sampled_from(sorted(tables.LAYOUTS)), st.integers(1, 40), EDITS, OPTIONS)
def test_edited_tables(path, layout, length, edits, options):
    write_table(path, edited(tables.LAYOUTS[layout][:length], edits), encoding="utf-8-sig")
    only_clear_errors(path, **options)


@settings(fuzz, max_examples=3 * EXAMPLES)
@given(
    st.lists(st.sampled_from(HEADINGS), min_size=2, max_size=6),
    st.lists(st.lists(CELLS, max_size=6), max_size=4),
    OPTIONS,
)
def test_invented_tables(path, header, rows, options):
    usual = {"Year": 2001, "Date": "2001-03-04", "Season": "DJF", "Start": "2001-01", "Station": "A"}
    write_table(path, [header, *([usual.get(word, n) for word in header] for n in (1, 2)), *rows])
    only_clear_errors(path, **options)


@settings(fuzz, max_examples=2 * EXAMPLES)
@given(st.sampled_from([model_files.CPT_GRID, model_files.CPT_STATIONS]), EDITS, OPTIONS)
def test_edited_cpt(path, text, edits, options):
    rows = edited([line.replace(", ", ",\t").split("\t") for line in text.splitlines()], edits)
    path.write_text("\n".join("\t".join(row) for row in rows), encoding="utf-8")
    only_clear_errors(path, **options)


TEXTS = {name: lines for name, (_, lines) in values.FILES.items()} | {
    "psl": ["2001 2002", " 2001" + "  -0.50" * 12, " 2002" + " -99.99" * 12, " -99.99", "NINO34"],
    "met_office": layouts.MET_OFFICE.splitlines(),
    "cpt_9": ["2001 30.0 31.0", "11.0 1 2", "10.0 3 -999", "2002 30.0 31.0", "11.0 1 2", "10.0 3 4"],
    "gsod": values.GSOD_FILES[0],
    "gsod_fixed": values.GSOD_FILES[1],
}
WORD_EDITS = st.lists(st.tuples(PLACES, CELLS), max_size=4)


def with_words(text, edits):
    pieces = re.split(r"([\s,]+)", text)
    for at, word in edits:
        pieces[at % min(len(pieces), 300 if at % 2 else len(pieces))] = word
    return "".join(pieces)


@settings(fuzz, max_examples=5 * EXAMPLES)
@given(st.sampled_from(sorted(TEXTS)), WORD_EDITS, OPTIONS)
def test_edited_producers_files(path, name, edits, options):
    path.write_text(with_words("\n".join(TEXTS[name]), edits), encoding="utf-8")
    only_clear_errors(path, **options)


GRADS_WORDS = ["OPTIONS template", "OPTIONS sequential", "LEVELS", "LINEAR", "1yr", "0mo", "31feb2001", "%y4%m2", "-1"]


@settings(fuzz, max_examples=3 * EXAMPLES)
@given(st.lists(st.tuples(PLACES, CELLS | st.sampled_from(GRADS_WORDS)), max_size=3), OPTIONS)
def test_edited_grads_control_files(path, edits, options):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("rain.ctl", with_words(Path(layouts.control(path.parent)).read_text(), edits))
        archive.writestr("rain.grd", layouts.MAPS.astype("<f4").tobytes())
    only_clear_errors(path, **options)


NAME_PARTS = [
    "rain",
    "2001",
    "2002",
    "01",
    "13",
    "31",
    "200101",
    "20010230",
    "Jan",
    "DJF",
    "v2",
    "L1",
    "ic",
    "9999",
    "²",
]


@settings(fuzz, max_examples=3 * EXAMPLES)
@given(
    st.lists(
        st.lists(st.sampled_from([*NAME_PARTS, *"._-_."]), max_size=7).map("".join), min_size=1, max_size=3, unique=True
    )
)
def test_any_names_of_undated_images(path, names):
    with zipfile.ZipFile(path, "w") as archive:
        for name in names:
            archive.writestr(f"{name}.tif", Path(write_image(path.with_name("map.tif"), np.ones((2, 2)))).read_bytes())
    only_clear_errors(path)


PIECES = st.sampled_from(
    [
        "1",
        "2.5",
        "-0.25",
        "A",
        "é",
        "b c",
        "2001-01-01",
        "1,2,3,4,5,6",
        " ",
        "",
        '"',
        '"x"',
        '"a,b"',
        '""',
        ",",
        ";",
        "\t",
        "\n",
        "\n",
    ]
)


@settings(fuzz, max_examples=10 * EXAMPLES)
@given(st.lists(PIECES, max_size=30).map("".join), st.sampled_from([",", ";", "\t", None]))
def test_long_text_is_parted_as_short_text_is(text, separator):
    def cells(long_run):
        with mock.patch.multiple(delimited, _LONG_RUN=long_run, _separator=lambda _: separator):
            try:
                sheet = delimited.text_sheet([text], "file")
            except InputError as error:
                return str(error)
        return sheet.rows(0, len(sheet))

    assert cells(0) == cells(10**6)


DAMAGED = ["a.nc", "bounds.nc", "a.json", "a.kml", "a.gpkg", "adm1.zip", "a.s4", "a.gz", "a.tif", "a.grib"]


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    save(iri_model(years=[2000], leads=[0, 1], lat=[1, 2], lon=[3]), folder / "a.nc", format="NETCDF3_CLASSIC")
    write_regions(folder / "a.json", regions.SHAPES | {"Both": shapely.MultiPolygon(regions.SHAPES.values())})
    regions.write_geopackage(folder / "a.gpkg", {"adm1": regions.SHAPES})
    regions.write_shapefile(folder, regions.SHAPES)
    write_image(folder / "a.tif", np.ones((2, 2, 2)), descriptions=["2001-01", "2001-02"])
    periods.gribs(folder / "a.grib", [(1.0, periods.window(20200701, 0, 744))])
    periods.bounded(folder / "b.nc", ["2001-11-01"], ["2001-10-01"], ["2001-12-01"])
    xr.load_dataset(folder / "b.nc", decode_times=False).to_netcdf(folder / "bounds.nc", format="NETCDF3_CLASSIC")
    write_text(folder / "a.kml", places.KML.format("UTF-8"))
    found = {name: (folder / name).read_bytes() for name in DAMAGED if (folder / name).exists()}
    record = struct.pack("<I", 16) + np.ones(4, "<f4").tobytes() + struct.pack("<I", 16)
    return found | {"a.s4": record * 2, "a.gz": gzip.compress(model_files.CPT_GRID.encode(), mtime=0)}


@pytest.mark.parametrize("name", DAMAGED)
@fuzz
@given(
    st.lists(
        st.tuples(PLACES, st.binary(min_size=1, max_size=4) | st.sampled_from([b"9", b"-", b"[]", b"e9"])), max_size=3
    ),
    st.none() | PLACES,
)
def test_damaged_bytes(path, samples, name, changes, length):
    content = bytearray(samples[name])
    for at, new in changes:
        content[at % len(content) : at % len(content) + len(new)] = new
    path.write_bytes(content[: length and length % len(content)])
    only_clear_errors(
        path, **({"shape": "year=2,lat=2,lon=2", "grid": "0,0,1,1", "first_year": 2000} if name == "a.s4" else {})
    )


@fuzz
@given(st.integers(0, 8000_00), st.sampled_from([",.", ".,", " ,", "'."]))
def test_numbers_read_the_same_in_any_notation(hundredths, marks):
    text = f"{hundredths / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert Numbers([text], as_input("a.csv"))(text) == hundredths / 100
