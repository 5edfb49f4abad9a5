"""Gathers predictions into `hindcast.nc` and `forecast.nc`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from tercile_mme.issuing import with_climate, with_departures, with_exceedance
from tercile_mme.seasonal.baselines import baseline_names
from tercile_mme.seasonal.case import Case
from tercile_mme.seasonal.methods import Piece
from tercile_mme.seasonal.prediction import Prediction
from tercile_shared.forecast import Forecast
from tercile_shared.forecast.stored import Writer, members_dataset, precision_for
from tercile_shared.kernels import Array
from tercile_shared.notices import years_text

_HINDCASTS, _FORECAST = slice(-1), slice(-1, None)
_SCHEMES = {
    "leave_one_out": "leave one year out",
    "leave_k_out": "leave {window} years out",
    "retroactive": "earlier years only",
}


class Results:
    def __init__(self, case: Case) -> None:
        self.case, self.units = case, str(case.prepared.attrs["units"])
        self.sources = dict.fromkeys(case.spec.methods_to_run, "method") | dict.fromkeys(case.model_names, "model")
        self.sources |= dict.fromkeys(baseline_names(case.model_names), "baseline")
        self.predictions: dict[str, Prediction] = {}

    def add(self, piece: Piece) -> None:
        new, shape = piece.prediction, (len(self.case.folds.target), self.case.size)
        if piece.source not in self.predictions:
            dtype = precision_for(len(self.sources) * shape[0] * shape[1])
            value, mean, sd = np.full((3, *shape), np.nan, dtype)
            members = (
                None if new.members is None else np.full((shape[0], new.members.shape[1], shape[1]), np.nan, dtype)
            )
            self.predictions[piece.source] = Prediction(value, mean, sd, new.kind, members)
        for name, whole in vars(self.predictions[piece.source]).items():
            if isinstance(whole, np.ndarray):
                values = getattr(new, name)
                floor = self.case.reference.floor if name == "members" else -np.inf
                whole[piece.folds, ..., piece.places] = np.maximum(values, floor)

    def hindcast(self) -> xr.Dataset:
        """Call it last: each source's predictions are let go once they are written, as they may be very large."""
        case, targets = self.case, self.case.folds.target[_HINDCASTS]
        writer, forecast_of = self._writer(_HINDCASTS)

        def taken(source: str) -> Forecast:
            forecast = forecast_of(source)
            del self.predictions[source]
            return forecast

        hindcast = writer.hindcast(taken, case.years[targets], case.outcomes)
        return hindcast.assign(self._ensemble_sizes(targets)).assign_attrs(self._attrs(slice(None)))

    def members(self) -> xr.Dataset:
        """The hindcasts' members, for the source that counts them."""
        _, forecast_of = self._writer(_HINDCASTS)
        counted = {n: source for n, source in enumerate(self.sources) if self.predictions[source].kind == "members"}
        members = {n: np.asarray(forecast_of(source).members) for n, source in counted.items()}
        return members_dataset(members, self.case.places, self.units)

    def forecast(self) -> xr.Dataset:
        """The baselines are scored, but not issued."""
        case, (writer, forecast_of) = self.case, self._writer(_FORECAST)
        issued = {source: kind for source, kind in self.sources.items() if kind != "baseline"}
        forecast = replace(writer, sources=issued).forecast(forecast_of).assign_attrs(self._attrs(_FORECAST))
        forecast = with_climate(forecast, case.places, writer.reference, writer.reference.training.climate.years[0])
        forecast = with_departures(forecast.assign(self._ensemble_sizes(case.forecast_position)))
        if "count" in case.spec.methods and (members := forecast_of("count").members) is not None:
            held = members[0, np.isfinite(members[0]).any(axis=1)]
            forecast["member_value"] = case.places.label(held, ["member"], "pooled members, bias removed", self.units)
        return with_exceedance(forecast, case.spec.thresholds, case.spec.percentiles)

    def _writer(self, folds: slice) -> tuple[Writer, Callable[[str], Forecast]]:
        case = self.case
        whole = shared = case.reference.at(slice(None), folds)
        if case.shared is not case.reference.training:
            sample = whole.normal if case.shared is case.reference.normal else case.shared.at(slice(None), folds)
            shared = replace(whole, training=sample)
        unshared = np.where(case.shared_years[case.folds.target[folds]], 0, np.nan)[:, None]

        def forecast_of(source: str) -> Forecast:
            own = self.predictions[source].in_folds(folds)
            if source == "best" or self.sources[source] == "baseline":
                return own.stated_against(whole)
            return replace(own, value=own.value + unshared).stated_against(shared)

        return Writer(
            case.places, self.units, self.sources, whole, None if shared is whole else shared.training
        ), forecast_of

    def _ensemble_sizes(self, years: Array | int) -> dict[str, xr.DataArray]:
        if np.isnan(sizes := self.case.ensemble_sizes[:, years]).all():
            return {}
        attrs = {"long_name": "number of members; missing where only their mean was given", "units": "1"}
        dims = ("model", "year")[: sizes.ndim]
        return {"ensemble_size": xr.DataArray(sizes, {"model": self.case.model_names}, dims, attrs=attrs)}

    def _attrs(self, folds: slice) -> dict[str, Any]:
        spec, normal, year = self.case.spec, self.case.reference.normal, self.case.prepared.attrs["forecast_year"]
        observed = np.isfinite(normal.values).any(axis=(0, 2))
        every, own = (
            np.asarray(normal.years)[normal.included[at].any(axis=0) & observed].tolist() for at in (slice(None), folds)
        )
        return self.case.prepared.attrs | {
            "headline_source": "best" if "best" in spec.methods else next(iter(self.sources)),
            "cross_validation": _SCHEMES[spec.cross_validation].format(window=spec.cv_window),
            "normal_years": f"{years_text(every)} without {year}"
            if set(every) - set(own) == {year}
            else years_text(own),
        }
