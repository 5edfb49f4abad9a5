"""One request on its way: what is wanted, what is already there, and the checks that all protocols share."""

import hashlib
import math
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
import xarray as xr
from pydantic_core import to_json

from tercile_ingest.formats.lazy import Array, in_memory
from tercile_ingest.geography.regrid import Grid
from tercile_ingest.meaning import origins, reading
from tercile_ingest.meaning.field import Field, finish
from tercile_ingest.providers.cache import Cache
from tercile_ingest.providers.catalogue import Entry
from tercile_ingest.providers.http import Fault, Http, NotPublished
from tercile_shared import cf
from tercile_shared.clock import now
from tercile_shared.errors import InputError, Postponed
from tercile_shared.fetching import AFTER_START, FetchRequest
from tercile_shared.job import InputFile
from tercile_shared.months import ABBREVIATIONS, add_months
from tercile_shared.netcdf import HDF5_LOCK, read_netcdf, write_netcdf
from tercile_shared.notices import Notices
from tercile_shared.read_options import ReadOptions
from tercile_shared.records import Origin

T = TypeVar("T")

# Recent observations are looked at again no more often than this.
_REVISION_INTERVAL = timedelta(days=7)


class Progress(NamedTuple):
    fraction: float
    message: str
    seconds_left: float | None = None


@dataclass(frozen=True)
class Terms:
    """What a caller settles beside the request."""

    today: date = field(default_factory=lambda: now().date())
    sleep: Callable[[float], None] = time.sleep
    report: Callable[[Progress], None] = lambda progress: None
    turn_ends: float = math.inf
    """By `time.monotonic`. Once it has gained something, a download then gives way with `Postponed`."""
    start: date | None = None
    """The start of forecasts that must be there; by default the last."""
    only_if_published: bool = False
    """Download no other start unless that one is there."""
    stale_will_do: bool = False
    """Observations that end too early get a notice, and not an error."""


