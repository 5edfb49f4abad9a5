import math

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tercile_shared.oscillation import file_stems, on_diagram, phase_number
from tercile_verify.intraseasonal import samples
from tercile_verify.intraseasonal.scores import case_terms, from_sums, horizons, interval, resampled_sums

NAN = complex(np.nan, np.nan)


def scores(forecast, observed, **options):
    terms = case_terms(*(xr.DataArray(np.array(values, complex), dims="start") for values in (forecast, observed)))
    return {name: value.item() for name, value in from_sums(terms.sum("start"), **options).items()}


def test_the_five_scores_by_hand_with_a_gap_on_each_side():
    # (1, 0) is forecast as (0, 2): a quarter turn too fast. (0, 1) is forecast exactly.
    assert scores([2j, 1j, NAN, 5], [1, 1j, 7, NAN]) == pytest.approx(
        {
            "correlation": 1 / math.sqrt(2 * 5),
            "rmse": math.sqrt(5 / 2),
            "amplitude_error": 1 / 2,
            "phase_error": 45,
            "msss": 1 - 5 / 2,
            "sample_size": 2,
        }
    )


@pytest.mark.parametrize("degrees", [-170, -135, -60, 10, 89, 135])
def test_phase_error_keeps_the_whole_circle_unless_folded_like_a_plain_arctangent(degrees):
    observed = 0.3 - 1.1j
    forecast = observed * np.exp(1j * np.radians(degrees))
    assert scores([forecast], [observed])["phase_error"] == pytest.approx(degrees)
    folded = math.degrees(math.atan(math.tan(math.radians(degrees))))
    assert scores([forecast], [observed], folded=True)["phase_error"] == pytest.approx(folded)


def test_a_zero_forecast_has_no_skill_and_no_correlation():
    result = scores([0, 0], [-1 - 1j, -1 + 1j])
    assert (result["msss"], result["phase_error"]) == (0, 0)
    assert math.isnan(result["correlation"])


def test_bsiso_phases_follow_their_formula_and_are_two_off_the_mjo_formula():
    index = np.r_[np.random.default_rng(0).normal(size=(200, 2)).view(complex)[:, 0], 1, -1, 1j, -1j]
    expected = [math.degrees(math.atan2(z.real + 0.0, 0.0 - z.imag)) % 360 // 45 + 1 for z in index]
    assert phase_number(index, "bsiso1").tolist() == expected
    assert set((phase_number(index, "rmm") - expected) % 8) == {2}


def test_phase_one_is_just_below_the_negative_x_axis():
    assert (on_diagram(0.1 - 1j, "bsiso2"), phase_number(np.array(0.1 - 1j), "bsiso2")) == (-1 - 0.1j, 1)
    assert phase_number(np.array([-1 - 0.1j, -0.1 - 1j, -1 + 0.1j]), "rmm").tolist() == [1, 2, 8]


def test_horizons_interpolate_across_gaps_and_are_missing_when_not_reached():
    values = {"correlation": [0.9, 0.6, np.nan, 0.2, 0.7], "rmse": [0.1, 0.2, 0.3, 0.4, 0.5], "msss": [-1, 1, 1, 1, 1]}
    found = horizons(xr.Dataset({k: ("lead", v) for k, v in values.items()}, {"lead": [1, 2, 3, 4, 5]}))
    np.testing.assert_allclose(found, [2.5, np.nan, 0])


def test_common_cases_need_every_model_that_reaches_the_lead():
    long, short = [[1, 1, 1], [1, NAN, 1], [1, 1, 1]], [[1, 1, NAN], [1, 1, NAN], [NAN] * 3]
    cases = samples.common_cases(xr.DataArray([long, short], dims=("source", "start", "lead")))
    assert cases.transpose("start", "lead").values.astype(int).tolist() == [[1, 1, 1], [1, 0, 1], [0, 0, 0]]


def test_each_member_is_set_against_the_others_only():
    members = xr.DataArray([[1, 2, 6, NAN], [4, NAN, NAN, NAN]], dims=("lead", "member"))
    np.testing.assert_equal(samples.mean_of_others(members).values.real, [[4, 3.5, 1.5, np.nan], [np.nan] * 4])


def test_block_intervals_cover_the_truth_although_neighbouring_starts_share_errors():
    random = np.random.default_rng(3)
    runs, starts = 200, pd.date_range("2020-01-01", periods=900)
    errors = random.normal(size=(runs, 90, 2)).view(complex)[..., 0].repeat(10, axis=1)
    forecast = xr.DataArray(1 + errors, {"start": starts}, ("run", "start"))
    bounds = interval(from_sums(resampled_sums(case_terms(forecast, xr.ones_like(forecast))))["rmse"]).values
    # Resampling single days would cover about 40% of the time.
    assert 0.8 <= np.mean((bounds[:, 0] < 2**0.5) & (bounds[:, 1] > 2**0.5)) <= 0.96


def test_model_names_become_distinct_safe_file_names():
    names = ["ECM", "ecm", "../x y", "ភ្នំ", "Best"]
    assert list(file_stems(names).values()) == ["ECM", "ecm-2", "x-y", "MODEL", "Best-5"]
