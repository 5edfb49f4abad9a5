"""Scores against other libraries, and properties that all of them share."""

import itertools
from functools import partial

import numpy as np
import pytest
import scores as peer
import xarray as xr
import xskillscore
from numpy.testing import assert_allclose
from scipy import stats

from tercile import scores

RNG = np.random.default_rng(0)
COORDS = {"year": np.arange(25), "lat": [0.0, 30.0, 60.0], "lon": np.arange(50.0)}
OBSERVED = xr.DataArray(RNG.normal(size=(25, 3, 50)), COORDS)
MEMBERS = 0.6 * OBSERVED + xr.DataArray(RNG.normal(size=(7, 25, 3, 50)), {"member": np.arange(7), **COORDS})
FORECAST, EVENT, CHANCE = MEMBERS.mean("member"), (OBSERVED > 0.4) * 1.0, (MEMBERS > 0.4).mean("member")
WEIGHTS = np.cos(np.radians(OBSERVED["lat"]))
EDGES = [-0.43, 0.43]

ARGUMENTS = {
    **dict.fromkeys(
        "bias mae rmse standard_deviation pearson r_squared spearman anomaly_correlation index_of_agreement msss "  # noqa: SIM905
        "two_afc".split(),
        (FORECAST, OBSERVED, {}),
    ),
    **dict.fromkeys(
        "ets frequency_bias hit_rate false_alarm_rate false_alarm_ratio heidke peirce contingency_table".split(),  # noqa: SIM905
        (FORECAST, OBSERVED, {"threshold": 0.2}),
    ),
    **dict.fromkeys(
        ["brier", "brier_skill", "brier_decomposition", "reliability", "roc_area", "roc_curve", "relative_value"],
        (CHANCE, EVENT, {}),
    ),
    **dict.fromkeys(["crps", "spread", "rank_histogram"], (MEMBERS, OBSERVED, {})),
    **dict.fromkeys(["rps", "rpss", "ignorance", "generalized_roc"], (MEMBERS, OBSERVED, {"edges": EDGES})),
}


def plain(result):
    return result.drop_vars("sample_size")


def test_every_score_is_covered_here():
    assert set(scores.__all__) - set(ARGUMENTS) == {"confidence_interval", "difference", "significant"}


@pytest.mark.parametrize("dim", ["year", ["lat", "lon"]])
@pytest.mark.parametrize(
    ("ours", "theirs"), [("pearson", "pearson_r"), ("spearman", "spearman_r"), ("rmse",) * 2, ("mae",) * 2]
)
def test_scores_of_values_match_xskillscore(ours, theirs, dim):
    weights = None if dim == "year" else WEIGHTS.broadcast_like(OBSERVED[0])
    expected = getattr(xskillscore, theirs)(FORECAST, OBSERVED, dim, weights=weights)
    assert_allclose(getattr(scores, ours)(FORECAST, OBSERVED, dim=dim, weights=weights), expected)


def test_probabilistic_scores_match_xskillscore():
    assert_allclose(scores.brier(CHANCE, EVENT, dim="year"), xskillscore.brier_score(EVENT, CHANCE, dim="year"))
    expected = xskillscore.rps(OBSERVED, MEMBERS, np.array(EDGES), dim="year")
    assert_allclose(scores.rps(MEMBERS, OBSERVED, dim="year", edges=EDGES), expected)
    counts = xskillscore.rank_histogram(OBSERVED, MEMBERS)
    assert_allclose(scores.rank_histogram(MEMBERS, OBSERVED), counts / counts.sum())


@pytest.mark.parametrize("order", [("member", ...), (..., "member"), ("lon", "member", "year", "lat")])
@pytest.mark.parametrize("method", ["ecdf", "fair"])
def test_crps_matches_scores_in_any_memory_order(order, method):
    members = MEMBERS.transpose(*order)
    members = members.copy(data=np.ascontiguousarray(members))
    expected = peer.probability.crps_for_ensemble(MEMBERS, OBSERVED, "member", method=method, reduce_dims="year")
    ours = scores.crps(members, OBSERVED, dim="year", fair=method == "fair")
    assert_allclose(ours.transpose("lat", "lon"), expected.transpose("lat", "lon"))


