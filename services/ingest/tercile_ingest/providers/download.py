"""One request on its way: what is wanted, what is already there, and the checks that all protocols share."""

import hashlib
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path

import numpy as np
import xarray as xr
from pydantic_core import to_json

from tercile_ingest.formats.lazy import Array
from tercile_ingest.geography.regrid import Grid
from tercile_ingest.meaning import reading
from tercile_ingest.providers.catalogue import Entry
from tercile_ingest.providers.http import Fault, Http, NotPublished
from tercile_shared.errors import InputError
from tercile_shared.fetching import FetchRequest
from tercile_shared.job import InputFile
from tercile_shared.months import ABBREVIATIONS
from tercile_shared.netcdf import HDF5_LOCK
from tercile_shared.notices import Notices, listed
from tercile_shared.read_options import ReadOptions

# An ensemble's members arrive over some days. After this long, no more will.
_SETTLED = timedelta(days=45)


@dataclass
class Download:
    entry: Entry
    request: FetchRequest
    cache: Path
    http: Http
    notices: Notices
    today: date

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
        return self.cache / entry.name / f"{start}{hashlib.sha256(to_json(selection)).hexdigest()[:8]}"

    def path(self, stamp: object, suffix: str = ".nc") -> Path:
        return self.folder / f"{self.entry.name}_{stamp}{suffix}"

    @property
    def days(self) -> tuple[date, date]:
        """The first and last day wanted, which is never later than today."""
        years = self.request.years or (self.entry.first_year, self.today.year)
        first, last = self.request.dates or (date(years[0], 1, 1), date(years[1], 12, 31))
        if first > self.today:
            raise NotPublished(f"{self.entry.name}: {first} is in the future.")
        return first, min(last, self.today)

    @property
    def starts(self) -> list[date]:
        """Of seasonal forecasts. Without years, up to the latest start month that has begun."""
        month = self.request.start_month
        if month is None:
            raise InputError(f"{self.entry.name} gives seasonal forecasts, so it needs a start month (--start).")
        first, last = self.request.years or (self.entry.first_year, self.today.year - (month > self.today.month))
        return [date(year, month, 1) for year in range(first, last + 1)]

    def each_start(self, starts: list[date], stamp: str, fetch: Callable[[date, Path], None]) -> list[Path]:
        """Fetch the starts that are not there yet. An earlier one may be absent, with a notice; the last may not."""
        paths, absent = [], []
        for start in starts:
            path = self.path(f"{start:{stamp}}")
            try:
                if start > self.today:
                    raise NotPublished(f"{self.entry.name}: the start of {start:{stamp}} is in the future.")
                if not path.exists():
                    fetch(start, path)
                paths.append(path)
            except NotPublished:
                if start == starts[-1]:
                    raise
                absent.append(f"{start:{stamp}}")
        if absent:
            self.notices.add("not_published", f"{self.entry.name} has no start for {listed(absent, 12)}.")
        return paths

    def check_fresh(self, last: date | None) -> None:
        """`last` is the first day of the latest period that the provider has."""
        most, wanted = self.entry.max_age_days, self.days[1]
        if last is None:
            raise NotPublished(f"{self.entry.name} has nothing between {self.days[0]} and {wanted}.")
        if most is not None and (wanted - last).days > most:
            raise NotPublished(
                f"{self.entry.name} is stale: it ends at {last}, over {most} days before {wanted}. Ask for earlier "
                "dates, or correct the catalogue's address if the data have moved."
            )

    def read(self, path: Path, url: str) -> xr.DataArray:
        """A downloaded file, cut to the request. One that cannot be read may have been damaged on its way."""
        try:
            array = reading.read(InputFile(path, url, ReadOptions(units=self.entry.units)), Notices())
        except InputError as error:
            raise Fault(str(error)) from error
        return array.isel(self.selection({str(dim): array[dim].values for dim in array.dims})).load()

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

    def check_forecast(self, array: xr.DataArray, start: date) -> xr.DataArray:
        """Refuse another start's file, zeros in place of values, and an ensemble that is still arriving."""
        name = f"{self.entry.name}, start {start}"
        if "start" not in array.dims or array["start"].dt.date.values.tolist() != [start]:
            holds = listed([str(day) for day in array["start"].dt.date.values]) if "start" in array.dims else "no start"
            raise NotPublished(f"{name}: the provider's file is stale or misplaced: it holds {holds}.")
        held = array.notnull().any([dim for dim in array.dims if dim not in ("member", "lead")])
        if not held.any():
            raise NotPublished(f"{name}: it is listed, but holds no values yet.")
        check_not_zeros(array, name, [dim for dim in array.dims if dim != "lead"])
        if "member" not in array.dims:
            return array
        complete = int(held.sel(lead=held.any("member")).all("lead").sum())
        if complete < self.entry.least_members and self.today - start < _SETTLED:
            raise NotPublished(f"{name}: only {complete} of {self.entry.least_members} members have arrived.")
        return array.sel(member=held.any("lead"))

    def save(self, array: xr.DataArray, path: Path) -> None:
        dataset = array.astype(np.float32).to_dataset(name=self.entry.label or str(array.name))
        dataset.attrs = {"Conventions": "CF-1.10", "source": self.entry.description}
        encoding = {name: {"zlib": True, "complevel": 1} for name in dataset.data_vars}
        with tempfile.TemporaryDirectory(dir=self.http.work) as scratch, HDF5_LOCK:
            dataset.drop_encoding().to_netcdf(Path(scratch) / "draft", engine="netcdf4", encoding=encoding)
            self.keep(Path(scratch) / "draft", path)

    def keep(self, finished: Path, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        finished.replace(path)


def check_not_zeros(array: xr.DataArray, name: str, over: Iterable[object]) -> None:
    """Servers under load answer with zeros and no error. Zeros in kelvin have become gaps by now."""
    dims = [str(dim) for dim in over]
    if ((array.fillna(0) == 0).all(dims) & array.notnull().any(dims)).any():
        raise Fault(f"{name}: the provider answered with zeros in place of data.")
