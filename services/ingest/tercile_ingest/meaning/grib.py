"""GRIB 1 and 2 on regular grids. Messages are indexed once, and decoded only when they are wanted."""

import threading
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any

import numpy as np

from tercile_ingest.formats.lazy import Array, take
from tercile_ingest.meaning.dates import month_number
from tercile_ingest.meaning.field import Field, Variables, check_size
from tercile_shared.errors import InputError, import_extra
from tercile_shared.job import InputFile
from tercile_shared.notices import Notices

_LOCK = threading.RLock()
_MISSING = 1e36
_MONTH_UNIT = 3
_MOST_POINTS = 100_000_000


@dataclass(frozen=True)
class _Message:
    offset: int
    length: int
    start: np.datetime64
    """For a lagged monthly ensemble, the nominal start."""
    issued: np.datetime64
    lead: int
    monthly: bool
    member: int | None
    level: float | None
    grid: str


def is_grib(start: bytes) -> bool:
    """A bulletin's heading may come first."""
    at = start[:256].find(b"GRIB")
    return at >= 0 and start[at + 7 : at + 8] in (b"\x01", b"\x02")


def read(file: InputFile, notices: Notices) -> Variables:
    found: dict[tuple[str, str], list[_Message]] = defaultdict(list)
    with _codes(file) as codes:
        for offset, content in _messages(file):
            with _handle(codes, content) as handle:
                key = codes.codes_get(handle, "shortName"), codes.codes_get(handle, "typeOfLevel")
                found[key].append(_indexed(partial(_get, codes, handle), offset, len(content), file))
    names = [name for name, _ in found]
    return {
        (label := name if names.count(name) == 1 else f"{name}_{kind}"): partial(_field, label, messages, file, notices)
        for (name, kind), messages in found.items()
    }


@contextmanager
def _codes(file: InputFile) -> Iterator[Any]:
    codes = import_extra("eccodes", extra="grib", purpose=f"{file.name} is GRIB, and reading it")
    try:
        with _LOCK:
            yield codes
    except InputError:
        raise
    except (codes.CodesInternalError, ValueError, TypeError, OverflowError) as error:
        raise InputError(f"{file.name} is a GRIB file that is damaged ({error}). Download it again.") from error


@contextmanager
def _handle(codes: Any, content: bytes) -> Iterator[Any]:
    handle = codes.codes_new_from_message(content)
    try:
        yield handle
    finally:
        codes.codes_release(handle)


def _get(codes: Any, handle: Any, key: str, kind: type = int) -> Any:
    present = codes.codes_is_defined(handle, key) and not (kind is int and codes.codes_is_missing(handle, key))
    return codes.codes_get(handle, key, kind) if present else None


def _messages(file: InputFile) -> Iterator[tuple[int, bytes]]:
    size = file.path.stat().st_size
    with file.path.open("rb") as stream:
        position = 0
        while block := stream.read(1024):
            at = block.find(b"GRIB")
            if at < 0:
                position = stream.seek(position + max(len(block) - 3, 1)) if len(block) > 3 else size
                continue
            stream.seek(position + at)
            first = stream.read(16)
            length = int.from_bytes(first[4:7] if first[7:8] == b"\x01" else first[8:16], "big")
            content = first + stream.read(max(0, min(length, size) - 16))
            if len(content) != length or not content.endswith(b"7777"):
                raise InputError(f"{file.name} is a GRIB file that is cut short. Download it again.")
            yield position + at, content
            position += at + length


def _moment(day: int, time: int | None) -> np.datetime64:
    return np.datetime64(datetime.strptime(f"{day:08d}{time or 0:04d}", "%Y%m%d%H%M"), "s")


