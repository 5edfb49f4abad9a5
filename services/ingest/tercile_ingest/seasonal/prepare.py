"""One period's observations and models, on common years and places."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from tercile_ingest.formats.lazy import Array, check_size
from tercile_ingest.geography.places import NamedPlaces, Places
from tercile_ingest.geography.regrid import Grid
from tercile_ingest.meaning.dates import first_days, month_number, months_of
from tercile_ingest.seasonal import belonging
from tercile_ingest.seasonal.alignment import doubt_alignment
from tercile_ingest.seasonal.ensembles import Ensemble, in_units_of, summarised
from tercile_ingest.seasonal.gather import Yearly, gather, rainfall_factor
from tercile_ingest.seasonal.inputs import Inputs
from tercile_ingest.seasonal.observations import Observations
from tercile_ingest.seasonal.plan import holdings
from tercile_ingest.seasonal.predictors import Predictors
from tercile_ingest.seasonal.seasons import Period
from tercile_ingest.seasonal.sources import Source
from tercile_ingest.seasonal.usage import Usage
from tercile_ingest.seasonal.years import Years
from tercile_shared.climate import MIN_YEARS
from tercile_shared.errors import InputError
from tercile_shared.months import ABBREVIATIONS
from tercile_shared.notices import Notices, box_text, listed, years_text

# Past this many values, a model's members are kept in single precision so that a global run fits in memory.
_MOST_DOUBLES = 2_000_000
_LONG_NAMES = {
    "model_mean": "Ensemble mean",
    "model_variance": "Ensemble variance",
    "ensemble_size": "Number of members, or missing where only their mean is given",
    "members": "Ensemble members",
    "field": "Ensemble mean over the wider domain, in each model's own units",
}


def prepare(
    inputs: Inputs, period: Period, year: int | None, notices: Notices, *, keep_members: bool, main: bool
) -> xr.Dataset:
    """`year` is the year to forecast, or None for the latest that any model has, or with no models, any predictor.

    Whether the files belong together is checked for the `main` period. The attribute `usage` says which were used.
    """
    belonging.refuse_observed_models(inputs.observed, inputs.models)
    observations = _observations(inputs, period, notices)
    observed, models = observations.yearly, _models(inputs, period, notices, keep_members=keep_members)
    if models:
        year = year or max(int(model.years[-1]) for model in models if model.years.size)
        models = _with_forecast(models, period, year, notices)
    predictors = Predictors(inputs, period, year, notices)
    others = {model.name: model.years for model in models} | predictors.years
    years = Years.of(inputs.observed.name, observed.years, others, inputs.spec.training_years, period, predictors.year)
    _check_overlap(observed, models, years, inputs, notices)
    ensembles = [model.members for model in models if model.members]
    models = [in_units_of(observed, replace(model, members=None), period, years.axis, notices) for model in models]
    if main:
        _check_belonging(inputs, observed, models, predictors, period, years.forecast, notices)

    coords = inputs.places.coords | {
        "year": ("year", years.axis, {"long_name": "Year of the target's first month"}),
        "shared": ("year", np.isin(years.axis, years.shared)),
    }
    attrs = _attributes(inputs, period, years.forecast, observed.units) | {"lack_of_shared_years": years.lack}
    attrs["usage"] = _usage(inputs, models, predictors, period, years.axis).dumps()
    parts = [
        xr.Dataset(coords=coords, attrs=attrs),
        observations.dataset(years, notices),
        _model_dataset(models, ensembles, years.axis, inputs, period, observed.units),
        predictors.dataset(years.axis),
        predictors.observed_sst(years.axis) if main else xr.Dataset(),
    ]
    return xr.merge(parts, combine_attrs="override", compat="no_conflicts", join="outer")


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


def _observations(inputs: Inputs, period: Period, notices: Notices) -> Observations:
    source = inputs.observed
    _require_period(source, period)
    years = max(stack.years(period).size for stack in source.stacks)
    check_size([years, len(inputs.models) + 1, *inputs.observed_places.sizes.values()], f"A run on {source.name}")
    observations = Observations.of(inputs, period, notices)
    if not observations.yearly.years.size:
        raise InputError(f"{source.name} has no complete {period.season.name} at any of the places to forecast for.")
    return observations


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
    if not inputs.models:
        return []
    if not any(stack.years(period).size for model in inputs.models for stack in model.stacks):
        _require_period(inputs.models[0], period)
    targets = {"local": inputs.places} | ({"field": inputs.field} if inputs.field else {})
    models = []
    for source in inputs.models:
        require_cover(source, inputs.places)
        found = gather(source, period, targets, notices, means=("field",))
        model = summarised(source, found["local"], found.get("field"), keep_members=keep_members)
        if model.members and model.members.values.size > _MOST_DOUBLES:
            model = replace(model, members=replace(model.members, values=model.members.values.astype(np.float32)))
        models.append(model)
    if not any(model.years.size for model in models):
        raise InputError(f"No model has any values for {period.season.name} at the places of the observations.")
    return models


def require_cover(source: Source, places: Places) -> None:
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
                "name, latitude and longitude with --stations, or --regions with the same names. A field of another "
                "variable, such as SST, goes to --predictor, which needs no positions."
            )
        covers = _box_text((space.lon[0], space.lat[0], space.lon[-1], space.lat[-1]))
        raise InputError(
            f"The domain of {source.name} ({covers}) does not overlap the observations ({_box_text(places.box)}). "
            "Get the model for an area that covers them, or give a remote field, such as SST, with --predictor."
        )


def _box_text(box: tuple[float, float, float, float]) -> str:
    return box_text(np.round(box, 2).tolist())


def _with_forecast(models: list[Ensemble], period: Period, year: int, notices: Notices) -> list[Ensemble]:
    label = period.season.label(year)
    kept = [model for model in models if year in model.years]
    if not kept:
        years = np.concatenate([model.years for model in models])
        raise InputError(f"No model has a forecast for {label}. They cover {years_text(years)}; see --year.")
    for name in (model.name for model in models if year not in model.years):
        notices.add("model_left_out", f"{name} has no forecast for {label}, so it is left out of the whole run.")
    return kept


def _check_overlap(observed: Yearly, models: list[Ensemble], years: Years, inputs: Inputs, notices: Notices) -> None:
    counted = years.observed if years.lack else years.shared
    counts, places = np.isfinite(observed.at(counted[counted != years.forecast])[:, 0]).sum(0), inputs.places
    seen = counts > 0
    for model in models:
        lacking = seen & ~np.isfinite(model.mean.values).any((0, 1))
        advice = f" If it is SST, give it as --predictor {model.name}=FILE." * (
            model.source.quantity != inputs.quantity
        )
        if lacking.sum() == seen.sum():
            raise InputError(f"{model.name} has no values where the observations have: the domains miss.{advice}")
        if lacking.any():
            where = places_text(lacking, places)
            notices.add("outside_domain", f"{where} outside the domain of {model.name}, or masked in it.{advice}")
    if counts.max() < MIN_YEARS:
        raise InputError(f"No place has {MIN_YEARS} years of observations in common with the models.")
    if (short := seen & (counts < MIN_YEARS)).any():
        where = places_text(short, places)
        notices.add("too_few_years", f"{where} left without a forecast, having under {MIN_YEARS} training years.")
    if isinstance(places, NamedPlaces) and not seen.all():
        where = places_text(~seen, places)
        notices.add("no_observations", f"{where} left without a forecast, having no observations in the models' years.")


def places_text(chosen: Array, places: Places) -> str:
    verb = "is" if chosen.sum() == 1 else "are"
    if isinstance(places, NamedPlaces):
        return f"{listed([places.names[position] for position in np.flatnonzero(chosen)])} {verb}"
    return f"{chosen.sum()} of the observed grid cells {verb}"


def _model_dataset(
    models: list[Ensemble], ensembles: list[Yearly], years: Array, inputs: Inputs, period: Period, units: str
) -> xr.Dataset:
    def stacked(each: list[Yearly], places: Places, units: str) -> xr.Variable:
        values = np.reshape([yearly.at(years)[:, 0] for yearly in each], (-1, years.size, *places.sizes.values()))
        return xr.Variable(("model", "year", *places.dims), values, {"units": units})

    places = inputs.places
    coords = {
        "model": np.array([model.name for model in models], str),
        "model_units_match": ("model", np.array([model.units_match for model in models], bool)),
        "member_count": ("model", np.array([m.counts[np.isin(m.years, years)].max() for m in models], int)),
    }
    dataset = xr.Dataset({"model_mean": stacked([model.mean for model in models], places, units)}, coords)
    if (dataset["member_count"] > 1).any():
        dataset["model_variance"] = stacked([model.spread for model in models], places, units) ** 2
        dataset["model_variance"].attrs["units"] = f"({units})^2"
        dataset["ensemble_size"] = (("model", "year"), [model.sizes(period, years) for model in models], {"units": "1"})
        if ensembles:
            members = places.unflatten(_stacked_members(ensembles, models, period, years))
            dataset["members"] = (("model", "member", "year", *places.dims), members, {"units": units})
    if inputs.field:
        fields = stacked([model.field for model in models if model.field], inputs.field, "1")
        dataset = dataset.assign(field=fields).assign_coords(inputs.field.coords)
    for name in _LONG_NAMES.keys() & dataset.keys():
        dataset[name].attrs["long_name"] = _LONG_NAMES[name]
    return dataset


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
