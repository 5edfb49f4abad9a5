"""Scores for the probability p of one event. The observation o is 1 if it happened and 0 if not."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from tercile_shared.errors import InputError
from tercile_shared.kernels import Array
from tercile_verify.scores import pairs, sums
from tercile_verify.scores.checks import events, probabilities
from tercile_verify.scores.continuous import msss
from tercile_verify.scores.reduction import Dim, Weights, along, ratio, summarise

Bins = int | Sequence[float] | Array
# A probability that is an edge but for rounding, such as 0.1 + 0.7, belongs to the bin above it.
_ROUNDING = 1e-7


def brier(forecast: xr.DataArray, observed: xr.DataArray, *, dim: Dim = None, weights: Weights = None) -> xr.DataArray:
    """The Brier score, mean (p - o)^2."""
    return summarise(sums.errors, [probabilities(forecast), events(observed)], dim, weights, 3)[..., 2].rename("brier")


def brier_skill(
    forecast: xr.DataArray,
    observed: xr.DataArray,
    *,
    dim: Dim = None,
    weights: Weights = None,
    reference: xr.DataArray | float | None = None,
) -> xr.DataArray:
    """1 - Brier / the Brier score of a `reference` probability, by default the event's frequency over `dim`."""
    skill = msss(probabilities(forecast), events(observed), dim=dim, weights=weights, reference=reference)
    return skill.rename("brier_skill")


def _bins(forecast: xr.DataArray, observed: xr.DataArray, dim: Dim, weights: Weights, edges: Array) -> xr.DataArray:
    arrays = [probabilities(forecast), events(observed)]
    return summarise(sums.binned, arrays, dim, weights, 3 * (len(edges) + 1), [edges - _ROUNDING])


def _ascending(values: Sequence[float] | Array, name: str) -> Array:
    ordered = np.asarray(values, dtype=float)
    if (
        ordered.ndim != 1
        or not ordered.size
        or not (np.diff(ordered) > 0).all()
        or not 0 <= ordered[0] <= ordered[-1] <= 1
    ):
        raise InputError(f"The {name} must be increasing numbers from 0 to 1.")
    return ordered


def reliability(
    forecast: xr.DataArray, observed: xr.DataArray, *, dim: Dim = None, weights: Weights = None, bins: Bins = 11
) -> xr.Dataset:
    """A reliability diagram: the mean `forecast`, the `observed` frequency and the `count` in each `probability_bin`.

    `bins` is a list of edges, or a number of bins centred on evenly spaced probabilities: 11 gives 0, 0.1 ... 1.
    `count` is the summed weight, and shows sharpness.
    """
    if isinstance(bins, int):
        centres = _ascending(np.linspace(0, 1, bins) if bins > 1 else [], "bins").round(12)
        inner = (centres[1:] + centres[:-1]) / 2
    else:
        edges = _ascending(bins, "bin edges")
        centres, inner = (edges[1:] + edges[:-1]) / 2, edges[1:-1]
    count, p, o = along(_bins(forecast, observed, dim, weights, inner), "npo", "probability_bin", centres).values()
    return xr.Dataset({"forecast": ratio(p, count), "observed": ratio(o, count), "count": count})


def brier_decomposition(
    forecast: xr.DataArray, observed: xr.DataArray, *, dim: Dim = None, weights: Weights = None, bins: Bins = 11
) -> xr.Dataset:
    """`reliability`, `resolution` and `uncertainty` (Murphy 1973), in the bins of the reliability diagram.

    Brier = reliability - resolution + uncertainty, exactly if the forecasts within each bin are equal.
    """
    return decompose(reliability(forecast, observed, dim=dim, weights=weights, bins=bins))


def decompose(diagram: xr.Dataset) -> xr.Dataset:
    share = ratio(diagram["count"], diagram["count"].sum("probability_bin"))

    def mean(values: xr.DataArray) -> xr.DataArray:
        return (share * values).sum("probability_bin", min_count=1)

    base_rate = mean(diagram["observed"])
    terms = {
        "reliability": mean((diagram["forecast"] - diagram["observed"]) ** 2),
        "resolution": mean((diagram["observed"] - base_rate) ** 2),
    }
    return xr.Dataset(terms | {"uncertainty": base_rate * (1 - base_rate)})


def roc_area(
    forecast: xr.DataArray, observed: xr.DataArray, *, dim: Dim = None, weights: Weights = None
) -> xr.DataArray:
    """The area under the ROC curve: the chance that an event had a higher forecast than a non-event.

    It is exact (Mann-Whitney; ties count a half; Mason and Graham 2002), and the forecast may be on any scale.
    """
    return summarise(pairs.roc, [forecast, events(observed)], dim, weights).rename("roc_area")


def roc_curve(
    forecast: xr.DataArray,
    observed: xr.DataArray,
    *,
    dim: Dim = None,
    weights: Weights = None,
    thresholds: Sequence[float] | Array | None = None,
) -> xr.Dataset:
    """The `hit_rate` and `false_alarm_rate` of warning when p reaches each `probability_threshold`, and the `base_rate`.

    The thresholds are by default 0, 0.01 ... 1. A last one of 1.01, never reached, closes the curve at (0, 0).
    """
    edges = _ascending(np.arange(101) / 100 if thresholds is None else thresholds, "thresholds")
    summary = _bins(forecast, observed, dim, weights, edges)
    name = "probability_threshold"
    count, _, hits = along(summary, "npo", name, np.append(edges, 1.01)).values()

    def reaching(binned: xr.DataArray) -> xr.DataArray:
        below = binned.cumsum(name)
        return 1 - ratio(below, below.isel({name: -1}, drop=True))

    rates = {"hit_rate": reaching(hits), "false_alarm_rate": reaching(count - hits)}
    return xr.Dataset(rates | {"base_rate": ratio(hits.sum(name), count.sum(name))})


def relative_value(
    forecast: xr.DataArray,
    observed: xr.DataArray,
    *,
    dim: Dim = None,
    weights: Weights = None,
    cost_loss: Sequence[float] | Array | None = None,
    thresholds: Sequence[float] | Array | None = None,
) -> xr.DataArray:
    """The share of a perfect forecast's saving over climatology, at each `cost_loss` ratio a (Richardson 2000).

    With base rate s, hit rate H and false-alarm rate F it is
    (min(a, s) - F a (1 - s) + H s (1 - a) - s) / (min(a, s) - s a), at the best of the probability `thresholds`.
    That best is chosen with hindsight, so the envelope is never negative and flatters a small sample.
    """
    return value_envelope(roc_curve(forecast, observed, dim=dim, weights=weights, thresholds=thresholds), cost_loss)


def value_envelope(curve: xr.Dataset, cost_loss: Sequence[float] | Array | None = None) -> xr.DataArray:
    ratios = _ascending(np.arange(1, 50) / 50 if cost_loss is None else cost_loss, "cost-loss ratios")
    a, s = xr.DataArray(ratios, {"cost_loss": ratios}), curve["base_rate"]
    climate = s.where(s < a, a)
    expense = curve["false_alarm_rate"] * a * (1 - s) - curve["hit_rate"] * s * (1 - a) + s
    value = ratio(climate - expense.min("probability_threshold", skipna=False), climate - s * a)
    return value.clip(min=0).rename("relative_value")
