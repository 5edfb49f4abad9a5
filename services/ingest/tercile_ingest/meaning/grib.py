"""GRIB messages as fields. A mean or an accumulation is dated by the period that it covers."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tercile_ingest.formats import grib
from tercile_ingest.formats.lazy import Array, check_size, take
from tercile_ingest.meaning import producers
from tercile_ingest.meaning.dates import DAY, day_of_month, first_days, month_number, months_of
from tercile_ingest.meaning.field import Field, Variables
from tercile_ingest.meaning.leads import from_hours, nominal_starts
from tercile_ingest.meaning.regrouping import lag_numbers
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile
from tercile_shared.notices import Notices

_KEYS: dict[str, type] = {"level": float}
_KEYS |= dict.fromkeys(("shortName", "typeOfLevel", "name", "units", "stepType", "md5GridSection", "centre"), str)
_KEYS |= dict.fromkeys(("marsStream", "marsClass"), str)
_KEYS |= dict.fromkeys(("dataDate", "dataTime", "validityDate", "validityTime", "number", "systemNumber"), int)
_KEYS |= dict.fromkeys(("verifyingMonth", "indexingDate", "forecastMonth", "forecastTime", "P1", "P2"), int)
_KEYS |= dict.fromkeys(("indicatorOfUnitOfTimeRange", "indicatorOfUnitForTimeRange", "lengthOfTimeRange"), int)
_KEYS |= dict.fromkeys(("timeRangeIndicator", "numberIncludedInAverage"), int)
# WMO's code table 4.4.
_MONTH_UNIT, _UNIT_MINUTES = 3, {0: 1, 1: 60, 2: 1440, 10: 180, 11: 360, 12: 720}
# GRIB 1's code table 5: from P1 to P2, and means of many analyses or forecasts.
_RANGES, _MEANS_OF_MANY = (2, 3, 4, 5), range(113, 141)
_MONTHLY_MEANS, _MONTHLY_BY_HOUR = ("moda", "edmo"), ("mnth", "edmm")
_REANALYSES = ("ea", "l5", "ei", "e4", "rr")
_HOUR = np.timedelta64(1, "h")


class _Timing(NamedTuple):
    issued: np.datetime64
    begins: np.datetime64
    ends: np.datetime64
    start: np.datetime64 | None = None
    """The nominal start, where the message states its months outright."""


def read(file: InputFile, notices: Notices) -> Variables:
    found: dict[tuple[str, str], list[grib.Message]] = defaultdict(list)
    for message in grib.read(file, _KEYS):
        if None in (message.keys[key] for key in ("shortName", "name", "units")):
            raise InputError(f"{file.name} is a GRIB file that does not name its variable. Download it again.")
        found[message.keys["shortName"], message.keys["typeOfLevel"]].append(message)
    names = [name for name, _ in found]
    return {
        (label := name if names.count(name) == 1 else f"{name}_{kind}"): partial(_field, label, messages, file, notices)
        for (name, kind), messages in found.items()
    }


def _moment(day: int, time: int | None) -> np.datetime64:
    return np.datetime64(datetime.strptime(f"{day:08d}{time or 0:04d}", "%Y%m%d%H%M"), "s")


def _timing(keys: dict[str, Any]) -> _Timing:
    issued = _moment(keys["dataDate"], keys["dataTime"])

    def months(start: int, lead: int, span: int = 1) -> _Timing:
        return _Timing(issued, *first_days([start + lead, start + lead + span, start]))

    is_range = keys["timeRangeIndicator"] in _RANGES
    offset = (keys["P1"] if keys["forecastTime"] is None else keys["forecastTime"]) or 0
    many = keys["timeRangeIndicator"] in _MEANS_OF_MANY and (keys["numberIncludedInAverage"] or 0) >= 28
    if keys["marsStream"] in (*_MONTHLY_MEANS, *_MONTHLY_BY_HOUR) or (many and day_of_month(issued + DAY) <= 2):
        # Accumulations come from forecasts that began on the eve of their month.
        return months(int(months_of(issued + DAY)), 0)
    if valid := keys["verifyingMonth"]:
        first, nominal = month_number(valid // 100, valid % 100), keys["indexingDate"]
        lead = first - month_number(nominal // 10_000, nominal // 100 % 100) if nominal else keys["forecastMonth"] - 1
        return months(first - lead, lead)
    if keys["indicatorOfUnitOfTimeRange"] == _MONTH_UNIT:
        length = keys["lengthOfTimeRange"] if keys["indicatorOfUnitForTimeRange"] == _MONTH_UNIT else 1
        return months(int(months_of(issued)), offset, (keys["P2"] - offset if is_range else length) or 1)
    ends = _moment(keys["validityDate"], keys["validityTime"])
    if keys["stepType"] == "instant":
        return _Timing(issued, ends, ends)
    return _Timing(
        issued, issued + np.timedelta64(offset * _UNIT_MINUTES.get(keys["indicatorOfUnitOfTimeRange"], 0), "m"), ends
    )


class _Axes(NamedTuple):
    """Each message's labels."""

    labels: dict[str, Array]
    lead_units: str = "months"
    span: int | None = None
    attrs: dict[str, int] = {}  # noqa: RUF012
    earlier: Array | None = None
    """For totals since the start, the lead whose total must be taken off, or -1."""


