"""Valid polygons in degrees, with their attributes, from any file of boundaries."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from tercile_ingest.formats.archives import unpacked
from tercile_ingest.formats.lazy import Array
from tercile_ingest.formats.shapes import FAULTS, READERS, Feature, boundary_format, check_vertices, chosen_layer
from tercile_shared.errors import InputError, import_extra
from tercile_shared.job import InputFile
from tercile_shared.notices import Notices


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


def read_boundaries(file: InputFile, notices: Notices) -> Boundaries:
    members = unpacked(file)
    layers = {member.name: member for member in members if boundary_format(member)}
    if not layers:
        raise InputError(f"{file.name} holds no boundaries. Give GeoJSON, KML, a zipped shapefile or a GeoPackage.")
    layer = layers[chosen_layer(list(layers), file)]
    form = boundary_format(layer) or ""
    try:
        features, system = READERS[form](layer, members, notices)
        return _tidied(layer.name, form, features, system, notices)
    except InputError:
        raise
    except FAULTS as error:
        raise InputError(f"{layer.name} is not valid {form}: {str(error)[:200]}. Export it again.") from error


def _tidied(name: str, form: str, features: list[Feature], system: str | None, notices: Notices) -> Boundaries:
    areas = [(parts, attributes) for shape, attributes in features if (parts := _polygons(shape))]
    if not areas:
        raise InputError(f"{name} has no polygons. Regions need areas, not points or lines.")
    if len(areas) < len(features):
        notices.add("not_polygons", f"{name}: {len(features) - len(areas)} features are not areas, and are left out.")
    shapes = np.array([shapely.force_2d(shapely.MultiPolygon(parts)) for parts, _ in areas])
    check_vertices(int(shapely.get_num_coordinates(shapes).sum()), name)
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
