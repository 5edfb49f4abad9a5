"""A run's files, opened and sorted into observations and named models."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from tercile_ingest.formats.lazy import Array
from tercile_ingest.meaning.accumulation import as_observed
from tercile_ingest.meaning.dates import first_days, months_of
from tercile_ingest.meaning.joining import on_common_stations
from tercile_ingest.meaning.origins import check_one_edition
from tercile_ingest.meaning.reading import read_parts
from tercile_ingest.meaning.vocabulary import is_observed
from tercile_ingest.seasonal.seasons import Period, Stack, stacked
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile
from tercile_shared.notices import Notices, listed


@dataclass(frozen=True)
class Source:
    """The observations, or one model."""

    name: str
    stacks: list[Stack]
    given_as: str = ""
    """The name by which `--read` reaches all of a model's files."""

    @property
    def first(self) -> xr.DataArray:
        return self.stacks[0].first

    @property
    def arrays(self) -> list[xr.DataArray]:
        """In the order in which later ones win."""
        return [array for stack in self.stacks for array in stack.arrays]

    @property
    def is_grid(self) -> bool:
        return "lat" in self.first.dims

    @property
    def is_forecast(self) -> bool:
        return any(stack.is_forecast for stack in self.stacks)

    def arrays_with(self, period: Period, years: Array) -> list[xr.DataArray]:
        return [array for stack in self.stacks for array in stack.arrays_with(period, years)]

    def file_names(self) -> str:
        return listed(list(dict.fromkeys(array.attrs["given"].name for array in self.arrays)), 3)

    def holding(self, array: xr.DataArray) -> str:
        return next(stack.holding(array) for stack in self.stacks if any(array is own for own in stack.arrays))

    @property
    def quantity(self) -> str:
        return next((q for stack in self.stacks if (q := stack.first.attrs["quantity"]) != "other"), "other")


def open_files(files: Sequence[InputFile], notices: Notices, quantity: str | None = None) -> list[xr.DataArray]:
    """Arrays of (start, lead, [member,] place) or (time, [member,] place); place is (lat, lon) or station."""
    return [tidy(as_observed(part)) for part in read_parts(files, notices, quantity=quantity)]


def as_source(name: str, arrays: list[xr.DataArray], given_as: str = "") -> Source:
    if len({bool(array.attrs.get("anomaly")) for array in arrays}) > 1:
        raise InputError(f"{name}: some files hold anomalies and others full values. Give one kind only.")
    if len({array.attrs["quantity"] for array in arrays} - {"other"}) > 1:
        raise InputError(f"{name}: some files hold rainfall and others temperature. Give one variable only.")
    check_one_edition(name, arrays)
    return Source(name, stacked(name, on_common_stations(arrays)), given_as)


def observed_column(array: xr.DataArray, name: str, notices: Notices, *, shared: bool) -> xr.DataArray:
    """Observations, which may be one column of a table that is `shared` with the models."""
    columns = [str(column) for column in array["station"].values] if _is_table(array) else []
    marked = [column for column in columns if is_observed(column)]
    if len(columns) > 1 and len(marked) == 1:
        array = array.sel(station=marked)
    elif len(columns) > 1 and shared and array.attrs.get("headerless"):
        notices.add(
            "column_assumed",
            f"{name} has no headings: the column after the year is taken as observed, and the rest as models. "
            f"Name them, as in {array.attrs['given'].option('columns', 'year,obs,A,B')}.",
        )
        array = array.isel(station=[0])
    elif shared and len(columns) > 1:
        raise InputError(f"{name} is given as observations and as a model. Name its observed column with --variable.")
    if "model" in array.dims:
        raise InputError(f"{name} holds several models, but is given as observations.")
    if "start" in array.dims and not marked:
        raise InputError(f"{name} holds forecasts, with starts and leads, but is given as observations.")
    array = _by_valid_time(array) if "start" in array.dims else array
    return array.mean("member", keep_attrs=True) if "member" in array.dims else array


def as_models(
    arrays: Mapping[str, list[xr.DataArray]], members: Mapping[str, list[str]], observed: Source | None = None
) -> list[Source]:
    """One source for each model, entry of a model axis, column of an index table and range of members."""
    models = [
        as_source(label, chosen, name)
        for name, files in arrays.items()
        for model, parts in _along_model_axis(name, files).items()
        for column, picked in _columns(model, parts, observed).items()
        for label, chosen in _ranges(column, picked, members.get(name, [])).items()
    ]
    names = [model.name for model in models]
    if len(set(names)) < len(names):
        raise InputError(f"Two models end up with the same name, among {listed(names)}. Rename one.")
    return models


def _along_model_axis(name: str, arrays: list[xr.DataArray]) -> dict[str, list[xr.DataArray]]:
    with_axis = [array for array in arrays if "model" in array.dims]
    if with_axis and (lacking := [array.attrs["file"] for array in arrays if "model" not in array.dims]):
        raise InputError(f"{with_axis[0].attrs['file']} has a model axis, but {lacking[0]} has none. Give it one.")
    models: dict[str, list[xr.DataArray]] = defaultdict(list)
    for array in with_axis:
        for label in array["model"].values.tolist():
            models[f"{name} {label}"].append(array.sel(model=label, drop=True))
    return models or {name: arrays}


