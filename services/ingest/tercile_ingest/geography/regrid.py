"""From a latitude-longitude grid to other places, by sparse weights that are computed once for all fields.

A matrix has a row for each place and a column for each source cell, latitude slowest. Longitudes are compared modulo
360, so the two sides may use different conventions.
"""

from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
import shapely
from scipy import sparse

from tercile_ingest.formats.lazy import Array

Matrix: TypeAlias = Any
_LEAST_COVER = 0.5
_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Grid:
    """Cell centres, ascending."""

    lat: Array
    lon: Array

    @property
    def steps(self) -> tuple[float, float]:
        """The usual spacing of each axis. One of a single cell borrows the other's."""
        lat, lon = (float(np.median(np.abs(np.diff(axis)))) if axis.size > 1 else 0.0 for axis in (self.lat, self.lon))
        return lat or lon or 1.0, lon or lat or 1.0

    @property
    def edges(self) -> tuple[Array, Array]:
        return np.clip(_edges(self.lat, self.steps[0]), -90, 90), _edges(self.lon, self.steps[1])

    def in_box(self, box: tuple[float, float, float, float]) -> dict[str, Array]:
        """The positions of the cells in west, south, east, north, with one more all round for interpolation."""
        west, south, east, north = box
        lat_margin, lon_margin = (step + 1e-6 for step in self.steps)
        width = (east if east >= west else east + 360) - west
        return {
            "lat": np.flatnonzero((self.lat > south - lat_margin) & (self.lat < north + lat_margin)),
            "lon": np.flatnonzero((self.lon - west + lon_margin) % 360 < width + 2 * lon_margin),
        }

    @property
    def is_cyclic(self) -> bool:
        return bool(self.lon[-1] - self.lon[0] + 1.5 * self.steps[1] > 360)


@dataclass(frozen=True)
class Weights:
    """Weighted means of source cells. A missing cell's share goes to the place's other cells."""

    matrix: Matrix
    cells: Array
    """The source cells that have any weight, in the order of the matrix's columns."""

    @classmethod
    def of(cls, matrix: Matrix) -> Self:
        matrix = sparse.csr_array(matrix)
        cells, columns = np.unique(matrix.indices, return_inverse=True)
        return cls(sparse.csr_array((matrix.data, columns, matrix.indptr), (matrix.shape[0], cells.size)), cells)

    def within(self, rows: Array, columns: Array, width: int) -> Self:
        """The same weights for fields that are cut to these rows and columns of a grid `width` cells wide."""
        row, column = np.divmod(self.cells, width)
        return type(self)(self.matrix, np.searchsorted(rows, row) * columns.size + np.searchsorted(columns, column))

    def __call__(self, fields: Array) -> Array:
        """From (..., source cell) to (..., place)."""
        values = fields.reshape(-1, fields.shape[-1]).take(self.cells, axis=1).T
        present = np.isfinite(values)
        if present.all():
            total, weight = self.matrix @ values, self.matrix.sum(axis=1)[:, None]
        else:
            total, weight = self.matrix @ np.where(present, values, 0), self.matrix @ present.astype(np.float64)
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.asarray((total / weight).T.reshape(*fields.shape[:-1], self.matrix.shape[0]))


def to_grid(source: Grid, target: Grid) -> Matrix:
    """Bilinear along an axis where the target is as fine or finer, and the area mean where it is coarser."""
    if target.steps[0] > 1.01 * source.steps[0] and target.lat.size > 1:
        lat = _overlap(np.sin(np.radians(source.edges[0])), np.sin(np.radians(target.edges[0])), shifts=(0,))
    else:
        lat = _linear(source.lat, source.edges[0], target.lat)
    if target.steps[1] > 1.01 * source.steps[1] and target.lon.size > 1:
        lon = _overlap(source.edges[1], target.edges[1], shifts=(-720, -360, 0, 360, 720))
    else:
        lon = _linear_in_longitude(source, target.lon)
    return sparse.kron(lat, lon, format="csr")


def to_points(source: Grid, lat: Array, lon: Array) -> Matrix:
    """Bilinear. A point in the outer half of an edge cell takes that cell's value; one beyond it, none."""
    rows, columns = _linear(source.lat, source.edges[0], lat), _linear_in_longitude(source, lon)
    spread_rows = sparse.kron(rows, np.ones((1, source.lon.size)), format="csr")
    spread_columns = sparse.kron(np.ones((1, source.lat.size)), columns, format="csr")
    return spread_rows.multiply(spread_columns).tocsr()


