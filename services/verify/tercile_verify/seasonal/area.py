"""One source's scores for the whole area.

Every pooled quantity is measured from its own place's climate first, so knowing which places are wet earns nothing.
"""

import numpy as np

from tercile_shared.kernels import Array
from tercile_verify.scores import statistics
from tercile_verify.scores.events import COST_LOSS, THRESHOLDS
from tercile_verify.seasonal.sample import Sample

BIN_CENTRES = np.arange(21) / 20
BIN_EDGES = (BIN_CENTRES[1:] + BIN_CENTRES[:-1]) / 2
PLACE_BIN_EDGES = np.array([0, 0.2, 0.3, 0.4, 0.5, 1])

_CURVES = ("roc_hit_rate", "roc_false_alarm_rate", "reliability_forecast", "reliability_observed", "reliability_count")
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
    totals = np.nansum(losses[:2], axis=2) @ weight
    found["rpss"], found["msss"] = 1 - totals[:, 0] / totals[:, 1]
    found["sample_size"] = by_place["sample_size"][weight > 0].sum()
    classes = by_place["skill_class"]
    for name, least in (("fraction_skilful", 1), ("fraction_significant", 2)):
        found[name] = area_mean(np.where(np.isnan(classes), np.nan, classes >= least), weight)
    return {f"area_{name}": np.asarray(score) for name, score in found.items()}


def anomaly_products(sample: Sample) -> Array:
    """By year, the area's sums of f'o', f'f' and o'o'."""
    forecast, observed = np.nan_to_num(sample.anomalies())
    return sample.truth.yearly_sums(np.array([forecast * observed, forecast**2, observed**2]) @ sample.truth.weight)


def chance_correlation(sample: Sample) -> float:
    """The sd of the area's anomaly correlation by chance, from pairing each forecast with the other years."""
    forecast, observed = np.nan_to_num(sample.anomalies()) * np.sqrt(sample.truth.weight)
    crossed, years = (forecast @ observed.T) ** 2, np.count_nonzero(observed.any(axis=1))
    squares = (forecast**2).sum() * (observed**2).sum()
    return float(np.sqrt((crossed.sum() - np.trace(crossed)) / max(years - 1, 1) / squares)) if squares else 0.0


def _diagrams(chances: Array, ranking: Array, events: Array, weights: Array | float, edges: Array) -> dict[str, Array]:
    """Arrays by (point on the curve, category, ...)."""
    rates = statistics.roc_curve(THRESHOLDS)(ranking, events, weights=weights)
    bins = statistics.reliability(edges)(chances, events, weights=weights)
    return dict(zip(_CURVES, [*np.split(rates, 2), *np.split(bins, 3)], strict=True))


def case_weights(sample: Sample) -> Array:
    """For all years and places on one axis, with the usual place counting as one."""
    weight = sample.truth.weight
    return np.tile(weight / weight[weight > 0].mean(), len(sample.value))


def curves(sample: Sample) -> dict[str, Array]:
    """Each category's pooled ROC, reliability and value, with the category first."""
    weights = case_weights(sample)
    each = (sample.probability, sample.usual_probability, sample.ranking, sample.truth.events)
    p, usual, ranking, o = (array.swapaxes(0, 1).reshape(3, -1) for array in each)
    found = _diagrams(p, ranking, o, weights, BIN_EDGES)
    terms = statistics.brier_terms(*(found[name] for name in _CURVES[2:]))
    found |= dict(
        zip(("area_brier_reliability", "area_brier_resolution", "area_brier_uncertainty"), terms, strict=True)
    )
    found["area_roc_area"] = statistics.ROC_AREA(ranking, o, weights=weights)
    found["area_brier_skill"] = statistics.SKILL((p - o) ** 2, (usual - o) ** 2, weights=weights)
    found["relative_value"] = statistics.relative_value(THRESHOLDS, COST_LOSS)(ranking, o, weights=weights)
    return {name: values.T for name, values in found.items()}


def place_curves(sample: Sample) -> dict[str, Array]:
    """The same diagrams for each place by itself, by (category, point on the curve, place)."""
    chances, ranking, events = (a.transpose(1, 2, 0) for a in (sample.probability, sample.ranking, sample.truth.events))
    found = _diagrams(chances, ranking, events, 1.0, PLACE_BIN_EDGES[1:-1])
    return {f"place_{name}": values.swapaxes(0, 1).astype(np.float32) for name, values in found.items()}


def roc_pairs(sample: Sample) -> Array:
    """By (2, category, year, year): the weight of pairs rightly ordered, and of all pairs, with the event in the first
    year and the non-event in the second. From these the ROC area of any resample of years follows at once.
    """
    years, pairs = len(sample.truth.years), []
    year_of = np.arange(years) if sample.truth.year_of is None else sample.truth.year_of
    for category in range(3):
        probability = sample.ranking[:, category] + 0 * sample.truth.category
        weight = sample.truth.weight * np.isfinite(probability)
        bins = (np.nan_to_num(probability) * (_ROC_BINS - 1)).astype(int) + _ROC_BINS * year_of[:, None]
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
