import numpy as np
import pytest

from tercile_mme.intraseasonal.combination import Archive, best, plain_mean
from tercile_mme.intraseasonal.probabilities import member_fractions, normal_fractions
from tercile_shared.oscillation import phase_number

STARTS = np.arange("2001-01-03", "2009-01-01", 5, dtype="M8[D]")
LEADS = np.arange(1, 13)
VALID = STARTS[:, None] + LEADS
NAN = complex(np.nan, np.nan)


def noise(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*(shape or VALID.shape), 2)).view(complex)[..., 0]


TRUTH = noise(0)


def archive(*models, observed=TRUTH):
    return Archive(np.stack(models, axis=-1), observed, STARTS, LEADS, np.ones(STARTS.size, bool))


def correlation(forecast):
    return (forecast * TRUTH.conj()).real.sum() / np.linalg.norm(forecast) / np.linalg.norm(TRUTH)


def test_the_mean_uses_the_models_that_are_there():
    one, two = np.full(VALID.shape, 1 + 0j), np.full(VALID.shape, 3j)
    one[0], two[:2] = NAN, NAN
    np.testing.assert_equal(plain_mean(archive(one, two)).value[:3, 0], [NAN, 1, 0.5 + 1.5j])


def test_best_finds_the_weights_that_theory_gives_and_ignores_a_useless_model():
    # With signal variance 1 and error variances 1/4 and 1, least squares gives 4/6 and 1/6.
    combined = best(archive(TRUTH + 0.5 * noise(1), TRUTH + noise(2), noise(3)))
    np.testing.assert_allclose(abs(combined.weights).mean(axis=(0, 1)), [4 / 6, 1 / 6, 0], atol=0.02)
    assert combined.error_variance.mean() == pytest.approx(2 / 6, rel=0.05)


def test_best_undoes_bias_phase_error_and_damping():
    combined = best(archive(0.5 * TRUTH * np.exp(-0.6j) + (0.3 - 0.2j)))
    np.testing.assert_allclose(combined.value, TRUTH, atol=0.01)


def test_weights_follow_the_lead():
    early, late = TRUTH + noise(1) * LEADS / 4, TRUTH + noise(2) * LEADS[::-1] / 4
    weights = abs(best(archive(early, late)).weights).mean(axis=0)
    assert weights[0, 0] > 0.8 > 0.05 > weights[0, 1]
    assert weights[-1, 1] > 0.7 > 0.05 > weights[-1, 0]


def test_no_observation_that_verifies_a_year_changes_its_forecasts():
    models = TRUTH + noise(1), TRUTH + noise(2)
    own = STARTS.astype("M8[Y]") == np.datetime64("2004")
    touched = (np.datetime64("2004-01-01") <= VALID) & (VALID[own].max() >= VALID)
    before, after = (best(archive(*models, observed=o)) for o in (TRUTH, np.where(touched, 9 * noise(5), TRUTH)))
    for old, new in zip(before, after, strict=True):
        np.testing.assert_array_equal(old[own], new[own])
    assert not np.allclose(before.value[~own], after.value[~own])


def test_noise_gains_no_skill():
    combined = best(archive(*(noise(seed) for seed in range(1, 6)))).value
    assert correlation(combined) < 0.02
    assert -0.01 < 1 - np.linalg.norm(combined - TRUTH) ** 2 / np.linalg.norm(TRUTH) ** 2 < 0.002


def test_identical_and_constant_models_do_no_harm():
    model = TRUTH + noise(1)
    np.testing.assert_allclose(best(archive(model, model, 0 * model)).value, best(archive(model)).value, atol=0.01)


def test_a_model_missing_on_the_day_means_a_fit_without_it():
    one, two = TRUTH + noise(1), TRUTH + noise(2)
    two[100] = NAN
    np.testing.assert_allclose(best(archive(one, two)).value[100], best(archive(one)).value[100])


def test_with_one_year_best_is_the_mean():
    observed = np.where((np.datetime64("2001-12-01") > STARTS)[:, None], TRUTH, NAN)
    small = archive(TRUTH + noise(1), noise(2), observed=observed)
    np.testing.assert_array_equal(best(small).value[:60], plain_mean(small).value[:60])


def test_members_are_counted_into_weak_and_eight_phases():
    members = np.array([[0.5, 1], [-2 - 0.1j, NAN], [-2 - 0.2j, NAN], [0.1 + 2j, NAN], [NAN, NAN]])
    fractions = member_fractions(members, "rmm")
    assert fractions[0].tolist() == [0.25, 0.5, 0, 0, 0, 0, 0.25, 0, 0]
    assert np.isnan(fractions[1]).all()


def test_a_normal_distribution_at_the_origin_has_rayleigh_s_chance_of_being_weak():
    fractions = normal_fractions(np.zeros(1, complex), np.array([2.0]), "rmm")[0]
    np.testing.assert_allclose(fractions, [1 - np.exp(-0.5), *[np.exp(-0.5) / 8] * 8], atol=0.003)


def test_the_probabilities_of_best_are_reliable():
    combined = best(archive(TRUTH + 0.6 * noise(1)))
    chance = normal_fractions(combined.value[:, 0], combined.error_variance[:, 0], "rmm")
    happened = np.where(abs(TRUTH[:, 0]) < 1, 0, phase_number(TRUTH[:, 0], "rmm"))
    assert np.mean(chance.argmax(axis=1) == happened) == pytest.approx(chance.max(axis=1).mean(), abs=0.05)
