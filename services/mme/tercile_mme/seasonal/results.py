"""Gathers predictions into `hindcast.nc` and `forecast.nc`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from tercile_mme.seasonal.case import Case
from tercile_mme.seasonal.methods import Piece
from tercile_shared.categories import CATEGORIES
from tercile_shared.distribution import exceedance
from tercile_shared.kernels import Array

# Past this many values, hindcasts are kept in single precision so that a global run fits in memory.
_MOST_DOUBLES = 5_000_000
_SCHEMES = {
    "leave_one_out": "leave one year out",
    "leave_k_out": "leave {window} years out",
    "retroactive": "earlier years only",
}


class Results:
    def __init__(self, case: Case) -> None:
        self.case, self.units = case, str(case.prepared.attrs["units"])
        self.sources = [*case.spec.methods_to_run, *case.model_names]
        sources, years, places = len(self.sources), len(case.folds.target) - 1, case.places.example.size
        dtype = np.float64 if sources * years * places <= _MOST_DOUBLES else np.float32
        self.past_value = np.full((sources, years, places), np.nan, dtype)
        self.past_probability = np.full((sources, years, 3, places), np.nan, dtype)
        self.value, self.mean, self.sd = np.full((3, sources, places), np.nan)
        self.probability = np.full((sources, 3, places), np.nan)
        self.distributions = dict.fromkeys(self.sources, "normal_score")

    def add(self, piece: Piece) -> None:
        source, places = self.sources.index(piece.source), self.case.active[piece.places]
        climate = self.case.climate.at(piece.places, piece.folds)
        prediction = piece.prediction.within(climate, rainfall=self.case.quantity == "rainfall")
        probability = prediction.probability(climate)
        past = self.past_value[source, piece.folds]
        past[:, places] = prediction.value[: len(past)]
        self.past_probability[source, piece.folds][..., places] = probability[: len(past)]
        if len(prediction.value) > len(past):
            self.value[source, places], self.probability[source][:, places] = prediction.value[-1], probability[-1]
            self.mean[source, places], self.sd[source, places] = prediction.mean[-1], prediction.sd[-1]
            self.distributions[piece.source] = prediction.distribution

    def spread_out(
        self, values: Array, leading: Sequence[str], long_name: str, units: str | None = None
    ) -> xr.Variable:
        """Label values that are given at the active places."""
        everywhere = np.full((*values.shape[:-1], self.case.places.example.size), np.nan, np.result_type(values, "f4"))
        everywhere[..., self.case.active] = values
        return self.case.places.label(everywhere, leading, long_name, self.units if units is None else units)

    def hindcast(self) -> xr.Dataset:
        case, label = self.case, self.case.places.label
        climate, targets = case.climate.at(slice(None), slice(-1)), case.folds.target[:-1]
        category = climate.category(case.outcomes[:, case.active]).astype(np.float32)
        variables = {
            "value": label(self.past_value, ["source", "year"], "cross-validated hindcast", self.units),
            "probability": label(self.past_probability, ["source", "year", "category"], "tercile probability", "1"),
            "observed": label(case.outcomes, ["year"], "observed value", self.units),
            "observed_category": self.spread_out(category, ["year"], "0 below, 1 normal, 2 above", "1"),
            "climatology": self.spread_out(climate.mean, ["year"], "mean of the training years"),
            "lower_tercile": self.spread_out(climate.lower, ["year"], "lower tercile of the training years"),
            "upper_tercile": self.spread_out(climate.upper, ["year"], "upper tercile of the training years"),
        }
        years = ("year", case.years[targets], {"long_name": "year of the target's first month"})
        return self._dataset(variables, {"year": years})

    def forecast(self) -> xr.Dataset:
        case, label = self.case, self.case.places.label
        kinds = ("source", list(self.distributions.values()), {"long_name": "kind of forecast distribution"})
        variables = {
            "value": label(self.value, ["source"], "forecast", self.units),
            "probability": label(self.probability, ["source", "category"], "tercile probability", "1"),
            "distribution_mean": label(self.mean, ["source"], "mean of the distribution, in its own terms", "1"),
            "distribution_sd": label(self.sd, ["source"], "sd of the distribution, in its own terms", "1"),
        }
        years = ("training_year", case.years[case.folds.training[-1]], {"long_name": "training year"})
        forecast = self._dataset(variables | self._climate(), {"distribution": kinds, "training_year": years})
        anomaly = forecast["value"] - forecast["climatology"]
        forecast["anomaly"] = anomaly.assign_attrs(long_name="forecast minus climatology", units=self.units)
        if case.quantity == "rainfall":
            departure = 100 * anomaly / forecast["climatology"].where(forecast["climatology"] > 0)
            forecast["percent_departure"] = departure.assign_attrs(long_name="departure from normal", units="percent")
        if "members" in self.distributions.values():
            forecast["member_value"] = self.spread_out(self._members(), ["member"], "pooled members, bias removed")
        if case.spec.thresholds:
            forecast["amount_exceedance"] = exceedance(forecast, amounts=sorted(set(case.spec.thresholds)))
        if case.spec.percentiles:
            forecast["percentile_exceedance"] = exceedance(forecast, percentiles=sorted(set(case.spec.percentiles)))
        return forecast

    def _climate(self) -> dict[str, xr.Variable]:
        case, climate = self.case, self.case.climate.at(slice(None), -1)
        dry = self.spread_out(climate.dry, [], "the lower tercile equals the minimum, so there are no terciles", "1")
        years = self.spread_out(climate.years, [], "number of training years", "1")
        return {
            "climatology": self.spread_out(climate.mean, [], "mean of the training years"),
            "climatology_sd": self.spread_out(climate.sd, [], "standard deviation of the training years"),
            "lower_tercile": self.spread_out(climate.lower, [], "lower tercile of the training years"),
            "upper_tercile": self.spread_out(climate.upper, [], "upper tercile of the training years"),
            "dry": dry.copy(data=np.nan_to_num(dry.data).astype(np.int8)),
            "training_years": years.copy(data=np.nan_to_num(years.data).astype(np.int16)),
            "training_observed": self.spread_out(case.training_observed, ["training_year"], "observed value"),
        }

    def _members(self) -> Array:
        case = self.case
        trains = np.isfinite(case.observed) & case.folds.training[-1][:, None]
        members = case.climate.mean[-1] + case.ensemble.member_anomalies(trains, case.forecast_position)
        members = members[np.isfinite(members).any(axis=1)]
        return np.asarray(np.maximum(members, 0) if case.quantity == "rainfall" else members)

    def _dataset(self, variables: dict[str, xr.Variable], coords: dict[str, Any]) -> xr.Dataset:
        spec = self.case.spec
        kinds = ["method" if source in spec.methods_to_run else "model" for source in self.sources]
        labels = {
            "source": ("source", self.sources, {"long_name": "method or single model"}),
            "source_kind": ("source", kinds, {"long_name": "method or model"}),
            "category": ("category", CATEGORIES, {"long_name": "tercile category"}),
        }
        attrs = self.case.prepared.attrs | {
            "headline_source": "best" if "best" in self.sources[: kinds.count("method")] else self.sources[0],
            "cross_validation": _SCHEMES[spec.cross_validation].format(window=spec.cv_window),
        }
        return xr.Dataset(variables, {**self.case.places.example.coords, **labels, **coords}, attrs)
