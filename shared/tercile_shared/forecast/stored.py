"""Forecasts as the variables of `hindcast.nc` and `forecast.nc`, and back.

A hindcast has a case for each `year`, and says by `in_training` and `in_normal` which years each rests on. A forecast
has one case, and holds only the years that it rests on. A weekly run's cases are `start`s, and its samples are draws
of weeks, of which the starts at one time of year share a `slot`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from tercile_shared.categories import CATEGORIES
from tercile_shared.errors import InputError
from tercile_shared.forecast.distribution import LOGISTIC, Forecast, Reference
from tercile_shared.forecast.empirical import Empirical
from tercile_shared.kernels import Array
from tercile_shared.notices import years_text
from tercile_shared.places import Places
from tercile_shared.weeks import OF_PERIOD

DISTRIBUTION = ("climatology", "training_observed", "distribution", "distribution_mean", "distribution_sd")
MEMBERS = "work/members.nc"
SAMPLE_DIMS = ("training_year", "normal_year", "training_draw", "normal_draw", "slot", "member", "moment", "mixed")
"""The dimensions of the samples behind a distribution."""
SLOT = "number of the start's time of year"

# Past this many values, hindcasts are kept in single precision so that a global run fits in memory.
_MOST_DOUBLES = 5_000_000
_SAMPLES = {
    "training": ("training", "observed value"),
    "shared": ("training", "observed value, where every model has the year"),
    "normal": ("normal", "observed value in the normal's years"),
}


def floor_of(quantity: object) -> float:
    return 0.0 if quantity == "rainfall" else -np.inf


def case_dim(result: xr.Dataset | xr.DataArray) -> str:
    return "start" if "start" in result.dims else "year"


def _draw_dim(axis: str, result: xr.Dataset) -> str:
    return f"{axis}_draw" if f"{axis}_draw" in result.dims else f"{axis}_year"


def normal_years(result: xr.Dataset) -> str:
    """The years of a seasonal result's normal. In the forecasts of release 1.0.0 they are the training years."""
    return str(result.attrs.get("normal_years") or years_text(result["training_year"].to_numpy().tolist()))


def precision_for(values: int) -> type[np.floating]:
    return np.float64 if values <= _MOST_DOUBLES else np.float32


