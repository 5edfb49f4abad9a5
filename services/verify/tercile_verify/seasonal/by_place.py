"""One source's scores at each place, and whether they could be chance."""

import numpy as np
from scipy.special import stdtr

from tercile_shared.kernels import Array
from tercile_verify.scores import statistics
from tercile_verify.scores.ranked import ignorance_of_cases
from tercile_verify.scores.uncertainty import largest_discovery
from tercile_verify.seasonal.local_skill import local_skill
from tercile_verify.seasonal.sample import FEWEST_YEARS, Sample

FALSE_DISCOVERY_RATE = 0.1
_OF_VALUES = {
    "pearson": statistics.PEARSON,
    "spearman": statistics.SPEARMAN,
    "bias": statistics.BIAS,
    "mae": statistics.MAE,
    "rmse": statistics.RMSE,
    "standard_deviation": statistics.STANDARD_DEVIATION,
    "index_of_agreement": statistics.INDEX_OF_AGREEMENT,
    "two_afc": statistics.TWO_AFC,
}
_OF_ERRORS = ("bias", "mae", "rmse")
_NEED_YEARS = (
    "pearson",
    "spearman",
    "r_squared",
    "two_afc",
    "anomaly_correlation",
    "adjusted_correlation",
    "generalized_roc",
    "roc_area",
)


def place_scores(sample: Sample, losses: Array) -> dict[str, Array]:
    whole, varying = (sample.value.T, sample.truth.observed.T), [each.T for each in sample.varying]
    found = {name: statistic(*(whole if name in _OF_ERRORS else varying)) for name, statistic in _OF_VALUES.items()}
    forecast, observed = sample.anomalies()
    found["anomaly_correlation"] = statistics.ANOMALY_CORRELATION(forecast.T, observed.T)
    products = (np.nansum(each, axis=0) for each in (forecast * observed, forecast**2, observed**2))
    found["adjusted_correlation"] = adjusted_correlation(*products)
    # Squaring would turn a reliably wrong forecast, or the negative bias of cross-validation, into skill.
    found["r_squared"] = np.maximum(found["pearson"], 0) ** 2
    found["rps"] = statistics.BIAS(losses[0, 0].T, np.zeros(()))
    found["rpss"], found["msss"] = (statistics.SKILL(own.T, usual.T) for own, usual in losses[:2])
    scored = np.isfinite(sample.value + sample.truth.observed) | np.isfinite(losses[0, 0])
    found["sample_size"], enough = scored.sum(axis=0), sample.truth.years_with(scored) >= FEWEST_YEARS
    found |= _of_probabilities(sample)
    found |= {name: np.where(enough, found[name], np.nan) for name in _NEED_YEARS}
    return found | _significance(sample, sample.truth.yearly_sums(losses, 2), found)


def adjusted_correlation(fo: Array, ff: Array, oo: Array) -> Array:
    """The anomaly correlation, fo / sqrt(ff oo), but no larger in size than sqrt(|fo| / oo); from sums of products.

    Where a cross-validated regression finds nothing, its anomalies are tiny, yet opposite to the year left out, so
    that their correlation is far below zero. Like the remedy of Barnston and van den Dool (1993), this weighs the
    correlation by the forecasts' amplitude, but it treats both signs alike. It changes nothing for forecasts that are
    calibrated or too bold, and is 0 for a forecast of climatology.
    """
    return np.asarray(np.sign(fo) * np.sqrt(np.fmin(fo**2 / (ff * oo), abs(fo) / oo)))


def _of_probabilities(sample: Sample) -> dict[str, Array]:
    arrays = (sample.probability, sample.usual_probability, sample.ranking, sample.truth.events)
    chances, usual, ranking, events = (array.transpose(1, 2, 0) for array in arrays)
    errors, category = (chances - events) ** 2, sample.truth.category.T
    return {
        "roc_area": statistics.ROC_AREA(ranking, events),
        "brier": statistics.MSE(chances, events),
        "brier_skill": statistics.SKILL(errors, (usual - events) ** 2),
        "generalized_roc": statistics.GENERALIZED_ROC(*ranking, category),
        "ignorance": statistics.BIAS(ignorance_of_cases(sample.probability.T.swapaxes(1, 2), category), np.zeros(())),
    }


def _significance(sample: Sample, losses: Array, found: dict[str, Array]) -> dict[str, Array]:
    """One-sided t tests, on the n (1 - a) / (1 + a) years that a lag-1 autocorrelation a leaves independent.

    Skill is judged by the CRPS if `losses` has it as a third measure, and else by the RPS where there are terciles.
    """
    has_terciles = np.isfinite(found["rpss"])
    gain = np.where(has_terciles, losses[0, 1] - losses[0, 0], losses[1, 1] - losses[1, 0])
    count, mean, variance, memory = describe(losses[2, 1] - losses[2, 0] if len(losses) > 2 else gain)
    independent = count * (1 - memory) / (1 + memory)
    p_value = stdtr(np.maximum(independent - 1, 1), -mean / np.sqrt(variance / independent))
    p_value = np.where(count >= FEWEST_YEARS, np.where(abs(mean) < 1e-7, 0.5, p_value), np.nan)

    value, observed = sample.varying
    memory = describe(value + 0 * observed)[3] * describe(observed)[3]
    freedom, r = np.maximum(found["sample_size"] * (1 - memory) / (1 + memory) - 2, 1), found["pearson"]
    significant, correlated = (
        (p <= largest_discovery(p, 1, FALSE_DISCOVERY_RATE)) + 0 * p
        for p in (p_value, stdtr(freedom, -r * np.sqrt(freedom / (1 - r**2))))
    )
    ranked, squared, *whole = (local_skill(each, sample.truth) for each in losses)
    shown = whole[0].shown if whole else np.where(has_terciles, ranked.shown, squared.shown)
    return ({"local_crpss": whole[0].estimate} if whole else {}) | {
        "p_value": p_value,
        "significant": significant,
        "correlation_significant": correlated,
        "skill_class": np.where(significant == 1, 2.0, shown),
        "local_rpss": ranked.estimate,
        "local_msss": squared.estimate,
        "value_skill_shown": squared.shown,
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
