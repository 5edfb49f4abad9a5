"""One source's scores at each place, and whether they could be chance."""

import numpy as np
from scipy.special import stdtr

from tercile_shared.kernels import Array
from tercile_verify import scores
from tercile_verify.seasonal.sample import FEWEST_YEARS, Sample, labelled

FALSE_DISCOVERY_RATE = 0.1
_OF_VALUES = ("pearson", "spearman", "bias", "mae", "rmse", "standard_deviation", "index_of_agreement", "two_afc")
_NEED_YEARS = ("pearson", "spearman", "r_squared", "two_afc", "anomaly_correlation", "generalized_roc", "roc_area")


def place_scores(sample: Sample, losses: Array) -> dict[str, Array]:
    truth = sample.truth
    value, observed = labelled(sample.value, "year"), labelled(truth.observed, "year")
    probability, category = labelled(sample.probability, "year", "category"), labelled(truth.category, "year")
    found = {name: getattr(scores, name)(value, observed, dim="year") for name in _OF_VALUES}
    found["anomaly_correlation"] = scores.anomaly_correlation(
        *(labelled(a, "year") for a in sample.anomalies()), dim="year"
    )
    found |= {
        name: getattr(scores, name)(probability, category, dim="year") for name in ("generalized_roc", "ignorance")
    }
    result = {name: score.to_numpy() for name, score in found.items()} | _by_category(sample)
    # Squaring would turn a reliably wrong forecast, or the negative bias of cross-validation, into skill.
    result["r_squared"] = np.maximum(result["pearson"], 0) ** 2
    years = np.isfinite(losses[:, 0]).sum(axis=1)
    totals = np.nansum(losses, axis=2)
    result["rps"] = totals[0, 0] / years[0]
    result["rpss"], result["msss"] = 1 - totals[:, 0] / np.where(totals[:, 1] > 0, totals[:, 1], np.nan)
    result["sample_size"] = np.maximum(found["rmse"]["sample_size"].to_numpy(), years[0])
    result |= {name: np.where(result["sample_size"] >= FEWEST_YEARS, result[name], np.nan) for name in _NEED_YEARS}
    return result | _significance(sample, losses, result)


def _by_category(sample: Sample) -> dict[str, Array]:
    found = []
    for category, events in enumerate(sample.truth.events.swapaxes(0, 1)):
        pair = labelled(sample.probability[:, category], "year"), labelled(events, "year")
        skill = scores.brier_skill(*pair, dim="year", reference=1 / 3)
        found.append([scores.roc_area(*pair, dim="year"), scores.brier(*pair, dim="year"), skill])
    return dict(zip(("roc_area", "brier", "brier_skill"), np.array(found).swapaxes(0, 1), strict=True))


def _significance(sample: Sample, losses: Array, found: dict[str, Array]) -> dict[str, Array]:
    """One-sided t tests, on as many years as persistence leaves independent."""
    has_terciles = np.isfinite(found["rpss"])
    gain = np.where(has_terciles, losses[0, 1] - losses[0, 0], losses[1, 1] - losses[1, 0])
    count, mean, variance, memory = describe(gain)
    independent = count * (1 - memory) / (1 + memory)
    p_value = stdtr(np.maximum(independent - 1, 1), -mean / np.sqrt(variance / independent))
    p_value = np.where(count >= FEWEST_YEARS, np.where(abs(mean) < 1e-7, 0.5, p_value), np.nan)

    memory = describe(sample.value + 0 * sample.truth.observed)[3] * describe(sample.truth.observed)[3]
    freedom, r = np.maximum(found["sample_size"] * (1 - memory) / (1 + memory) - 2, 1), found["pearson"]
    significant, correlated = (
        scores.significant(labelled(p), rate=FALSE_DISCOVERY_RATE).to_numpy()
        for p in (p_value, stdtr(freedom, -r * np.sqrt(freedom / (1 - r**2))))
    )
    skill = np.where(has_terciles, found["rpss"], found["msss"])
    skill_class = np.where(np.isnan(skill), np.nan, (skill > 1e-6) * (1 + (significant == 1)))
    return {
        "p_value": p_value,
        "significant": significant,
        "correlation_significant": correlated,
        "skill_class": skill_class,
    }


def describe(series: Array) -> tuple[Array, Array, Array, Array]:
    """Down the first axis: the count, mean, variance, and lag-1 autocorrelation (never negative)."""
    count = np.isfinite(series).sum(axis=0)
    mean = np.nansum(series, axis=0) / count
    anomaly = np.nan_to_num(series - mean)
    squares = (anomaly**2).sum(axis=0)
    return (
        count,
        mean,
        squares / (count - 1),
        np.nan_to_num((anomaly[1:] * anomaly[:-1]).sum(axis=0) / squares).clip(0, 0.9),
    )