def test_threshold_scores_match_scores():
    table = peer.categorical.BinaryContingencyManager((FORECAST >= 0.4) * 1.0, EVENT)
    theirs = [table.equitable_threat_score(), table.heidke_skill_score(), table.peirce_skill_score()]
    assert_allclose([f(FORECAST, OBSERVED, threshold=0.4) for f in (scores.ets, scores.heidke, scores.peirce)], theirs)


@pytest.mark.parametrize("cases", [40, 3750])
def test_roc_area_is_the_mann_whitney_statistic(cases):
    chance, event = CHANCE.values.ravel()[:cases], EVENT.values.ravel()[:cases] == 1
    expected = stats.mannwhitneyu(chance[event], chance[~event]).statistic / (event.sum() * (~event).sum())
    assert scores.roc_area(xr.DataArray(chance), xr.DataArray(event)) == pytest.approx(expected)


def test_two_afc_is_kendall_s_tau_rescaled():
    forecast, observed = FORECAST[:, 0, 0], OBSERVED[:, 0, 0]
    assert scores.two_afc(forecast, observed) == pytest.approx((1 + stats.kendalltau(forecast, observed)[0]) / 2)


def test_generalized_roc_follows_its_definition():
    forecast, category = RNG.dirichlet([2, 2, 2], 20), RNG.integers(3, size=20)
    right = [
        np.triu(np.outer(forecast[i], forecast[j]), 1).sum() / (1 - forecast[i] @ forecast[j]) > 0.5
        for i, j in itertools.product(range(20), repeat=2)
        if category[i] < category[j]
    ]
    ours = scores.generalized_roc(
        xr.DataArray(forecast, dims=("year", "category")), xr.DataArray(category, dims="year")
    )
    assert ours == pytest.approx(np.mean(right))


@pytest.mark.parametrize("name", ARGUMENTS)
def test_gaps_weights_and_dask(name):
    forecast, observed, options = ARGUMENTS[name]
    forecast, observed = forecast.isel(lon=slice(4)), observed.isel(lon=slice(4))
    score, year = partial(getattr(scores, name), dim="year", **options), observed["year"]
    with_gaps = score(forecast.where(year != 3), observed.where(year != 8))
    xr.testing.assert_allclose(with_gaps, score(forecast.drop_sel(year=[3, 8]), observed.drop_sel(year=[3, 8])))

    if name != "spearman":
        twice = [array.isel(year=[0, *range(25)]).drop_vars("year") for array in (forecast, observed)]
        xr.testing.assert_allclose(plain(score(forecast, observed, weights=1 + (year == 0))), plain(score(*twice)))

    lazy = score(forecast.chunk(year=10, lat=2), observed.chunk(lat=2))
    assert lazy.chunks
    xr.testing.assert_allclose(lazy.compute(scheduler="synchronous"), score(forecast, observed))


def test_a_bootstrap_interval_covers_the_truth_about_as_often_as_it_says():
    errors = xr.DataArray(np.random.default_rng(1).normal(0.5, 1, (60, 300)), dims=("year", "trial"))
    found = scores.confidence_interval(errors, 0 * errors, score=scores.bias, dim="year", resamples=300)
    assert 0.84 < ((found["lower"] < 0.5) & (found["upper"] > 0.5)).mean() < 0.95


def test_blocks_widen_the_interval_of_a_persistent_series_and_the_seed_fixes_it():
    errors = xr.DataArray(np.repeat(RNG.normal(size=40), 10), dims="time")
    single, again, blocks = (
        scores.confidence_interval(errors, 0 * errors, score=scores.bias, block=n) for n in (1, 1, 20)
    )
    assert single.equals(again)
    assert blocks["upper"] - blocks["lower"] > 2 * (single["upper"] - single["lower"])


def test_a_difference_is_real_only_when_one_forecast_is_better():
    def against(rival):
        return scores.difference(MEMBERS, OBSERVED, rival=rival, score=scores.crps, weights=WEIGHTS, resamples=100)

    worse, same = against(MEMBERS.isel(member=[0, 1]).where(MEMBERS["year"] > 4) + 1), against(MEMBERS)
    assert worse["upper"] < 0
    assert worse["p_value"] < 0.05
    assert worse["sample_size"] == 20 * 3 * 50
    assert (same["estimate"], same["p_value"]) == (0, 1)