@dataclass(frozen=True)
class Writer:
    """All sources share `reference`'s normal. They train on its years, or else on the `shared` ones among them."""

    places: Places
    units: str
    sources: Mapping[str, str]
    """Each source's name, with its kind: a method, a model or a baseline."""
    reference: Reference
    shared: Empirical | None = None

    def hindcast(self, forecast_of: Callable[[str], Forecast], years: Array, observed: Array) -> xr.Dataset:
        """`years` may be the dates of starts. `observed(year, place)` is given at every place, not only the chosen."""
        dataset = self._cases(forecast_of)
        category = self.reference.normal.climate.category(observed[:, self.places.chosen]).astype(np.float32)
        dataset["observed"] = Places(self.places.example).label(observed, ["year"], "observed value", self.units)
        dataset["observed_category"] = self.places.label(category, ["year"], "0 below, 1 normal, 2 above", "1")
        if years.dtype.kind == "M":
            return dataset.rename_dims(year="start").assign_coords(start=years.astype("datetime64[s]"))
        return dataset.assign_coords(year=("year", years, {"long_name": "year of the target's first month"}))

    def forecast(self, forecast_of: Callable[[str], Forecast]) -> xr.Dataset:
        dataset = self._cases(forecast_of).isel(year=0)
        for axis in (axis for axis in ("training", "normal") if f"in_{axis}" in dataset):
            dataset = dataset.isel({_draw_dim(axis, dataset): dataset[f"in_{axis}"].to_numpy() == 1})
            dataset = dataset.drop_vars(f"in_{axis}")
        return dataset

    def _cases(self, forecast_of: Callable[[str], Forecast]) -> xr.Dataset:
        climate, label = self.reference.normal.climate, self.places.label
        shape = (len(self.sources), *climate.mean.shape)
        value, mean, sd = (
            np.empty(shape, precision_for(shape[0] * shape[1] * self.places.example.size)) for _ in range(3)
        )
        probability, kinds, on_shared = np.empty((*shape[:2], 3, shape[2]), value.dtype), [], []
        mixed: dict[str, xr.Variable] = {}
        for number, forecast in enumerate(map(forecast_of, self.sources)):
            value[number], mean[number], sd[number] = forecast.value, forecast.mean, forecast.sd
            probability[number] = forecast.probability()
            kinds.append(forecast.kind)
            on_shared.append(forecast.reference.training is self.shared)
            if forecast.mixture is not None:
                long_name = "mean and sd of each distribution that the mixture averages, in its own terms"
                mixed["mixture"] = label(forecast.mixture, ["year", "moment", "mixed"], long_name, "1")
        variables = {
            "value": label(value, ["source", "year"], "forecast", self.units),
            "probability": label(probability, ["source", "year", "category"], "tercile probability", "1"),
            "distribution_mean": label(mean, ["source", "year"], "mean of the distribution, in its own terms", "1"),
            "distribution_sd": label(sd, ["source", "year"], "sd of the distribution, in its own terms", "1"),
            "climatology": label(climate.mean, ["year"], "mean of the normal's years", self.units),
            "lower_tercile": label(climate.lower, ["year"], "lower tercile of the normal's years", self.units),
            "upper_tercile": label(climate.upper, ["year"], "upper tercile of the normal's years", self.units),
        }
        coords: dict[Any, Any] = {
            "source": ("source", list(self.sources), {"long_name": "method, single model or baseline"}),
            "source_kind": ("source", list(self.sources.values()), {"long_name": "method, model or baseline"}),
            "distribution": ("source", kinds, {"long_name": "kind of forecast distribution"}),
            "category": ("category", CATEGORIES, {"long_name": "tercile category"}),
        }
        if any(on_shared):
            attrs = {"long_name": "1 if it is fitted on shared_observed, and not training_observed", "units": "1"}
            variables["trained_on_shared"] = xr.Variable("source", np.array(on_shared, np.int8), attrs)
        samples = {"training": self.reference.training, "shared": self.shared if any(on_shared) else None}
        samples["normal"] = None if self.reference.normal is self.reference.training else self.reference.normal
        dataset = xr.Dataset(variables | mixed, {**self.places.example.coords, **coords})
        for name, sample in samples.items():
            dataset = dataset if sample is None else self._with_sample(dataset, name, sample)
        return dataset

    def _with_sample(self, dataset: xr.Dataset, name: str, sample: Empirical) -> xr.Dataset:
        axis, long_name = _SAMPLES[name]
        draw, row = f"{axis}_{'draw' if sample.years is None else 'year'}", "year" if sample.slot is None else "slot"
        dims, values = ([row], sample.values) if len(sample.values) > 1 else ([], sample.values[0])
        attrs = {"long_name": f"1 where the year is among a case's {axis} years", "units": "1"}
        variables = {
            f"{name}_observed": self.places.label(values, [*dims, draw], long_name, self.units),
            f"in_{axis}": xr.Variable(("year", draw), sample.included.astype(np.int8), attrs),
        }
        if sample.slot is not None and dims:
            attrs = {"long_name": SLOT, "units": "1"}
            variables["start_slot"] = xr.Variable("year", sample.slot.astype(np.int16), attrs)
        years = {} if sample.years is None else {draw: (draw, sample.years, {"long_name": f"{axis} year"})}
        return dataset.assign(variables).assign_coords(years)


