"""The variables of `skill.nc`: each one's dimensions after `source`, its meaning and its units."""

from typing import NamedTuple

DATA_UNITS = "data"


class Meaning(NamedTuple):
    long_name: str
    dims: tuple[str, ...] = ()
    units: str = "1"


_CATEGORY = ("category",)
_ROC, _RELIABILITY = ("category", "probability_threshold"), ("category", "probability_bin")

_EVENTS = {
    "quintile": "the outer quintile",
    "amount": "exceeding the amount",
    "percentile": "exceeding the percentile",
}

_CURVES = {
    "roc_hit_rate": Meaning("hit rate", _ROC),
    "roc_false_alarm_rate": Meaning("false-alarm rate", _ROC),
    "reliability_forecast": Meaning("mean forecast probability", _RELIABILITY),
    "reliability_observed": Meaning("observed frequency", _RELIABILITY),
    "reliability_count": Meaning("number of forecasts, weighted by area", _RELIABILITY),
}

_SCORES = {
    "pearson": Meaning("Pearson correlation"),
    "r_squared": Meaning("square of the correlation, or 0 where it is negative"),
    "spearman": Meaning("Spearman rank correlation"),
    "bias": Meaning("mean error", units=DATA_UNITS),
    "mae": Meaning("mean absolute error", units=DATA_UNITS),
    "rmse": Meaning("root mean squared error", units=DATA_UNITS),
    "standard_deviation": Meaning("standard deviation of the forecasts", units=DATA_UNITS),
    "index_of_agreement": Meaning("Willmott's index of agreement"),
    "anomaly_correlation": Meaning("anomaly correlation"),
    "adjusted_correlation": Meaning("anomaly correlation, free of the negative bias of cross-validation"),
    "msss": Meaning("mean squared skill score against climatology"),
    "two_afc": Meaning("two-alternative forced choice score"),
    "rps": Meaning("ranked probability score"),
    "rpss": Meaning("ranked probability skill score against climatology"),
    "generalized_roc": Meaning("generalized ROC score"),
    "ignorance": Meaning("ignorance", units="bit"),
    "roc_area": Meaning("area under the ROC curve", _CATEGORY),
    "brier": Meaning("Brier score", _CATEGORY),
    "brier_skill": Meaning("Brier skill score against climatology", _CATEGORY),
    "sample_size": Meaning("number of cases scored"),
    "p_value": Meaning("one-sided p-value of beating climatology"),
    "significant": Meaning("beats climatology, with false discoveries controlled"),
    "correlation_significant": Meaning("the correlation is positive, with false discoveries controlled"),
    "skill_class": Meaning("0 no skill shown, 1 better than climatology but could be chance, 2 significantly better"),
    "spread": Meaning("root of the mean ensemble variance", units=DATA_UNITS),
    "ensemble_rmse": Meaning("root mean squared error of the ensemble mean", units=DATA_UNITS),
    "crps": Meaning("continuous ranked probability score", units=DATA_UNITS),
    "crpss": Meaning("continuous ranked probability skill score against climatology"),
    "coverage": Meaning("share of the outcomes within the forecast's central range", ("range",)),
    **{f"{dim}_brier_skill": Meaning(f"Brier skill score of {event}", (dim,)) for dim, event in _EVENTS.items()},
    "fair_crps": Meaning("fair continuous ranked probability score", units=DATA_UNITS),
}

BY_PLACE = _SCORES | {
    f"place_{name}": each._replace(dims=("category", "place_probability_bin")) if each.dims == _RELIABILITY else each
    for name, each in _CURVES.items()
}
BY_PLACE |= {
    "local_rpss": Meaning("RPSS, estimated with the neighbours' help"),
    "local_msss": Meaning("MSSS, estimated with the neighbours' help"),
    "local_crpss": Meaning("CRPSS, estimated with the neighbours' help"),
    "value_skill_shown": Meaning("1 where the values, there and nearby, have beaten climatology"),
}

