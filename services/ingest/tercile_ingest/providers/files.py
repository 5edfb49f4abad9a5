"""Whole files over HTTPS: one for each start, one image for each month, or one index that grows."""

import re
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from tercile_ingest.meaning import reading
from tercile_ingest.meaning.data_files import DataFile
from tercile_ingest.meaning.dates import first_days, month_number
from tercile_ingest.meaning.written_dates import Stamp
from tercile_ingest.providers.download import Download
from tercile_ingest.providers.http import Fault, NotPublished
from tercile_shared.errors import InputError, import_extra
from tercile_shared.netcdf import read_netcdf
from tercile_shared.notices import Notices, listed
from tercile_shared.read_options import ReadOptions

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
    file = DataFile(
        path,
        url,
        ReadOptions(variable=download.entry.variable, units=download.entry.units),
        date=Stamp(month.year, month.month, 0, 1),
    )
    import_extra("rasterio", extra="fetch", purpose="Downloading GeoTIFF")
    try:
        image = reading.choose(reading.variables(file, Notices()), file, Notices())
        image.load()
    except InputError as error:
        raise Fault(f"{url} is not a whole GeoTIFF image.") from error
    if not np.nan_to_num(image.values).any():
        raise Fault(f"{url} holds zeros in place of data.")
    axes = {dim: image[dim].round(4) for dim in ("lat", "lon")}
    return image.assign_coords(axes).isel(download.selection({dim: axis.values for dim, axis in axes.items()}))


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
