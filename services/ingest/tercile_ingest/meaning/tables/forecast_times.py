"""When each row of a forecast table was issued, and when it is valid."""

import re
from dataclasses import dataclass

import numpy as np

from tercile_ingest.formats.lazy import Array
from tercile_ingest.meaning.leads import unit_in
from tercile_ingest.meaning.tables.forecast_columns import ForecastTable, Moments
from tercile_shared.errors import InputError
from tercile_shared.notices import Notices

HOUR, DAY = np.timedelta64(3600, "s"), np.timedelta64(86400, "s")
_LONGEST_DAYS = 16


@dataclass(frozen=True)
class Timing:
    starts: Array
    valid: Array
    instants: bool
    """The valid times carry a clock, so an observation exists at its stamp and not only when its day ends."""
    issued: Array | None = None
    """The exact moments, where `starts` are only their days."""


def valid_times(table: ForecastTable, notices: Notices) -> Moments | None:
    column = next(iter(table.with_role("date", "day") + table.with_role("date in utc")), None)
    if column is None:
        return None
    if len(table.with_role("date", "day")) > 1:
        names = " and ".join(table.headings[n] for n in table.with_role("date", "day")[:2])
        raise InputError(f"{table.sheet.place()} has both {names}. Head one column valid and any other one start.")
    moments = table.moments(column)
    if moments.are_day_numbers:
        message = f"{table.headings[column]} counts days, and has no dates. Day 1 is shown as 1 January 2000."
        notices.add("dates_assumed", f"{table.sheet.place()}: {message}")
    return moments


def timing(
    table: ForecastTable, given_lead: str | None, stations: Array, observed: Array | None, notices: Notices
) -> Timing:
    """Any two of start, lead and valid time settle the third."""
    valid = valid_times(table, notices)
    start = table.moments(table.with_role("start")[0]) if table.with_role("start") else None
    if given_lead and (table.with_role("lead") or (start and valid)):
        raise InputError(f"{table.sheet.place()} has leads of its own. Leave out --lead.")
    if start and valid:
        return _between(table, start, valid)
    leads = _leads(table, given_lead, notices)
    if start:
        return Timing(start.values, start.values + leads, start.are_instants or bool((leads % DAY).any()))
    assert valid is not None
    if observed is not None and _clashes(stations, valid.values + leads, observed) * 10 < _clashes(
        stations, valid.values, observed
    ):
        message = "its dates are read as starts, since rows for the same day then have the same observation."
        notices.add("start_assumed", f"{table.sheet.place()}: {message}")
        return Timing(valid.values, valid.values + leads, valid.are_instants)
    return Timing(valid.values - leads, valid.values, valid.are_instants)


def _between(table: ForecastTable, start: Moments, valid: Moments) -> Timing:
    if valid.have_clock and not ((valid.values - start.values) % HOUR).any():
        found = Timing(start.values, valid.values, valid.are_instants)
    else:
        local = start.values
        if table.with_role("date", "day") and table.with_role("date in utc"):
            local = local + (valid.values - table.moments(table.with_role("date in utc")[0]).values)
        found = Timing(
            local.astype("M8[D]").astype("M8[s]"), valid.values.astype("M8[D]").astype("M8[s]"), False, local
        )
    if (found.valid < found.starts).mean() > 0.5:
        raise InputError(f"{table.sheet.place()}: most rows are valid before they start. Check the two headings.")
    return found


def _leads(table: ForecastTable, given: str | None, notices: Notices) -> Array:
    if table.with_role("lead"):
        numbers, unit = table.leads(table.with_role("lead")[0])
        remedy = "Head the column lead_hours or lead_days to settle it."
    elif given and (match := re.fullmatch(r"(\d+) ?([hd]?).*", given)):
        numbers, unit, remedy = np.array([int(match[1])]), unit_in(match[2]), "Write 48h or 2d to settle it."
    else:
        notices.add(
            "lead_assumed",
            f"{table.sheet.place()} has no lead, so it is taken as 1 day. If it is longer, give it (--lead 48h): "
            "until then the weights use observations that had not yet been made, and skill is overstated.",
        )
        return np.array([DAY])
    if not unit:
        unit = "hours" if numbers.max() > _LONGEST_DAYS and not (numbers % 3).any() else "days"
        notices.add("lead_units_assumed", f"{table.sheet.place()}: the lead is read as {unit}. {remedy}", "info")
    if unit not in ("hours", "days"):
        raise InputError(f"{table.sheet.place()} has leads in {unit}, but a daily run needs hours or days.")
    return np.asarray(numbers * (HOUR if unit == "hours" else DAY))


def _clashes(stations: Array, moments: Array, observed: Array) -> int:
    """How often one station and time has two different observations."""
    order = np.lexsort((moments, stations))
    same = (np.diff(stations[order]) == 0) & (moments[order][1:] == moments[order][:-1])
    return int((same & (np.abs(np.diff(observed[order])) > 1e-6)).sum())
