"""Sub-seasonal forecasts from ECMWF's data store, with the reforecasts that it makes as it goes."""

from dataclasses import dataclass, field
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from tercile_ingest.formats import grib
from tercile_ingest.providers import reforecasts
from tercile_ingest.providers.cache import Note
from tercile_ingest.providers.download import Download
from tercile_ingest.providers.grib_ranges import lead_hours
from tercile_ingest.providers.http import Fault, NotPublished
from tercile_ingest.providers.job_queue import Jobs, area
from tercile_ingest.providers.reforecasts import Piece
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile

_CONTROL, _PERTURBED = "control_forecast", "perturbed_forecast"
_CELL_DEGREES = 1.5
_PROCESS = "generatingProcessIdentifier"


def fetch(download: Download) -> list[Path]:
    """The start is settled first, since the reforecasts must be of its version. Raises Postponed while jobs wait."""
    queue, starts = _Queue(Jobs(download)), reforecasts.candidates(download)
    for start in starts:
        queue.ask(forecast := Piece.forecast(download, start))
        queue.wait(0)
        if forecast.is_held:
            break
    else:
        raise NotPublished(queue.jobs.answers().get(forecast.path.name) or f"{download.entry.name} has no start.")
    own, pieces = forecast.download, _reforecasts(forecast)
    # One that was absent costs two jobs, so it is asked for once a day.
    asked = own.asked_today(key := f"{own.key} asked")
    due = [piece for piece in pieces if not piece.is_whole and str(piece.day) not in asked]
    for piece in own.counted(due, len(pieces), "dates of reforecasts"):
        if queue.ask(piece):
            own.note_asked(key, {str(piece.day)})
    queue.wait(sum(piece.is_held for piece in pieces) / max(len(pieces), 1))
    queue.jobs.forget_answers()
    paths = reforecasts.held(forecast, pieces, starts[0])
    _tell_doubts(forecast, [piece.day for piece in pieces if piece.is_held])
    return paths


def _reforecasts(forecast: Piece) -> list[Piece]:
    """A date's reforecasts start on its day and month in each of the years before it, with the model of that date."""
    download, entry = forecast.download, forecast.download.entry
    near = reforecasts.window(entry, forecast.day, forecast.day.year)
    days = [day for day in near if day.day in entry.reforecast_days and (day.month, day.day) != (2, 29)]
    if other := [str(day) for day in days if entry.system_on(day) != entry.system]:
        download.notices.add(
            "system_changed",
            f"{entry.name}: the start of {forecast.day} is of system {entry.system}, so the reforecasts for "
            f"{', '.join(other)} are left out: they are of another.",
        )
    return [Piece(download, day, reforecast=True) for day in days if entry.system_on(day) == entry.system]


def _tell_doubts(forecast: Piece, days: list[date]) -> None:
    download, name = forecast.download, forecast.download.entry.name
    if not days[0] <= forecast.day <= days[-1]:
        download.notices.add(
            "reforecasts_one_sided",
            f"{name}: all its reforecasts are for {days[0]} to {days[-1]}, to one side of the start of {forecast.day}. "
            "Where the season is turning, the model's climate may be misjudged.",
        )
    if len(set((marks := download.cache.note(_marks_key(download))).values())) > 1:
        download.notices.add(
            "system_changed",
            f"{name}: its forecasts are marked as model {marks['forecasts']} and its reforecasts as model "
            f"{marks['reforecasts']}. If ECMWF has a new cycle, add its first start to the catalogue's `systems`.",
        )