def _axes(messages: list[grib.Message], name: str, file: InputFile) -> _Axes:
    try:
        timings = [_timing(message.keys) for message in messages]
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(f"{file.name} is a GRIB file whose dates are damaged. Download it again.") from error
    issued, begins, ends = (np.array([timing[n] for timing in timings], "datetime64[s]") for n in range(3))
    stated = [timing.start for timing in timings if timing.start is not None]
    if len({message.keys["md5GridSection"] for message in messages}) > 1 or 0 < len(stated) < len(timings):
        raise InputError(f"{file.name} holds {name} on several grids or kinds of period. Split the file.")
    keys, numbers = messages[0].keys, np.array([message.keys["number"] or 0 for message in messages])
    if (
        stated
        or ((ends - begins >= 27 * DAY) & (day_of_month(begins + DAY) <= 2) & (day_of_month(ends + DAY) <= 2)).all()
    ):
        starts = months_of(np.array(stated)) if stated else np.minimum(nominal_starts(issued), months_of(begins + DAY))
        axes = _monthly(starts, months_of(begins + DAY), months_of(ends + DAY), keys, np.ptp(numbers) > 0, file)
    else:
        axes = _hourly(issued, begins, ends, keys, np.ptp(numbers) > 0)
    members = _members(axes.labels["start"], issued, numbers) if "start" in axes.labels else numbers
    labels = axes.labels | ({"member": members} if np.ptp(members) else {})
    if keys["typeOfLevel"] == "isobaricInhPa":
        labels["level"] = np.array([message.keys["level"] for message in messages])
    return axes._replace(labels=labels)


def _monthly(starts: Array, first: Array, end: Array, keys: dict[str, Any], ensemble: bool, file: InputFile) -> _Axes:
    spans, earlier = end - first, None
    if np.ptp(spans) and keys["stepType"] == "accum" and not np.ptp(first - starts):
        lengths = np.unique(spans)
        if np.unique(np.diff(lengths, prepend=0)).size == 1:
            first, spans = end - lengths[0], np.full(end.size, lengths[0])
            earlier = np.arange(lengths.size) - 1
    if np.ptp(spans):
        raise InputError(f"{file.name} holds {keys['shortName']} for periods of several lengths. Split the file.")
    reanalysis = keys["marsStream"] in (*_MONTHLY_MEANS, *_MONTHLY_BY_HOUR)
    if reanalysis or not (keys["verifyingMonth"] or ensemble or (first != starts).any()):
        return _Axes({"time": first_days(first)}, span=int(spans[0]))
    return _Axes({"start": first_days(starts), "lead": first - starts}, "months", int(spans[0]), earlier=earlier)


