"""Scores against pencil-and-paper cases and published values."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from tercile import InputError, scores

NAN = np.nan


def series(*values):
    return xr.DataArray(np.array(values, dtype=float), dims="year")


def rows(dim, *values):
    return xr.DataArray(np.array(values, dtype=float), dims=("year", dim))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("bias", -1 / 3),
        ("mae", 1),
        ("rmse", (5 / 3) ** 0.5),
        ("standard_deviation", (2 / 3) ** 0.5),
        ("pearson", 2 / (2 * 14 / 3) ** 0.5 / 2),
        ("r_squared", 3 / 28),
        ("spearman", 1 / 2),
        ("msss", 1 - 5 / (14 / 3)),
        ("two_afc", 2 / 3),
        ("anomaly_correlation", 15 / (14 * 21) ** 0.5),
        ("index_of_agreement", 1 - 5 / ((8 / 3) ** 2 + 2**2 + 1**2)),
    ],
)
def test_scores_of_values_leave_out_gaps_on_either_side(name, expected):
    score = getattr(scores, name)(series(1, 2, NAN, 3, 9), series(1, 4, 7, 2, NAN))
    assert score.item() == pytest.approx(expected)
    assert score["sample_size"] == 3


def test_finley_s_tornado_table():
    counts = series(28, 72, 23, 2680)
    table = {"ets": 0.216046, "heidke": 0.355325, "peirce": 0.522857, "frequency_bias": 100 / 51}
    table |= {"hit_rate": 28 / 51, "false_alarm_rate": 72 / 2752, "false_alarm_ratio": 0.72}
    for name, expected in table.items():
        score = getattr(scores, name)(series(1, 1, 0, 0), series(1, 0, 1, 0), weights=counts)
        assert score.item() == pytest.approx(expected, abs=1e-6), name


def test_an_amount_on_the_threshold_reaches_it_and_a_gap_is_no_miss():
    forecast, observed = series(0.7, 0.1, NAN, 5).astype("float32"), series(0.7, 3, 3, 0)
    table = scores.contingency_table(forecast, observed, threshold=0.7)
    assert [table[name].item() for name in table] == [1, 1, 1, 0]


def test_roc_area_counts_ties_as_a_half():
    assert scores.roc_area(series(0.8, 0.5, 0.5, 0.1, NAN), series(1, 1, 0, 0, 1)) == 3.5 / 4


def test_brier_is_its_three_terms():
    forecast, observed = series(0.2, 0.2, 0.2, 0.9, 0.9), series(0, 0, 1, 1, 1)
    terms = scores.brier_decomposition(forecast, observed)
    expected = [(3 * (0.2 - 1 / 3) ** 2 + 2 * 0.01) / 5, (3 * (1 / 3 - 0.6) ** 2 + 2 * 0.16) / 5, 0.24]
    assert_allclose([terms[name] for name in ("reliability", "resolution", "uncertainty")], expected)
    assert scores.brier(forecast, observed) == pytest.approx(expected[0] - expected[1] + expected[2])
    assert scores.brier_skill(forecast, observed) == pytest.approx(1 - 0.148 / 0.24)
    assert scores.reliability(forecast, observed)["count"].sel(probability_bin=[0.2, 0.9]).values.tolist() == [3, 2]


def test_ranked_scores_of_probabilities():
    forecast, observed = rows("category", [0.5, 0.25, 0.25], [0.25, 0.25, 0.5], [1, 0, 0]), series(0, 1, NAN)
    assert scores.rps(forecast, observed) == (5 / 16 + 5 / 16) / 2
    assert scores.rpss(forecast, observed) == pytest.approx(1 - (10 / 16) / (5 / 9 + 2 / 9))
    assert scores.ignorance(forecast, observed) == 1.5
    assert scores.generalized_roc(forecast, observed) == 1
    assert scores.rps(forecast, rows("category", [1, 0, 0], [0, 1, 0], [NAN] * 3)) == 5 / 16
    assert scores.rps(forecast, series(3, 10, NAN), edges=[5, 10]) == 5 / 16


def test_terciles_sorted_by_name_are_put_back_in_order():
    forecast = rows("category", [0.6, 0.3, 0.1]).assign_coords(category=["below", "normal", "above"])
    assert scores.rps(forecast.sortby("category"), series(0)) == pytest.approx(0.17)
    assert scores.rpss(forecast.sortby("category"), series(0), reference=[0.6, 0.3, 0.1]) == pytest.approx(0)


def test_padded_members_and_missing_years_do_not_count():
    members, observed = rows("member", [1, 5, 9, NAN], [NAN] * 4, [1, 2, 3, 4]), series(4, 4, NAN)
    assert scores.rps(members, observed, edges=[3, 6]) == pytest.approx(2 / 9)
    assert scores.rpss(members, observed, edges=[3, 6]) == pytest.approx(0)
    assert scores.rps(members, observed, edges=[0, 3, 4.5, 6]) == pytest.approx(1 / 9 + 4 / 9 + 1 / 9)
    assert scores.ignorance(members, observed, edges=[3, 6]) == pytest.approx(np.log2(3))
    assert scores.crps(members, observed) == pytest.approx(3 - 16 / 9)
    assert scores.crps(members, observed, fair=True) == pytest.approx(3 - 16 / 6)
    assert scores.spread(members, observed) == 4
    assert_allclose(scores.rank_histogram(members, observed), [0, 0.6, 0.4, 0, 0])


def test_an_observation_equal_to_members_shares_their_ranks():
    assert_allclose(scores.rank_histogram(rows("member", [0, 0, 3]), series(0)), [1 / 3, 1 / 3, 1 / 3, 0])


def test_relative_value_peaks_at_the_base_rate_at_the_largest_peirce_score():
    forecast, observed = series(0.9, 0.6, 0.7, 0.3, 0.2, 0.1, 0.1, 0.1), series(1, 1, 0, 0, 0, 0, 0, 0)
    value = scores.relative_value(forecast, observed, cost_loss=[0.1, 0.25, 0.75])
    assert_allclose(value, [(0.1 - 3 / 80) / 0.075, 1 - 1 / 6, 0.5])
    curve = scores.roc_curve(forecast, observed, thresholds=[0, 0.6, 0.9])
    assert_allclose([curve["hit_rate"], curve["false_alarm_rate"]], [[1, 1, 0.5, 0], [1, 1 / 6, 0, 0]])


def test_undefined_scores_are_missing():
    assert np.isnan(scores.pearson(series(0.1, 0.1, 0.1), series(1, 2, 3)))
    assert np.isnan(scores.roc_area(series(0.1, 0.4), series(1, 1)))
    assert np.isnan(scores.ets(series(0, 0), series(0, 0)))
    assert np.isnan(scores.rmse(series(1, NAN), series(NAN, 1)))


def test_labels_are_matched_not_positions():
    forecast, observed = series(1, 2, 3).assign_coords(year=[1, 2, 3]), series(3, 2, 9).assign_coords(year=[3, 2, 4])
    assert scores.rmse(forecast, observed) == 0


def test_false_discoveries_are_controlled_by_the_step_up_rule():
    passed = scores.significant(series(0.02, 0.06, NAN, 0.07, 0.9))
    assert_allclose(passed, [1, 1, NAN, 1, 0])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: scores.brier(series(40, 60), series(0, 1)), "Divide percentages"),
        (lambda: scores.roc_area(series(0.4, 0.6), series(0, 12.5)), "0, 1 or missing"),
        (lambda: scores.ets(series(0.4, 6), series(0, 1)), "threshold"),
        (lambda: scores.rps(rows("category", [0.5, 0.5, 0.5]), series(0)), "add up to 1"),
        (lambda: scores.rps(rows("category", [0.5, 0.5, 0]), series(3)), "numbered 0 to 2"),
        (lambda: scores.rps(rows("member", [1, 2]), series(3)), "edges"),
        (lambda: scores.rps(rows("member", [1, 2]), series(3), edges=[2, 1]), "increasing"),
        (lambda: scores.crps(series(1), series(3)), "no dimension 'member'"),
        (lambda: scores.rmse(series(1), series(3), dim="time"), "no dimension 'time'"),
        (lambda: scores.rmse(series(1), series(3), weights=series(-1)), "not negative"),
        (lambda: scores.rmse([1], [3]), "DataArray"),
        (lambda: scores.rmse(series(1).assign_coords(year=[1]), series(3).assign_coords(year=[2])), "in common"),
    ],
)
def test_misuse_is_explained(call, words):
    with pytest.raises(InputError, match=words):
        call()


@pytest.mark.realdata
def test_mason_and_graham_s_roc_areas(real_data):
    table = pd.read_csv(real_data / "verif-reference/mason_graham_2002.csv").to_xarray()
    assert_allclose([scores.roc_area(table[name], table["event"]) for name in ("p1", "p2")], [0.8392857, 0.875])


@pytest.mark.realdata
@pytest.mark.parametrize(
    ("hours", "published"), [(24, [0.144, 0.025, 0.060, 0.179, 0.194]), (48, [0.178, 0.027, 0.036, 0.187, 0.047])]
)
def test_tampere_s_probability_of_precipitation(real_data, hours, published):
    table = pd.read_csv(real_data / "verif-reference/pop.csv").to_xarray()
    pair = table[f"p{hours}_cat1"] + table[f"p{hours}_cat2"], (table["obs"] > 0.2).where(table["obs"].notnull())
    ours = [scores.brier(*pair), *scores.brier_decomposition(*pair).values(), scores.brier_skill(*pair)]
    assert_allclose(ours, published, atol=5.1e-4)