@dataclass
class Download:
    entry: Entry
    request: FetchRequest
    cache: Cache
    http: Http
    notices: Notices
    terms: Terms
    gained: bool = False
    """Whether anything new has been learnt, so that a next turn would not only repeat this one."""
    _origins: dict[Path, Origin | None] = field(default_factory=dict)

    @property
    def today(self) -> date:
        return self.terms.today

    @cached_property
    def folder(self) -> Path:
        """Holds only whole, checked files of one selection, so the folder itself can be given to a run."""
        entry, request = self.entry, self.request
        selection = [
            entry.model,
            entry.system,
            entry.variable,
            entry.level,
            entry.units,
            request.box,
            sorted(request.leads),
        ]
        start = f"{ABBREVIATIONS[request.start_month - 1]}-" if request.start_month else ""
        return self.cache.root / entry.name / f"{start}{hashlib.sha256(to_json(selection)).hexdigest()[:8]}"

    @property
    def key(self) -> str:
        """Under which the selection's notes are kept."""
        return f"{self.entry.name}/{self.folder.name}"

    def path(self, stamp: object, suffix: str = ".nc") -> Path:
        return self.folder / f"{self.entry.name}_{stamp}{suffix}"

    @property
    def days(self) -> tuple[date, date]:
        """The first and last day wanted, which is never later than today."""
        years = self.request.years or (self.entry.first_year, self.today.year)
        first, last = self.request.dates or (date(years[0], 1, 1), date(years[1], 12, 31))
        if around := self.request.around:
            last = max(last, around + AFTER_START)
        if first > self.today:
            raise NotPublished(f"{self.entry.name}: {first} is in the future.")
        return first, min(last, self.today, date(self.entry.last_year, 12, 31))

    @property
    def starts(self) -> list[date]:
        """Of seasonal forecasts. Without years, up to the latest start month that has begun."""
        month = self.request.start_month
        if month is None:
            raise InputError(f"{self.entry.name} gives seasonal forecasts, so it needs a start month (--start).")
        first, last = self.request.years or (self.entry.first_year, self.today.year - (month > self.today.month))
        return [date(year, month, 1) for year in range(first, last + 1)]

    def revised_since(self, year: int) -> date:
        """Providers revise their latest months. Those that were recent at a year's last look are asked for again."""
        looked = self._looked.get(str(year), self.today)
        return date.max if self.today - looked < _REVISION_INTERVAL else add_months(looked, -self.entry.revised_months)

    @cached_property
    def _looked(self) -> dict[str, date]:
        return {year: date.fromisoformat(day) for year, day in self.cache.note(self.key).get("looked", {}).items()}

    def note_success(self, paths: list[Path]) -> None:
        years = range(self.days[0].year, self.days[1].year + 1) if "observations" in self.entry.content else ()
        seen = (year for year in years if str(year) not in self._looked or self.revised_since(year) < date.max)
        looked, files = dict.fromkeys(map(str, seen), str(self.today)), [path.name for path in paths]
        self.cache.change_note(self.key, lambda note: {"looked": note.get("looked", {}) | looked, "files": files})

    def last_success(self) -> list[Path]:
        """The files of the last download of this selection that went through, if all are still held."""
        paths = [self.folder / name for name in self.cache.note(self.key).get("files", [])]
        return paths if all(map(self.cache.has, paths)) else []

    def asked_today(self, key: str) -> set[str]:
        return set(self.cache.note(key).get(str(self.today), []))

    def note_asked(self, key: str, pieces: set[str]) -> bool:
        """Only today's are kept. Says whether any was new."""
        today = str(self.today)
        before = self.cache.change_note(key, lambda note: {today: sorted({*note.get(today, []), *pieces})})
        return not pieces <= set(before.get(today, []))

    def counted(self, missing: Sequence[T], total: int, unit: str) -> Iterator[T]:
        """Each missing piece of `total` in turn, telling how far the download is."""
        began = time.monotonic()
        for number, piece in enumerate(missing):
            done = total - len(missing) + number
            left = (time.monotonic() - began) / number * (len(missing) - number) if number else None
            self.terms.report(Progress(done / total, f"Downloading {self.entry.name}: {done} of {total} {unit}", left))
            if self.gained and number and time.monotonic() > self.terms.turn_ends:
                raise Postponed(1)
            yield piece

    def held(self, path: Path) -> xr.DataArray | None:
        """A file's values, unless it is absent or of another version."""
        if not self.cache.has(path):
            return None
        dataset = read_netcdf(path)
        array, origin = next(iter(dataset.data_vars.values())), origins.origin_of(dataset)
        if origin is None:
            self.save(array, path)
        return array if origin is None or origin.edition == self.entry.origin.edition else None

    def origin(self, path: Path) -> Origin | None:
        """What a held file says of itself, without reading its values."""
        if path not in self._origins and self.cache.has(path):
            with HDF5_LOCK, xr.open_dataset(path, engine="netcdf4", decode_cf=False) as dataset:
                self._origins[path] = origins.origin_of(dataset)
            if self._origins[path] is None:
                # Release 1.0.0 recorded none, so it is worked out from the values.
                self.held(path)
        origin = self._origins.get(path)
        return origin if origin and origin.edition == self.entry.origin.edition else None

    def origin_with(self, array: xr.DataArray) -> Origin:
        """The entry's origin, with the leads that a forecast has and the members that have them all."""
        if "lead" not in array.dims:
            return self.entry.origin
        held = filled(array)
        leads = held.any("member") if "member" in held.dims else held
        members = int(held.sel(lead=leads).all("lead").sum()) if "member" in held.dims else None
        contents = {"leads": array["lead"].values[leads.values].tolist(), "members": members}
        return self.entry.origin.model_copy(update=contents)

    def check_fresh(self, last: date | None) -> None:
        """`last` is the first day of the latest period that the provider has."""
        most, wanted = self.entry.max_age_days, self.days[1]
        if last is None:
            raise NotPublished(f"{self.entry.name} has nothing between {self.days[0]} and {wanted}.")
        if most is not None and (wanted - last).days > most:
            stale = f"{self.entry.name} is stale: it ends at {last}, over {most} days before {wanted}."
            if not self.terms.stale_will_do:
                raise NotPublished(
                    f"{stale} Ask for earlier dates, or correct the catalogue's address if the data have moved."
                )
            self.notices.add("stale_data", f"{stale} Correct the catalogue's address if the data have moved.")

    def read(self, path: Path, url: str) -> xr.DataArray:
        """A downloaded file, cut to the request."""
        array = self.opened(path, url)
        return array.isel(self.selection({str(dim): array[dim].values for dim in array.dims})).load()

    def opened(self, path: Path, url: str) -> xr.DataArray:
        """A file that cannot be read may have been damaged on its way."""
        try:
            return reading.read(InputFile(path, url, ReadOptions(units=self.entry.units)), Notices())
        except InputError as error:
            raise Fault(str(error)) from error

    def selection(self, axes: dict[str, Array]) -> dict[str, Array]:
        """The positions of the wanted cells, leads and level."""
        chosen = Grid(axes["lat"], axes["lon"]).in_box(self.request.box) if self.request.box and "lon" in axes else {}
        if self.request.leads and "lead" in axes and self.entry.content == "seasonal forecasts":
            chosen["lead"] = np.flatnonzero(np.isin(axes["lead"], self.request.leads))
        if self.entry.level is not None and "level" in axes:
            chosen["level"] = np.flatnonzero(axes["level"] == self.entry.level)
        if empty := [dim for dim, positions in chosen.items() if not positions.size]:
            have = f"{axes[empty[0]].min():g} to {axes[empty[0]].max():g}"
            raise InputError(f"{self.entry.name} has no {empty[0]} that was asked for: it has {have}.")
        return chosen

    def cut(self, raw: Field, url: str, chosen: dict[str, Array]) -> xr.DataArray:
        """Reads only the wanted part of a field. `chosen` are positions along further axes."""
        chosen = {dim: np.arange(labels.size) for dim, labels in raw.axes.items()} | self.selection(raw.axes) | chosen
        values = raw.fetch(list(chosen.values()))
        part = replace(raw, axes={dim: raw.axes[dim][at] for dim, at in chosen.items()}, fetch=in_memory(values))
        return finish(part, InputFile(Path(), url, ReadOptions(units=self.entry.units)), Notices()).load()

    def extend(self, stamp: object, newer: xr.DataArray) -> None:
        """Add observations to their year's or month's file, in place of any that it has for the same dates."""
        if (have := self.held(self.path(stamp))) is not None:
            older = have.isel(time=~np.isin(have["time"].values, newer["time"].values))
            self.gained |= older.sizes["time"] + newer.sizes["time"] > have.sizes["time"]
            newer = xr.concat([newer, older], "time", join="exact")
        self.save(newer.sortby("time"), self.path(stamp))

    def save(self, array: xr.DataArray, path: Path, origin: Origin | None = None) -> None:
        origin = origin or self.origin_with(array)
        dataset = array.astype(np.float32).to_dataset(name=self.entry.label or str(array.name))
        dataset.attrs = {"Conventions": cf.CONVENTIONS, "title": self.entry.name, "source": self.entry.description}
        dataset.attrs |= {origins.ATTRIBUTE: origin.model_dump_json()}
        dataset.attrs |= {"system": origin.system} if origin.system else {}
        self.gained |= not path.exists()
        with tempfile.TemporaryDirectory(dir=self.cache.work) as scratch:
            write_netcdf(dataset, Path(scratch) / "draft", compress=True)
            self.cache.keep(Path(scratch) / "draft", path)
        self._origins[path] = origin


def filled(array: xr.DataArray) -> xr.DataArray:
    """By member and lead, whether a forecast has any value."""
    return array.notnull().any([dim for dim in array.dims if dim not in ("member", "lead")])


def check_not_zeros(array: xr.DataArray, name: str, over: Iterable[object]) -> None:
    """Servers under load answer with zeros and no error. Zeros in kelvin have become gaps by now."""
    dims = [str(dim) for dim in over]
    if ((array.fillna(0) == 0).all(dims) & array.notnull().any(dims)).any():
        raise Fault(f"{name}: the provider answered with zeros in place of data.")
