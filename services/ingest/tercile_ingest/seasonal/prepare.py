"""One period's observations and models, on common years and places."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from tercile_ingest.formats.lazy import Array, check_size
from tercile_ingest.geography.regrid import Grid
from tercile_ingest.meaning.dates import first_days, month_number, months_of
from tercile_ingest.seasonal import belonging
from tercile_ingest.seasonal.alignment import doubt_alignment
from tercile_ingest.seasonal.ensembles import Ensemble, in_units_of, summarised
from tercile_ingest.seasonal.gather import Yearly, gather, rainfall_factor
from tercile_ingest.seasonal.inputs import Inputs
from tercile_ingest.seasonal.places import NamedPlaces, Places
from tercile_ingest.seasonal.plan import holdings
from tercile_ingest.seasonal.predictors import Predictors
from tercile_ingest.seasonal.regional import RegionPlaces
from tercile_ingest.seasonal.seasons import Period
from tercile_ingest.seasonal.sources import Source
from tercile_ingest.seasonal.usage import Usage
from tercile_shared.climate import MIN_YEARS
from tercile_shared.errors import InputError
from tercile_shared.months import ABBREVIATIONS
from tercile_shared.notices import Notices, listed

# Past this many values, a model's members are kept in single precision so that a global run fits in memory.
_MOST_DOUBLES = 2_000_000
_LONG_NAMES = {
    "observed": "Observed value",
    "model_mean": "Ensemble mean",
    "model_variance": "Ensemble variance",
    "members": "Ensemble members",
    "field": "Ensemble mean over the wider domain, in each model's own units",
}


def prepare(
    inputs: Inputs, period: Period, year: int | None, notices: Notices, *, keep_members: bool, main: bool
) -> xr.Dataset:
    """`year` is the year to forecast, or None for the latest that any model has.

    Whether the files belong together is checked for the `main` period. The attribute `usage` says which were used.
    """
    places = inputs.places
    belonging.refuse_observed_models(inputs.observed, inputs.models)
    observed, sites = _observed(inputs, period, notices)
    models = _models(inputs, period, notices, keep_members=keep_members)
    year = year or max(int(model.years[-1]) for model in models if model.years.size)
    models = _with_forecast(models, period, year, notices)
    predictors = Predictors(inputs, period, year, notices)
    others = {model.name: model.years for model in models} | predictors.years
    if chosen := inputs.spec.training_years:
        others["--training-years"] = np.arange(max(chosen[0], 0), min(chosen[1], 9999) + 1)
    years = _common_years(inputs.observed.name, observed.years, others, period, year)
    _check_overlap(observed.at(years)[:, 0], models, years, year, places, notices)
    ensembles = [model.members for model in models if model.members]
    models = [in_units_of(observed, replace(model, members=None), period, years, notices) for model in models]
    if main:
        _check_belonging(inputs, observed, models, predictors, period, year, notices)

    units = {"units": observed.units}
    variables = {"observed": (("year", *places.dims), places.unflatten(observed.at(years)[:, 0]), units)}
    variables |= _model_variables(models, years, inputs, observed.units)
    if ensembles and "model_variance" in variables:
        members = places.unflatten(_stacked_members(ensembles, models, period, years))
        variables["members"] = (("model", "member", "year", *places.dims), members, units)
    coords = places.coords | {
        "year": ("year", years, {"long_name": "Year of the target's first month"}),
        "model": [model.name for model in models],
        "model_units_match": ("model", [model.units_match for model in models]),
        "member_count": ("model", [model.counts[np.isin(model.years, years)].max() for model in models]),
    }
    if "field" in variables and inputs.field:
        coords |= inputs.field.coords
    dataset = xr.Dataset(variables, coords, _attributes(inputs, period, year, observed.units))
    dataset.attrs["usage"] = _usage(inputs, models, predictors, period, years).dumps()
    for name, long_name in _LONG_NAMES.items():
        if name in dataset:
            dataset[name].attrs = dataset[name].attrs | {"long_name": long_name}
    return xr.merge(
        [dataset, predictors.dataset(years), sites], combine_attrs="override", compat="no_conflicts", join="outer"
    )


def _check_belonging(
    inputs: Inputs,
    observed: Yearly,
    models: list[Ensemble],
    predictors: Predictors,
    period: Period,
    year: int,
    notices: Notices,
) -> None:
    belonging.doubt_observed_season(
        inputs.observed, observed, period, year, notices, asked=inputs.spec.year is not None
    )
    first, last = inputs.spec.training_years or (0, 9999)
    possible = observed.years[(observed.years >= first) & (observed.years <= last) & (observed.years != year)]
    sources = {model.name: model.source for model in models} | {f"the predictor {s.name}": s for s in inputs.predictors}
    belonging.doubt_short_records(possible, {m.name: m.years for m in models} | predictors.years, sources, notices)
    belonging.doubt_overlaps(inputs.observed, notices, observed=True)
    for source in (*inputs.models, *inputs.predictors):
        belonging.doubt_overlaps(source, notices)
    for model in models:
        belonging.doubt_perfect_fit(model.source, model.mean, observed, notices)
        belonging.doubt_forecast(model, models, period, year, notices)
    doubt_alignment(inputs.observed, [model.source for model in models], inputs.observed_places, period, notices)


def _usage(inputs: Inputs, models: list[Ensemble], predictors: Predictors, period: Period, years: Array) -> Usage:
    """A model that is left out has a notice of its own."""
    usage = Usage()
    forecasts = [
        source for source in inputs.predictors if source.name in predictors.found and source.stacks[0].is_forecast
    ]
    for source in (inputs.observed, *(model.source for model in models), *forecasts):
        usage.add(source, source.arrays_with(period, years))
    return usage


def _observed(inputs: Inputs, period: Period, notices: Notices) -> tuple[Yearly, xr.Dataset]:
    """Also the sites behind regional means, if they have gaps: then each fold must average them for itself."""
    source, own, gappy = inputs.observed, inputs.observed_places, xr.Dataset()
    _require_period(source, period)
    years = max(stack.years(period).size for stack in source.stacks)
    check_size([years, len(inputs.models) + 1, *own.sizes.values()], f"A run on {source.name}")
    observed = gather(source, period, {"own": own}, notices)["own"]
    if own is not inputs.places and observed.years.size:
        assert isinstance(inputs.places, RegionPlaces)
        sites = inputs.places.sites(observed.values[:, 0], own, inputs.quantity, notices)
        values, gappy = sites.means(), sites.dataset(observed.years) if sites.has_gaps else gappy
        held = np.isfinite(values).any(1)
        observed = Yearly(observed.years[held], values[held, None], observed.units)
    if not observed.years.size:
        raise InputError(f"{source.name} has no complete {period.season.name} at any of the places to forecast for.")
    return observed, gappy


def _require_period(source: Source, period: Period) -> None:
    if not any(stack.years(period).size for stack in source.stacks):
        stack, span = source.stacks[-1], period.season.span
        yearly = stack.span not in (None, 0, span) and np.diff(months_of(stack.stamps)).min(initial=12) >= 11
        advice = f" If each covers {span} months, pass {stack.file.option('span', span)}." * (
            yearly and len(stack.leads) < 2
        )
        raise InputError(f"{source.name} has no {_words(period, source)}. It has {holdings(source)}.{advice}")


def _words(period: Period, source: Source) -> str:
    start = f" from a {ABBREVIATIONS[period.start - 1]} start (lead {period.lead})"
    return period.season.name + (start if source.stacks[0].is_forecast else "")


def _models(inputs: Inputs, period: Period, notices: Notices, *, keep_members: bool) -> list[Ensemble]:
    if not any(stack.years(period).size for model in inputs.models for stack in model.stacks):
        _require_period(inputs.models[0], period)
    targets = {"local": inputs.places} | ({"field": inputs.field} if inputs.field else {})
    models = []
    for source in inputs.models:
        _require_cover(source, inputs.places)
        found = gather(source, period, targets, notices, means=("field",))
        model = summarised(source, found["local"], found.get("field"), keep_members=keep_members)
        if model.members and model.members.values.size > _MOST_DOUBLES:
            model = replace(model, members=replace(model.members, values=model.members.values.astype(np.float32)))
        models.append(model)
    if not any(model.years.size for model in models):
        raise InputError(f"No model has any values for {period.season.name} at the places of the observations.")
    return models


def _require_cover(source: Source, places: Places) -> None:
    for space in (stack.space for stack in source.stacks):
        if places.weights(space).cells.size:
            continue
        if not isinstance(space, Grid):
            raise InputError(
                f"{source.name} has values for {listed(space)}, but none of these is a place to forecast for. "
                "Give the model as a grid, or use the observations' names."
            )
        if places.box is None:
            raise InputError(
                "The stations have no positions, so gridded models cannot be brought to them. Give a table of "
                "name, latitude and longitude with --stations, or --regions with the same names."
            )
        covers = _box_text((space.lon[0], space.lat[0], space.lon[-1], space.lat[-1]))
        raise InputError(
            f"The domain of {source.name} ({covers}) does not overlap the observations ({_box_text(places.box)}). "
            "Get the model for an area that covers them."
        )


def _box_text(box: tuple[float, float, float, float]) -> str:
    return "longitude {0:g} to {2:g}, latitude {1:g} to {3:g}".format(*np.round(box, 2))


def _with_forecast(models: list[Ensemble], period: Period, year: int, notices: Notices) -> list[Ensemble]:
    label = period.season.label(year)
    kept = [model for model in models if year in model.years]
    if not kept:
        years = np.concatenate([model.years for model in models])
        raise InputError(f"No model has a forecast for {label}. They cover {_years_text(years)}; see --year.")
    for name in (model.name for model in models if year not in model.years):
        notices.add("model_left_out", f"{name} has no forecast for {label}, so it is left out of the whole run.")
    return kept


def _common_years(name: str, observed: Array, others: dict[str, Array], period: Period, year: int) -> Array:
    common = observed
    for years in others.values():
        common = np.intersect1d(common, years)
    if (count := np.count_nonzero(common != year)) < MIN_YEARS:
        ranges = "; ".join(f"{key} has {_years_text(years)}" for key, years in ({name: observed} | others).items())
        found = f"only {count} years in common" if count else "no years in common"
        raise InputError(
            f"The observations and the models have {found} for {period.season.name}, and {MIN_YEARS} common years "
            f"are needed to train on: {ranges}. Give hindcasts and observations that overlap."
        )
    return np.union1d(common, [year])


def _years_text(years: Array) -> str:
    runs = np.split(np.unique(years), np.flatnonzero(np.diff(np.unique(years)) > 1) + 1)
    return listed([f"{run[0]}-{run[-1]}" if run.size > 1 else f"{run[0]}" for run in runs if run.size]) or "none"


def _check_overlap(
    observed: Array, models: list[Ensemble], years: Array, year: int, places: Places, notices: Notices
) -> None:
    counts = np.isfinite(observed[years != year]).sum(0)
    seen = counts > 0
    for model in models:
        lacking = seen & ~np.isfinite(model.mean.values).any((0, 1))
        if lacking.sum() == seen.sum():
            raise InputError(f"{model.name} has no values where the observations have: the domains miss.")
        if lacking.any():
            where = _places_text(lacking, places)
            notices.add("outside_domain", f"{where} outside the domain of {model.name}, or masked in it.")
    if counts.max() < MIN_YEARS:
        raise InputError(f"No place has {MIN_YEARS} years of observations in common with the models.")
    if (short := seen & (counts < MIN_YEARS)).any():
        where = _places_text(short, places)
        notices.add("too_few_years", f"{where} left without a forecast, having under {MIN_YEARS} training years.")
    if isinstance(places, NamedPlaces) and not seen.all():
        where = _places_text(~seen, places)
        notices.add("no_observations", f"{where} left without a forecast, having no observations in the models' years.")


def _places_text(chosen: Array, places: Places) -> str:
    verb = "is" if chosen.sum() == 1 else "are"
    if isinstance(places, NamedPlaces):
        return f"{listed([places.names[position] for position in np.flatnonzero(chosen)])} {verb}"
    return f"{chosen.sum()} of the observed grid cells {verb}"


def _model_variables(models: list[Ensemble], years: Array, inputs: Inputs, units: str) -> dict[str, Any]:
    def stacked(each: list[Yearly], places: Places, units: str) -> tuple[tuple[str, ...], Array, dict[str, str]]:
        values = places.unflatten(np.array([yearly.at(years)[:, 0] for yearly in each]))
        return ("model", "year", *places.dims), values, {"units": units}

    places = inputs.places
    variables = {"model_mean": stacked([model.mean for model in models], places, units)}
    if max(model.counts.max() for model in models) > 1:
        dims, spread, _ = stacked([model.spread for model in models], places, units)
        variables["model_variance"] = (dims, spread**2, {"units": f"({units})^2"})
    if inputs.field:
        variables["field"] = stacked([model.field for model in models if model.field], inputs.field, "1")
    return variables


def _stacked_members(ensembles: list[Yearly], models: list[Ensemble], period: Period, years: Array) -> Array:
    """By (model, member, year, place), in the units of each model's mean. Filled in place, as it may be very large."""
    shape = (len(models), max(each.values.shape[1] for each in ensembles), years.size, ensembles[0].values.shape[2])
    largest = max(ensembles, key=lambda each: each.values.size)
    members = np.full(shape, np.nan, largest.values.dtype)
    for own, ensemble, model in zip(members, ensembles, models, strict=True):
        own[: ensemble.values.shape[1]] = ensemble.at(years).swapaxes(0, 1)
        if (factor := rainfall_factor(ensemble.units, model.mean.units, period, years)) is not None:
            own *= factor[:, None]
    return members


def _attributes(inputs: Inputs, period: Period, year: int, units: str) -> dict[str, Any]:
    season = period.season
    start = first_days(month_number(year, season.first) - period.lead)
    return {
        "forecast_year": year,
        "start_month": period.start,
        "start_date": str(start.astype("datetime64[D]")),
        "target": season.name,
        "target_first_month": season.first,
        "target_span": season.span,
        "lead": period.lead,
        "period_label": season.label(year),
        "variable": inputs.variable,
        "quantity": inputs.quantity,
        "units": units,
    }
