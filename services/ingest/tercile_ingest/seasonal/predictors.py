"""Fields of another variable for `cca`, and observed and forecast indices for `hybrid` and the plumes."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from tercile_ingest.formats.lazy import Array
from tercile_ingest.geography.regrid import Grid
from tercile_ingest.seasonal.gather import Yearly, gather, member_mean, padded
from tercile_ingest.seasonal.indices import IndexPlaces
from tercile_ingest.seasonal.inputs import Inputs
from tercile_ingest.seasonal.places import Places
from tercile_ingest.seasonal.plan import holdings
from tercile_ingest.seasonal.seasons import Period
from tercile_ingest.seasonal.sources import Source
from tercile_shared.errors import InputError
from tercile_shared.months import Season
from tercile_shared.notices import Notices, listed


class Predictors:
    """Forecast indices come from the predictors, or else the models; observed ones from `sst` or the observations."""

    def __init__(self, inputs: Inputs, period: Period, year: int, notices: Notices) -> None:
        self.inputs, self.period, self.notices = inputs, period, notices
        targets: dict[str, Places] = {"index": inputs.indices} if inputs.indices else {}
        targets |= {"field": inputs.predictor_field} if inputs.predictor_field else {}
        if inputs.predictors and not targets:
            raise InputError("A --predictor must be a grid, or an index that goes with --sst or --index.")
        self.sources = {source.name: source for source in (inputs.predictors or inputs.models) if targets}
        found = {name: self._gather(source, targets) for name, source in self.sources.items()}
        self.found = {name: each for name, each in found.items() if any(year in y.years for y in each.values())}
        label = period.season.label(year)
        if found and not self.found:
            first = next(iter(self.sources.values()))
            raise InputError(
                f"{listed(list(found))} give no predictor or index for {label}. Their domain must cover the indices' "
                f"areas; SST forecasts go to --predictor. {first.name} has {holdings(first)}."
            )
        for name in (name for name in found if name not in self.found and inputs.predictors):
            notices.add("model_left_out", f"The predictor {name} has nothing for {label}, so it is left out.")

    @property
    def years(self) -> dict[str, Array]:
        """The years that each predictor has."""
        return {
            f"the predictor {name}": np.unique(np.concatenate([yearly.years for yearly in each.values()]))
            for name, each in self.found.items()
            if self.inputs.predictors
        }

    def dataset(self, years: Array) -> xr.Dataset:
        dataset = xr.Dataset()
        if places := self.inputs.predictor_field:
            fields = np.array([each["field"].at(years)[:, 0] for each in self.found.values()])
            attrs = {"long_name": "Ensemble mean of the predictor", "units": self._units("field")}
            dataset["predictor"] = (("predictor_model", "year", *places.dims), places.unflatten(fields), attrs)
            dataset = dataset.assign_coords(places.coords | {"predictor_model": list(self.found)})
        return dataset.merge(self._indices(self.inputs.indices, years)) if self.inputs.indices else dataset

    def _units(self, key: str) -> str:
        return next(iter(self.found.values()))[key].units

    def _gather(self, source: Source, targets: dict[str, Places]) -> dict[str, Yearly]:
        stack = source.stacks[0]
        if stack.is_forecast or not self.inputs.predictors:
            return gather(source, self.period, targets, self.notices, means=("field",))
        # A predictor with no starts may be observed, and the target season's own values would not be known in time.
        span = stack.span or 1
        before = Season((self.period.start - span - 1) % 12 + 1, span)
        if stack.span is None or not stack.years(Period(before.first, before)).size:
            raise InputError(
                f"The predictor {source.name} records no start, so it counts as observed, and must have {before.name}, "
                f"just before the start. If it is a forecast, pass {stack.file.option('start_month', 'N')}."
            )
        self.notices.add(
            "observed_predictor", f"{source.name} is observed, so its {before.name} values are used.", "info"
        )
        ahead = (before.first + span + self.period.lead - 1) // 12
        found = gather(source, Period(before.first, before), targets, self.notices, means=("field",))
        return {key: replace(yearly, years=yearly.years + ahead) for key, yearly in found.items()}

    def _indices(self, places: IndexPlaces, years: Array) -> xr.Dataset:
        truth = self.inputs.sst or (None if self.inputs.predictors else self.inputs.observed)
        observed = truth and gather(truth, self.period, {"index": places}, self.notices)["index"]
        areas = {name: _anomalies(each["index"].at(years)) for name, each in self.found.items()}
        observed_areas = _anomalies(observed.at(years)) if observed else None
        pattern = self._pdo_pattern(places, truth, observed_areas, areas)

        def indices(source: Source, anomalies: Array) -> Array:
            return places.combine(anomalies, pattern) if _is_grid(source) else places.ready_made(anomalies)

        most = max(values.shape[1] for values in areas.values())
        forecast = np.array([padded(indices(self.sources[name], values), most) for name, values in areas.items()])
        self._require(places, np.isfinite(forecast).any((0, 1, 2)), listed(list(areas)))
        attrs = {"long_name": "Forecast index anomaly", "units": self._units("index")}
        dataset = xr.Dataset(
            {"model_index": (("index_model", "index", "index_run", "year"), forecast.transpose(0, 3, 2, 1), attrs)},
            {"index_model": list(areas), "index": places.names},
        )
        if truth and observed and observed_areas is not None:
            values = indices(truth, observed_areas)[:, 0].T
            if self.inputs.sst:
                self._require(places, np.isfinite(values).any(1), truth.name)
            if np.isfinite(values).any():
                attrs = {"long_name": "Observed index anomaly", "units": observed.units}
                dataset["observed_index"] = (("index", "year"), values, attrs)
        return dataset

    def _pdo_pattern(
        self, places: IndexPlaces, truth: Source | None, observed: Array | None, models: dict[str, Array]
    ) -> Array | None:
        if not places.has_pdo:
            return None
        if truth and observed is not None and _is_grid(truth):
            return places.pdo_pattern(observed[:, 0])
        gridded = [member_mean(values) for name, values in models.items() if _is_grid(self.sources[name])]
        return places.pdo_pattern(np.concatenate(gridded)) if gridded else None

    def _require(self, places: IndexPlaces, held: Any, name: str) -> None:
        if lacking := [index for index, present in zip(places.names, held, strict=True) if not present]:
            raise InputError(
                f"{name} cannot give {listed(lacking)} for {self.period.season.name}: check area and years."
            )


def _is_grid(source: Source) -> bool:
    return isinstance(source.stacks[0].space, Grid)


def _anomalies(values: Array) -> Array:
    """From the source's own mean for this start and lead, which removes a model's drift."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.asarray(values - np.nanmean(member_mean(values), axis=0))
