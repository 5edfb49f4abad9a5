"""A weekly run's start, and the models, cases and periods that go with it."""

from dataclasses import dataclass

import numpy as np

from tercile_ingest.formats.lazy import Array
from tercile_ingest.meaning.dates import DAY
from tercile_ingest.meaning.origins import tell_shortfalls
from tercile_ingest.weekly import cases as dating
from tercile_ingest.weekly.cases import MOST_LAG, Period, day_in_year, latest_before, years_near
from tercile_ingest.weekly.models import Model
from tercile_shared.climate import MIN_YEARS
from tercile_shared.errors import InputError
from tercile_shared.notices import Notices, listed
from tercile_shared.specs.weekly import WeeklySpec
from tercile_shared.weeks import POOLED_DAYS, WEEKS

_SHORTEST_WEEK = 5
_REMEDY = " Give each model's forecast together with its reforecasts for that time of year, or choose another --start."


@dataclass(frozen=True)
class Plan:
    start: np.datetime64
    models: list[Model]
    cases: Array
    periods: list[Period]

    @property
    def forecast(self) -> int:
        """The position of the forecast among the cases."""
        return int(np.searchsorted(self.cases, self.start))


def plan(spec: WeeklySpec, models: list[Model], notices: Notices) -> Plan:
    start = _start(spec, models)
    lacks = {model.name: _lack(model, start) for model in models}
    kept = [model for model in models if not lacks[model.name]]
    if not kept or (spec.start and not any(start in model.starts for model in kept)):
        raise InputError(" ".join(f"{name} has {lack}." for name, lack in lacks.items() if lack) + _REMEDY)
    for name in filter(lacks.get, lacks):
        notices.add("model_left_out", f"{name} has {lacks[name]}, so it is left out of the whole run.")
    start = _start(spec, kept)
    first = next(model for model in kept if start in model.starts)
    cases = dating.cases_of(first.starts, (model.starts for model in kept if model is not first))
    for model in kept:
        tell_shortfalls(model.name, [file.array for file in model.files_at(start)], notices)
        if (own := latest_before(model.starts, np.array([start]))[0]) != start:
            said = f"its latest start is {own}, so its leads are moved to the same days as those from {start}."
            notices.add("earlier_start", f"{model.name}: {said}", "info")
    if spec.periods == "dekads":
        return Plan(start, kept, *dating.dekads(cases, start))
    own_weeks = _own_weeks(first, start)
    if own_weeks:
        said = listed([f"{name} is {days} days from day {lead}" for name, (lead, days) in own_weeks.items()])
        notices.add("own_periods", f"{first.name}: its own periods are used. Where 0 is the start day, {said}.", "info")
    return Plan(start, kept, cases, dating.weeks(cases, own_weeks or WEEKS))


def _start(spec: WeeklySpec, models: list[Model]) -> np.datetime64:
    starts = np.unique(np.concatenate([model.starts for model in models]))
    if not starts.size:
        raise InputError("No model has any values at the places of the observations. Check the models' files and area.")
    if spec.start:
        if (start := np.datetime64(spec.start)) not in starts:
            nearest = np.sort(starts[np.argsort(np.abs(starts - start), kind="stable")[:3]])
            raise InputError(
                f"No model starts on {start}. The nearest starts are {listed(list(nearest))}; see --start."
            )
        return start
    if not (allowed := starts[starts <= np.datetime64(spec.as_of or starts[-1])]).size:
        raise InputError(f"No model starts on or before {spec.as_of}. The first start is {starts[0]}; see --as-of.")
    return np.datetime64(allowed[-1], "D")


def _lack(model: Model, start: np.datetime64) -> str:
    if np.isnat(latest_before(model.starts, np.array([start]))[0]):
        return f"no forecast from {start} or the {MOST_LAG} days before"
    if (years := years_near(model.starts, start)) < MIN_YEARS:
        return (
            f"reforecasts within {POOLED_DAYS} days of {day_in_year(start)} in {years} years besides "
            f"{start.item():%Y}, and {MIN_YEARS} are needed"
        )
    return ""


def _own_weeks(model: Model, start: np.datetime64) -> dict[str, tuple[int, int]]:
    """A file of weeks, such as CPT's, whose days are those of none of Tercile's."""
    held = [file.steps for file in model.files_at(start)]
    if any(steps.weights(*span) is not None for steps in held for span in WEEKS.values()):
        return {}
    hours = {
        pair for steps in held if steps.kind != "from_start" for pair in zip(steps.begins, steps.ends, strict=True)
    }
    day = DAY // np.timedelta64(1, "h")
    spans = sorted(
        (int(begin // day), int((end - begin) // day)) for begin, end in hours if not (begin % day or end % day)
    )
    return {dating.week_name(*span): span for span in spans if span[0] >= 0 and span[1] >= _SHORTEST_WEEK}
