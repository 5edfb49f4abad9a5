"""A country of 2,000 cells with 20 years of 26 starts and 11 members: `elr`'s speed, and the whole run's memory."""

import tempfile
from pathlib import Path

import numpy as np
import xarray as xr
from sklearn.linear_model import LogisticRegression

from benchmarks.harness import Row, command, compare, measure
from tercile_mme.weekly import elr
from tercile_shared.forecast import logistic
from tests.support.weekly import Weather, starts_on

_YEARS, _STARTS, _MEMBERS, _SHAPE = range(2001, 2021), 26, 11, (40, 50)
_PLACES_TIMED, _THRESHOLD = 10, 25.0


def write_inputs(folder: Path) -> None:
    """Synthetic daily rain, and a file of reforecasts for each of the starts, twice a week."""
    weather = Weather.of(_YEARS, _SHAPE, step=0.25)
    weather.observations().astype(np.float32).to_netcdf(folder / "observed.nc")
    (folder / "model").mkdir()
    starts = starts_on("06-01", _STARTS, _YEARS, every=3.5)
    for number in range(_STARTS):
        forecasts = weather.forecasts(starts[number::_STARTS], _MEMBERS, seed=number)
        forecasts.to_netcdf(folder / "model" / f"start_{number}.nc")


def _week_2(folder: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ensemble mean of the roots and the outcome by (start, place), and each start's year."""
    each = (xr.load_dataarray(path, decode_timedelta=False) for path in sorted((folder / "model").iterdir()))
    roots = xr.concat([np.sqrt(own.isel(lead=slice(7, 14)).sum("lead")).mean("member") for own in each], "start")
    weeks = xr.load_dataarray(folder / "observed.nc").rolling(time=7).sum().shift(time=-13)
    outcomes = weeks.sel(time=roots["start"]).round(1)
    return *(own.values.reshape(len(own), -1).astype(float) for own in (roots, outcomes)), roots["start"].dt.year.values


def _ours(x: np.ndarray, y: np.ndarray, years: np.ndarray) -> np.ndarray:
    fitted = elr.fit(x, y, np.array(_YEARS)[:, None] != years, years - _YEARS[0], rainfall=True)
    return logistic.at_most(fitted[:, :1], fitted[:, 1:], np.sqrt(_THRESHOLD))


def _theirs(x: np.ndarray, y: np.ndarray, years: np.ndarray, solver: str) -> np.ndarray:
    chances = np.empty(x.shape)
    for place, year in ((place, year) for place in range(x.shape[1]) for year in _YEARS):
        own, roots = x[years != year, place], np.sqrt(y[years != year, place])
        edges = np.quantile(roots[roots > 0], elr.LEVELS, method="hazen")
        rows = np.column_stack([np.repeat(edges, len(own)), np.tile(own, len(edges))])
        centre = rows.mean(axis=0)
        fitted = LogisticRegression(C=np.inf, solver=solver).fit(rows - centre, (roots <= edges[:, None]).ravel())
        asked = np.column_stack(np.broadcast_arrays(np.sqrt(_THRESHOLD), x[years == year, place]))
        chances[years == year, place] = fitted.predict_proba(asked - centre)[:, 1]
    return chances


def against_scikit_learn(x: np.ndarray, y: np.ndarray, years: np.ndarray) -> list[Row]:
    ours, rows = measure(lambda: _ours(x, y, years), repeats=3), []
    few = x[:, :_PLACES_TIMED], y[:, :_PLACES_TIMED], years
    for solver in ("lbfgs", "newton-cholesky"):
        theirs = measure(lambda solver=solver: _theirs(*few, solver), repeats=3).times(x.shape[1] / _PLACES_TIMED)
        np.testing.assert_allclose(ours.result[:, :_PLACES_TIMED], theirs.result, atol=3e-3)
        work, note = "`elr` for one week: 2,000 cells, 520 starts, 20 folds", f"Scaled from {_PLACES_TIMED} cells."
        rows.append(compare(work, f"scikit-learn's `{solver}` for each place and fold", ours, theirs, 50, note))
    return rows


def run() -> list[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_inputs(folder)
        files = ["--obs", folder / "observed.nc", "--model", f"Model={folder / 'model'}", "--out", folder / "out"]
        whole = command("weekly", *files, "--threshold", "10,50", "--synthetic")
        rows = against_scikit_learn(*_week_2(folder))
    work = "The whole command, from daily files to the report: 3 methods, 5 periods, 2 thresholds"
    return [*rows, Row(work, "Peak memory", whole.peak_bytes / 1e9, 4, True, " GB", our_seconds=whole.seconds)]