@dataclass(frozen=True)
class Stored:
    """A `forecast.nc` or `hindcast.nc`, or a selection from one, at some `places`."""

    dataset: xr.Dataset
    places: Places
    members: dict[str, xr.DataArray] = field(default_factory=dict)
    """By source, the members that are kept beside a hindcast."""

    def __post_init__(self) -> None:
        if missing := [name for name in DISTRIBUTION if name not in self.dataset.variables]:
            raise InputError(f"This is not a seasonal forecast.nc written by Tercile: it has no {missing[0]}.")

    @property
    def sources(self) -> list[str]:
        return [str(name) for name in np.atleast_1d(self.dataset["source"])]

    def __getitem__(self, source: str) -> Forecast:
        own = self.dataset.sel(source=source) if "source" in self.dataset.dims else self.dataset
        kind, mean, sd = own["distribution"].item(), *(self._flat(own[f"distribution_{n}"]) for n in ("mean", "sd"))
        members = own.get("member_value") if kind == "members" else None
        members = self.members.get(source, members)
        is_mixed = kind in LOGISTIC and "mixture" in own and own["source_kind"].item() == "method"
        shared = bool(own.get("trained_on_shared", False))
        return Forecast(
            kind,
            self._flat(own["value"]) if "value" in own else np.full_like(mean, np.nan),
            mean,
            sd,
            self._references["shared" if shared else "training"],
            None if members is None else self._flat(members, "member"),
            self._flat(own["probability"], "category") if own.sizes.get("category") == len(CATEGORIES) else None,
            self._flat(own["mixture"], "moment", "mixed") if is_mixed else None,
        )

    @property
    def reference(self) -> Reference:
        return self._references["training"]

    @property
    def shared(self) -> Empirical:
        """The training years that every model has."""
        return self._references.get("shared", self.reference).training

    @cached_property
    def _references(self) -> dict[str, Reference]:
        samples = {name: self._sample(name) for name in _SAMPLES if f"{name}_observed" in self.dataset}
        normal, floor = samples.pop("normal", samples["training"]), floor_of(self.dataset.attrs.get("quantity"))
        return {name: Reference(sample, normal, floor) for name, sample in samples.items()}

    def _sample(self, name: str) -> Empirical:
        axis = _SAMPLES[name][0]
        observed, draws = self.dataset[f"{name}_observed"], self.dataset[_draw_dim(axis, self.dataset)]
        included = self.dataset.get(f"in_{axis}", xr.ones_like(draws)).transpose(..., *draws.dims)
        slot = np.atleast_1d(self.dataset["start_slot"]) if "slot" in observed.dims else None
        draw = str(draws.name)
        values = self._flat(observed, draw) if slot is None else self.places.flatten(observed, "slot", draw)
        years = draws.to_numpy() if draw in self.dataset.coords else None
        return Empirical(values, np.atleast_2d(included.to_numpy() == 1), years, slot=slot)

    def _flat(self, array: xr.DataArray, *inner: str) -> Array:
        """With the cases first."""
        if case_dim(array) in array.dims:
            return self.places.flatten(array, case_dim(array), *inner)
        return self.places.flatten(array, *inner)[None]


def members_dataset(members: Mapping[int, Array], places: Places, units: str, case: str = "year") -> xr.Dataset:
    """`members` holds, by the source's position, arrays by (case, member, place). They are too large to be a result."""
    return xr.Dataset(
        {f"members_{n}": places.label(each, [case, f"member_{n}"], "members", units) for n, each in members.items()}
    )


def members_by_source(members: xr.Dataset, sources: xr.DataArray) -> dict[str, xr.DataArray]:
    numbers = (int(str(name).removeprefix("members_")) for name in members)
    return {str(sources[n].item()): members[f"members_{n}"].rename({f"member_{n}": "member"}) for n in numbers}


def with_periods(periods: Sequence[xr.Dataset]) -> xr.Dataset:
    """One file from each period's dataset, the opposite of `weeks.in_part`. They are emptied, as they may be large.

    The attributes `target`, `lead`, `period_label`, `first_day` and `last_day` become coordinates along `period`.
    """
    first, by_period = periods[0], {}
    for name, (attribute, long_name) in OF_PERIOD.items():
        if attribute in first.attrs:
            dtype = "datetime64[s]" if name.endswith("_day") else None
            labels = np.array([each.attrs[attribute] for each in periods], dtype)
            by_period[name] = xr.Variable("period", labels, {"long_name": long_name})
        elif name in first.coords:
            by_period[name] = _along_periods([each[name].variable for each in periods])
    own = {attribute for attribute, _ in OF_PERIOD.values()}
    attrs = {key: value for key, value in first.attrs.items() if key not in own}
    joined = xr.Dataset(coords={name: first[name].variable for name in first.coords} | by_period, attrs=attrs)
    for variable in list(first.data_vars):
        joined[variable] = _along_periods([each[variable].variable for each in periods])
        for each in periods:
            del each[variable]
    return joined


def _along_periods(variables: list[xr.Variable]) -> xr.Variable:
    """With `period` after the source and the start. Samples of different sizes are filled out with gaps."""
    first = variables[0]
    shape = np.max([each.shape for each in variables], axis=0).astype(int) if first.ndim else ()
    at = len({"source", "start"} & set(first.dims[:2]))
    values = np.full((*shape[:at], len(variables), *shape[at:]), np.nan if first.dtype.kind == "f" else 0, first.dtype)
    for own, each in zip(np.moveaxis(values, at, 0)[:, None], variables, strict=True):
        own[(0, *map(slice, each.shape))] = each.to_numpy()
    return xr.Variable((*first.dims[:at], "period", *first.dims[at:]), values, first.attrs)
