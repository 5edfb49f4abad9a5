"""Daily forecasts in GRIB: one field from a large file by the byte range that its index gives, or a file for each."""

import json
import re
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from tercile_ingest.providers.catalogue import Entry
from tercile_ingest.providers.download import Download, check_not_zeros
from tercile_ingest.providers.http import Fault, NotPublished
from tercile_ingest.providers.starts import Starts
from tercile_shared.errors import InputError

_USUAL_LEADS = (1, 2, 3, 4, 5, 6)
_MOST_DAYS = 1000
_DAY = 24
_OF_ONE_FIELD = ("step_type", "step_hours", "from_start")


class NotListed(InputError):
    """A file is there, but its index lacks the field."""


def fetch(download: Download) -> list[Path]:
    if download.request.years:
        raise InputError(f"{download.entry.name} gives daily forecasts: ask for dates, not years.")
    first, last = download.request.dates or (download.today, download.today)
    if (last - first).days >= _MOST_DAYS:
        raise InputError(f"{download.entry.name}: ask for fewer than {_MOST_DAYS} days at a time.")
    starts = [first + timedelta(days) for days in range((last - first).days + 1)]
    leads = _leads(download.entry, download.request.leads)
    return Starts(download, starts, "%Y-%m-%d").fetch(partial(_start, download, leads))


def _leads(entry: Entry, asked: list[int]) -> list[int]:
    if entry.last_lead_hours is None:
        return sorted(set(asked or _USUAL_LEADS))
    # A day's rain needs the end of that day.
    last = entry.last_lead_hours // _DAY - (entry.label in entry.accumulated)
    if asked and max(asked) > last:
        raise InputError(f"{entry.name} reaches only lead {last}. Ask for no later one.")
    return sorted(set(asked)) or [lead for lead in _USUAL_LEADS if lead <= last]


def _start(download: Download, leads: list[int], start: date) -> xr.DataArray:
    entry, field = download.entry, partial(_field, download, start)
    # A day's rain is dated by the day on which it begins, as observations are.
    if entry.label not in entry.accumulated:
        fields = [field(_DAY * lead) for lead in leads]
    elif step := entry.accumulation_hours:
        days = ([field(_DAY * lead + hours) for hours in range(step, _DAY + 1, step)] for lead in leads)
        fields = [parts[0].copy(data=np.sum(parts, axis=0)) for parts in days]
    else:
        totals = {day: field(_DAY * day) for day in sorted({*leads, *(n + 1 for n in leads)} - {0})}
        # Packing can make a later total a trace smaller than an earlier one.
        fields = [totals[n + 1].copy(data=(totals[n + 1] - totals.get(n, 0)).clip(0).values) for n in leads]
    array = xr.concat(fields, xr.DataArray(leads, dims="lead", attrs={"units": "days"}))
    array.attrs = {key: value for key, value in array.attrs.items() if key not in _OF_ONE_FIELD}
    if entry.label == "rainfall" and array.attrs["units"] == "mm":
        array.attrs |= {"quantity": "rainfall", "long_name": "rainfall"}
    return array.expand_dims(start=[np.datetime64(start, "s")])


def _field(download: Download, start: date, hours: int) -> xr.DataArray:
    entry, http = download.entry, download.http

    def checked(url: str, file: Path) -> xr.DataArray:
        array = download.read(file, url)
        stamp, lead = array[array.dims[0]].values[0], lead_hours(array)[0] if "lead" in array.dims else 0
        if stamp != np.datetime64(start) or lead != hours:
            raise NotPublished(f"{entry.name}: {url} is stale or misplaced: it is not hour {hours} from {start}.")
        if entry.label not in entry.accumulated:
            check_not_zeros(array, url, array.dims)
        elif (covered := array.attrs.get("step_hours")) not in (None, expected := entry.accumulation_hours or hours):
            raise InputError(
                f"{entry.name}: {url} holds a total of {covered} hours, not of {expected}. Correct the catalogue's "
                "pattern or accumulation_hours."
            )
        return array.isel({dim: 0 for dim in array.dims if dim not in ("lat", "lon")}, drop=True)

    def from_address(url: str) -> xr.DataArray:
        index = entry.index.format(url=url, stem=url.rpartition(".")[0])
        byte_range = http.download(index, partial(_byte_range, entry.variable, index)) if index else None
        return http.download(url, partial(checked, url), byte_range)

    return http.first_of(entry.addresses(start, hours=hours), from_address)


def lead_hours(array: xr.DataArray) -> list[int]:
    return [lead * (_DAY if array["lead"].attrs["units"] == "days" else 1) for lead in array["lead"].values.tolist()]


def _byte_range(pattern: str, url: str, index: Path) -> str:
    ((first, last),) = spans([pattern], url, index)
    return f"{first}-{last or ''}"


def spans(patterns: list[str], url: str, index: Path) -> list[tuple[int, int | None]]:
    """The first and last byte of the field that each pattern matches. The file's last field has no known end.

    ECMWF's index has a line of JSON for each field. NOAA's has `number:offset:...`, and the next line's ends it.
    """
    lines = [line for line in index.read_text("latin-1").splitlines() if line.strip()]
    if not lines or not re.match(r"\{|[\d.]+:\d+:", lines[0]):
        raise Fault(f"{url} is not a GRIB index.")
    return [_span(pattern, url, lines) for pattern in patterns]


def _span(pattern: str, url: str, lines: list[str]) -> tuple[int, int | None]:
    number = next((number for number, line in enumerate(lines) if re.search(pattern, line)), None)
    if number is None:
        raise NotListed(f"{url} lists no field that matches {pattern!r}. Correct the catalogue's pattern.")
    try:
        if lines[number].startswith("{"):
            field = json.loads(lines[number])
            return field["_offset"], field["_offset"] + field["_length"] - 1
        first, *later = (int(line.split(":")[1]) for line in lines[number:])
    except (ValueError, KeyError, IndexError, TypeError) as error:
        raise Fault(f"{url} is a damaged GRIB index.") from error
    return first, next((offset - 1 for offset in later if offset > first), None)
