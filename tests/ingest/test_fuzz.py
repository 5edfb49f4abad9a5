"""Whatever the bytes, the parsers that we wrote give a result or an InputError. The examples are the same every run."""

import gzip
import json
import os
import struct
import warnings

import numpy as np
import pytest
import shapely
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tercile_ingest.describe import describe
from tercile_ingest.meaning.cells import Numbers
from tercile_shared.errors import InputError
from tercile_shared.notices import Notices
from tests.ingest import test_model_files as model_files
from tests.ingest import test_regions as regions
from tests.ingest import test_tables as tables
from tests.ingest.builders import as_input, iri_model, save, write_regions, write_table

EXAMPLES = int(os.environ.get("TERCILE_FUZZ_EXAMPLES", "60"))
fuzz = settings(
    max_examples=EXAMPLES, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)

HEADINGS = [
    "Year", "Month", "Day", "Date", "Station", "ID", "Lat", "Lon", "Lead", "Season", "Member", "Start", "Model", "obs",
    "Element", "Units", "Jan", "Feb", "Mar", "Dec", "DJF", "JJAS", "", "Rain (mm)", "Tmax", "m1", "m2",
]  # fmt: skip
WORDS = [
    *HEADINGS, "Total", "1981", "1981/82", "2003-02", "2003-02-30", "1/2/2003", "200301", "0", "1", "12", "31", "-99",
    "1e400", "9" * 30, "1,234", "nan", "T", '"', "#", "²", "१२", "\x00", "cpt:T=1999-13", "cpt:nrow=0", "cpt:X",
]  # fmt: skip
CELLS = st.sampled_from(WORDS) | st.text(max_size=6)
PLACES = st.integers(0, 10**6)
OPTIONS = st.sampled_from(
    [{}, {}, {"first_year": 2000}, {"variable": "Kampot"}, {"columns": "year,month,a,b"}, {"first_lead": 1},
     {"start_month": 3}, {"span": 3}, {"units": "K"}, {"encoding": "hex"}, {"max_missing_days": 27}]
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


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    save(iri_model(years=[2000], leads=[0, 1], lat=[1, 2], lon=[3]), folder / "a.nc", format="NETCDF3_CLASSIC")
    write_regions(folder / "a.json", regions.SHAPES | {"Both": shapely.MultiPolygon(regions.SHAPES.values())})
    regions.write_geopackage(folder / "a.gpkg", {"adm1": regions.SHAPES})
    regions.write_shapefile(folder, regions.SHAPES)
    found = {name: (folder / name).read_bytes() for name in ("a.nc", "a.json", "a.gpkg", "adm1.zip")}
    record = struct.pack("<I", 16) + np.ones(4, "<f4").tobytes() + struct.pack("<I", 16)
    return found | {"a.s4": record * 2, "a.gz": gzip.compress(model_files.CPT_GRID.encode(), mtime=0)}


@pytest.mark.parametrize("name", ["a.nc", "a.json", "a.gpkg", "adm1.zip", "a.s4", "a.gz"])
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
