import numpy as np
import pytest
from matplotlib.path import Path

from tercile_shared import basemap


def is_land(box, point):
    return [kind for ring, kind in basemap.land(box) if Path(ring).contains_point(point)][-1:] == [True]


@pytest.mark.parametrize(
    ("point", "land"),
    [((77.2, 28.6), True), ((62, 39), True), ((100, 39), True), ((88, 15), False), ((80.7, 7.5), True)],
    ids=["Delhi", "Turkmenistan", "Gansu", "Bay of Bengal", "Sri Lanka"],
)
def test_land_is_filled_up_to_the_corners_of_the_box(point, land):
    assert is_land((60, -5, 102, 40), point) == land


def test_a_lake_is_not_land():
    assert not is_land((28, -6, 38, 3), (33, -1))


@pytest.mark.parametrize("west", [175, -185])
def test_fiji_is_whole_across_the_date_line(west):
    lines = basemap.coastlines((west, -20, west + 10, -15))
    points = np.concatenate(lines)
    assert west <= points[:, 0].min() < west + 3 and west + 6 < points[:, 0].max() <= west + 10
    along_the_seam = [((line[1:, 0] % 360 == 180) & (line[:-1, 0] % 360 == 180)).any() for line in lines]
    assert not any(along_the_seam)


def test_the_49th_parallel_is_a_border_and_the_open_sea_has_none():
    np.testing.assert_allclose(np.concatenate(basemap.borders((250, 45, 260, 52)))[:, 1], 49, atol=0.05)
    assert basemap.borders((75, -20, 85, -10)) == basemap.coastlines((75, -20, 85, -10)) == []


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ([-179, 178], [181, 178]),
        ([1, 358], [1, -2]),
        ([280, 290], [-80, -70]),
        ([0, 90, 180, 270], [0, 90, 180, 270]),
        ([-10, 10], [-10, 10]),
        ([5], [5]),
    ],
)
def test_longitudes_are_unwrapped_onto_the_shortest_stretch(given, expected):
    assert basemap.unwrap_longitudes(given).tolist() == expected
