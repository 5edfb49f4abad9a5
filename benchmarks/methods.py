"""The per-place methods against africas2s and against refitting each cell and year."""

import warnings
from importlib.metadata import version

import africas2s
import numpy as np
import xarray as xr
from numpy.testing import assert_allclose

from benchmarks.harness import Row, compare, measure
from tercile import methods, scores
from tests.mme import reference
from tests.support.prepared import prepared

SIDE, YEARS, SKILL = 40, 30, (0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2)
_PCR_ROWS = 4


def run() -> list[Row]:
    data = prepared(years=YEARS, shape=(SIDE, SIDE), skill=SKILL).isel(year=slice(-1))
    models, observed = data["model_mean"].copy(), data["observed"].copy()
    return [_smm(models, observed), _wam(models, observed), _pcr(models, observed)]


def _smm(models: xr.DataArray, observed: xr.DataArray) -> Row:
    by_name = {
        str(model["model"].item()): (
            model.drop_vars(["model", "model_units_match", "member_count"]).expand_dims(member=[0], axis=1),
            None,
        )
        for model in models
    }
    ours = measure(lambda: methods.hindcast(models, observed, method="smm"), repeats=20)
    with warnings.catch_warnings(action="ignore"):
        theirs = measure(
            lambda: africas2s.calibrate(by_name, observed, method="ereg", cv="loyo"), repeats=1, warm_up=False
        )
    plain = reference.leave_one_out(
        reference.probabilities, "smm", models.values[..., 0, 0].T, observed.values[:, 0, 0]
    )
    assert_allclose(ours.result["probability"][..., 0, 0], plain, atol=1e-9)
    edges = observed.quantile([1 / 3, 2 / 3], "year")
    own = scores.rpss(ours.result["probability"], observed, edges=edges)
    other = scores.rpss(theirs.result, observed, edges=edges, category_dim="tercile")
    work = "Leave-one-out `smm` with terciles, 40x40 cells, 30 years, 7 models"
    note = f"The methods differ: RPSS {own.item():.2f} and {other.item():.2f}"
    return compare(work, f"africas2s {version('africas2s')} `ereg`", ours, theirs, 500, note)


def _refit(models: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """The leanest refit: a constant column takes the place of standardising, and nothing is checked."""
    values, others = np.empty(observed.shape), ~np.eye(YEARS, dtype=bool)
    for i, j in np.ndindex(SIDE, SIDE):
        design, truth = np.column_stack([np.ones(YEARS), models[:, :, i, j].T]), observed[:, i, j]
        for year, trains in enumerate(others):
            values[year, i, j] = design[year] @ np.linalg.lstsq(design[trains], truth[trains], rcond=None)[0]
    return values


def _wam(models: xr.DataArray, observed: xr.DataArray) -> Row:
    ours = measure(lambda: methods.hindcast(models, observed, method="wam", probabilities=False), repeats=40)
    theirs = measure(lambda: _refit(models.values, observed.values), repeats=3, warm_up=False)
    assert_allclose(ours.result["value"], theirs.result, rtol=1e-8)
    return compare("Leave-one-out `wam` values, same size", "`numpy.linalg.lstsq` per cell and year", ours, theirs, 100)


def _pcr(models: xr.DataArray, observed: xr.DataArray) -> Row:
    x, y = models.values, observed.values
    cells = list(np.ndindex(_PCR_ROWS, SIDE))
    ours = measure(lambda: methods.hindcast(models, observed, method="pcr", probabilities=False), repeats=10)
    theirs = measure(
        lambda: [reference.leave_one_out(reference.value, "pcr", x[:, :, i, j].T, y[:, i, j]) for i, j in cells],
        repeats=1,
        warm_up=False,
    )
    assert_allclose(ours.result["value"].values[:, :_PCR_ROWS].reshape(YEARS, -1).T, theirs.result, rtol=1e-8)
    note = f"Theirs is timed on {len(cells)} of the cells"
    against = "the plain version in the tests"
    return compare("Leave-one-out `pcr` values, same size", against, ours, theirs.times(SIDE / _PCR_ROWS), 100, note)
