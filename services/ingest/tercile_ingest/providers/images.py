"""A GeoTIFF image for each month or day, of which only the box is read. They are kept by year, or days by month."""

import tempfile
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from tercile_ingest.meaning import images
from tercile_ingest.meaning.data_files import DataFile
from tercile_ingest.meaning.dating import dated, dated_by_name
from tercile_ingest.meaning.written_dates import Stamp
from tercile_ingest.providers.download import Download
from tercile_ingest.providers.http import Fault, NotPublished
from tercile_ingest.providers.tiff_ranges import RemoteTiff
from tercile_shared.errors import InputError, import_extra
from tercile_shared.months import add_months
from tercile_shared.notices import Notices, listed
from tercile_shared.read_options import ReadOptions

# Hosts ban an address that asks for some ten absent files in a row.
_MOST_ABSENT = 6
_END_OF_RECORD = 3
_RECENT = timedelta(days=125)
_DAY = timedelta(days=1)


def fetch(download: Download) -> list[Path]:
    import_extra("rasterio", extra="fetch", purpose="Downloading GeoTIFF")
    months = _months(download)
    files = (download.held(download.path(year)) for year in sorted({month.year for month in months}))
    record = _Record(download, {month for have in files if have is not None for month in have["time"].dt.date.values})
    due = [month for month in months[::-1] if month not in record.held or month >= download.revised_since(month.year)]
    try:
        for month in download.counted(due, len(months), "months"):
            if not record.may_have(month):
                break
            record.ask(month)
    finally:
        record.save()
    held = [month for month in months if month in record.held]
    download.check_fresh(max(held, default=None))
    _tell_absences(download, months, held)
    return list(dict.fromkeys(download.path(month.year) for month in held))


def fetch_days(download: Download) -> list[Path]:
    """Months are asked for from the latest back, and each one's days in order until they end."""
    import_extra("rasterio", extra="fetch", purpose="Downloading GeoTIFF")
    days = _days(download)
    files = (download.held(download.path(month)) for month in {f"{day:%Y-%m}" for day in days})
    have = {day for file in files if file is not None for day in file["time"].dt.date.values}
    record = _Record(download, have, daily=True)
    due = sorted(set(days) - record.held, key=lambda day: (-day.year, -day.month, day.day))
    try:
        for day in download.counted(due, len(days), "days"):
            if record.may_have_day(day):
                record.ask(day)
    finally:
        record.save()
    if not (held := [day for day in days if day in record.held]):
        download.check_fresh(None)
    if late := [day for day in days if day > held[-1]]:
        download.check_fresh(late[0] - _DAY)
    _tell_absences(download, days, held, "%Y-%m-%d")
    return list(dict.fromkeys(download.path(f"{day:%Y-%m}") for day in held))


def _days(download: Download) -> list[date]:
    (first, last), request, entry = download.days, download.request, download.entry
    # Final values are published for a whole month, once it is over.
    last = min(last, (download.today if entry.preliminary else download.today.replace(day=1)) - _DAY)
    if request.around:
        return [day for day in request.days_around(entry.first_year) if date(entry.first_year, 1, 1) <= day <= last]
    if entry.recent_months and not (request.years or request.dates):
        first = add_months(last, 1 - entry.recent_months)
    return [first + timedelta(days) for days in range((last - first).days + 1)]


def _tell_absences(download: Download, wanted: list[date], held: list[date], stamp: str = "%Y-%m") -> None:
    name, notices = download.entry.name, download.notices
    if late := [f"{each:{stamp}}" for each in wanted if each > held[-1]]:
        notices.add("not_published", f"{name} has nothing for {listed(late, 6)}, or not yet.")
    if gaps := [f"{each:{stamp}}" for each in sorted({*wanted} - {*held}) if held[0] < each < held[-1]]:
        notices.add("months_missing", f"{name} lacks {listed(gaps, 6)}. Download it again later.")
    if wanted[0] < held[0]:
        said = f"the files before {held[0]:{stamp}} are absent, so its record is taken to begin there"
        notices.add("months_missing", f"{name}: {said}.", "info" if download.entry.preliminary else "warning")