def _columns(name: str, arrays: list[xr.DataArray], observed: Source | None) -> dict[str, list[xr.DataArray]]:
    """Where one place is observed, each column of a model's table is a model, but for a copy of the observations."""
    if observed is None or observed.first.sizes.get("station") != 1 or not all(map(_is_table, arrays)):
        return {name: arrays}
    arrays = [_headed_like(array, arrays) for array in arrays]
    headerless = all(array.attrs.get("headerless") for array in arrays)
    if headerless and len({array.sizes["station"] for array in arrays}) > 1:
        raise InputError(f"The tables of {name} have no headings and different numbers of columns. Add headings.")
    place = observed.first["station"].values.tolist()
    parts: dict[str, list[xr.DataArray]] = defaultdict(list)
    for array in arrays:
        for column in array["station"].values.tolist():
            parts[column].append(array.sel(station=[column]).assign_coords(station=place))
    models = {
        column: each
        for column, each in parts.items()
        if not (is_observed(column) or any(_repeats(part, observed.first) for part in each))
    }
    if not models:
        raise InputError(f"The table of {name} holds nothing but the observations. Add a column of forecasts.")
    if place[0] in models and not headerless:
        return {name: models[place[0]]}
    return {name if len(models) == 1 else f"{name} {column}": each for column, each in models.items()}


def _repeats(column: xr.DataArray, observed: xr.DataArray) -> bool:
    if column.dims != observed.dims:
        return False
    one, other = xr.align(column.dropna("time"), observed.dropna("time"))
    return one.size > 2 and bool(np.allclose(one, other))


def _headed_like(table: xr.DataArray, siblings: list[xr.DataArray]) -> xr.DataArray:
    """A forecast's row often comes without the headings that its hindcasts' table has."""
    headed = (other for other in siblings if not other.attrs.get("headerless"))
    same_width = next((other for other in headed if other.sizes["station"] == table.sizes["station"]), None)
    if same_width is None or not table.attrs.get("headerless"):
        return table
    return table.assign_coords(station=same_width["station"].values)


def _ranges(name: str, arrays: list[xr.DataArray], ranges: list[str]) -> dict[str, list[xr.DataArray]]:
    chosen = {}
    for text in ranges:
        low, high = map(int, text.split("-"))
        have = {int(member) for array in arrays if "member" in array.dims for member in array["member"].values}
        if low > high or not {low, high} <= have:
            has = f"members {min(have)} to {max(have)}" if have else "no members"
            raise InputError(f"--members {text} does not fit {name}, which has {has}.")
        parts = [array.sel(member=slice(low, high)) for array in arrays if "member" in array.dims]
        if len(parts) < len(arrays):
            raise InputError(f"--members {text} cannot apply to {name}: one of its files has no members.")
        chosen[name if len(ranges) == 1 else f"{name} {text}"] = [part for part in parts if part.size]
    return chosen or {name: arrays}


def _is_table(array: xr.DataArray) -> bool:
    return "station" in array.dims and "lat" not in array.coords


def tidy(array: xr.DataArray) -> xr.DataArray:
    array, name = by_date_and_place(array, "seasonal"), array.attrs["file"]
    if "lead" in array.dims and array["lead"].attrs["units"] != "months":
        raise InputError(f"{name} has leads in {array['lead'].attrs['units']}. A seasonal run needs monthly means.")
    if "days_each" in array.attrs:
        raise InputError(
            f"{name}: its periods are not a whole number of months. Sum the values to months first, or make a weekly "
            "forecast."
        )
    return array


def by_date_and_place(array: xr.DataArray, kind: str) -> xr.DataArray:
    """Without the axes that this `kind` of run has no use for, and with places as a grid or as stations."""
    name = array.attrs["file"]
    for dim in {"level", "component", "category"}.intersection(map(str, array.dims)):
        if array.sizes[dim] > 1:
            raise InputError(f"{name} has a {dim} axis, but a {kind} run takes one value for each place and time.")
        array = array.isel({dim: 0}, drop=True)
    if array.dims[:1] not in (("start",), ("time",)):
        raise InputError(f"{name} has no dates, so it is neither observations nor forecasts.")
    if ("lat" in array.dims) != ("lon" in array.dims):
        raise InputError(f"{name} has only one of latitude and longitude.")
    if "region" in array.dims:
        return array.rename(region="station")
    return array if {"station", "lat"} & set(array.dims) else array.expand_dims(station=[str(array.name)], axis=-1)


def _by_valid_time(array: xr.DataArray) -> xr.DataArray:
    """An index table repeats each observation beside every lead that forecasts it."""
    valid = months_of(array["start"].values)[:, None] + array["lead"].values
    flat = array.stack(time=("start", "lead"), create_index=False).drop_vars(["start", "lead"])
    flat = flat.assign_coords(time=first_days(valid.ravel())).groupby("time").mean(keep_attrs=True)
    return flat.dropna("time", how="all").transpose("time", ...)
