"""One prepared period as plain arrays, with its folds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from tercile_mme.seasonal.classical import usable
from tercile_mme.seasonal.ensemble import Ensemble
from tercile_mme.seasonal.fields import Field
from tercile_mme.seasonal.hybrid import Index
from tercile_shared.climate import MIN_YEARS, Climate, Folds, climate_of
from tercile_shared.errors import InputError
from tercile_shared.kernels import Array
from tercile_shared.places import Places
from tercile_shared.specs.seasonal import SeasonalSpec


@dataclass(frozen=True)
class Case:
    """Arrays hold the `active` places only. The folds are the hindcasts, then the forecast."""

    prepared: xr.Dataset
    spec: SeasonalSpec

    @cached_property
    def places(self) -> Places:
        return Places(self.prepared["observed"].isel(year=0))

    @cached_property
    def years(self) -> Array:
        return self.prepared["year"].to_numpy()

    @property
    def model_names(self) -> list[str]:
        return [str(name) for name in self.prepared["model"].to_numpy()]

    @property
    def quantity(self) -> str:
        return str(self.prepared.attrs["quantity"])

    @property
    def forecast_position(self) -> int:
        return int(np.flatnonzero(self.years == self.prepared.attrs["forecast_year"])[0])

    @cached_property
    def all_observed(self) -> Array:
        return self.places.flatten(self.prepared["observed"], "year").astype(float)

    @cached_property
    def active(self) -> Array:
        return np.flatnonzero(np.isfinite(self.all_observed).sum(axis=0) >= MIN_YEARS)

    @cached_property
    def folds(self) -> Folds:
        observed = np.asarray(np.isfinite(self.all_observed).any(axis=1))
        folds = self.folds_among(self.years, np.flatnonzero(observed))
        folds = Folds(folds.training & observed, folds.target)
        if (count := folds.training[-1].sum()) < MIN_YEARS:
            raise InputError(
                f"Only {count} years can train the {self.years[self.forecast_position]} forecast, and {MIN_YEARS} are "
                "needed. Forecast a later year, or use leave_one_out cross-validation."
            )
        return folds

    def folds_among(self, years: Array, hindcasts: Array) -> Folds:
        """The forecast trains on every other year; in a retroactive run, on every earlier one."""
        scheme = self.spec.cross_validation
        forecast = Folds.of(years, scheme if scheme == "retroactive" else "leave_one_out")
        past = Folds.of(years, scheme, self.spec.cv_window).select(hindcasts)
        return past.followed_by(forecast.select(years == self.prepared.attrs["forecast_year"]))

    def groups(self) -> "list[tuple[slice, Case]]":
        """The folds that share their observations, each with a case that holds just those folds."""
        return [(slice(0, len(self.folds.target)), self)]

    @property
    def outcomes(self) -> Array:
        """What each hindcast is judged by, at every place."""
        return np.asarray(self.all_observed[self.folds.target[:-1]])

    @property
    def training_observed(self) -> Array:
        """What the forecast was trained on."""
        return np.asarray(self.observed[self.folds.training[-1]])

    def _flat(self, name: str, *leading: str) -> Array:
        values = self.places.flatten(self.prepared[name], *leading)
        return values if len(self.active) == values.shape[-1] else values[..., self.active]

    @cached_property
    def present(self) -> Array:
        """By (model, place). With no forecast at a place a model is left out of its hindcasts too."""
        known = np.isfinite(self._flat("model_mean", "model", "year"))
        return np.asarray(known[:, self.forecast_position] & (known.sum(axis=1) > MIN_YEARS))

    @cached_property
    def _usable(self) -> tuple[Array, Array]:
        models = self._flat("model_mean", "model", "year")
        models = models if self.present.all() else np.where(self.present[:, None], models, np.nan)
        return usable(models, self.all_observed[:, self.active])

    @property
    def models(self) -> Array:
        return self._usable[0]

    @property
    def observed(self) -> Array:
        return self._usable[1]

    @cached_property
    def climate(self) -> Climate:
        return climate_of(self.observed, self.folds.training)

    @cached_property
    def local(self) -> Field:
        return Field(self.models, self.places.weights()[self.active] + 1e-12)

    @property
    def positions(self) -> tuple[Array, Array]:
        lat, lon = (self.places.coordinate(name)[self.active].astype(float) for name in ("lat", "lon"))
        return lat, lon

    def field(self, name: str = "field") -> Field:
        """The models' wider domain or the predictor; without one, the models at the places themselves."""
        if name in self.prepared:
            array = self.prepared[name]
            cells = Places(array[0].isel(year=0))
            areas = np.cos(np.radians(cells.coordinate(f"{name}_lat").astype(float)))
            return Field(cells.flatten(array, str(array.dims[0]), "year"), areas)
        if name != "field":
            return self.field()
        return Field(self.places.flatten(self.prepared["model_mean"], "model", "year"), self.places.weights())

    @property
    def member_counts(self) -> Array:
        counts = self.prepared.get("member_count") if "model_variance" in self.prepared else None
        return np.ones(len(self.models), dtype=int) if counts is None else counts.to_numpy()

    @cached_property
    def ensemble(self) -> Ensemble:
        size = np.broadcast_to(self.member_counts[:, None, None], (*self.models.shape[:2], 1))
        if "model_variance" not in self.prepared:
            return Ensemble(self.models, np.broadcast_to(0.0, self.models.shape), size)
        members = self._flat("members", "model", "member", "year") if "members" in self.prepared else None
        return Ensemble(self.models, self._flat("model_variance", "model", "year"), size, members)

    @cached_property
    def indices(self) -> xr.Dataset:
        """Each index's `members(index, index_member, year)` and `observed`, from the training years' means."""
        if "model_index" not in self.prepared:
            return xr.Dataset()
        base = {"year": self.folds.training[-1]}
        runs = self.prepared["model_index"]
        members = (runs - runs.mean("index_run").isel(base).mean("year")).stack(
            index_member=("index_model", "index_run")
        )
        members = members.dropna("index_member", how="all").transpose("index", "index_member", "year")
        owners = members["index_model"].to_numpy().astype(str)
        coords = {"index": runs["index"].to_numpy(), "year": self.years, "index_member_model": ("index_member", owners)}
        indices = xr.Dataset({"members": (members.dims, members.to_numpy(), runs.attrs)}, coords)
        if (observed := self.prepared.get("observed_index")) is not None:
            anomalies = (observed - observed.isel(base).mean("year")).transpose("index", "year")
            indices["observed"] = (anomalies.dims, anomalies.to_numpy(), observed.attrs)
        return indices

    @cached_property
    def hybrid_index(self) -> tuple[str, Index]:
        if "observed_index" not in self.prepared or "model_index" not in self.prepared:
            raise InputError(
                "hybrid needs an index, both observed and forecast. Give observed SST with --sst, the models' SST "
                "forecasts with --predictor, and the index with --index or --index-box."
            )
        names = [str(name) for name in self.prepared["index"].to_numpy()]
        name = self.spec.hybrid_index or names[0]
        if name not in names:
            raise InputError(f"--hybrid-index is {name!r}, but the run's indices are {', '.join(names)}.")
        observed = self.prepared["observed_index"].sel({"index": name}).to_numpy()
        forecast = self.indices["members"].sel({"index": name}).mean("index_member").to_numpy()
        if np.isnan(forecast[self.forecast_position]):
            raise InputError(f"No model forecasts {name} for {self.prepared.attrs['period_label']}, as hybrid needs.")
        if (count := np.isfinite(observed + forecast)[self.folds.training[-1]].sum()) < MIN_YEARS:
            raise InputError(f"hybrid needs {name} observed and forecast in {MIN_YEARS} training years, not {count}.")
        return name, Index(observed, forecast)
