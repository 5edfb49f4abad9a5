"""Scores for forecasts of a value. f is the forecast and o the observation; means and sums are weighted."""

import xarray as xr

from tercile_verify.scores import pairs, sums
from tercile_verify.scores.reduction import Dim, Kernel, Weights, aligned, ratio, split, summarise


def bias(forecast: xr.DataArray, observed: xr.DataArray, *, dim: Dim = None, weights: Weights = None) -> xr.DataArray:
    """mean(f - o), in the data's units."""
    return summarise(sums.errors, [forecast, observed], dim, weights, 3)[..., 0].rename("bias")


def mae(forecast: xr.DataArray, observed: xr.DataArray, *, dim: Dim = None, weights: Weights = None) -> xr.DataArray:
    """The mean absolute error, mean |f - o|, in the data's units."""
    return summarise(sums.errors, [forecast, observed], dim, weights, 3)[..., 1].rename("mae")


def rmse(forecast: xr.DataArray, observed: xr.DataArray, *, dim: Dim = None, weights: Weights = None) -> xr.DataArray:
    """The root mean squared error, sqrt(mean (f - o)^2), in the data's units."""
    return (summarise(sums.errors, [forecast, observed], dim, weights, 3)[..., 2] ** 0.5).rename("rmse")


def standard_deviation(
    forecast: xr.DataArray, observed: xr.DataArray, *, dim: Dim = None, weights: Weights = None
) -> xr.DataArray:
    """The forecast's standard deviation, with divisor n, over the cases observed. Swap the two for the observed one."""
    variance = summarise(sums.moments, [forecast, observed], dim, weights, 5)[..., 2]
    return (variance.clip(min=0) ** 0.5).rename("standard_deviation")


def _correlation(kernel: Kernel, arrays: list[xr.DataArray], dim: Dim, weights: Weights) -> xr.DataArray:
    summary = summarise(kernel, arrays, dim, weights, 5)
    forecast, observed, covariance = (summary.variable[..., position] for position in (2, 3, 4))
    product = forecast * observed
    return summary[..., 0].copy(deep=False, data=(covariance / product.where(product > 0) ** 0.5).clip(-1, 1).data)


def pearson(
    forecast: xr.DataArray, observed: xr.DataArray, *, dim: Dim = None, weights: Weights = None
) -> xr.DataArray:
    """Pearson's correlation; NaN where either side is constant."""
    return _correlation(sums.moments, [forecast, observed], dim, weights).rename("pearson")


def r_squared(
    forecast: xr.DataArray, observed: xr.DataArray, *, dim: Dim = None, weights: Weights = None
) -> xr.DataArray:
    """The square of Pearson's correlation. It hides the sign; `msss` is the share of variance really explained."""
    return (pearson(forecast, observed, dim=dim, weights=weights) ** 2).rename("r_squared")


def spearman(
    forecast: xr.DataArray, observed: xr.DataArray, *, dim: Dim = None, weights: Weights = None
) -> xr.DataArray:
    """The correlation of ranks. Equal values share their mean rank."""
    return _correlation(pairs.rank_moments, [forecast, observed], dim, weights).rename("spearman")


def anomaly_correlation(
    forecast: xr.DataArray,
    observed: xr.DataArray,
    *,
    dim: Dim = None,
    weights: Weights = None,
    climatology: xr.DataArray | float = 0.0,
) -> xr.DataArray:
    """sum(f' o') / sqrt(sum f'^2 sum o'^2), over time or over space, with no further mean removed.

    The anomalies f' and o' are taken from `climatology`; without one the inputs must be anomalies already.
    """
    anomalies = [array - climatology for array in aligned(forecast, observed)]
    f, o, ff, oo, fo = split(summarise(sums.moments, anomalies, dim, weights, 5))
    return ratio(fo + f * o, abs((ff + f**2) * (oo + o**2)) ** 0.5).clip(-1, 1).rename("anomaly_correlation")


def index_of_agreement(
    forecast: xr.DataArray, observed: xr.DataArray, *, dim: Dim = None, weights: Weights = None
) -> xr.DataArray:
    """1 - sum (f - o)^2 / sum (|f - mean o| + |o - mean o|)^2 (Willmott 1981)."""
    return summarise(sums.agreement, [forecast, observed], dim, weights).rename("index_of_agreement")


def msss(
    forecast: xr.DataArray,
    observed: xr.DataArray,
    *,
    dim: Dim = None,
    weights: Weights = None,
    reference: xr.DataArray | float | None = None,
) -> xr.DataArray:
    """The mean squared skill score, 1 - mean (f - o)^2 / mean (reference - o)^2 (Murphy 1988).

    The reference is by default the mean of the observations over `dim`. When `dim` spans places, give each place's
    climatology instead, or merely knowing which places are wet will count as skill.
    """
    if reference is None:
        f, o, ff, oo, fo = split(summarise(sums.moments, [forecast, observed], dim, weights, 5))
        return (1 - ratio(ff + oo - 2 * fo + (f - o) ** 2, oo)).rename("msss")
    forecast, observed = aligned(forecast, observed)
    errors = [(observed - other) ** 2 for other in (forecast, reference)]
    return (1 - ratio(*split(summarise(sums.means, errors, dim, weights, 2)))).rename("msss")


def two_afc(
    forecast: xr.DataArray, observed: xr.DataArray, *, dim: Dim = None, weights: Weights = None
) -> xr.DataArray:
    """The chance that the forecasts order two different observations rightly (Mason and Weigel 2009).

    Equal forecasts count a half, and 0.5 is no skill. Every pair is compared, so the time grows as the square of n.
    """
    return summarise(pairs.concordance, [forecast, observed], dim, weights).rename("two_afc")
