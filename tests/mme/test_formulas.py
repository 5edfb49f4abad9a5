"""Each per-place method equals the plain statement of its formula, on ordinary and awkward data."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from tercile import InputError, methods
from tests.mme import reference
from tests.support.prepared import prepared, results

PLAIN = ["anomaly_mean", "smm", "wam", "pcr"]


def one_place(seed=0, years=16, skill=(0.8, 0.6, 0.5, 0.1)):
    data = prepared(seed, years=years, shape=(1, 1), skill=skill).isel(lat=0, lon=0, year=slice(-1))
    return data["model_mean"].copy(), data["observed"].copy()


def check(method, models, observed, *, probabilities=True):
    ours = methods.hindcast(models, observed, method=method)
    plain = method, models.T.values, observed.values
    assert_allclose(ours["value"], reference.leave_one_out(reference.value, *plain), rtol=1e-8)
    assert_allclose(methods.hindcast(models, observed, method=method, probabilities=False)["value"], ours["value"])
    if probabilities:
        assert_allclose(ours["probability"], reference.leave_one_out(reference.probabilities, *plain), atol=1e-7)


@pytest.mark.parametrize("method", methods.METHODS)
def test_values_and_probabilities_follow_the_formula(method):
    check(method, *one_place(years=13))


@pytest.mark.parametrize("method", PLAIN)
def test_every_cell_of_a_grid_gets_its_own_fit(method):
    data = prepared(3, years=14, shape=(17, 19), skill=(0.9, 0.7, 0.7, 0.5, 0.4, 0.2, 0))
    ours = methods.forecast(data["model_mean"], data["observed"], method=method, probabilities=False)["value"]
    models, observed = data["model_mean"].values, data["observed"].values
    for i, j in np.ndindex(17, 19):
        plain = reference.value(method, models[:, :-1, i, j].T, observed[:-1, i, j], models[:, -1, i, j])
        assert ours.values[i, j] == pytest.approx(plain, rel=1e-8)


def test_pcr_chooses_as_refitting_without_each_year_would():
    for seed in range(5):
        models, observed = one_place(seed)
        x, y = models.T.values, observed.values
        plain = reference.pcr(x[:-1], y[:-1], x[-1], reference.press_by_refitting)
        assert methods.forecast(models, observed, method="pcr")["value"] == pytest.approx(plain)


@pytest.mark.parametrize("method", PLAIN)
def test_identical_and_constant_models(method):
    models, observed = one_place(1)
    models[1] = 2 * models[0] + 5
    models[3] = 7.1
    check(method, models, observed, probabilities=method != "pcr")


@pytest.mark.parametrize("method", ["smm", "wam"])
def test_a_model_that_varies_in_one_year_only_drops_out_of_that_year(method):
    models, observed = one_place(2)
    models[2] = 0.3
    models[2, 4] = 900
    check(method, models, observed)


def test_with_more_models_than_years_wam_has_the_least_norm():
    rng = np.random.default_rng(0)
    years = {"year": np.arange(12)}
    models = xr.DataArray(rng.normal(size=(14, 12)), years, ("model", "year"))
    check("wam", models, xr.DataArray(rng.normal(size=12), years))


@pytest.mark.parametrize("method", PLAIN)
def test_gaps_that_differ_between_models_and_observations(method):
    models, observed = one_place(4, years=18)
    observed[[2, 9]] = np.nan
    models[1, 5] = np.nan
    ours = methods.hindcast(models, observed, method=method)["value"]
    complete = np.arange(18) != 5
    plain = reference.leave_one_out(reference.value, method, models.T.values[complete], observed.values[complete])
    assert_allclose(ours[complete], plain)
    assert np.isnan(ours[5])


def test_small_anomalies_on_a_large_mean_keep_their_precision():
    models, observed = one_place(5)
    check("wam", 300 + models / 300, 300 + observed / 300, probabilities=False)


@pytest.mark.parametrize("method", PLAIN)
def test_with_only_constant_models_the_forecast_is_climatology(method):
    models, observed = one_place()
    ours = methods.forecast(0 * models + 3, observed, method=method)
    assert ours["value"] == pytest.approx(observed[:-1].mean().item())
    assert_allclose(ours["probability"], 1 / 3)


def test_a_reliably_wrong_model_gives_equal_chances():
    _, observed = one_place()
    assert_allclose(methods.hindcast(-observed.expand_dims("model"), observed)["probability"], 1 / 3)


@pytest.mark.parametrize(
    ("scheme", "trains"),
    [("leave_k_out", lambda years: abs(years - 2002) > 2), ("retroactive", lambda years: years < 2002)],
)
def test_other_schemes_train_on_the_years_that_they_name(scheme, trains):
    models, observed = (array.drop_sel(year=2001) for array in one_place(years=19))
    ours = methods.hindcast(models, observed, method="wam", cross_validation=scheme, cv_window=5).sel(year=2002)
    kept = trains(observed["year"].values)
    plain = "wam", models.T.values[kept], observed.values[kept], models.sel(year=2002).values
    assert ours["value"] == pytest.approx(reference.value(*plain))
    assert_allclose(ours["probability"], reference.probabilities(*plain))


@pytest.mark.parametrize("probabilities", [True, False])
def test_ten_training_years_are_needed(probabilities):
    ours = methods.hindcast(*one_place(), cross_validation="retroactive", probabilities=probabilities)
    assert ours["value"].notnull().values.tolist() == [False] * 10 + [True] * 6


def test_a_run_gives_the_same_numbers_as_the_array_functions():
    data = prepared()
    run = results(data, "smm+wam")
    arrays = data["model_mean"], data["observed"]
    past, future = methods.hindcast(*arrays, method="smm+wam"), methods.forecast(*arrays, method="smm+wam")
    for name in ("value", "probability"):
        assert_allclose(run["hindcast.nc"][name].sel(source="smm+wam"), past[name][:-1])
        assert_allclose(run["forecast.nc"][name].sel(source="smm+wam"), future[name])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda m, o: (m, o, {"method": "best"}), "tercile.forecast"),
        (lambda m, o: (m.rename(model="m"), o, {}), "dimension 'model'"),
        (lambda m, o: (m, o.assign_coords(year=o["year"] + 50), {}), "0 years in common"),
        (lambda m, o: (m, o, {"cross_validation": "k_fold"}), "leave_one_out"),
        (lambda m, o: (m, o, {"cv_window": 4}), "odd"),
    ],
)
def test_bad_arguments_are_explained(change, words):
    models, observed, options = change(*one_place())
    with pytest.raises(InputError, match=words):
        methods.hindcast(models, observed, **options)
