"""Polygons with their attributes, from GeoJSON, a zipped shapefile or a GeoPackage."""

import codecs
import io
import json
import re
import sqlite3
import struct
import warnings
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapefile
import shapely
from shapely.errors import ShapelyError

from tercile_ingest.formats.archives import head, unpacked
from tercile_ingest.formats.lazy import Array
from tercile_ingest.formats.text import decode, preview, read_text
from tercile_ingest.meaning.quality import listed
from tercile_shared.errors import InputError, import_extra
from tercile_shared.job import InputFile
from tercile_shared.limits import Limits
from tercile_shared.notices import Notices

_SHAPEFILE, _SQLITE = b"\x00\x00\x27\x0a", b"SQLite format 3\x00"
_SHAPEFILE_VERSION = (1000).to_bytes(4, "little")
_FAULTS = (
    ValueError, TypeError, KeyError, IndexError, AttributeError, RecursionError, OverflowError, AssertionError,
    ShapelyError, shapefile.ShapefileException, struct.error, sqlite3.Error, LookupError,
)  # fmt: skip
_ENVELOPE_BYTES = (0, 32, 48, 48, 64)

# The library mends rings that wind the wrong way, and would log a paragraph for each.
shapefile.VERBOSE = False

Feature = tuple[Any, dict[str, Any]]


@dataclass(frozen=True)
class Boundaries:
    """Valid polygons in degrees. Longitudes run on past 180 where the features straddle the dateline."""

    name: str
    format: str
    polygons: list[Any]
    attributes: list[dict[str, Any]]

    @property
    def fields(self) -> list[str]:
        return list(dict.fromkeys(field for attributes in self.attributes for field in attributes))


def boundary_format(file: InputFile) -> str | None:
    start = head(file)
    if start.startswith(_SQLITE):
        return "GeoPackage"
    if start.startswith(_SHAPEFILE) and start[28:32] == _SHAPEFILE_VERSION and not file.name.lower().endswith(".shx"):
        return "shapefile"
    return "GeoJSON" if re.match(r'\s*\{\s*"', preview(start) or "") else None


def read_boundaries(file: InputFile, notices: Notices) -> Boundaries:
    members = unpacked(file)
    layers = {member.name: member for member in members if boundary_format(member)}
    if not layers:
        raise InputError(f"{file.name} holds no boundaries. Give GeoJSON, a zipped shapefile or a GeoPackage.")
    layer = layers[_chosen(list(layers), file)]
    form = boundary_format(layer) or ""
    try:
        features, system = _READERS[form](layer, members, notices)
        return _tidied(layer.name, form, features, system, notices)
    except InputError:
        raise
    except _FAULTS as error:
        raise InputError(f"{layer.name} is not valid {form}: {str(error)[:200]}. Export it again.") from error


def _chosen(layers: list[str], file: InputFile) -> str:
    wanted = file.options.sheet
    found = [name for name in layers if wanted == name] or [
        n for n in layers if not wanted or wanted.lower() in n.lower()
    ]
    if len(layers) > 1 and len(found) != 1:
        raise InputError(
            f"{file.name} has several layers: {listed(layers, 20)}. Choose one with --sheet, or in a run with "
            f"--read '{file.name}:sheet=LAYER'."
        )
    return (found or layers)[0]


