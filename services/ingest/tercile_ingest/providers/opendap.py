"""OPeNDAP (DAP2), a start or a few months at a time: larger requests can come back as zeros."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from tercile_ingest.formats.lazy import Array, in_memory, read_in_slices
from tercile_ingest.formats.stored import Container, Stored
from tercile_ingest.meaning import cf
from tercile_ingest.meaning.data_files import DataFile
from tercile_ingest.meaning.dates import months_of
from tercile_ingest.meaning.dating import dated
from tercile_ingest.meaning.field import Field, finish
from tercile_ingest.providers.download import Download, check_not_zeros
from tercile_ingest.providers.http import Absent, Fault, NotPublished
from tercile_shared.errors import InputError, import_extra
from tercile_shared.job import InputFile
from tercile_shared.netcdf import read_netcdf
from tercile_shared.notices import Notices
from tercile_shared.read_options import ReadOptions

_VALUES_AT_ONCE = 5_000_000


def fetch(download: Download) -> list[Path]:
    remote = _Remote(download)
    if download.entry.content == "seasonal forecasts":
        return download.each_start(download.starts, "%Y-%m", remote.start)
    first, last = download.days
    found = {year: end for year in range(first.year, last.year + 1) if (end := remote.year(year))}
    download.check_fresh(max(found.values(), default=None))
    return [download.path(year) for year in found]


class _Remote:
    def __init__(self, download: Download) -> None:
        self.download, self.entry, self.http = download, download.entry, download.http
        self.opened = cache(self._open)

    def start(self, start: date, path: Path) -> None:
        def from_address(url: str) -> xr.DataArray:
            raw = self._field(url)
            found = np.flatnonzero(raw.axes.get("start", np.empty(0, "M8[s]")) == np.datetime64(start))
            if not found.size:
                raise Absent(f"{self.entry.name} has no start for {start:%Y-%m}, or not yet.")
            return self.http.retrying(
                lambda: self.download.check_forecast(self._load(raw, url, {"start": found}), start)
            )

        self.download.save(self.http.first_of(self.entry.addresses(start), from_address), path)

    def year(self, year: int) -> date | None:
        """Bring one year's file up to date, and return its last date."""
        path = self.download.path(year)
        have = read_netcdf(path).to_dataarray().isel(variable=0, drop=True) if path.exists() else None
        times = have["time"].values if have is not None else np.empty(0, "M8[s]")
        whole = 12 if self.entry.content == "monthly observations" else date(year, 12, 31).timetuple().tm_yday
        if times.size < whole:
            try:
                url, raw = self.http.first_of(
                    self.entry.addresses(date(year, 1, 1)), lambda url: (url, self._field(url))
                )
            except NotPublished:
                # Only where each year has its own address may one be absent.
                if self.entry.addresses(date(year, 1, 1)) == self.entry.addresses(date(year + 1, 1, 1)):
                    raise
            else:
                times = self._extend(raw, url, year, have, times)
        return times.max().astype("datetime64[D]").item() if times.size else None

    def _extend(self, raw: Field, url: str, year: int, have: xr.DataArray | None, times: Array) -> Array:
        stamps, (first, last) = raw.axes["time"], self.download.days
        months = months_of(stamps)
        wanted = (months >= months_of(np.array(first, "M8[D]"))) & (stamps < np.datetime64(last) + 1)
        new = np.flatnonzero(wanted & (months // 12 + 1970 == year) & ~np.isin(stamps, times.astype(stamps.dtype)))
        if not new.size:
            return times

        def load() -> xr.DataArray:
            array = self._load(raw, url, {"time": new})
            check_not_zeros(array, f"{self.entry.name}, {year}", array.dims[1:])
            return array

        # A date that is listed but still empty is asked for again next time.
        array = self.http.retrying(load).dropna("time", how="all")
        whole = array if have is None else xr.concat([array, have], "time").sortby("time").rename(array.name)
        if array.size:
            self.download.save(whole, self.download.path(year))
        return whole["time"].values

    def _load(self, raw: Field, url: str, chosen: dict[str, Array]) -> xr.DataArray:
        chosen = (
            {dim: np.arange(labels.size) for dim, labels in raw.axes.items()}
            | self.download.selection(raw.axes)
            | chosen
        )
        values = raw.fetch(list(chosen.values()))
        cut = replace(raw, axes={dim: raw.axes[dim][at] for dim, at in chosen.items()}, fetch=in_memory(values))
        return finish(cut, InputFile(Path(), url, ReadOptions(units=self.entry.units)), Notices()).load()

    def _field(self, url: str) -> Field:
        found = self.opened(url)
        if isinstance(found, NotPublished):
            raise found
        return found

    def _open(self, url: str) -> Field | NotPublished:
        try:
            dataset = self.http.download(f"{url}.dds", partial(_parsed, "dds", "dds_to_dataset", url))
        except NotPublished as absent:
            return absent
        attributes = self.http.download(f"{url}.das", partial(_parsed, "das", "parse_das", url))
        stored = {
            name: self._stored(url, name, variable, attributes.get(name, {}))
            for name, variable in dataset.items()
            if hasattr(variable, "shape") and hasattr(variable, "dtype")
        }
        found = cf.variables(Container(stored), file := DataFile(Path(), url), Notices())
        if self.entry.variable not in found:
            raise InputError(
                f"{url} has no variable {self.entry.variable!r}, but {', '.join(found)}. Correct the catalogue."
            )
        return dated(found[self.entry.variable](), file, Notices())

    def _stored(self, url: str, name: str, variable: Any, attrs: dict[str, Any]) -> Stored:
        array = variable.array if hasattr(variable, "maps") else variable
        dims = tuple(dim.lstrip("/") for dim in array.dims) or (name,) * len(array.shape)
        return Stored(
            dims, tuple(array.shape), attrs, np.dtype(array.dtype).newbyteorder("="), partial(self._fetch, url, name)
        )

    def _fetch(self, url: str, name: str, positions: Sequence[Array]) -> Array:
        def read(key: tuple[slice, ...]) -> Array:
            shape = tuple(part.stop - part.start for part in key)
            axis = next((axis for axis, size in enumerate(shape) if size > 1), 0)
            if np.prod(shape) > _VALUES_AT_ONCE:
                first, middle, end = key[axis].start, key[axis].start + shape[axis] // 2, key[axis].stop
                halves = (slice(first, middle), slice(middle, end))
                return np.concatenate([read((*key[:axis], half, *key[axis + 1 :])) for half in halves], axis)
            slab = "".join(f"%5B{part.start}:1:{part.stop - 1}%5D" for part in key)
            return self.http.download(f"{url}.dods?{name}{slab}", partial(self._values, name, shape, url))

        return read_in_slices(read, positions)

    def _values(self, name: str, shape: tuple[int, ...], url: str, path: Path) -> Array:
        values = _decoded(name, shape, url, path)
        # Each reply by itself, since a box across Greenwich takes two.
        if name == self.entry.variable and not values.any():
            raise Fault(f"{url} answered with zeros in place of data.")
        return values


def _pydap(module: str) -> Any:
    return import_extra(f"pydap.{module}", extra="fetch", purpose="Downloading over OPeNDAP")


def _parsed(module: str, parser: str, url: str, path: Path) -> Any:
    parse = getattr(_pydap(f"parsers.{module}"), parser)
    try:
        return parse(path.read_text(encoding="utf-8", errors="replace"))
    except Exception as error:  # pydap's parsers raise bare exceptions.
        raise Fault(f"{url} did not answer as an OPeNDAP server.") from error


def _decoded(name: str, shape: tuple[int, ...], url: str, path: Path) -> Array:
    client = _pydap("client")
    try:
        with warnings.catch_warnings(action="ignore"):
            variable = client.open_dods_file(str(path))[name]
            values = np.asarray((variable.array if hasattr(variable, "maps") else variable).data).reshape(shape)
    except Exception as error:  # As above.
        raise Fault(f"{url} answered with an error or too few values.") from error
    return values.astype(values.dtype.newbyteorder("="))
