"""Whether a weekly run's models and observations belong together."""

from dataclasses import dataclass

import numpy as np

from tercile_ingest.formats.lazy import Array
from tercile_ingest.geography.places import NamedPlaces, Places
from tercile_ingest.meaning.units import UNKNOWN
from tercile_ingest.seasonal.belonging import doubt_perfect_fit
from tercile_ingest.seasonal.ensembles import agree_in_size, doubt_units
from tercile_ingest.seasonal.gather import Yearly
from tercile_ingest.seasonal.prepare import places_text
from tercile_ingest.seasonal.sources import Source
from tercile_ingest.weekly.cases import day_in_year, year_if_near
from tercile_ingest.weekly.plan import Plan
from tercile_shared.climate import MIN_YEARS
from tercile_shared.errors import InputError
from tercile_shared.notices import Notices, listed
from tercile_shared.weeks import POOLED_DAYS

# In mm a day. In a dry season, a model's drizzle may well be many times what is observed.
_LEAST_MODEL_RAIN, _LEAST_OBSERVED_RAIN = 1.0, 0.2
_MOST_RAIN_RATIO, _MOST_DEGREES = 5.0, 15.0


@dataclass(frozen=True)
class Pairs:
    """A model's ensemble mean and the observations for one period, by (case, place)."""

    model: Source
    forecast: Array
    observed: Array
    days: float
    step_days: float
    """The days in each of the model's own values, if those are totals."""


def units_match(pairs: Pairs, observed: Source, units: str, notices: Notices) -> bool:
    """Whether the model's values can be set beside the observed ones, which are in `units`."""
    model = pairs.model
    labels = {str(array.attrs["units"]) for array in model.arrays}
    usable = {"mm", "mm/day"} if model.quantity == "rainfall" else {"degC" if units == UNKNOWN else units}
    if len(labels - {UNKNOWN}) > 1 and labels - usable - {UNKNOWN}:
        raise InputError(f"The files of {model.name} are in {' and in '.join(sorted(labels))}. Set units that agree.")
    if model.first.attrs.get("anomaly") or observed.first.attrs.get("anomaly"):
        return False
    if model.quantity != observed.quantity and "other" not in (model.quantity, observed.quantity):
        if not any(notice.code == "other_variable" for notice in notices):
            notices.add(
                "other_variable", f"{observed.name} holds {observed.quantity}, but {model.name} holds {model.quantity}."
            )
        return False
    if model.quantity != observed.quantity or labels - usable - {UNKNOWN}:
        notices.add(
            "suspect_units",
            f"{model.name}: not converted, since it is in {min(labels)} and the observations in {units}.",
        )
        return False
    if not (agreeing := _agree(pairs)):
        doubt_units(model, str(model.first.attrs["units"]), str(observed.first.attrs["units"]), notices)
    return agreeing


def _agree(pairs: Pairs) -> bool:
    """By the means of all cases, since most single weeks may be dry."""
    both = np.isfinite(pairs.forecast + pairs.observed)
    theirs, ours = (float(values[both].sum() / max(both.sum(), 1)) for values in (pairs.forecast, pairs.observed))
    if pairs.model.quantity == "rainfall":
        if theirs < _LEAST_MODEL_RAIN * pairs.days and ours < _LEAST_OBSERVED_RAIN * pairs.days:
            return True
        # A week's mean in mm/day is often labelled mm. It is then nearer to a seventh of the truth than to all of it.
        if pairs.step_days > 1 and theirs * np.sqrt(pairs.step_days) < ours:
            return False
        if ours < theirs < _LEAST_MODEL_RAIN * pairs.days:
            return True
    return agree_in_size(pairs.model, np.array([[theirs]]), np.array([[ours]]), "degC")


def doubt_model(pairs: Pairs, cases: Array, start: np.datetime64, places: Places, notices: Notices) -> None:
    model, seen = pairs.model, np.isfinite(pairs.observed).any(axis=0)
    lacking = np.asarray(seen & ~np.isfinite(pairs.forecast).any(axis=0))
    if lacking.sum() == seen.sum():
        raise InputError(f"{model.name} has no values where the observations have: the domains miss.")
    if isinstance(places, NamedPlaces):
        # A station with no position has a notice of its own.
        lacking &= np.isfinite(places.lat + places.lon) | (not model.is_grid)
    if lacking.any():
        notices.add(
            "outside_domain", f"{places_text(lacking, places)} outside the domain of {model.name}, or masked in it."
        )
    # Over a whole year, the seasons alone would make any model fit.
    near = np.flatnonzero(year_if_near(cases, start))
    forecast, observed = (Yearly(near, values[near, None], "") for values in (pairs.forecast, pairs.observed))
    doubt_perfect_fit(model, forecast, observed, notices)
    known = np.isfinite(pairs.forecast[cases == start][0])
    means = pairs.forecast[:, known].mean(axis=1) if known.any() else np.full(cases.size, np.nan)
    now, past = means[cases == start].item(), means[(cases != start) & np.isfinite(means)]
    if past.size and _is_far(now, past, model, pairs.days):
        notices.add(
            "forecast_unlike_hindcasts",
            f"The forecast of {model.name} from {start} lies far outside its own reforecasts. Check that the variable, "
            f"units, model and version are the same throughout {model.file_names()}.",
        )


def _is_far(now: float, past: Array, model: Source, days: float) -> bool:
    if model.quantity != "rainfall" or model.first.attrs.get("anomaly"):
        return bool(
            model.quantity == "temperature" and not past.min() - _MOST_DEGREES < now < past.max() + _MOST_DEGREES
        )
    least = _LEAST_MODEL_RAIN * days
    return bool(now > max(_MOST_RAIN_RATIO * past.max(), least) or past.min() > max(_MOST_RAIN_RATIO * now, least))


def check_observed(
    name: str, observed: Array, cases: Array, start: np.datetime64, places: Places, notices: Notices, *, asked: bool
) -> None:
    """`observed` is one period's, by (case, place), for the cases that any model has."""
    known, years = np.isfinite(observed), year_if_near(cases, start)
    counts = np.sum([known[years == year].any(axis=0) for year in np.unique(years[years != 0])], axis=0)
    if counts.max() < MIN_YEARS:
        raise InputError(
            f"No place in {name} has observations for {MIN_YEARS} years of the reforecasts that start within "
            f"{POOLED_DAYS} days of {day_in_year(start)}: the most is {counts.max()}. A period counts only if none "
            f"of its days is missing. Give observations from {cases[0]} to {cases[cases != start][-1]}."
        )
    if isinstance(places, NamedPlaces) and not counts.all():
        where = places_text(counts == 0, places)
        notices.add("no_observations", f"{where} left without a forecast, having no observations in the models' years.")
    if 2 * known[cases == start].sum() >= (counts > 0).sum():
        advice = (
            "" if asked else " It is the latest in the models' files: for the coming weeks, add their forecast files."
        )
        notices.add(
            "season_observed",
            f"The days from {start} are already observed in {name}, so this forecast is a hindcast.{advice}",
            "info" if asked else "warning",
        )


def doubt_sizes(name: str, counts: dict[int, int], planned: Plan, notices: Notices) -> None:
    """`counts` are the members of each case. Too few may mean that a file of perturbed members was not given."""
    usual = int(np.median(list(counts.values())))
    if few := [planned.cases[case] for case, count in counts.items() if count < usual and case != planned.forecast]:
        notices.add(
            "incomplete_start",
            f"{name}: most starts have {usual} members or more, but there are fewer for {listed(few[::-1], 4)}. They "
            "are used as they are.",
        )
