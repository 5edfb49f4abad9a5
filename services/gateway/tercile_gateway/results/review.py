"""An issue beside the one before it, and what has changed between them."""

from datetime import date
from typing import Any

import numpy as np
import xarray as xr
from pydantic import BaseModel, Field

from tercile_gateway import tables
from tercile_gateway.catalogue import drafts, issues, publications
from tercile_gateway.catalogue.drafts import Draft
from tercile_gateway.results import issued, lookup
from tercile_gateway.results.arrays import Arrays
from tercile_gateway.results.library import Library
from tercile_gateway.scope import Row, Scope
from tercile_shared import scales
from tercile_shared.bulletins import Judgement
from tercile_shared.errors import InputError
from tercile_shared.forecast.judgement import ISSUED
from tercile_shared.method_names import method_name
from tercile_shared.notices import listed
from tercile_shared.places import Places
from tercile_shared.terciles import CATEGORY_LABELS, favoured, whole_percentages
from tercile_shared.wording import percent

# A smaller change in a probability is not worth a forecaster's attention.
_NOTABLE_SHIFT = 0.1
_OUTCOMES = {-1: scales.NO_SIGNAL_LABEL, **dict(enumerate(CATEGORY_LABELS))}


class Side(BaseModel):
    period: date
    run_id: str
    part: str
    label: str | None
    version: int | None = Field(description="Null unless it is published.")
    data: Arrays = Field(description="By place: the probabilities, also as text, and `colour` and `skill_class`.")


class Review(BaseModel):
    issue: Side
    previous: Side | None = Field(
        description="The issue before: its forecast of the same season or days, if it made one."
    )
    comparable: bool = Field(description="Whether the two are for the same period and places.")
    changes: list[str] = Field(examples=[["Used last time, and not now: SPEAR."]])
    problem: str | None = Field(description="Why the adjustments no longer fit the forecast, which is shown without.")
    legend: dict[str, Any]


def review(scope: Scope, library: Library, outlook: Row, occurrence: Row) -> Review:
    found, problem = lookup.find(scope, occurrence.run_id), None
    try:
        now = issued.brief(library, found, Draft.of(occurrence).judgement)
    except InputError as error:
        now, problem = issued.brief(library, found, Judgement()), str(error)
    previous, comparable, changes = None, False, []
    if earlier := _issue_before(scope, outlook, occurrence):
        issue, other = earlier
        same = [part for part in other.parts if _target(part) == _target(found.parts[0])]
        part = next((each for each in same if each.start_date == other.parts[0].start_date), other.parts[0])
        judgement = Judgement.model_validate((other.publication and other.publication.judgement) or {})
        before = issued.brief(library, other, judgement, part.part)
        previous = _side(issue.period, other, part, before)
        if _target(part) != _target(found.parts[0]):
            when = drafts.period_in_words(scope, issue)
            what = f"the same days as {found.parts[0].period}" if found.is_weekly else found.parts[0].label
            changes.append(f"The issue of {when} did not forecast {what}.")
        elif comparable := _same_places(before, now):
            changes += _in_the_forecast(before, now)
        else:
            changes.append("The places have changed, so the two are not compared.")
        changes += _in_the_inputs(_inputs(library, other, part.part), _inputs(library, found, ""), before, now)
    return Review(
        issue=_side(occurrence.period, found, found.parts[0], now),
        previous=previous,
        comparable=comparable,
        changes=changes,
        problem=problem,
        legend=scales.tercile_legend(now.attrs["quantity"], dry=bool(now["dry"].any()), weekly=found.is_weekly),
    )


def _target(part: lookup.Part) -> object:
    """This issue's week 1 was the last one's week 2."""
    return (part.first_day, part.last_day) if part.period else part.label


