import numpy as np
import pytest

from tercile_shared.flow import in_box
from tercile_verify.perturbation import diagnostics

LAT, LON = np.arange(0.0, 41, 5), np.arange(0.0, 360, 5)


def test_directions_average_across_north_whatever_their_speeds():
    angles, speeds = np.radians([350, 10]), np.array([1, 30])
    direction, variance = diagnostics.circular_statistics(-speeds * np.sin(angles), -speeds * np.cos(angles))
    assert (direction + 180) % 360 == pytest.approx(180)
    assert variance == pytest.approx(1 - np.cos(np.radians(10)))


def test_opposite_winds_have_full_variance_and_calms_are_not_counted():
    assert diagnostics.circular_statistics(np.array([2.0, -5]), np.zeros(2))[1] == 1
    assert diagnostics.circular_statistics(np.array([2.0, 0]), np.zeros(2)) == (270, 0)


def test_percentage_in_a_range_includes_its_ends():
    members = np.array([[9.0, 1], [10, 1], [11, 1], [12, 1]])
    np.testing.assert_equal(diagnostics.percentage_within(members, np.array([10, np.nan]), (0, 1)), [50, np.nan])


def test_relative_skill():
    skill = diagnostics.relative_skill(np.array([3.0, 1, 0, np.nan]), np.array([1.0, 3, 0, 1]))
    np.testing.assert_equal(skill, [50, -50, 0, np.nan])


def test_active_needs_westerlies_under_easterlies():
    everywhere, box = np.ones((LAT.size, LON.size)), in_box(LAT, LON, (85, 0, 110, 20))
    u, v = np.array([[5, 5, -5, 0, 5], [0, 5, 0, 5, -5]])[..., None, None] * everywhere
    assert diagnostics.is_active(u, v, LAT, box, -everywhere).tolist() == [True, True, False, False, False]
    assert diagnostics.is_active(u, v, LAT, box, None).tolist() == [True, True, False, False, False]
    assert not diagnostics.is_active(u, v, LAT, box, everywhere).any()


def test_break_needs_the_trough_over_south_china():
    heights = np.array([(LAT - trough) ** 2 for trough in (10, 25, 60)])[..., None] * np.ones(LON.size)
    assert diagnostics.is_break(heights, LAT, LON).tolist() == [False, True, False]


def test_states_share_out_all_members():
    active, in_break = np.array([[1, 1, 1, 0, 0], [0, 0, 1, 1, 0]], bool)
    assert diagnostics.state_percentages(active, in_break).tolist() == [40, 20, 20, 20]


def test_a_box_may_cross_greenwich():
    assert LON[in_box(LAT, LON, (-10, 0, 5, 10))[0]].tolist() == [0, 5, 350, 355]