def to_polygons(source: Grid, polygons: list[Any]) -> Matrix:
    """Each cell's area inside each polygon, in square degrees at the equator."""
    parts = [_areas(source, polygon) for polygon in polygons]
    rows = np.repeat(np.arange(len(parts)), [cells.size for cells, _ in parts])
    cells, areas = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    return sparse.csr_array((areas, (rows, cells)), (len(parts), source.lat.size * source.lon.size))


def where_covered(matrix: Matrix, areas: Array) -> Matrix:
    """Empty the rows of places that lie mostly outside the grid: a corner must not speak for the whole."""
    covered = matrix.sum(axis=1) >= (_LEAST_COVER - _TOLERANCE) * areas
    kept = sparse.csr_array(sparse.diags_array(covered.astype(np.float64)) @ matrix)
    kept.eliminate_zeros()
    return kept


def polygon_area(polygon: Any) -> float:
    """On the sphere, in square degrees at the equator."""
    flat = shapely.transform(shapely.segmentize(polygon, 1.0), _equal_area)
    return float(flat.area)


def _equal_area(points: Array) -> Array:
    return np.column_stack([points[:, 0], np.degrees(np.sin(np.radians(points[:, 1])))])


def _areas(source: Grid, polygon: Any) -> tuple[Array, Array]:
    lat, lon = source.edges
    west, south, east, north = polygon.bounds
    cells, areas = [np.empty(0, np.int64)], [np.empty(0)]
    for row in np.flatnonzero((lat[1:] > south) & (lat[:-1] < north)):
        strip = shapely.intersection(polygon, shapely.box(west, lat[row], east, lat[row + 1]))
        shapely.prepare(strip)
        for edges in (lon + shift for shift in (-720, -360, 0, 360, 720)):
            columns = np.flatnonzero((edges[1:] > west) & (edges[:-1] < east))
            pieces = shapely.box(edges[columns], lat[row], edges[columns + 1], lat[row + 1])
            touched = shapely.intersects(strip, pieces)
            columns, pieces = columns[touched], pieces[touched]
            cut = ~shapely.covers(strip, pieces)
            pieces[cut] = shapely.intersection(strip, pieces[cut])
            area = shapely.area(shapely.transform(pieces, _equal_area))
            cells.append(row * source.lon.size + columns[area > 0])
            areas.append(area[area > 0])
    return np.concatenate(cells), np.concatenate(areas)


def _edges(centres: Array, step: float) -> Array:
    return np.concatenate([[centres[0] - step / 2], (centres[1:] + centres[:-1]) / 2, [centres[-1] + step / 2]])


def _linear(centres: Array, edges: Array, points: Array, cells: Array | None = None) -> Matrix:
    """`cells` says which source cell each centre is, where one appears twice."""
    cells = np.arange(centres.size) if cells is None else cells
    inside = np.flatnonzero((points >= edges[0] - _TOLERANCE) & (points <= edges[-1] + _TOLERANCE))
    position = np.interp(points[inside], centres, np.arange(centres.size))
    # On a centre, the neighbour must have no weight, or it would fill that cell's gaps.
    position = np.where(np.abs(position - np.round(position)) < _TOLERANCE, np.round(position), position)
    before, after = np.floor(position).astype(int), np.ceil(position).astype(int)
    weights = np.concatenate([1 - (position - before), position - before])
    indices = (np.tile(inside, 2), cells[np.concatenate([before, after])])
    return sparse.csr_array((weights, indices), (points.size, int(cells.max()) + 1))


def _linear_in_longitude(source: Grid, points: Array) -> Matrix:
    if source.is_cyclic:
        centres = np.append(source.lon, source.lon[0] + 360)
        cells = np.append(np.arange(source.lon.size), 0)
        return _linear(centres, centres, centres[0] + (points - centres[0]) % 360, cells)
    west = source.edges[1][0] - _TOLERANCE
    return _linear(source.lon, source.edges[1], west + (points - west) % 360)


def _overlap(source: Array, target: Array, shifts: tuple[int, ...]) -> Matrix:
    """The length that each target interval shares with each source interval, given their edges."""
    shared = sparse.csr_array((target.size - 1, source.size - 1))
    for edges in (source + shift for shift in shifts):
        cuts = np.unique(np.clip(np.concatenate([edges, target]), max(edges[0], target[0]), min(edges[-1], target[-1])))
        real = np.diff(cuts) > 1e-9
        middles = ((cuts[1:] + cuts[:-1]) / 2)[real]
        indices = (np.searchsorted(target, middles) - 1, np.searchsorted(edges, middles) - 1)
        shared = shared + sparse.csr_array((np.diff(cuts)[real], indices), shared.shape)
    return where_covered(shared, np.diff(target))