WHOLE_AREA = {
    **{f"area_{name}": each._replace(long_name=f"{each.long_name}, whole area") for name, each in _SCORES.items()},
    "area_brier_reliability": Meaning("reliability term of the Brier score", _CATEGORY),
    "area_brier_resolution": Meaning("resolution term of the Brier score", _CATEGORY),
    "area_brier_uncertainty": Meaning("uncertainty term of the Brier score", _CATEGORY),
    "area_fraction_skilful": Meaning("share of the area that beats climatology"),
    "area_fraction_significant": Meaning("share of the area that significantly beats climatology"),
    "area_rpss_interval": Meaning("confidence interval of the area's RPSS", ("bound",)),
    "area_msss_interval": Meaning("confidence interval of the area's MSSS", ("bound",)),
    "area_anomaly_correlation_interval": Meaning("confidence interval of the area's anomaly correlation", ("bound",)),
    "area_adjusted_correlation_interval": Meaning("confidence interval of the area's adjusted correlation", ("bound",)),
    "area_crpss_interval": Meaning("confidence interval of the area's CRPSS", ("bound",)),
    "area_roc_area_interval": Meaning("confidence interval of the area's ROC area", ("category", "bound")),
    "area_rpss_difference": Meaning("RPSS less the rival's", ("rival",)),
    "area_msss_difference": Meaning("MSSS less the rival's", ("rival",)),
    "area_rpss_difference_interval": Meaning("confidence interval of RPSS less the rival's", ("rival", "bound")),
    "area_msss_difference_interval": Meaning("confidence interval of MSSS less the rival's", ("rival", "bound")),
    "area_crpss_difference": Meaning("CRPSS less the rival's", ("rival",)),
    "area_crpss_difference_interval": Meaning("confidence interval of CRPSS less the rival's", ("rival", "bound")),
    "area_beats": Meaning("1 really better than the rival, -1 really worse, 0 cannot tell", ("rival",)),
    **_CURVES,
    "relative_value": Meaning("relative economic value at the best threshold", ("category", "cost_loss")),
    "yearly_rps": Meaning("area mean RPS", ("year",)),
    "yearly_rps_climatology": Meaning("area mean RPS of climatology", ("year",)),
    "yearly_squared_error": Meaning("area mean squared error, in variances", ("year",)),
    "yearly_squared_error_climatology": Meaning("area mean squared error of climatology, in variances", ("year",)),
    "yearly_crps": Meaning("area mean CRPS, in standard deviations", ("year",)),
    "yearly_crps_climatology": Meaning("area mean CRPS of climatology, in standard deviations", ("year",)),
    "yearly_pattern_correlation": Meaning("anomaly correlation over the places", ("year",)),
    "rank_histogram": Meaning("frequency of the observation's rank among the members", ("rank",)),
}
for _dim, _event in _EVENTS.items():
    WHOLE_AREA |= {
        f"area_{_dim}_brier": Meaning(f"Brier score of {_event}, whole area", (_dim,)),
        f"area_{_dim}_brier_skill_interval": Meaning(
            f"confidence interval of the Brier skill of {_event}", (_dim, "bound")
        ),
        f"area_{_dim}_roc_area": Meaning(f"mean ROC area of {_event}", (_dim,)),
        f"area_{_dim}_frequency": Meaning(f"observed frequency of {_event}", (_dim,)),
        **{
            f"{_dim}_{n}": each._replace(dims=(_dim, "probability_bin"))
            for n, each in _CURVES.items()
            if each.dims == _RELIABILITY
        },
    }
for _name in ("rpss", "crpss", *(f"{dim}_brier_skill" for dim in _EVENTS)):
    _words, _dims = f"{_SCORES[_name].long_name}, by the MJO's phase at the start", (*_SCORES[_name].dims, "phase")
    WHOLE_AREA[f"area_{_name}_by_phase"] = Meaning(_words, _dims)
    WHOLE_AREA[f"area_{_name}_by_phase_interval"] = Meaning(f"confidence interval of the {_words}", (*_dims, "bound"))
