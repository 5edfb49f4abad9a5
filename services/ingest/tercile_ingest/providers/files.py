"""Whole files over HTTPS: one for each start, one image for each month, or one index that grows."""

import re
import warnings
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from tercile_ingest.meaning.dates import first_days, month_number, months_of
from tercile_ingest.meaning.field import Field, finish, in_memory
from tercile_ingest.meaning.quality import listed
from tercile_ingest.providers.download import Download
from tercile_ingest.providers.http import Fault, NotPublished
from tercile_shared.errors import import_extra
from tercile_shared.job import InputFile
from tercile_shared.netcdf import read_netcdf
from tercile_shared.notices import Notices

_INDEX_ROW = re.compile(r"^ *(\d{4}) +(\d{1,3})(?: +(\d\d?))? +(-?\d*\.\S+) +\S", re.MULTILINE)


def start_files(download: Download) -> list[Path]:
    starts, http, today = download.starts, download.http, download.today
    issue_year = today.year - (starts[0].month > today.month)

    def fetch(start: date, path: Path) -> None:
        def checked(url: str) -> xr.DataArray:
            return http.download(url, lambda file: download.check_forecast(download.read(file, url), start))

        # Until this year's folder is there, last year's has the past years.
        urls = [
            url
            for year in (issue_year, issue_year - 1)
            if year >= start.year
            for url in download.entry.addresses(start, issue_year=year)
        ]
        download.save(http.first_of(list(dict.fromkeys(urls)), checked), path)

    return download.each_start(starts, "%Y-%m", fetch)


def month_images(download: Download) -> list[Path]:
    """GeoTIFF months, cut to the box and kept as a file for each year."""
    first, last = download.days
    # A month is published only once it is over.
    end = min(month_number(last.year, last.month), month_number(download.today.year, download.today.month) - 1)
    held: list[date] = []
    absent = []
    for month in first_days(np.arange(month_number(first.year, first.month), end + 1)).astype("datetime64[D]").tolist():
        path = download.path(month.year)
        have = next(iter(read_netcdf(path).data_vars.values())) if path.exists() else None
        if have is None or month not in have["time"].dt.date.values:
            try:
                image = download.http.first_of(download.entry.addresses(month), partial(_month, download, month))
            except NotPublished:
                absent.append(f"{month:%Y-%m}")
                continue
            download.save(image if have is None else xr.concat([have, image], "time").sortby("time"), path)
        held.append(month)
    download.check_fresh(max(held, default=None))
    if absent:
        download.notices.add(
            "not_published", f"{download.entry.name} has nothing for {listed(absent, 12)}, or not yet."
        )
    return list(dict.fromkeys(download.path(month.year) for month in held))


def _month(download: Download, month: date, url: str) -> xr.DataArray:
    return download.http.download(url, partial(_image, download, month, url))


def _image(download: Download, month: date, url: str, path: Path) -> xr.DataArray:
    rasterio = import_extra("rasterio", extra="fetch", purpose="Downloading GeoTIFF")
    try:
        # With one driver and no look at the folder, GDAL follows no reference to another file.
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR", GDAL_PAM_ENABLED="NO"),
            rasterio.open(path, driver="GTiff") as image,
        ):
            values, corner, nodata = image.read(1).astype(np.float32), image.transform, image.nodata
    except rasterio.errors.RasterioError as error:
        raise Fault(f"{url} is not a whole GeoTIFF image.") from error
    values[(values == nodata) | (values <= -999)] = np.nan
    if not np.nan_to_num(values).any():
        raise Fault(f"{url} holds zeros in place of data.")
    rows, columns = (np.arange(size) + 0.5 for size in values.shape)
    axes = {"lat": np.round(corner.f + corner.e * rows, 4), "lon": np.round(corner.c + corner.a * columns, 4)}
    chosen = download.selection(axes)
    if chosen:
        axes, values = {dim: axes[dim][at] for dim, at in chosen.items()}, values[np.ix_(*chosen.values())]
    time = {"time": first_days(months_of(np.array([month], "M8[D]")))}
    raw = Field(download.entry.variable, time | axes, in_memory(values[None]), download.entry.units or "", span=1)
    return finish(raw, InputFile(path, url), Notices()).load()


def index_file(download: Download) -> list[Path]:
    """A text index is small and is revised, so it is fetched whole, unless the copy here reaches the last day."""
    path = download.folder / download.entry.urls[0].rpartition("/")[2]
    if path.exists() and (_last_day(path) or date.min) >= download.days[1]:
        return [path]

    def keep(url: str, file: Path) -> None:
        last = _last_day(file)
        if last is None:
            raise Fault(f"{url} holds no index values.")
        download.check_fresh(last)
        if not path.exists() or last >= (_last_day(path) or last):
            download.keep(file, path)

    download.http.first_of(
        download.entry.addresses(download.today), lambda url: download.http.download(url, partial(keep, url))
    )
    return [path]


def _last_day(path: Path) -> date | None:
    """Rows begin with year and day of the year, or year, month and day. Zeros and missing codes are not values."""
    for year, first, second, value in reversed(_INDEX_ROW.findall(path.read_text("latin-1").replace("\t", " "))):
        try:
            if 0 < abs(float(value)) < 90:
                return (
                    date(int(year), int(first), int(second))
                    if second
                    else date(int(year), 1, 1) + timedelta(int(first) - 1)
                )
        except ValueError:
            continue
    return None