def _months(download: Download) -> list[date]:
    (first, last), request, recent = download.days, download.request, download.entry.recent_months
    # A month is published only once it is over.
    last = min(last.replace(day=1), add_months(download.today, -1))
    if recent and not (request.years or request.dates):
        first = add_months(last, 1 - recent)
    return [add_months(first, n) for n in range((last.year - first.year) * 12 + last.month - first.month + 1)]


@dataclass
class _Record:
    """Months are asked for from the latest back, so that the end of a record shows after a few absent files."""

    download: Download
    held: set[date]
    daily: bool = False
    unsaved: list[xr.DataArray] = field(default_factory=list)
    absent: set[date] = field(default_factory=set)
    refusals: int = 0

    def may_have(self, month: date) -> bool:
        download = self.download
        after = {add_months(month, n + 1) for n in range(_END_OF_RECORD)}
        stale = (download.days[1] - month).days > (download.entry.max_age_days or np.inf)
        ended = after <= self.absent and (stale or max(self.held, default=date.min) > month)
        return not ended and self.refusals < _MOST_ABSENT

    def may_have_day(self, day: date) -> bool:
        """An absent day ends its month. Only before a day that is held may it be a gap."""
        absent = sum(other.replace(day=1) == day.replace(day=1) for other in self.absent)
        most = _END_OF_RECORD if absent and max(self.held, default=date.min) > day else 1
        return absent < most and self.refusals < _MOST_ABSENT

    def ask(self, when: date) -> None:
        download, key = self.download, f"{self.download.entry.name} absent"
        urls = download.entry.addresses(when)
        # What was absent is asked for no more than once a day, unless it may come at any hour.
        imminent = download.entry.preliminary if self.daily else download.today - when <= _RECENT
        if not imminent and urls[0] in download.asked_today(key):
            self.absent.add(when)
            return
        stamp = Stamp(when.year, when.month, when.day) if self.daily else Stamp(when.year, when.month, 0, 1)
        try:
            image = download.http.first_of(
                urls, lambda url: download.http.retrying(partial(_box, download, stamp, url))
            )
        except NotPublished:
            download.note_asked(key, {urls[0]})
            self.absent.add(when)
            self.refusals += 1
            return
        if self.unsaved and self._file_of(self.unsaved[0]) != self._file_of(image):
            self.save()
        download.gained |= when not in self.held
        self.unsaved.append(image)
        self.held.add(when)

    def save(self) -> None:
        images, self.unsaved = self.unsaved, []
        if images:
            self.download.extend(self._file_of(images[0]), xr.concat(images, "time", join="exact"))

    def _file_of(self, image: xr.DataArray) -> str:
        return str(np.datetime_as_string(image["time"].values[0], "M" if self.daily else "Y"))


def _box(download: Download, stamp: Stamp, url: str) -> xr.DataArray:
    options = ReadOptions(variable=download.entry.variable, units=download.entry.units)
    with tempfile.TemporaryDirectory(dir=download.cache.work) as scratch:
        tiff = RemoteTiff(download.http, url, Path(scratch) / "image")
        file = DataFile(tiff.path, url, options, date=stamp)
        try:
            raw = next(iter(images.read(file, Notices()).values()))()
        except InputError as error:
            raise tiff.damaged() from error
        raw = replace(raw, axes={dim: labels.round(4) for dim, labels in raw.axes.items()})
        everything = {dim: np.arange(labels.size) for dim, labels in raw.axes.items()}
        # A box may well be dry or at sea. Only an image that is so everywhere is a faulty one.
        for cells in (everything | download.selection(raw.axes), everything):
            blocks = tiff.fill(cells["lat"], cells["lon"])
            try:
                if np.nan_to_num(raw.fetch(blocks)).clip(0).any():
                    return download.cut(dated(dated_by_name(raw, stamp, file, Notices()), file, Notices()), url, {})
            except InputError as error:
                raise tiff.damaged() from error
    raise Fault(f"{url} holds zeros in place of data.")
