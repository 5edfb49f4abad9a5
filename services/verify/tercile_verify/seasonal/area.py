"""One source's scores for the whole area.

Every pooled quantity is measured from its own place's climate first, so knowing which places are wet earns nothing.
"""

import numpy as np
import xarray as xr

from tercile_shared.kernels import Array
from tercile_verify import scores
from tercile_verify.scores.events import decompose, value_envelope
from tercile_verify.seasonal.sample import Sample, labelled

THRESHOLDS = np.arange(101) / 100
COST_LOSS = np.arange(1, 50) / 50
BINS = 21

_MEAN_OF_PLACES = ("pearson", "spearman", "r_squared", "two_afc", "index_of_agreement", "generalized_roc")
_MEAN_OF_CASES = ("bias", "mae", "rps", "ignorance", "brier")
_ROC_BINS = 4096


def area_mean(values: Array, weights: Array) -> Array:
    """Over the last axis, leaving out gaps."""
    counted = weights * ~np.isnan(values)
    return np.asarray(np.where(counted > 0, values * counted, 0).sum(axis=-1) / counted.sum(axis=-1))


def area_scores(sample: Sample, losses: Array, by_place: dict[str, Array]) -> dict[str, Array]:
    weight = sample.truth.weight
    cases = weight * by_place["sample_size"]
    found = {name: area_mean(by_place[name], weight) for name in _MEAN_OF_PLACES}
    found |= {name: area_mean(by_place[name], cases) for name in _MEAN_OF_CASES}
    found |= {name: np.sqrt(area_mean(by_place[name] ** 2, cases)) for name in ("rmse", "standard_deviation")}
    totals = np.nansum(losses, axis=2) @ weight
    found["rpss"], found["msss"] = 1 - totals[:, 0] / totals[:, 1]
    found["sample_size"] = by_place["sample_size"][weight > 0].sum()
    classes = by_place["skill_class"]
    for name, least in (("fraction_skilful", 1), ("fraction_significant", 2)):
        found[name] = area_mean(np.where(np.isnan(classes), np.nan, classes >= least), weight)
    return {f"area_{name}": np.asarray(score) for name, score in found.items()}


def anomaly_products(sample: Sample) -> Array:
    """By year, the area's sums of f'o', f'f' and o'o'."""
    forecast, observed = np.nan_to_num(sample.anomalies())
    return np.array([forecast * observed, forecast**2, observed**2]) @ sample.truth.weight


def curves(sample: Sample) -> dict[str, Array]:
    """Each category's pooled ROC, reliability and value, with the category first."""
    weights = labelled(sample.truth.weight / sample.truth.weight[sample.truth.weight > 0].mean())
    found = [
        _curves(labelled(sample.probability[:, category], "year"), labelled(events, "year"), weights)
        for category, events in enumerate(sample.truth.events.swapaxes(0, 1))
    ]
    return {name: np.array([each[name].to_numpy() for each in found]) for name in found[0]}


def _curves(probability: xr.DataArray, events: xr.DataArray, weights: xr.DataArray) -> dict[str, xr.DataArray]:
    roc = scores.roc_curve(probability, events, weights=weights, thresholds=THRESHOLDS)
    diagram = scores.reliability(probability, events, weights=weights, bins=BINS)
    return {
        "area_roc_area": scores.roc_area(probability, events, weights=weights),
        "area_brier_skill": scores.brier_skill(probability, events, weights=weights, reference=1 / 3),
        **{f"area_brier_{name}": term for name, term in decompose(diagram).items()},
        **{f"roc_{name}": roc[name] for name in ("hit_rate", "false_alarm_rate")},
        **{f"reliability_{name}": diagram[name] for name in diagram},
        "relative_value": value_envelope(roc, COST_LOSS),
    }


def roc_pairs(sample: Sample) -> Array:
    """By (2, category, year, year): the weight of pairs rightly ordered, and of all pairs, with the event in the first
    year and the non-event in the second. From these the ROC area of any resample of years follows at once.
    """
    years, pairs = len(sample.probability), []
    for category in range(3):
        probability = sample.probability[:, category] + 0 * sample.truth.category
        weight = sample.truth.weight * np.isfinite(probability)
        bins = (np.nan_to_num(probability) * (_ROC_BINS - 1)).astype(int) + _ROC_BINS * np.arange(years)[:, None]
        happened = sample.truth.category == category
        events, others = (
            np.bincount(bins.ravel(), (weight * side).ravel(), years * _ROC_BINS).reshape(years, -1)
            for side in (happened, ~happened)
        )
        used = (events + others).any(axis=0)
        events, others = events[:, used], others[:, used]
        pairs.append(
            [events @ (others.cumsum(axis=1) - others / 2).T, np.outer(events.sum(axis=1), others.sum(axis=1))]
        )
    return np.array(pairs).swapaxes(0, 1)
