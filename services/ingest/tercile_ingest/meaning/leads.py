"""Forecast leads, from their numbers, their units and their starts."""

import re
from typing import NamedTuple

import numpy as np
import xarray as xr

from tercile_ingest.formats.lazy import Array
from tercile_ingest.meaning.dates import day_of_month, months_of
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile
from tercile_shared.months import plain
from tercile_shared.notices import Notices

HOURS_IN = {"nanoseconds": 1 / 3.6e12, "seconds": 1 / 3600, "minutes": 1 / 60, "hours": 1, "days": 24}
HOURS_IN |= {"pentads": 120, "weeks": 168}
MONTHS_IN = {"months": 1, "seasons": 3, "years": 12}
_WORDS = {
    "nanoseconds": "ns|nanoseconds?", "seconds": "s|secs?|seconds?", "minutes": "mins?|minutes?",
    "hours": "h|f?hrs?|f?hours?", "days": "d|days?", "pentads": "pentads?", "weeks": "w|wks?|weeks?",
    "months": "mon?s?|mths?|months?|mois|meses|forecastmonth", "seasons": "seasons?", "years": "yrs?|years?",
}  # fmt: skip
_NO_UNITS = ("", "1", "none", "unitless", "unknown", "-", "n/a")
_LONGEST_UNLABELLED = 24
_MONTH_HOURS = 24 * 30.4


class Leads(NamedTuple):
    values: Array
    units: str
    """`months`, `days` or `hours`."""
    days_each: int | None = None
    """For weeks and pentads, the days that each value covers."""


def unit_in(text: str) -> str | None:
    """The unit of time that a label, heading or cell mentions, as in "lead_days" or "48h"."""
    words = re.findall("[a-z]+", plain(text))
    return next((unit for word in words for unit, names in _WORDS.items() if re.fullmatch(names, word)), None)


def lead_unit(label: str, name: str, values: Array, file: InputFile, notices: Notices) -> str:
    """What leads count: by the options, their `label`, their `name`, or else their numbers."""
    if unit := file.options.lead_units or unit_in(label.partition(" since ")[0]):
        return unit
    remedy = f"Say what they count, as in {file.option('lead_units', 'months')} or {file.option('lead_units', 'days')}."
    if label.lower() not in _NO_UNITS:
        raise InputError(f"{file.name}: its leads are in {label!r}, which is not known. {remedy}")
    if len(name) > 1 and (unit := unit_in(name)):
        return unit
    steps = np.diff(np.unique(values))
    if values.max(initial=0) >= _LONGEST_UNLABELLED and not (values % 3).any() and steps.min(initial=6) >= 3:
        message = f"its leads have no units, and are read as hours. If not, pass {file.option('lead_units', 'months')}."
        notices.add("lead_units_assumed", f"{file.name}: {message}")
        return "hours"
    if values.max(initial=0) > _LONGEST_UNLABELLED:
        if steps.size == 0 or (steps != 1).any():
            raise InputError(f"{file.name}: its leads run to {values.max():g} and have no units. {remedy}")
        message = f"its leads have no units, and are read as months. If not, pass {file.option('lead_units', 'days')}."
        notices.add("lead_units_assumed", f"{file.name}: {message}")
    return "months"


def from_hours(hours: Array, unit: str = "hours") -> Leads:
    if unit == "days" and (hours % 24 == 12).all():
        hours = hours - 12
    daily = bool((np.round(hours) % 24 == 0).all())
    each = int(HOURS_IN[unit]) // 24 if unit in ("pentads", "weeks") else None
    return Leads(np.round(hours / (24 if daily else 1)).astype(np.int64), "days" if daily else "hours", each)


def lead_hours(array: xr.DataArray) -> Array:
    """Of a forecast whose leads are in days or hours."""
    return np.asarray(array["lead"].values * HOURS_IN[array["lead"].attrs["units"]], np.int64)


def nominal_starts(starts: Array) -> Array:
    """The month from which a run's monthly means count: its first whole one."""
    return np.asarray(months_of(starts) + (day_of_month(starts) > 1))


def month_ends(starts: Array, hours: Array) -> Array | None:
    """By (start, step), whether a month ends there. None unless the steps are those of monthly means.

    cfgrib gives a monthly mean the step at which its month ends. That differs between starts, and in leap years, so
    each start has values at only some of the steps.
    """
    if not hours.size or hours.min() < 27 * 24:
        return None
    valid = starts[:, None] + np.round(hours * 3600).astype("timedelta64[s]")
    ends = np.asarray(day_of_month(valid) == 1)
    steps = np.unique(np.diff(np.unique(hours)))
    daily = steps.size == 1 and steps[0] < 27 * 24 and hours.size > 2
    return (
        ends
        if ends.any(axis=1).all() and (ends.any(axis=0).all() or not daily) and ends.any(axis=0).mean() > 0.3
        else None
    )


def months_apart(hours: Array) -> Leads | None:
    """Steps of about a month that are the same for every start, such as 30, 60, 90 or 15, 45, 76 days."""
    steps = np.diff(np.unique(hours))
    if not steps.size or not 27 * 24 <= np.median(steps) <= 32 * 24 or steps.min() < 27 * 24:
        return None
    months = hours / _MONTH_HOURS
    if np.abs(months - np.round(months)).max() > 0.25:
        return Leads(np.floor(months).astype(np.int64), "months")
    # Steps that begin at 0 mark where months begin, and others where they end.
    return Leads(np.round(months).astype(np.int64) - (months.min() > 0.5), "months")
