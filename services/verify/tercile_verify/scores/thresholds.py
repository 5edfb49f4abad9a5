"""Scores for yes-or-no forecasts.

Both sides are events (0 or 1), or amounts with a `threshold` that the event reaches. Below, a is hits, b false alarms,
c misses, d correct negatives, and n their sum.
"""

from collections.abc import Callable
from typing import Protocol

import xarray as xr

from tercile_verify.scores import sums
from tercile_verify.scores.checks import events
from tercile_verify.scores.reduction import Dim, Weights, ratio, split, summarise

Threshold = xr.DataArray | float | None
_Cell = xr.DataArray


def contingency_table(
    forecast: xr.DataArray,
    observed: xr.DataArray,
    *,
    dim: Dim = None,
    weights: Weights = None,
    threshold: Threshold = None,
) -> xr.Dataset:
    """The summed weights of `hits`, `false_alarms`, `misses` and `correct_negatives`."""
    d, c, b, a = split(
        summarise(sums.table, [events(forecast, threshold), events(observed, threshold)], dim, weights, 4)
    )
    return xr.Dataset({"hits": a, "false_alarms": b, "misses": c, "correct_negatives": d})


class _TableScore(Protocol):
    def __call__(
        self,
        forecast: xr.DataArray,
        observed: xr.DataArray,
        *,
        dim: Dim = None,
        weights: Weights = None,
        threshold: Threshold = None,
    ) -> xr.DataArray: ...


def _of_table(formula: Callable[[_Cell, _Cell, _Cell, _Cell], xr.DataArray]) -> _TableScore:
    """Give a formula in a, b, c and d the call shape of every score."""

    def score(
        forecast: xr.DataArray,
        observed: xr.DataArray,
        *,
        dim: Dim = None,
        weights: Weights = None,
        threshold: Threshold = None,
    ) -> xr.DataArray:
        table = contingency_table(forecast, observed, dim=dim, weights=weights, threshold=threshold)
        return formula(*table.data_vars.values()).rename(formula.__name__)

    score.__name__, score.__qualname__, score.__doc__ = formula.__name__, formula.__qualname__, formula.__doc__
    return score


@_of_table
def ets(a: _Cell, b: _Cell, c: _Cell, d: _Cell) -> xr.DataArray:
    """The equitable threat score, (a - r) / (a + b + c - r), where r = (a + b)(a + c) / n is the hits by chance."""
    return ratio(a * d - b * c, (b + c) * (a + b + c + d) + a * d - b * c)


@_of_table
def frequency_bias(a: _Cell, b: _Cell, c: _Cell, d: _Cell) -> xr.DataArray:
    """Events forecast for each one observed, (a + b) / (a + c)."""
    return ratio(a + b, a + c)


@_of_table
def hit_rate(a: _Cell, b: _Cell, c: _Cell, d: _Cell) -> xr.DataArray:
    """The share of events that were forecast, a / (a + c)."""
    return ratio(a, a + c)


@_of_table
def false_alarm_rate(a: _Cell, b: _Cell, c: _Cell, d: _Cell) -> xr.DataArray:
    """The share of non-events that were forecast as events, b / (b + d)."""
    return ratio(b, b + d)


@_of_table
def false_alarm_ratio(a: _Cell, b: _Cell, c: _Cell, d: _Cell) -> xr.DataArray:
    """The share of forecast events that did not happen, b / (a + b)."""
    return ratio(b, a + b)


@_of_table
def heidke(a: _Cell, b: _Cell, c: _Cell, d: _Cell) -> xr.DataArray:
    """Heidke's skill score, 2 (a d - b c) / ((a + c)(c + d) + (a + b)(b + d))."""
    return ratio(2 * (a * d - b * c), (a + c) * (c + d) + (a + b) * (b + d))


@_of_table
def peirce(a: _Cell, b: _Cell, c: _Cell, d: _Cell) -> xr.DataArray:
    """Peirce's skill score: the hit rate less the false-alarm rate."""
    return ratio(a * d - b * c, (a + c) * (b + d))
