"""Shapes with their attributes, from GeoJSON, KML, a zipped shapefile or a GeoPackage."""

import codecs
import io
import json
import re
import sqlite3
import struct
import warnings
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

import shapefile
import shapely
from shapely.errors import ShapelyError

from tercile_ingest.formats.archives import head
from tercile_ingest.formats.code_pages import with_hints
from tercile_ingest.formats.text import decode, preview, read_text
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile
from tercile_shared.limits import Limits
from tercile_shared.notices import Notices, listed

_SHAPEFILE, _SQLITE = b"\x00\x00\x27\x0a", b"SQLite format 3\x00"
_SHAPEFILE_VERSION = (1000).to_bytes(4, "little")
FAULTS = (
    ValueError, TypeError, KeyError, IndexError, AttributeError, RecursionError, OverflowError, AssertionError,
    ShapelyError, shapefile.ShapefileException, struct.error, sqlite3.Error, LookupError, ElementTree.ParseError,
)  # fmt: skip
_ENVELOPE_BYTES = (0, 32, 48, 48, 64)

# The library mends rings that wind the wrong way, and would log a paragraph for each.
shapefile.VERBOSE = False

Feature = tuple[Any, dict[str, Any]]


def boundary_format(file: InputFile) -> str | None:
    start = head(file)
    if start.startswith(_SQLITE):
        return "GeoPackage"
    if start.startswith(_SHAPEFILE) and start[28:32] == _SHAPEFILE_VERSION and not file.name.lower().endswith(".shx"):
        return "shapefile"
    text = (preview(start) or "").removeprefix("ï»¿")
    if re.match(r"\s*(<[?!][^>]*>\s*)*<(\w+:)?kml\b", text):
        return "KML"
    return "GeoJSON" if re.match(r'\s*\{\s*"', text) else None


def chosen_layer(layers: list[str], file: InputFile) -> str:
    wanted = file.options.sheet
    found = [name for name in layers if wanted == name] or [
        n for n in layers if not wanted or wanted.lower() in n.lower()
    ]
    if len(layers) > 1 and len(found) != 1:
        raise InputError(
            f"{file.name} has several layers: {listed(layers, 20)}. Choose one with {file.option('sheet', 'LAYER')}."
        )
    return (found or layers)[0]


