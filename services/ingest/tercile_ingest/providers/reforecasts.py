"""What weekly forecasts of any protocol share: the start to take, its version of the model, and the files' form."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path
from typing import Self

import numpy as np
import xarray as xr

from tercile_ingest.providers.catalogue import Entry
from tercile_ingest.providers.download import Download, check_not_zeros
from tercile_ingest.providers.http import Fault, NotPublished
from tercile_shared.errors import InputError
from tercile_shared.fetching import OLDEST_START
from tercile_shared.notices import listed


def candidates(download: Download) -> list[date]:
    """The starts that would do, latest first."""
    entry = download.entry
    first, last = download.request.dates or (date.min, download.today)
    if (newest := min(last, download.today - timedelta(entry.delay_days))) < first:
        due = first + timedelta(entry.delay_days)
        raise NotPublished(f"{entry.name}: the start of {first} is not released before {due}.")
    if entry.system_on(newest) is None:
        raise InputError(f"{entry.name} has starts from {min(entry.systems.values())}, so none for {newest}.")
    days = (newest - timedelta(back) for back in range(OLDEST_START.days + 1))
    return [day for day in days if day >= first and entry.system_on(day)]


def years_of(entry: Entry, start: date) -> range:
    """Of the reforecasts that go with a start."""
    last = min(entry.last_year, start.year - 1)
    return range(max(entry.first_year, last + 1 - entry.reforecast_years), last + 1)


def window(entry: Entry, start: date, year: int) -> list[date]:
    middle = date(year, start.month, 1) + timedelta(start.day - 1)
    return [middle + timedelta(days) for days in range(-entry.window_days, entry.window_days + 1)]


@dataclass(frozen=True)
class Piece:
    """One file: the forecast, or the reforecasts of one date."""

    download: Download
    day: date
    reforecast: bool = False

    @classmethod
    def forecast(cls, download: Download, start: date) -> Self:
        """In the folder of its own version of the model, which then holds nothing of another."""
        entry = download.entry.model_copy(update={"system": download.entry.system_on(start)})
        request = download.request.model_copy(update={"leads": list(range((entry.last_lead_hours or 0) // 24))})
        return cls(replace(download, entry=entry, request=request), start)

    @property
    def path(self) -> Path:
        return self.download.path(f"{'reforecasts' if self.reforecast else 'forecast'}_{self.day}")

    @property
    def members(self) -> int:
        entry = self.download.entry
        return (entry.reforecast_members if self.reforecast else entry.members) or 1

    @property
    def is_held(self) -> bool:
        return self.download.origin(self.path) is not None

    @property
    def is_whole(self) -> bool:
        origin = self.download.origin(self.path)
        return origin is not None and (origin.members or 0) >= self.members

    def daily(self, values: np.ndarray, like: xr.DataArray, members: list[int]) -> xr.DataArray:
        """From (start, day, member, lat, lon). A day is dated by the lead at which it begins, as observations are."""
        entry, name = self.download.entry, f"{self.download.entry.name}, {self.day}"
        rain = entry.label in entry.accumulated
        if like.attrs["units"] != ("mm" if rain else "degC"):
            raise InputError(f"{name}: the values are in {like.attrs['units']}. Set the catalogue's `units`.")
        if np.isnan(values).all():
            raise Fault(f"{name}: the fields are empty.")
        lead = xr.DataArray(np.arange(values.shape[1]), dims="lead", attrs={"units": "days"})
        coords = {"start": like["start"], "lead": lead, "member": members, "lat": like["lat"], "lon": like["lon"]}
        attrs = {"units": "mm/day" if rain else "degC", "quantity": "rainfall" if rain else "temperature"}
        array = xr.DataArray(values, coords, tuple(coords), attrs=attrs | {"long_name": attrs["quantity"]})
        if not rain:
            check_not_zeros(array, name, ("lat", "lon"))
        return array

    def save(self, array: xr.DataArray) -> None:
        origin = self.download.origin_with(array).model_copy(update={"expected_members": self.members})
        self.download.save(array, self.path, origin)
        self.download.gained = True


def held(forecast: Piece, reforecasts: list[Piece], newest: date) -> list[Path]:
    """The files, with the forecast's last, and notices of what they lack."""
    download, name = forecast.download, forecast.download.entry.name
    have = [piece for piece in reforecasts if piece.is_held]
    if not have:
        system = download.entry.system
        raise NotPublished(f"{name} has no reforecasts of system {system} near {forecast.day}, or not yet.")
    if forecast.day < newest:
        download.notices.add("earlier_start", f"{name} has no start for {newest} yet, so {forecast.day} is taken.")
    if absent := [str(piece.day) for piece in reforecasts if not piece.is_held]:
        download.notices.add("reforecasts_missing", f"{name} has no reforecasts for {listed(absent, 6)}, or not yet.")
    origins = ((piece.day, download.origin(piece.path)) for piece in (forecast, *have))
    if short := [f"{day} has {origin.shortfall}" for day, origin in origins if origin and origin.shortfall]:
        download.notices.add("members_missing", f"{name}: {listed(short, 4)}. They are asked for again next time.")
    return [piece.path for piece in (*have, forecast)]