def _indexed(get: Any, offset: int, length: int, file: InputFile) -> _Message:
    if (kind := get("gridType", str)) not in ("regular_ll", "regular_gg"):
        raise InputError(f"{file.name} is on a {kind} grid. Get it on a regular latitude-longitude grid.")
    if max(get("Ni") * get("Nj"), get("numberOfDataPoints"), get("numberOfValues") or 0) > _MOST_POINTS:
        raise InputError(f"{file.name} declares more than {_MOST_POINTS:,} points in one field.")
    issued = start = _moment(get("dataDate"), get("dataTime"))
    valid_month, in_months = get("verifyingMonth"), get("indicatorOfUnitOfTimeRange") == _MONTH_UNIT
    if valid_month:
        first = month_number(valid_month // 100, valid_month % 100)
        nominal = get("indexingDate")
        lead = first - month_number(nominal // 10_000, nominal // 100 % 100) if nominal else get("forecastMonth") - 1
        start = np.datetime64(int(first - lead), "M").astype("M8[s]")
    elif in_months:
        lead, start = get("forecastTime") or get("P1") or 0, issued.astype("M8[M]").astype("M8[s]")
    else:
        lead = int((_moment(get("validityDate"), get("validityTime")) - issued) / np.timedelta64(1, "h"))
    if get("marsStream", str) in ("moda", "mnth", "edmo"):
        lead, start = 0, issued.astype("M8[M]").astype("M8[s]")
    level = get("level", float) if get("typeOfLevel", str) == "isobaricInhPa" else None
    monthly = bool(valid_month or in_months)
    return _Message(offset, length, start, issued, lead, monthly, get("number"), level, get("md5GridSection", str))


def _content(file: InputFile, message: _Message) -> bytes:
    with file.path.open("rb") as stream:
        stream.seek(message.offset)
        return stream.read(message.length)


def _field(name: str, messages: list[_Message], file: InputFile, notices: Notices) -> Field:
    if len({(message.grid, message.monthly) for message in messages}) > 1:
        raise InputError(f"{file.name} holds {name} on several grids or kinds of period. Split the file.")
    labels, lead_units = _labels(messages)
    found = {dim: np.unique(values, return_inverse=True) for dim, values in labels.items()}
    with _codes(file) as codes, _handle(codes, _content(file, messages[0])) as handle:
        get = partial(_get, codes, handle)
        lat, lon = (codes.codes_get_array(handle, key) for key in ("latitudes", "longitudes"))
        by_column = bool(get("jPointsAreConsecutive"))
        shape = (get("Ni"), get("Nj")) if by_column else (get("Nj"), get("Ni"))
        lat, lon = (axis.reshape(shape).T if by_column else axis.reshape(shape) for axis in (lat, lon))
        units, long_name, stream, step_type = (get(key, str) for key in ("units", "name", "marsStream", "stepType"))
    axes = {dim: ticks for dim, (ticks, _) in found.items()} | {"lat": lat[:, 0], "lon": lon[0]}
    check_size([ticks.size for ticks in axes.values()], file.name)
    slots = np.full([ticks.size for ticks, _ in found.values()], -1)
    slots[tuple(position for _, position in found.values())] = np.arange(len(messages))
    if np.count_nonzero(slots >= 0) < len(messages):
        notices.add("repeated_label", f"{file.name} holds some fields of {name} twice. The last of each is used.")

    def fetch(positions: Sequence[Array]) -> Array:
        wanted = take(slots, positions[:-2])
        values = np.full((*wanted.shape, positions[-2].size, positions[-1].size), np.nan, np.float32)
        for slot in map(tuple, np.argwhere(wanted >= 0)):
            with _codes(file) as codes, _handle(codes, _content(file, messages[wanted[slot]])) as handle:
                codes.codes_set(handle, "missingValue", _MISSING)
                field = codes.codes_get_values(handle).reshape(shape)
                field = take(field.T if by_column else field, positions[-2:])
            values[slot] = np.where(np.abs(field) >= _MISSING, np.nan, field)
        return values

    reanalysis_means = stream in ("moda", "edmo")
    units = "m/day" if reanalysis_means and name == "tp" else units
    span = 1 if messages[0].monthly or reanalysis_means else None
    attrs = {"step_type": step_type}
    return Field(name, axes, fetch, units, long_name, np.float32, span=span, lead_units=lead_units, attrs=attrs)


def _labels(messages: list[_Message]) -> tuple[dict[str, Array], str]:
    starts, leads = np.array([m.start for m in messages]), np.array([m.lead for m in messages])
    ensemble = len({m.member for m in messages}) > 1
    if not (messages[0].monthly or leads.any() or ensemble):
        labels, units = {"time": starts}, "hours"
    else:
        units = "months" if messages[0].monthly else "hours" if (leads % 24).any() else "days"
        labels = {"start": starts, "lead": leads // 24 if units == "days" else leads}
    members = _members(messages)
    labels |= {"member": members} if np.unique(members).size > 1 else {}
    return labels | ({"level": np.array([m.level for m in messages])} if messages[0].level is not None else {}), units


def _members(messages: list[_Message]) -> Array:
    """Their own numbers, unless lagged starts reuse them: then each start's runs are counted in order of issue."""
    runs = sorted({(m.start, m.issued, m.member or 0) for m in messages})
    if len({(start, member) for start, _, member in runs}) == len(runs):
        return np.array([m.member or 0 for m in messages])
    first = {start: n for n, (start, _, _) in reversed(list(enumerate(runs)))}
    order = {run: n - first[run[0]] for n, run in enumerate(runs)}
    return np.array([order[m.start, m.issued, m.member or 0] for m in messages])
