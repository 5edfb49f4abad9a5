import numpy as np
import pytest
import shapely
from scipy.interpolate import RegularGridInterpolator

from tercile_ingest.geography.regrid import Grid, Weights, polygon_area, to_grid, to_points, to_polygons

SQUARE = Grid(np.array([0.0, 1]), np.array([10.0, 11]))
WORLD = Grid(np.arange(-89.5, 90), np.arange(0.5, 360))


def apply(matrix, field):
    return Weights.of(matrix)(np.ravel(field))


def test_bilinear_agrees_with_scipy():
    random = np.random.default_rng(1)
    source = Grid(np.cumsum(random.uniform(1, 2, 9)), np.cumsum(random.uniform(1, 2, 12)))
    field, target = random.normal(size=(9, 12)), Grid(np.linspace(2, 9, 30), np.linspace(2, 12, 40))
    points = np.meshgrid(target.lat, target.lon, indexing="ij")
    expected = RegularGridInterpolator((source.lat, source.lon), field)(tuple(points)).ravel()
    np.testing.assert_allclose(apply(to_grid(source, target), field), expected, atol=1e-3)
    np.testing.assert_allclose(
        apply(to_points(source, points[0].ravel(), points[1].ravel()), field), expected, atol=1e-3
    )


def test_a_gap_passes_its_weight_to_the_other_corners():
    matrix = to_points(SQUARE, np.array([0.25, 1, 1.4, 1.6]), np.array([10.5, 11, 10, 10]))
    # The first point's weights are 3/8, 3/8, 1/8 and the gap's 1/8.
    np.testing.assert_allclose(apply(matrix, [[1, 2], [5, np.nan]]), [14 / 7, np.nan, 5, np.nan])


def test_a_global_grid_has_no_seam():
    field = np.broadcast_to(WORLD.lon, (180, 360))
    np.testing.assert_allclose(apply(to_points(WORLD, np.zeros(2), np.array([0.0, -0.25])), field), [180, 269.75])


def test_a_coarser_grid_keeps_the_area_mean():
    field = np.random.default_rng(2).normal(size=(180, 360))
    coarse = Grid(np.arange(-86.25, 90, 7.5), np.arange(-175.5, 180, 9))
    means = apply(to_grid(WORLD, coarse), field).reshape(24, 40)
    weighted = [np.average(f.mean(1), weights=np.cos(np.radians(g.lat))) for f, g in ((field, WORLD), (means, coarse))]
    assert weighted[0] == pytest.approx(weighted[1], abs=1e-12)


def test_polygon_weights_agree_with_counting_points():
    polygon = shapely.Point(-1, 50).buffer(4).difference(shapely.box(-2, 49, 0.3, 50.7))
    field = np.random.default_rng(3).normal(size=(180, 360))
    lon, lat = np.meshgrid(np.arange(-5.995, 4, 0.01), np.arange(45.005, 55, 0.01))
    inside = shapely.contains_xy(polygon, lon, lat)
    cells = field[np.floor(lat[inside] + 90).astype(int), np.floor(lon[inside]).astype(int)]
    expected = np.average(cells, weights=np.cos(np.radians(lat[inside])))
    assert apply(to_polygons(WORLD, [polygon]), field)[0] == pytest.approx(expected, abs=1e-3)
    assert to_polygons(WORLD, [polygon]).sum() == pytest.approx(polygon_area(polygon), rel=1e-3)
