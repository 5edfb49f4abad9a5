"""The four methods and their training."""

import numpy as np
import pytest

from tercile_mme.superensemble.best import skew
from tercile_mme.superensemble.combination import Combiner
from tercile_mme.superensemble.regression import Moments, least_squares
from tercile_mme.superensemble.training import Calendar, training_rows, usable_models, verified_rows
from tercile_shared.specs.superensemble import METHODS, SuperensembleSpec

DAY = np.timedelta64(1, "D")


def spec(**fields):
    return SuperensembleSpec(table=["any"], **fields)


def calendar(days, lead=2, step=1):
    starts = np.datetime64("2020-01-01", "s") + np.arange(days) * step * DAY
    return Calendar(starts, starts + lead * DAY, starts + lead * DAY)


def weather(days, places, errors, seed=0):
    random = np.random.default_rng(seed)
    truth, errors = 3 * random.standard_normal((days, places)), np.asarray(errors, float)
    errors = errors.reshape(len(errors), 1, -1)
    return truth + random.normal(0, 1, (len(errors), 1, places)) + errors * random.standard_normal(
        (len(errors), days, places)
    ), truth


def forecasts(models, observed, targets, *, rain=False, times=None, **fields):
    """By method, then (target, place)."""
    combiner = Combiner(models, observed, times or calendar(len(observed)), spec(**fields), rain)
    values = np.array([combiner.forecast(target, combiner.fit(target)) for target in targets])
    return dict(zip(METHODS, values.swapaxes(0, 1), strict=True))


def test_by_pencil_and_paper():
    # The observations are 10 + 2 A - B. A's mean is 1.5, B's 1, and theirs 12.
    models = np.array([[0, 1, 2, 3, 4], [1, 0, 2, 1, 6]], float)[..., None]
    observed = np.array([9, 12, 12, 15, np.nan])[:, None]
    found = forecasts(models, observed, [4], times=calendar(5, lead=1), min_training=4)
    assert [found[name].item() for name in METHODS[1:]] == pytest.approx([12, 12 + (2.5 + 5) / 2, 5])


@pytest.mark.parametrize("trouble", ["none", "twins", "constant", "all constant", "few rows", "near twins"])
def test_weights_are_the_minimum_norm_solution_of_the_svd(trouble):
    sample = 280 + np.random.default_rng(1).standard_normal((20, 6, 4 if trouble == "few rows" else 30))
    if "twins" in trouble:
        sample[:, 1] = sample[:, 0] + (1e-4 * sample[::-1, 2] if trouble == "near twins" else 0)
    if "constant" in trouble:
        sample[:, : 5 if "all" in trouble else 1] = 280.1
    anomalies = (sample - sample[..., :1]) - (sample - sample[..., :1]).mean(axis=2, keepdims=True)
    expected = [np.linalg.lstsq(place[:-1].T, place[-1], rcond=1e-6)[0] for place in anomalies]
    np.testing.assert_allclose(least_squares(Moments.of(sample)), expected, rtol=1e-4, atol=1e-6)


def test_each_scheme_picks_its_rows():
    times = calendar(800)
    assert training_rows(times, 200, spec()).tolist() == list(range(79, 199))
    season = training_rows(times, 750, spec(training="season", window=10))
    assert season.tolist() == [*range(15, 25), *range(380, 390)]
    fixed = spec(train_from="2020-01-05", train_until="2020-01-31")
    assert training_rows(times, 100, fixed).tolist() == list(range(2, 29))
    assert verified_rows(times, fixed)[0] == 29
    # Valid on 1 February, it started on 30 January, before the last training day was observed.
    assert training_rows(times, 29, fixed)[-1] == 27


