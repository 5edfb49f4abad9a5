"""The weekly methods' parts, against pencil and paper and plain versions."""

import numpy as np
import pytest
from scipy import optimize, special, stats

from tercile_mme.weekly import elr
from tercile_mme.weekly.calendar import Calendar
from tercile_mme.weekly.observed import Observed
from tercile_shared.daily_record import DailyRecord
from tercile_shared.forecast import Empirical, Forecast, Reference, logistic
from tests.support.weekly import starts_on

DAY = np.timedelta64(1, "D")


def days(*texts):
    return np.array(texts, "datetime64[D]")


def calendar_of(starts, lead=0):
    starts = np.array(starts, "datetime64[D]")
    return Calendar(starts, starts + lead * DAY, np.full(len(starts), 7))


def test_a_period_is_the_sum_or_mean_of_its_days_and_missing_without_one():
    first = days("2020-02-27", "2020-02-28", "2020-02-29", "2020-03-01", "2020-03-03")
    values = np.array([[1, 1], [2, np.nan], [4, 4], [8, 8], [16, 16]], np.float32)
    asked = days("2020-02-27", "2020-02-29", "2020-03-01", "2020-02-26"), np.array([3, 2, 3, 2])
    totals, means = (DailyRecord(values, first, np.ones(5, int), total).over(*asked) for total in (True, False))
    np.testing.assert_array_equal(totals, [[7, np.nan], [12, 12], [np.nan] * 2, [np.nan] * 2])
    np.testing.assert_allclose(means[:2, 0], [7 / 3, 6], atol=1e-4)


def test_a_record_of_weeks_gives_its_own_weeks_and_their_pairs():
    record = DailyRecord(np.array([[10.0], [20.0]]), days("2020-06-01", "2020-06-08"), np.array([7, 7]), True)
    found = record.over(days("2020-06-08", "2020-06-01", "2020-06-02", "2020-06-01"), np.array([7, 14, 7, 10]))
    np.testing.assert_array_equal(found[:, 0], [20, 30, np.nan, np.nan])


def test_a_season_across_the_new_year_is_withheld_whole_with_its_calendar_year():
    calendar = calendar_of(
        [f"{y + later}-{day}" for y in range(2000, 2005) for later, day in ((0, "12-20"), (1, "01-10"))]
    )
    assert calendar.season_year.tolist() == np.repeat(range(2000, 2005), 2).tolist()
    december, january = (calendar.start[calendar.training[calendar.fold[case]]] for case in (4, 5))
    assert sorted(set(calendar.start) - set(december)) == list(days("2002-01-10", "2002-12-20", "2003-01-10"))
    assert {*days("2002-12-20", "2003-01-10", "2003-12-20", "2004-01-10")} == set(calendar.start) - set(january)


def test_a_week_that_reaches_into_a_withheld_year_does_not_train_it():
    calendar = calendar_of(starts_on("01-03", 52, range(2001, 2005)), lead=21)
    training = calendar.start[calendar.training[calendar.fold[60]]]
    assert training[training < days("2002-01-01")].max() == days("2001-11-28")
    assert [len(season) for season in calendar.seasons] == [52] * 4


def test_the_climate_of_a_spring_week_is_not_widened_by_the_spring():
    first = np.arange(*days("2000-01-01", "2020-01-01"))
    warming = (first - first.astype("datetime64[Y]")) / DAY * 0.3
    weather = np.random.default_rng(0).normal(0, np.sqrt(7), (len(first), 50))
    record = DailyRecord(warming[:, None] + weather, first, np.ones(len(first), int), False)
    climate = Observed(record, calendar_of(starts_on("02-15", 1, range(2000, 2020)))).reference(-np.inf).normal.climate
    # Pooled as they are, the five weeks would have an sd of 3.1.
    assert climate.sd.mean() == pytest.approx(1, abs=0.04)
    assert climate.mean.mean() == pytest.approx(0.3 * 48, abs=0.05)


@pytest.mark.parametrize("rainfall", [True, False])
def test_elr_is_the_maximum_likelihood_fit_of_wilks(rainfall):
    random = np.random.default_rng(3)
    x = random.gamma(3, 1, (120, 2))
    y = (
        (np.maximum(x - 2 + random.logistic(0, 1, x.shape), 0) ** 2).round()
        if rainfall
        else 280 + x + random.normal(size=x.shape)
    )
    x[5, 0] = y[30, 1] = np.nan
    fold = np.arange(120) // 10
    found = elr.fit(x, y, np.arange(12)[:, None] != fold, fold, rainfall=rainfall)
    for place, left_out in ((0, 7), (1, 0)):
        used = (fold != left_out) & np.isfinite(x + y)[:, place]
        own, outcome = x[used, place], np.sqrt(y[used, place]) if rainfall else y[used, place]
        edges = np.quantile(outcome[outcome > 0], [0.1, 1 / 3, 2 / 3, 0.9], method="hazen")[:, None]

        def log_odds(terms, edge, predictor, centre=edges.mean()):  # noqa: B008
            return terms[0] + terms[1] * (edge - centre) - terms[2] * predictor

        def loss(terms, edges=edges, own=own, outcome=outcome):
            return -special.log_expit(np.where(outcome <= edges, 1, -1) * log_odds(terms, edges, own)).sum()

        terms, cases = optimize.minimize(loss, [0, 1, 1]).x, fold == left_out
        edge = edges[1, 0] + 0.3
        chance = logistic.at_most(found[cases, :1], found[cases, 1:], np.array(edge))[:, place]
        np.testing.assert_allclose(chance, special.expit(log_odds(terms, edge, x[cases, place])), atol=1e-3)


def test_elr_gives_nothing_where_it_has_hardly_rained():
    x, y = np.random.default_rng(0).random((100, 2)), np.zeros((100, 2))
    y[:9, 0], y[::2, 1] = np.arange(1, 10), np.arange(50)
    fold = np.arange(100) // 10
    found = elr.fit(x, y, np.arange(10)[:, None] != fold, fold, rainfall=True)
    assert np.isnan(found[..., 0]).all() and np.isfinite(found[..., 1]).all()


def test_the_models_probabilities_are_averaged_and_quantiles_follow_from_them():
    mixture = np.array([[1.0, 6.0, np.nan], [2.0, 0.5, np.nan]])[None, :, :, None]
    climate, one = Empirical.of(np.arange(30.0)[None, :, None]), np.ones((1, 1))
    forecast = Forecast("root_logistic", one, one, one, Reference(climate, climate, 0.0), mixture=mixture)
    each = stats.logistic([1, 6], np.array([2, 0.5]) * np.sqrt(3) / np.pi)
    for amount in (0, 4, 50):
        assert forecast.above(amount).item() == pytest.approx(each.sf(np.sqrt(amount)).mean())
    assert forecast.below(0).item() == 0
    levels = np.array([0.05, 0.3, 0.5, 0.99])
    driest, *amounts = forecast.quantiles(levels).ravel()
    assert driest == 0
    np.testing.assert_allclose([1 - forecast.above(amount).item() for amount in amounts], levels[1:], atol=1e-7)