def _geojson(file: InputFile, _: list[InputFile], notices: Notices) -> tuple[list[Feature], str | None]:
    text = read_text(file, notices)
    _check_vertices(text.count("[") // 2, file.name)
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
    _check_vertices(file.path.stat().st_size // 32, file.name)
    # Streams, since the library would open a name that looks like an address.
    streams = {"shp": io.BytesIO(file.path.read_bytes()), "dbf": io.BytesIO(beside["dbf"].path.read_bytes())}
    with warnings.catch_warnings(action="ignore"), shapefile.Reader(**streams, encoding="latin-1") as reader:
        shapes = [_shape(shape.__geo_interface__) if shape.points else None for shape in reader.iterShapes()]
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
        layer = _chosen(list(layers), file)
        column, system = layers[layer]
        cursor = database.execute('SELECT * FROM "{}"'.format(layer.replace('"', '""')))
        rows = [dict(zip((item[0] for item in cursor.description), row, strict=True)) for row in cursor]
    blobs = [row.pop(column) for row in rows]
    _check_vertices(sum(len(blob or b"") for blob in blobs) // 32, file.name)
    shapes = [blob and shapely.from_wkb(blob[8 + _ENVELOPE_BYTES[blob[3] >> 1 & 7] :]) for blob in blobs]
    return list(zip(shapes, rows, strict=True)), system


_READERS: dict[str, Callable[[InputFile, list[InputFile], Notices], tuple[list[Feature], str | None]]] = {
    "GeoJSON": _geojson,
    "shapefile": _shapefile,
    "GeoPackage": _geopackage,
}


def _check_vertices(count: int, name: str) -> None:
    if count > (most := Limits().max_polygon_vertices):
        raise InputError(f"{name} has more than {most:,} vertices. Simplify it, or raise TERCILE_MAX_POLYGON_VERTICES.")


def _tidied(name: str, form: str, features: list[Feature], system: str | None, notices: Notices) -> Boundaries:
    areas = [(parts, attributes) for shape, attributes in features if (parts := _polygons(shape))]
    if not areas:
        raise InputError(f"{name} has no polygons. Regions need areas, not points or lines.")
    if len(areas) < len(features):
        notices.add("not_polygons", f"{name}: {len(features) - len(areas)} features are not areas, and are left out.")
    shapes = np.array([shapely.force_2d(shapely.MultiPolygon(parts)) for parts, _ in areas])
    _check_vertices(int(shapely.get_num_coordinates(shapes).sum()), name)
    shapes = _in_degrees(shapes, system, name)
    shapes = _across_dateline(shapes)
    polygons = [shape if shape.is_valid else _mended(shape) for shape in shapes]
    if not all(polygon.area > 0 for polygon in polygons):
        raise InputError(f"{name}: feature {[p.area > 0 for p in polygons].index(False) + 1} has no area. Remove it.")
    return Boundaries(name, form, polygons, [attributes for _, attributes in areas])


def _polygons(shape: Any) -> list[Any]:
    if not shape:
        return []
    if shape.geom_type == "Polygon":
        return [shape]
    return [polygon for part in getattr(shape, "geoms", ()) for polygon in _polygons(part)]


def _mended(shape: Any) -> Any:
    """Each part on its own, since mending them together would cut their overlaps out."""
    return shapely.union_all([piece for part in shape.geoms for piece in _polygons(shapely.make_valid(part))])


def _in_degrees(shapes: Array, system: str | None, name: str) -> Array:
    # Only a code or WKT is passed on: PROJ's other forms can name files.
    if (
        system
        and re.match(r"\s*(PROJCS|PROJCRS|EPSG:(?!4326$))", system)
        and not re.search(r"FILE|PROJ4?\"|\+\w+=", _wkt(system))
    ):
        pyproj = import_extra("pyproj", extra="geo", purpose=f"{name} is in a map projection, and reading it")
        try:
            to_degrees = pyproj.Transformer.from_crs(_wkt(system), "EPSG:4326", always_xy=True)
        except pyproj.exceptions.ProjError as error:
            raise InputError(f"{name} is in a map projection that is not known. Export it in WGS 84.") from error
        shapes = shapely.transform(shapes, lambda points: np.column_stack(to_degrees.transform(*points.T)))
    lon, lat = shapely.get_coordinates(shapes).T
    if not ((np.abs(lat) <= 90.001) & (np.abs(lon) <= 361)).all():
        raise InputError(f"{name} is not in longitude and latitude, and names no projection. Export it in WGS 84.")
    return shapes


def _wkt(system: str) -> str:
    return re.sub(r",\s*EXTENSION\[[^\]]*\]", "", system)


def _across_dateline(shapes: Array) -> Array:
    """Put all parts in one unbroken run of longitude, whether rings jump at the dateline or are cut there."""
    parts = [[_unbroken(part) for part in shape.geoms] for shape in shapes]
    spans = np.array([part.bounds[::2] for shape in parts for part in shape])
    order = np.argsort(spans[:, 0] % 360)
    west = spans[order, 0] % 360
    reach = np.maximum.accumulate(west + (spans[order, 1] - spans[order, 0]))
    gaps = west - np.maximum(np.roll(reach, 1) - 360 * (np.arange(west.size) == 0), reach[-1] - 360)
    first = (west[gaps.argmax()] + 180) % 360 - 180 - 1e-6
    return np.array([shapely.MultiPolygon([_shifted(part, first) for part in shape]) for shape in parts])


def _unbroken(polygon: Any) -> Any:
    steps = np.abs(np.diff(shapely.get_coordinates(polygon.exterior)[:, 0]))
    if not ((steps > 180) & (steps < 360)).any():
        return polygon
    return shapely.transform(polygon, lambda points: np.column_stack([_nearest_turn(points[:, 0]), points[:, 1]]))


def _nearest_turn(lon: Array) -> Array:
    return np.asarray(lon - 360 * np.round((lon - lon[0]) / 360))


def _shifted(polygon: Any, first: float) -> Any:
    turns = np.floor((polygon.bounds[0] - first) / 360)
    return shapely.transform(polygon, lambda points: points - (360 * turns, 0)) if turns else polygon
