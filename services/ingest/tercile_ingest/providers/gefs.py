"""NOAA's GEFS to 35 days, with its reforecasts: each member's 6-hourly fields by byte ranges, made into days."""

import tempfile
from collections import defaultdict
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from tercile_ingest.providers import reforecasts
from tercile_ingest.providers.download import Download
from tercile_ingest.providers.grib_ranges import NotListed, lead_hours, spans
from tercile_ingest.providers.http import Fault, NotPublished
from tercile_ingest.providers.reforecasts import Piece
from tercile_shared.errors import InputError

_STEP = 6
# Up to this hour the reforecasts are in a file of their own, on a grid twice as fine.
_LAST_FINE_HOUR = 240
# Only these reforecasts run to 35 days.
_WEDNESDAY = 2


def fetch(download: Download) -> list[Path]:
    starts = reforecasts.candidates(download)
    forecast = _latest(download, starts)
    own, entry = forecast.download, forecast.download.entry
    near = (
        day
        for year in reforecasts.years_of(entry, forecast.day)
        for day in reforecasts.window(entry, forecast.day, year)
    )
    days = [day for day in near if day.weekday() == _WEDNESDAY and entry.first_year <= day.year <= entry.last_year]
    pieces = [Piece(own, day, reforecast=True) for day in days]
    # A reforecast's absent member is asked for once a day.
    asked = own.asked_today(key := f"{own.key} asked of {entry.reforecast_urls}")
    due = [(piece, n) for piece in (forecast, *pieces) for n in _lacking(piece) if f"{piece.day} {n}" not in asked]
    for piece, number in own.counted(due, sum(piece.members for piece in (forecast, *pieces)), "members"):
        try:
            _add(piece, number)
        except (NotPublished, NotListed):
            if piece.reforecast:
                own.gained |= own.note_asked(key, {f"{piece.day} {number}"})
    return reforecasts.held(forecast, pieces, starts[0])


def _latest(download: Download, starts: list[date]) -> Piece:
    """A start is out once its last member has reached its last hour."""
    for start in starts:
        forecast = Piece.forecast(download, start)
        try:
            if not forecast.is_held:
                _add(forecast, forecast.members - 1)
        except NotPublished:
            if start == starts[-1]:
                raise
        else:
            break
    return forecast


def _lacking(piece: Piece) -> list[int]:
    if piece.is_whole:
        return []
    have = piece.download.held(piece.path)
    return [number for number in range(piece.members) if have is None or number not in have["member"].values]


def _add(piece: Piece, number: int) -> None:
    member = _member(piece, number)
    have = piece.download.held(piece.path)
    piece.save(member if have is None else xr.concat([have, member], "member", join="exact").sortby("member"))


def _member(piece: Piece, number: int) -> xr.DataArray:
    """A day's rain is the sum of its four totals, and its temperature the mean of 06, 12, 18 and 24 UTC."""
    download, entry = piece.download, piece.download.entry
    hours = list(range(_STEP, 24 * len(download.request.leads) + 1, _STEP))
    parts: list[xr.DataArray] = []
    with tempfile.TemporaryDirectory(dir=download.cache.work) as scratch:
        # The late hours go first: they are the last to be published, and their grid is the one to keep.
        for group in filter(None, (hours[_LAST_FINE_HOUR // _STEP :], hours[: _LAST_FINE_HOUR // _STEP])):
            path, name = Path(scratch) / "fields", f"{entry.name}, member {number} of {piece.day}"
            path.write_bytes(_fields(piece, number, group))
            if parts:
                array = download.opened(path, name).sel(lat=parts[0]["lat"], lon=parts[0]["lon"]).load()
            else:
                array = download.read(path, name)
            _check(piece, array, group, name)
            parts.insert(0, array)
    steps = np.concatenate([part.values for part in parts], axis=1)
    days = steps.reshape(1, -1, 24 // _STEP, 1, *steps.shape[-2:])
    return piece.daily(days.sum(2) if entry.label in entry.accumulated else days.mean(2), parts[0], [number])


def _check(piece: Piece, array: xr.DataArray, hours: list[int], name: str) -> None:
    entry = piece.download.entry
    if array.dims != ("start", "lead", "lat", "lon") or array["start"].dt.date.values.tolist() != [piece.day]:
        raise NotPublished(f"{name}: the provider's files are stale or misplaced: they hold another start or member.")
    if lead_hours(array) != hours or (entry.label in entry.accumulated and array.attrs.get("step_hours") != _STEP):
        raise InputError(f"{name}: the fields are not those of every {_STEP} hours. Correct the catalogue's pattern.")


def _fields(piece: Piece, number: int, hours: list[int]) -> bytes:
    """A forecast has a file for each hour. A reforecast has one for them all, with others in between."""
    entry, http = piece.download.entry, piece.download.http
    member, days = f"{'p' if number else 'c'}{number:02d}", "1-10" if hours[0] <= _LAST_FINE_HOUR else "10-35"
    patterns: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for hour in reversed(hours):
        urls = entry.addresses(piece.day, reforecast=piece.reforecast, hours=hour, member=member, days=days)
        time = f"{hour - _STEP}-{hour} hour acc" if entry.label in entry.accumulated else f"{hour} hour fcst"
        patterns[tuple(urls)].append(entry.variable + time)

    def from_address(wanted: list[str], url: str) -> bytes:
        index = entry.index.format(url=url, stem=url.rpartition(".")[0])
        ranges = _joined(http.download(index, partial(spans, wanted, index)))
        return b"".join(http.download(url, partial(_whole, url), byte_range) for byte_range in ranges)

    return b"".join(http.first_of(list(urls), partial(from_address, wanted)) for urls, wanted in patterns.items())


def _joined(found: list[tuple[int, int | None]]) -> list[str]:
    """Fields that follow one another take one request."""
    runs: list[tuple[int, int | None]] = []
    for first, last in sorted(found, key=lambda span: span[0]):
        runs.append((runs.pop()[0] if runs and runs[-1][1] == first - 1 else first, last))
    return [f"{first}-{last or ''}" for first, last in runs]


def _whole(url: str, path: Path) -> bytes:
    content = path.read_bytes()
    if not (content.startswith(b"GRIB") and content.endswith(b"7777")):
        raise Fault(f"{url} did not answer with whole GRIB fields.")
    return content
