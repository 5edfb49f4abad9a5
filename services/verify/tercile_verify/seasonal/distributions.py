"""Scores of the whole forecast distribution: CRPS, the coverage of ranges, and each threshold that is issued."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tercile_shared.forecast import Forecast
from tercile_shared.kernels import Array, blocks
from tercile_verify.scores import members, statistics
from tercile_verify.seasonal.area import BIN_EDGES, area_mean, case_weights
from tercile_verify.seasonal.resampling import by_phase, skill_interval
from tercile_verify.seasonal.sample import FEWEST_YEARS, Sample, Truth

RANGES = np.array([50.0, 80.0, 90.0])
"""The central ranges whose coverage is scored, in percent."""
QUINTILES = {"lowest": 20.0, "highest": 80.0}
Thresholds = Mapping[str, Sequence[float]]
"""The `amount`s and `percentile`s that are issued."""

# With 20 quantiles, a normal distribution's mean CRPS is right to 0.3%.
_LEVELS = (np.arange(20) + 0.5) / 20
_VALUES_AT_ONCE = 4_000_000


class Cases(NamedTuple):
    crps: Array
    """By (year, place)."""
    covered: Array
    """By (range, year, place): 1 where the outcome lay in the range, its ends included."""


class _Event(NamedTuple):
    dim: str
    threshold: float
    """An amount, or else a percentile of the normal."""
    below: bool = False

    def edge(self, forecast: Forecast) -> Array | float:
        return self.threshold if self.dim == "amount" else forecast.reference.percentile(self.threshold)

    def chance(self, forecast: Forecast, edge: Array | float | None = None) -> Array:
        return (forecast.below if self.below else forecast.above)(self.edge(forecast) if edge is None else edge)


def score_cases(forecast: Forecast, observed: Array) -> Cases:
    """CRPS = 2 x the mean over probabilities t of (1[o < q] - t) (q - o), where q is the t-quantile.

    That is the form of Gneiting and Ranjan (2011). For members, the usual sum over them gives it exactly.
    """
    crps, covered = np.full(observed.shape, np.nan), np.full((len(RANGES), *observed.shape), np.nan, np.float32)
    levels = np.concatenate([0.5 - RANGES / 200, 0.5 + RANGES / 200, _LEVELS if forecast.members is None else []])
    size = len(observed) * (len(levels) if forecast.members is None else forecast.members.shape[1])
    for at in blocks(observed.shape[1], _VALUES_AT_ONCE // size + 1) if forecast.has_distribution else ():
        own, outcome = forecast.at(at), observed[:, at]
        low, high, quantiles = np.split(own.quantiles(levels) - outcome, [len(RANGES), 2 * len(RANGES)])
        covered[..., at] = ((low <= 0) & (high >= 0)) + 0 * low
        if own.members is None:
            crps[:, at] = 2 * (((quantiles > 0) - _LEVELS[:, None, None]) * quantiles).mean(axis=0)
        else:
            each = np.broadcast_to(own.members.swapaxes(1, 2), (*outcome.shape, own.members.shape[1]))
            crps[:, at] = members.over_members(members.crps, each, [outcome], False) + 0 * own.value
    return Cases(crps, covered)


def distribution_scores(
    sample: Sample, usual_crps: Array, thresholds: Thresholds, counts: Array
) -> tuple[dict[str, Array], Array]:
    """Also the scaled CRPS by (forecast or climatology, case, place). `counts(resample, year)` gives the intervals."""
    truth, forecast = sample.truth, sample.forecast
    # Where a place is dry in only some folds, the years that have a distribution were chosen by their outcomes.
    blank = forecast.reference.normal.climate.dry & np.isnan(forecast.mean)
    observed = np.where((blank & np.isfinite(forecast.value + truth.observed)).any(axis=0), np.nan, truth.observed)
    crps, covered = score_cases(forecast, observed)
    cases = np.isfinite(crps).sum(axis=0)
    found = {"crps": np.nansum(crps, axis=0) / cases, "coverage": np.nansum(covered, axis=1, dtype=float) / cases}
    found |= {f"area_{name}": area_mean(score, truth.weight * cases) for name, score in found.items()}
    losses = np.array([crps + 0 * usual_crps, usual_crps + 0 * crps]) / truth.scale
    found |= _skill("crpss", losses[0], losses[1], truth, counts)
    by_event = defaultdict(list)
    for event in _events(thresholds):
        for name, score in _event_scores(event, sample, observed, counts).items():
            by_event[name].append(score)
    return found | {name: np.array(scores) for name, scores in by_event.items()}, losses


def _skill(name: str, own: Array, usual: Array, truth: Truth, counts: Array) -> dict[str, Array]:
    """1 - the summed losses over climatology's, on the cases that both have: by place, and for the area."""
    losses = np.nan_to_num([own + 0 * usual, usual + 0 * own]) @ truth.weight
    yearly = truth.yearly_sums(losses)
    return by_phase(f"area_{name}", losses, truth, counts) | {
        name: statistics.SKILL(own.T, usual.T),
        f"area_{name}": 1 - statistics.ratio(*yearly.sum(axis=1)),
        f"area_{name}_interval": skill_interval(yearly, counts),
    }