def _issue_before(scope: Scope, outlook: Row, occurrence: Row) -> tuple[Row, lookup.Found] | None:
    """As readers have it: a correction that is still a draft does not count."""
    for earlier in issues.history(scope, outlook):
        if earlier.period >= occurrence.period or not earlier.run_id:
            continue
        corrects = Draft.of(earlier).corrects
        run_id = publications.as_last_corrected(scope, outlook.product, corrects).run_id if corrects else earlier.run_id
        if scope.get(tables.run, run_id).state == "successful":
            return earlier, lookup.find(scope, run_id)
    return None


def _side(period: date, found: lookup.Found, part: lookup.Part, brief: xr.Dataset) -> Side:
    shown = brief.assign(colour=scales.tercile_colours(brief[ISSUED], brief["dry"], brief.attrs["quantity"]))
    if "lat" not in brief.dims:
        for name in ("issued", "objective"):
            chances = brief[f"{name}_probability"].transpose(..., "category")
            shown[f"{name}_text"] = chances.dims, [whole_percentages(place) for place in chances.to_numpy()]
    version = found.publication.version if found.publication else None
    return Side(
        period=period, run_id=found.run.id, part=part.part, label=part.label, version=version, data=Arrays.of(shown)
    )


def _same_places(before: xr.Dataset, now: xr.Dataset) -> bool:
    dims = now["dry"].dims
    return before["dry"].dims == dims and all(np.array_equal(before[dim], now[dim]) for dim in dims)


def _in_the_forecast(before: xr.Dataset, now: xr.Dataset) -> list[str]:
    places = Places(now["dry"])
    old, new = (places.flatten(favoured(each[ISSUED])) for each in (before, now))
    shift = places.flatten(now[ISSUED], "category") - places.flatten(before[ISSUED], "category")
    weights = places.weights() * np.isfinite(old + new)
    if not weights.any():
        return ["No place has probabilities in both."]
    names = None if "lat" in places.dims else places.coordinate(str(places.dims[0]))

    def where(chosen: np.ndarray) -> str:
        if names is None:
            return f"over {percent(weights[chosen].sum() / weights.sum())} of the area"
        return f"in {listed(names[chosen].tolist())}"

    said = []
    for was, became in ((was, became) for was in _OUTCOMES for became in _OUTCOMES if was != became):
        if (chosen := (old == was) & (new == became) & (weights > 0)).any():
            said.append(f"From {_OUTCOMES[was].lower()} to {_OUTCOMES[became].lower()} {where(chosen)}.")
    said = said or ["The likeliest category is the same everywhere."]
    for category, sign, verb in ((0, 1, "risen"), (0, -1, "fallen"), (2, 1, "risen"), (2, -1, "fallen")):
        if (chosen := (sign * shift[category] >= _NOTABLE_SHIFT - 1e-9) & (weights > 0)).any():
            chance = f"The chance of {CATEGORY_LABELS[category].lower()}"
            said.append(f"{chance} has {verb} by {100 * _NOTABLE_SHIFT:.0f} points or more {where(chosen)}.")
    return said


def _inputs(library: Library, found: lookup.Found, part: str) -> list[str]:
    """The models that had a forecast, and the predictors."""
    kinds = library.read(found, "forecast", part, lambda whole: whole[["source_kind"]])["source_kind"]
    models = [*map(str, kinds["source"].to_numpy()[kinds.to_numpy() == "model"])]
    if found.is_weekly:
        # A weekly run's only model is not a source of its own.
        return models or list(found.run.spec["models"])
    return [*models, *(f"the predictor {name}" for name in found.run.spec["predictors"])]


def _in_the_inputs(had: list[str], has: list[str], before: xr.Dataset, now: xr.Dataset) -> list[str]:
    said = []
    if gone := [name for name in had if name not in has]:
        said.append(f"Used last time, and not now: {listed(gone)}.")
    if new := [name for name in has if name not in had]:
        said.append(f"Used now, and not last time: {listed(new)}.")
    for what, (old, current) in {
        "normal": [each.attrs["normal_years"] for each in (before, now)],
        "method": [method_name(each.attrs["headline_source"]) for each in (before, now)],
    }.items():
        if old != current:
            said.append(f"The {what} has changed. It was: {old}. It is now: {current}.")
    return said