@dataclass
class _Queue:
    jobs: Jobs
    waiting: list[Note] = field(default_factory=list)

    def ask(self, piece: Piece) -> bool:
        """Submit the jobs for its control and its other members, or look at them. Says whether both have ended."""
        if piece.is_whole or piece.path.name in self.jobs.answers():
            return True
        entry, addresses, answer = piece.download.entry, {}, ""
        requests = {kind: _request(piece, kind) for kind in (_CONTROL, _PERTURBED)}
        waiting: list[Note] = []
        for kind, request in requests.items():
            if (name := f"{piece.path.name} {kind}") in (answers := self.jobs.answers()):
                answer = answers[name]
                continue
            try:
                job, address = self.jobs.poll(entry.reforecast_dataset if piece.reforecast else entry.dataset, request)
            except NotPublished as error:
                self.jobs.forget(request, [name], answer := str(error))
                continue
            if address is None:
                waiting.append(job)
            else:
                addresses[kind] = address
        if waiting:
            self.waiting += waiting
            return False
        # An ensemble can do without its control.
        if _PERTURBED in addresses:
            receive = piece.download.http.download
            parts = [receive(address, partial(_read, piece, kind)) for kind, address in addresses.items()]
            piece.save(xr.concat(parts, "member", join="exact"))
            self.jobs.note_wait(job)
        for request in requests.values():
            self.jobs.forget(request, [piece.path.name], answer)
        return True

    def wait(self, fraction: float) -> None:
        if self.waiting:
            self.jobs.wait_for(self.waiting, fraction)


def _request(piece: Piece, kind: str) -> dict[str, Any]:
    entry, day = piece.download.entry, piece.day
    total = entry.label in entry.accumulated
    request = {
        "origin": entry.model,
        "forecast_type": kind,
        "level_type": "single_level",
        "variable": [entry.variable],
        **{"year": [f"{day:%Y}"], "month": [f"{day:%m}"], "day": [f"{day:%d}"], "time": ["00:00"]},
        # Rain is a total since the start, and temperature a day's mean.
        "leadtime_hour": [
            str(24 * lead + 24) if total else f"{24 * lead}_{24 * lead + 24}" for lead in piece.download.request.leads
        ],
        "data_format": "grib",
    }
    if piece.reforecast:
        years = [str(year) for year in reforecasts.years_of(entry, day)]
        request |= {"hyear": years, "hmonth": request["month"], "hday": request["day"]}
    if (box := piece.download.request.box) is None:
        return request
    # On the archive's own points, so that nothing is interpolated.
    cells = np.concatenate([np.floor(np.array(box[:2]) / _CELL_DEGREES), np.ceil(np.array(box[2:]) / _CELL_DEGREES)])
    west, south, east, north = (cells * _CELL_DEGREES).tolist()
    return request | area((west, south, east, north), _CELL_DEGREES)


def _read(piece: Piece, kind: str, path: Path) -> xr.DataArray:
    download, entry = piece.download, piece.download.entry
    array, name = download.read(path, entry.name), f"{entry.name}, {piece.day}"
    years = reforecasts.years_of(entry, piece.day) if piece.reforecast else [piece.day.year]
    starts = set(array["start"].dt.date.values) if "start" in array.dims else set()
    if not starts or not starts <= {piece.day.replace(year=year) for year in years}:
        raise Fault(f"{name}: the file holds other starts than were asked for.")
    total = entry.label in entry.accumulated
    if lead_hours(array) != [24 * (lead + total) for lead in download.request.leads]:
        raise Fault(f"{name}: the file holds other leads than were asked for.")
    if total and array.attrs.get("from_start") != 1:
        raise InputError(f"{name}: the file does not hold totals since the start. Correct the catalogue's variable.")
    _check_system(piece, path)
    array = array if "member" in array.dims else array.expand_dims(member=[int(kind == _PERTURBED)], axis=2)
    # Packing can make a later total a trace smaller than an earlier one.
    values = np.diff(array.values, axis=1, prepend=0).clip(0) if total else array.values
    return piece.daily(values, array, array["member"].values.tolist())


def _check_system(piece: Piece, path: Path) -> None:
    """ECMWF numbers its cycles in each GRIB field, which shows a new one that the catalogue does not yet know."""
    download, stream = piece.download, "reforecasts" if piece.reforecast else "forecasts"
    mark = grib.read(InputFile(path, download.entry.name), {_PROCESS: int}, most=1)[0].keys[_PROCESS]
    known = download.cache.change_note(_marks_key(download), lambda note: {stream: mark} | note).get(stream, mark)
    if known != mark:
        raise InputError(
            f"{download.entry.name}: the {stream} for {piece.day} are marked as model {mark}, and others of system "
            f"{download.entry.system} as model {known}, so they cannot be joined. Add the new cycle's first start to "
            "`systems` in your catalogue (TERCILE_PROVIDERS_FILE)."
        )


def _marks_key(download: Download) -> str:
    return f"{download.key} marks under {sorted(download.entry.systems.values())}"
