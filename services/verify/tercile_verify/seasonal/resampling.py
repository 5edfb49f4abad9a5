"""Intervals and comparisons for the whole area, by resampling whole years so that places keep their dependence."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from tercile_shared.kernels import Array
from tercile_shared.verdicts import SKILL_ROUNDING
from tercile_verify.scores.uncertainty import draw_counts, percentile_interval
from tercile_verify.seasonal.by_place import adjusted_correlation, describe
from tercile_verify.seasonal.sample import FEWEST_YEARS, Truth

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
    counts[:, scored] = draw_counts(len(scored), _RESAMPLES, block, _SEED)
    return counts


def interval(values: Array) -> Array:
    """From values with the resamples on the last axis, which becomes (lower, upper)."""
    return percentile_interval(values, CONFIDENCE)


def skill_interval(yearly: Array, counts: Array) -> Array:
    """Of 1 - own loss / climatology's, from their sums `yearly(own or climatology, year)`."""
    own, usual = yearly @ counts.T
    return interval(1 - own / usual + (0 if np.count_nonzero(yearly[1]) >= FEWEST_YEARS else np.nan))


def by_phase(name: str, losses: Array, truth: Truth, counts: Array) -> dict[str, Array]:
    """A skill score and its interval for each phase of the MJO, from the area's `losses(own or climatology, case)`."""
    if truth.phases is None:
        return {}
    yearly = truth.yearly_sums(truth.phases[:, None] * losses)
    return {
        f"{name}_by_phase": 1 - yearly[:, 0].sum(axis=-1) / yearly[:, 1].sum(axis=-1),
        f"{name}_by_phase_interval": np.array([skill_interval(own, counts) for own in yearly]),
    }


def intervals(yearly: Array, products: Array, pairs: Array, counts: Array) -> dict[str, Array]:
    """For one source, from its yearly sums of losses, anomaly products and ROC pairs."""
    enough = np.where((yearly[:, 1] > 0).sum(axis=-1) >= FEWEST_YEARS, 0, np.nan)
    losses, (fo, ff, oo) = yearly @ counts.T, products @ counts.T
    skill = 1 - losses[:, 0] / losses[:, 1] + enough[:, None]
    right, total = ((pairs @ counts.T) * counts.T).sum(axis=-2)
    measure = 2 if len(yearly) > 2 else 0 if yearly[0, 1].any() else 1
    estimate = 1 - yearly[measure, 0].sum() / yearly[measure, 1].sum()
    p_value = (np.sum(~(skill[measure] > SKILL_ROUNDING)) + 1) / (len(counts) + 1) + enough[measure] + 0 * counts[0, 0]
    return {
        "area_rpss_interval": interval(skill[0]),
        "area_msss_interval": interval(skill[1]),
        "area_anomaly_correlation_interval": interval(fo / np.sqrt(ff * oo) + enough[1]),
        "area_roc_area_interval": interval(right / total + enough[0]),
        "area_p_value": p_value,
        "area_skill_class": (estimate > SKILL_ROUNDING) * (1 + (p_value < (1 - CONFIDENCE) / 2)) + 0 * estimate,
    }


def adjusted_scores(products: Array, by_chance: float, counts: Array) -> dict[str, Array]:
    """The adjusted correlation, with Fisher's interval, from the yearly sums of anomaly products.

    Its standard error is that of resampling or `by_chance`, whichever is greater, times the root of 2: each year of a
    cross-validated score also trains the other years, which can double its variance (Bengio and Grandvalet 2004).
    """
    estimate, (fo, ff, oo) = adjusted_correlation(*products.sum(axis=-1)), products @ counts.T
    resampled = np.arctanh(np.nan_to_num(fo / np.sqrt(ff * oo)).clip(-0.999, 0.999))
    error = np.maximum(resampled.std(), by_chance) if np.count_nonzero(products[2]) >= FEWEST_YEARS else np.nan
    reach = np.sqrt(2) * error * ndtri([(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
    return {
        "area_adjusted_correlation": estimate,
        "area_adjusted_correlation_interval": np.tanh(np.arctanh(estimate) + reach),
    }


def comparisons(losses: Sequence[Array], references: Sequence[Array], truth: Truth, counts: Array) -> dict[str, Array]:
    """Each source's skill less each rival's, on the cases that both have.

    For each source, `losses(measure, case, place)` is its own loss, and `references` climatology's.
    """
    found = {}
    for measure, name in enumerate(("rpss", "msss", "crpss")[: len(losses[0])]):
        by_case = [_paired(losses, references, truth.weight, measure, case) for case in range(len(truth.observed))]
        loss, reference = truth.yearly_sums(np.moveaxis(np.array(by_case), 0, -1))
        lead, reference = loss.swapaxes(0, 1) - loss, (reference + reference.swapaxes(0, 1)) / 2
        enough = np.where((reference > 0).sum(axis=-1, keepdims=True) >= FEWEST_YEARS, 0, np.nan)
        found[f"area_{name}_difference"] = lead.sum(axis=-1) / reference.sum(axis=-1)
        found[f"area_{name}_difference_interval"] = interval(lead @ counts.T / (reference @ counts.T) + enough)
    ranked = np.isfinite(found["area_rpss_difference"])[..., None]
    bounds = np.where(ranked, found["area_rpss_difference_interval"], found["area_msss_difference_interval"])
    bounds = found.get("area_crpss_difference_interval", bounds)
    return found | {
        "area_beats": (bounds[..., 0] > SKILL_ROUNDING).astype(np.int8) - (bounds[..., 1] < -SKILL_ROUNDING)
    }


def _paired(losses: Sequence[Array], references: Sequence[Array], weight: Array, measure: int, case: int) -> Array:
    values = np.array([[each[measure, case] for each in kind] for kind in (losses, references)], dtype=float)
    return np.asarray(np.nan_to_num(values) @ (np.isfinite(values[0]) * weight).T)
