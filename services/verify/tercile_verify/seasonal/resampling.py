"""Intervals and comparisons for the whole area, by resampling whole years so that places keep their dependence."""

import warnings
from collections.abc import Sequence

import numpy as np

from tercile_shared.kernels import Array
from tercile_verify.scores.uncertainty import draws
from tercile_verify.seasonal.by_place import describe
from tercile_verify.seasonal.sample import FEWEST_YEARS

CONFIDENCE = 0.9
_RESAMPLES = 2000
_SEED = 0


def year_counts(gain: Array) -> Array:
    """How often each year is drawn, by (resample, year). `gain` is NaN in years with nothing to score.

    Years come in blocks if the gain persists from one to the next, as it does under a trend.
    """
    scored = np.flatnonzero(np.isfinite(gain))
    if len(scored) < FEWEST_YEARS:
        return np.full((2, len(gain)), np.nan)
    memory = float(describe(gain[scored])[3])
    block = int(np.clip((1 + memory) / (1 - memory), 1, max(len(scored) // 6, 1)))
    counts = np.zeros((_RESAMPLES, len(gain)))
    np.add.at(counts, (np.arange(_RESAMPLES)[:, None], scored[draws(len(scored), _RESAMPLES, block, _SEED)]), 1)
    return counts


def interval(values: Array) -> Array:
    """From values with the resamples on the last axis, which becomes (lower, upper)."""
    ends = [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2]
    if np.isfinite(values).all():
        return np.moveaxis(np.quantile(values, ends, axis=-1), 0, -1)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.moveaxis(np.nanquantile(values, ends, axis=-1), 0, -1)


def intervals(yearly: Array, products: Array, pairs: Array, counts: Array) -> dict[str, Array]:
    """For one source, from its yearly sums of losses, anomaly products and ROC pairs."""
    enough = np.where((yearly[:, 1] > 0).sum(axis=-1) >= FEWEST_YEARS, 0, np.nan)
    losses, (fo, ff, oo) = yearly @ counts.T, products @ counts.T
    skill = 1 - losses[:, 0] / losses[:, 1] + enough[:, None]
    right, total = ((pairs @ counts.T) * counts.T).sum(axis=-2)
    measure = 0 if yearly[0, 1].any() else 1
    estimate = 1 - yearly[measure, 0].sum() / yearly[measure, 1].sum()
    p_value = (np.sum(~(skill[measure] > 1e-6)) + 1) / (len(counts) + 1) + enough[measure] + 0 * counts[0, 0]
    return {
        "area_rpss_interval": interval(skill[0]),
        "area_msss_interval": interval(skill[1]),
        "area_anomaly_correlation_interval": interval(fo / np.sqrt(ff * oo) + enough[1]),
        "area_roc_area_interval": interval(right / total + enough[0]),
        "area_p_value": p_value,
        "area_skill_class": (estimate > 1e-6) * (1 + (p_value < (1 - CONFIDENCE) / 2)) + 0 * estimate,
    }


def comparisons(gains: Sequence[Array], references: Sequence[Array], weight: Array, counts: Array) -> dict[str, Array]:
    """Each source's skill less each rival's, on the cases that both have.

    For each source, `gains(measure, year, place)` is climatology's loss less its own, and `references` climatology's.
    """
    found = {}
    for measure, name in enumerate(("rpss", "msss")):
        by_year = [_paired(gains, references, weight, measure, year) for year in range(counts.shape[1])]
        gain, reference = np.moveaxis(np.array(by_year), 0, -1)
        lead = gain - gain.swapaxes(0, 1)
        enough = np.where((reference > 0).sum(axis=-1, keepdims=True) >= FEWEST_YEARS, 0, np.nan)
        found[f"area_{name}_difference"] = lead.sum(axis=-1) / reference.sum(axis=-1)
        found[f"area_{name}_difference_interval"] = interval(lead @ counts.T / (reference @ counts.T) + enough)
    ranked = np.isfinite(found["area_rpss_difference"])[..., None]
    bounds = np.where(ranked, found["area_rpss_difference_interval"], found["area_msss_difference_interval"])
    return found | {"area_beats": (bounds[..., 0] > 1e-6).astype(np.int8) - (bounds[..., 1] < -1e-6)}


def _paired(gains: Sequence[Array], references: Sequence[Array], weight: Array, measure: int, year: int) -> Array:
    values = np.array([[each[measure, year] for each in kind] for kind in (gains, references)], dtype=float)
    return np.asarray(np.nan_to_num(values) @ (np.isfinite(values[0]) * weight).T)