def _events(thresholds: Thresholds) -> list[_Event]:
    quintiles = [_Event("quintile", percentile, name == "lowest") for name, percentile in QUINTILES.items()]
    return quintiles + [_Event(dim, threshold) for dim, labels in thresholds.items() for threshold in labels]


def _roc_area(ranking: Array, happened: Array, slot: Array | None) -> Array:
    """By place. A start is only compared with those at its own time of year, as knowing the seasons is no skill."""
    if slot is None:
        return np.asarray(statistics.ROC_AREA(ranking.T, happened.T))
    each = [(ranking[slot == n], happened[slot == n]) for n in np.unique(slot)]
    areas = np.array([statistics.ROC_AREA(own.T, seen.T) for own, seen in each])
    pairs = np.array([np.nansum(seen, axis=0) * np.nansum(1 - seen, axis=0) for _, seen in each])
    return area_mean(areas.T, pairs.T)


def _event_scores(event: _Event, sample: Sample, observed: Array, counts: Array) -> dict[str, Array]:
    """The ROC area is a mean over places: pooling would reward knowing which are wet (Hamill and Juras 2006)."""
    dim, edge, weight, weights = event.dim, event.edge(sample.forecast), sample.truth.weight, case_weights(sample)
    chance, usual = (event.chance(each, edge) for each in (sample.forecast, sample.usual))
    happened = (observed < edge if event.below else observed > edge) + 0 * (observed + chance)
    own, reference = (chance - happened) ** 2, (usual - happened) ** 2
    cases, events = np.isfinite(happened).sum(axis=0), np.nansum(happened, axis=0)
    found = _skill(f"{dim}_brier_skill", own, reference, sample.truth, counts)
    # Against a climatology that is never wrong, the ratio of two tiny losses means nothing.
    varies = ((events > 0) & (events < cases)) | (np.nansum(reference, axis=0) > 0.01 * cases)
    found = {
        name: np.where(varies if name.startswith(dim) else varies.any(), score, np.nan) for name, score in found.items()
    }
    ranking = sample.ranked(chance, usual, event.chance).round(10)
    enough = sample.truth.years_with(np.isfinite(happened)) >= FEWEST_YEARS
    roc_area = np.where(enough, _roc_area(ranking, happened, sample.truth.slot), np.nan)
    diagram = np.split(statistics.reliability(BIN_EDGES)(chance.ravel(), happened.ravel(), weights=weights), 3)
    found |= {
        f"{dim}_reliability_{n}": each for n, each in zip(("forecast", "observed", "count"), diagram, strict=True)
    }
    return found | {
        f"area_{dim}_brier": statistics.BIAS(own.ravel(), np.zeros(()), weights=weights),
        f"area_{dim}_frequency": statistics.BIAS(happened.ravel(), np.zeros(()), weights=weights),
        f"area_{dim}_roc_area": area_mean(roc_area, weight),
    }
