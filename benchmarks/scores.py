"""The scores against the faster of xskillscore and scores, on a global 1-degree grid."""

import warnings
from collections.abc import Callable

import numpy as np
import scores as peer
import xarray as xr
import xskillscore
from numpy.testing import assert_allclose

from benchmarks.harness import Measurement, Row, compare, measure
from tercile import scores

Score = Callable[[], xr.DataArray]
COORDS = {"year": np.arange(1991, 2021), "lat": np.arange(-90.0, 91), "lon": np.arange(360.0)}
MEMBERS = 24
EDGES = np.array([-0.43, 0.43])


def _race(
    work: str, ours: Score, rivals: dict[str, Score], target: float, repeats: int = 10
) -> tuple[Row, Measurement]:
    own = measure(ours, repeats=max(repeats, 10))
    with warnings.catch_warnings(action="ignore"):
        others = {name: measure(score, repeats=repeats) for name, score in rivals.items()}
    for other in others.values():
        assert_allclose(own.result, other.result.transpose(*own.result.dims), atol=1e-9)
    fastest = min(others, key=lambda name: others[name].seconds)
    slower = (f"{name}: {other.seconds / own.seconds:.3g}x" for name, other in others.items() if name != fastest)
    return compare(work, fastest, own, others[fastest], target, "; ".join(slower)), own


def _of_single_forecasts(forecast: xr.DataArray, observed: xr.DataArray, chance: xr.DataArray) -> list[Row]:
    event, year = (observed > 0) * 1.0, {"reduce_dims": ["year"]}
    # Each probability that 24 members can give is a threshold, so the curves give the exact area too.
    steps = np.arange(MEMBERS + 1) / MEMBERS
    roc = {
        "scores `roc_auc`": lambda: peer.probability.roc_auc(chance, event, **year),
        "scores `roc_curve_data`": lambda: peer.probability.roc_curve_data(chance, event, steps, **year)["AUC"],
        "xskillscore `roc`": lambda: xskillscore.roc(event, chance, bin_edges=steps, dim="year"),
    }
    pearson = {
        "xskillscore": lambda: xskillscore.pearson_r(forecast, observed, "year"),
        "scores": lambda: peer.continuous.correlation.pearsonr(forecast, observed, **year),
    }
    rmse = {
        "xskillscore": lambda: xskillscore.rmse(forecast, observed, "year"),
        "scores": lambda: peer.continuous.rmse(forecast, observed, **year),
    }
    brier = {
        "xskillscore": lambda: xskillscore.brier_score(event, chance, dim="year"),
        "scores": lambda: peer.probability.brier_score(chance, event, **year),
    }
    return [
        _race("ROC area, 181x360 cells, 30 years", lambda: scores.roc_area(chance, event, dim="year"), roc, 100, 2)[0],
        _race("Pearson, same grid", lambda: scores.pearson(forecast, observed, dim="year"), pearson, 1.5)[0],
        _race("RMSE, same grid", lambda: scores.rmse(forecast, observed, dim="year"), rmse, 1.5)[0],
        _race("Brier, same grid", lambda: scores.brier(chance, event, dim="year"), brier, 1.5)[0],
    ]


def _of_members(members: xr.DataArray, observed: xr.DataArray) -> list[Row]:
    rps = {
        "xskillscore": lambda: xskillscore.rps(observed, members, EDGES, dim="year"),
        "scores": lambda: peer.probability.brier_score_for_ensemble(
            members, observed, "member", list(EDGES), reduce_dims=["year"], fair_correction=False
        ).sum("threshold"),
    }
    crps = {
        "xskillscore": lambda: xskillscore.crps_ensemble(observed, members, dim="year"),
        "scores": lambda: peer.probability.crps_for_ensemble(members, observed, "member", reduce_dims=["year"]),
    }
    total, rows = measure(lambda: np.sum(members.values), repeats=10), []
    for name, ours, rivals, target, ceiling in (
        ("RPS", lambda: scores.rps(members, observed, dim="year", edges=EDGES), rps, 3, 5),
        ("CRPS", lambda: scores.crps(members, observed, dim="year"), crps, 4, 10),
    ):
        row, own = _race(f"{name}, same grid, 24 members", ours, rivals, target, 2)
        times = {"our_seconds": own.seconds, "their_seconds": total.seconds}
        rows += [
            row,
            Row(
                f"{name}: our time over",
                "`numpy.sum` of the members",
                own.seconds / total.seconds,
                ceiling,
                True,
                **times,
            ),
        ]
    return rows


def run() -> list[Row]:
    rng = np.random.default_rng(0)
    observed = xr.DataArray(rng.normal(size=[len(labels) for labels in COORDS.values()]), COORDS)
    values = rng.normal(size=(MEMBERS, *observed.shape)) + 0.5 * observed.values
    members = xr.DataArray(values, {"member": np.arange(MEMBERS), **COORDS})
    roc, *others = _of_single_forecasts(members.mean("member"), observed, (members > 0).mean("member"))
    return [roc, *_of_members(members, observed), *others]