@pytest.mark.parametrize("rain", [False, True])
@pytest.mark.parametrize(
    "fields", [{"window": 20}, {"training": "season", "window": 365}, {"train_until": "2021-06-01"}]
)
def test_no_observation_later_than_a_start_reaches_its_forecast(fields, rain):
    times, (models, observed) = calendar(60, lead=30, step=10), weather(60, 8, [1, 1, 2])
    models, observed = (np.maximum(values, 0) if rain else values for values in (models, observed))
    models[0, 44::3, :3] = observed[::7, 2] = np.nan

    def last(values, target):
        found = forecasts(models, values, range(target - 3, target + 1), rain=rain, times=times, **fields)
        return np.array([found[method][-1] for method in METHODS[:3]])

    for target in (50, 51):
        later = (times.known_at > times.starts[target])[:, None]
        expected = last(observed, target)
        assert np.isfinite(expected).all()
        for changed in (50 - 3 * observed, np.nan):
            np.testing.assert_array_equal(last(np.where(later, changed, observed), target), expected)
        assert (last(np.where(later, observed, observed + 9), target) != expected).all()


def test_a_model_missing_on_the_day_is_refitted_without():
    models, observed = weather(40, 5, [0.5, 1, 2])
    models[0, 39] = np.nan
    lacking, never = forecasts(models, observed, [39]), forecasts(models[1:], observed, [39])
    for method in METHODS:
        np.testing.assert_allclose(lacking[method], never[method], equal_nan=False)


def test_each_place_has_its_own_models_and_rows():
    models, observed = weather(40, 3, [0.5, 1, 2])
    models[0, 39, 0] = models[1, :5, 1] = observed[:30, 2] = np.nan
    found = forecasts(models, observed, [39])["superensemble"][0]
    assert found[0] == pytest.approx(forecasts(models[1:, :, :1], observed[:, :1], [39])["superensemble"].item())
    assert found[1] == pytest.approx(forecasts(models[:, 5:, 1:2], observed[5:, 1:2], [34])["superensemble"].item())
    assert np.isnan(found[2])


def test_a_newcomer_does_not_cost_the_others_their_training():
    paired = np.ones((3, 100, 2), bool)
    paired[2, :80, 0] = paired[2, :40, 1] = False
    assert usable_models(paired, np.ones((3, 2), bool), 15).tolist() == [[True, True], [True, True], [False, True]]


@pytest.mark.parametrize(
    ("days", "errors", "rival", "most"),
    [
        (30, [1] * 8, "bias_removed_mean", 1.02),
        (30, [1] * 8, "superensemble", 0.9),
        (30, [0.4, 1, 2, 3], "bias_removed_mean", 0.5),
        (30, [0.4, 1, 2, 3], "superensemble", 0.98),
        (120, np.repeat([[0.3, 3], [3, 0.3]], 50, axis=1), "superensemble", 1.02),
    ],
)
def test_best_is_near_the_better_of_equal_and_local_weights(days, errors, rival, most):
    models, observed = weather(days + 30, 100, errors)
    until = str(np.datetime64("2020-01-01") + days)
    found = forecasts(models, observed, range(days, days + 30), train_until=until)
    rmse = {name: np.sqrt(np.mean((values - observed[days:]) ** 2)) for name, values in found.items()}
    assert rmse["best"] < most * rmse[rival]


def test_best_does_not_depend_on_the_units():
    models, observed = weather(40, 20, [0.5, 1, 2])
    celsius = forecasts(models, observed, [39])["best"]
    np.testing.assert_allclose(forecasts(1.8 * models + 32, 1.8 * observed + 32, [39])["best"], 1.8 * celsius + 32)


def test_one_bust_is_not_a_bias():
    sample = np.array([[[0.0, 0, 0, 0, 0], [1, 1, 1, 41, np.nan]]])
    assert skew(sample, np.ones((1, 1))) == pytest.approx([1 - 11])


def test_rain_is_never_negative_and_best_forecasts_it_as_often_as_it_falls():
    models, observed = (np.maximum(values, 0) ** 1.5 for values in weather(160, 100, [2, 3, 3]))
    found = forecasts(1.5 * models, observed, range(100, 160), rain=True, train_until="2020-04-10")
    assert all(values.min() >= 0 for values in found.values())
    for threshold in (0.2, 2, 5, 10):
        assert (found["best"] >= threshold).sum() / (observed[100:] >= threshold).sum() == pytest.approx(1, abs=0.08)
    assert (found["mean"] >= 0.2).sum() > 1.4 * (observed[100:] >= 0.2).sum()