def _geojson(file: InputFile, _: list[InputFile], notices: Notices) -> tuple[list[Feature], str | None]:
    text = read_text(file, notices)
    check_vertices(text.count("[") // 2, file.name)
    document = json.loads(text)
    if document.get("type") == "Topology":
        raise InputError(f"{file.name} is TopoJSON. Export it as GeoJSON.")
    items = document.get("features", [document])
    features = [(item.get("geometry", item), item.get("properties") or {}) for item in items]
    name = str((document.get("crs") or {}).get("properties", {}).get("name", ""))
    code = re.search(r"EPSG\W+(?:[\d.]*:)?(\d+)$", name, re.IGNORECASE)
    return [(_shape(geometry), dict(attributes)) for geometry, attributes in features], code and f"EPSG:{code[1]}"


def _shape(geometry: Any) -> Any:
    return shapely.geometry.shape(geometry) if geometry else None


def _shapefile(file: InputFile, members: list[InputFile], notices: Notices) -> tuple[list[Feature], str | None]:
    stem = file.name.lower().rpartition(".")[0]
    beside = {m.name.lower().rpartition(".")[2]: m for m in members if m.name.lower().rpartition(".")[0] == stem}
    if "dbf" not in beside:
        raise InputError(f"{file.name} is only part of a shapefile. Zip it with its .dbf, .prj and .cpg files.")
    check_vertices(file.path.stat().st_size // 32, file.name)
    # Streams, since the library would open a name that looks like an address.
    streams = {"shp": io.BytesIO(file.path.read_bytes()), "dbf": io.BytesIO(beside["dbf"].path.read_bytes())}
    with warnings.catch_warnings(action="ignore"), shapefile.Reader(**streams, encoding="latin-1") as reader:
        shapes = [_shape(shape.__geo_interface__) if shape.points else None for shape in reader.iterShapes()]
        file = with_hints(file, box=tuple(reader.bbox))
        records = [record.as_dict() for record in reader.iterRecords()]
    if len(shapes) != len(records):
        raise ValueError(f"it has {len(shapes)} shapes but {len(records)} rows of attributes")
    declared = head(beside["cpg"], 40).decode("latin-1").strip() if "cpg" in beside else ""
    system = head(beside["prj"], 20_000).decode("latin-1") if "prj" in beside else None
    return list(zip(shapes, _decoded(records, _code_page(declared), file, notices), strict=True)), system


def _code_page(declared: str) -> str | None:
    """The encoding that a .cpg file names, unless it says only such a thing as "System"."""
    name = re.sub(r"^(ANSI |OEM )?(\d{3,4}|65001)$", r"cp\2", re.sub(r"^(ISO ?)?8859-?", "iso8859-", declared.upper()))
    try:
        b"a".decode(name, errors="ignore")
    except (LookupError, ValueError):
        return None
    return codecs.lookup(name).name


def _decoded(
    records: list[dict[str, Any]], declared: str | None, file: InputFile, notices: Notices
) -> list[dict[str, Any]]:
    """Attributes were read byte for byte, so that their encoding is settled once for the whole table."""
    texts = list(dict.fromkeys(t for record in records for t in (*record, *record.values()) if isinstance(t, str)))
    content = "\n".join(text.replace("\n", " ") for text in texts).encode("latin-1")
    encoding = file.options.encoding or declared
    if re.fullmatch(r"utf-?8", encoding or "", re.IGNORECASE):
        # A field's fixed width can cut its last character in two. Any other fault means that the .cpg is wrong.
        uncut = re.sub(r"[\udc80-\udcff]{1,3}$", "", content.decode(errors="surrogateescape"), flags=re.MULTILINE)
        is_utf8 = not re.search(r"[\udc80-\udcff]", uncut) and not uncut.isascii()
        content, encoding = (uncut.encode(), encoding) if is_utf8 else (content, file.options.encoding)
    file = replace(file, options=file.options.model_copy(update={"encoding": encoding}))
    known = dict(zip(texts, decode(content, file, notices).split("\n"), strict=False))
    return [{known[key]: known.get(value, value) for key, value in record.items()} for record in records]


def _geopackage(file: InputFile, _: list[InputFile], __: Notices) -> tuple[list[Feature], str | None]:
    with closing(sqlite3.connect(f"{file.path.absolute().as_uri()}?mode=ro&immutable=1", uri=True)) as database:
        database.execute("PRAGMA trusted_schema = OFF")
        # Only plain tables: a view can run for ever.
        plain = "SELECT name FROM sqlite_master WHERE type = 'table' AND sql NOT LIKE 'CREATE VIRTUAL%'"
        tables = {name for (name,) in database.execute(plain)}
        if not {"gpkg_geometry_columns", "gpkg_spatial_ref_sys"} <= tables:
            raise ValueError("it has no table of geometries")
        listing = """SELECT table_name, column_name, definition FROM gpkg_geometry_columns
            LEFT JOIN gpkg_spatial_ref_sys USING (srs_id)
            WHERE geometry_type_name NOT LIKE '%POINT' AND geometry_type_name NOT LIKE '%LINESTRING' LIMIT 1000"""
        layers = {name: (column, system) for name, column, system in database.execute(listing) if name in tables}
        if not layers:
            raise InputError(f"{file.name} has no layer of polygons.")
        layer = chosen_layer(list(layers), file)
        column, system = layers[layer]
        cursor = database.execute('SELECT * FROM "{}"'.format(layer.replace('"', '""')))
        rows = [dict(zip((item[0] for item in cursor.description), row, strict=True)) for row in cursor]
    blobs = [row.pop(column) for row in rows]
    check_vertices(sum(len(blob or b"") for blob in blobs) // 32, file.name)
    shapes = [blob and shapely.from_wkb(blob[8 + _ENVELOPE_BYTES[blob[3] >> 1 & 7] :]) for blob in blobs]
    return list(zip(shapes, rows, strict=True)), system


def check_vertices(count: int, name: str) -> None:
    if count > (most := Limits().max_polygon_vertices):
        raise InputError(f"{name} has more than {most:,} vertices. Simplify it, or raise TERCILE_MAX_POLYGON_VERTICES.")


def _kml(file: InputFile, _: list[InputFile], notices: Notices) -> tuple[list[Feature], str | None]:
    declared = re.match(r"\W*<\?xml[^>]*encoding=.([\w-]+)", preview(head(file)) or "")
    named = declared and not declared[1].lower().startswith("utf") and _code_page(declared[1])
    options = file.options.model_copy(update={"encoding": file.options.encoding or named or None})
    text = read_text(replace(file, options=options), notices)
    # Entities can name other files, or grow without bound.
    if re.search("<!(DOCTYPE|ENTITY)", text):
        raise ValueError("it declares a document type")
    check_vertices(text.count(",") // 2, file.name)
    placemarks = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", text)).iterfind(".//{*}Placemark")
    return [(_kml_shape(placemark), _kml_attributes(placemark)) for placemark in placemarks], None


def _kml_shape(placemark: ElementTree.Element) -> Any:
    def rings(polygon: ElementTree.Element, side: str) -> list[list[list[float]]]:
        texts = (
            re.sub(r"\s*,\s*", ",", ring.text or "") for ring in polygon.iterfind(f"{{*}}{side}//{{*}}coordinates")
        )
        return [[[float(number) for number in point.split(",")[:2]] for point in text.split()] for text in texts]

    return shapely.MultiPolygon(
        [
            (rings(part, "outerBoundaryIs")[0], rings(part, "innerBoundaryIs"))
            for part in placemark.iterfind(".//{*}Polygon")
        ]
    )


def _kml_attributes(placemark: ElementTree.Element) -> dict[str, Any]:
    found = {"name": name} if (name := placemark.findtext("{*}name")) else {}
    found |= {item.get("name", ""): item.text or "" for item in placemark.iterfind(".//{*}SimpleData")}
    return found | {item.get("name", ""): item.findtext("{*}value") or "" for item in placemark.iterfind(".//{*}Data")}


READERS: dict[str, Callable[[InputFile, list[InputFile], Notices], tuple[list[Feature], str | None]]] = {
    "GeoJSON": _geojson,
    "KML": _kml,
    "shapefile": _shapefile,
    "GeoPackage": _geopackage,
}