def _hourly(issued: Array, begins: Array, ends: Array, keys: dict[str, Any], ensemble: bool) -> _Axes:
    """A total keeps the lead at which it ends, since totals from the start all begin together."""
    windows = np.unique(np.column_stack([begins - issued, ends - issued]), axis=0)
    apart = bool((windows[1:, 0] >= windows[:-1, 1]).all())
    if keys["marsClass"] in _REANALYSES and apart and keys["stepType"] != "instant":
        return _Axes({"time": begins})
    hours = ((begins if apart and keys["stepType"] in ("avg", "max", "min") else ends) - issued) / _HOUR
    if not (ensemble or (ends != issued).any()):
        return _Axes({"time": issued})
    leads = from_hours(hours)
    lengths = np.unique(np.diff(windows) // _HOUR)
    attrs = {"from_start": int(not windows[:, 0].any())} if keys["stepType"] == "accum" and lengths.any() else {}
    attrs |= {"step_hours": int(lengths[0])} if lengths.size == 1 and lengths[0] else {}
    return _Axes({"start": issued, "lead": leads.values}, leads.units, attrs=attrs)


def _members(starts: Array, issued: Array, numbers: Array) -> Array:
    """Their own numbers, unless lagged starts reuse them: then each start's runs are counted in order of issue."""
    runs, run_of = np.unique(
        np.column_stack([starts.astype(np.int64), issued.astype(np.int64), numbers]), axis=0, return_inverse=True
    )
    if len(np.unique(runs[:, [0, 2]], axis=0)) == len(runs):
        return numbers
    return np.asarray(lag_numbers(runs[:, 0])[run_of.ravel()])


def _field(name: str, messages: list[grib.Message], file: InputFile, notices: Notices) -> Field:
    keys, own = messages[0].keys, _axes(messages, name, file)
    found = {dim: np.unique(values, return_inverse=True) for dim, values in own.labels.items()}
    axes = {dim: ticks for dim, (ticks, _) in found.items()} | dict(
        zip(("lat", "lon"), messages[0].grid(), strict=True)
    )
    check_size([ticks.size for ticks in axes.values()], file.name)
    slots = np.full([ticks.size for ticks, _ in found.values()], -1)
    slots[tuple(position for _, position in found.values())] = np.arange(len(messages))
    _check_repeats(name, keys, int((slots >= 0).sum()) < len(messages), file, notices)

    def stored(positions: Sequence[Array]) -> Array:
        wanted = take(slots, positions[:-2])
        values = np.full((*wanted.shape, positions[-2].size, positions[-1].size), np.nan, np.float32)
        for slot in map(tuple, np.argwhere(wanted >= 0)):
            values[slot] = messages[wanted[slot]].values(positions[-2:])
        return values

    def fetch(positions: Sequence[Array]) -> Array:
        values = stored(positions)
        if own.earlier is not None and (later := own.earlier[positions[1]] >= 0).any():
            values[:, later] -= stored([positions[0], own.earlier[positions[1]][later], *positions[2:]])
        return values

    raw = Field(name, axes, fetch, keys["units"], keys["name"], np.float32, own.span, own.lead_units)
    raw.may_be_forecast = keys["marsStream"] not in (*_MONTHLY_MEANS, *_MONTHLY_BY_HOUR)
    # ECMWF's GRIB 1 marks its totals from the start as moments.
    accumulated = keys["stepType"] == "accum" or (name == "tp" and keys["stepType"] == "instant")
    raw.attrs = own.attrs | {"step_type": "accum" if accumulated else keys["stepType"]}
    if own.lead_units != "months" and "member" not in axes and keys["number"] is not None:
        raw.attrs["member_number"] = keys["number"]
    raw.attrs["origin"] = f"centre={keys['centre']}" + (
        f"; system={keys['systemNumber']}" if keys["systemNumber"] else ""
    )
    clues = producers.clues(text=f"stream={keys['marsStream']}\nunits={raw.units}\n", period="months")
    if keys["marsStream"] in _MONTHLY_MEANS:
        raw.units = next((row.units for row in producers.conventions_for(name, clues) if row.units), raw.units)
    return raw


def _check_repeats(name: str, keys: dict[str, Any], repeated: bool, file: InputFile, notices: Notices) -> None:
    if keys["marsStream"] in _MONTHLY_BY_HOUR and (repeated or keys["units"] == "m"):
        raise InputError(
            f"{file.name} holds {name} as monthly means by hour of the day, which are not the month's. Get the product "
            "'monthly averaged reanalysis'."
        )
    if repeated:
        notices.add("repeated_label", f"{file.name} holds some fields of {name} twice. The last of each is used.")
