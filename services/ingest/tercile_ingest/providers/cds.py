"""Copernicus C3S seasonal forecasts, through the Climate Data Store's own client."""

import re
import tempfile
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from tercile_ingest.providers.download import Download
from tercile_ingest.providers.http import Fault, NotPublished
from tercile_shared.errors import InputError, import_extra

_ALL_LEADS = range(6)
_NO_DATA = re.compile(r"no data|not produced a valid combination|invalid request|no matching", re.IGNORECASE)
_NOT_ALLOWED = re.compile(r"\b40[13]\b|licen[cs]e|authenticat|configuration file", re.IGNORECASE)


def fetch(download: Download) -> list[Path]:
    """Each request waits in a queue, so all missing past years go in one. The latest goes alone: it may not be out."""
    starts = download.starts
    past = [start for start in starts[:-1] if start <= download.today and not download.path(f"{start:%Y-%m}").exists()]
    if past:
        with suppress(NotPublished):
            download.http.retrying(lambda: _retrieve(download, past))

    def latest(start: date, path: Path) -> None:
        if start == starts[-1]:
            download.http.retrying(lambda: _retrieve(download, [start]))
        if not path.exists():
            raise NotPublished(f"{download.entry.name} has no start for {start:%Y-%m}, or not yet.")

    return download.each_start(starts, "%Y-%m", latest)


def _retrieve(download: Download, starts: list[date]) -> None:
    with tempfile.TemporaryDirectory(dir=download.http.work) as scratch:
        target = Path(scratch) / "reply"
        _call(download, _request(download, starts), target)
        array = download.read(target, download.entry.name)
    for start in starts:
        if "start" in array.dims and np.datetime64(start) in array["start"].values:
            one: xr.DataArray = array.sel(start=[np.datetime64(start)])
            download.save(download.check_forecast(one, start), download.path(f"{start:%Y-%m}"))


def _request(download: Download, starts: list[date]) -> dict[str, Any]:
    entry, box = download.entry, download.request.box
    if not set(download.request.leads) <= set(_ALL_LEADS):
        raise InputError(f"{entry.name} has leads 0 to {_ALL_LEADS[-1]}.")
    request = {
        "originating_centre": entry.model,
        "system": entry.system,
        "variable": [entry.variable],
        "product_type": ["monthly_mean"],
        "year": [str(start.year) for start in starts],
        "month": [f"{starts[0].month:02d}"],
        # The CDS counts the start month as 1.
        "leadtime_month": [str(lead + 1) for lead in sorted(download.request.leads or _ALL_LEADS)],
        # Its netCDF loses the starts of lagged ensembles.
        "data_format": "grib",
    }
    if box is None:
        return request
    west, south, east, north = box
    width = (east if east > west else east + 360) - west
    west = (west + 180) % 360 - 180
    # A box that would cross the dateline is cut here, from the whole band.
    west, east = (west - 1, west + width + 1) if -179 <= west <= 179 - width else (-180, 180)
    return request | {"area": [min(north + 1, 90), west, max(south - 1, -90), east]}


def _call(download: Download, request: dict[str, Any], target: Path) -> None:
    entry = download.entry
    cdsapi = import_extra("cdsapi", extra="fetch", purpose="Downloading from the CDS")
    try:
        client = cdsapi.Client(
            url=entry.urls[0],
            quiet=True,
            progress=False,
            retry_max=entry.attempts,
            sleep_max=max(15 * entry.backoff_seconds, 0.05),
        )
        client.retrieve(entry.dataset, request, str(target))
    except Exception as error:  # The client raises bare exceptions, and only their words tell them apart.
        words = " ".join(str(error).split())[:300]
        if _NOT_ALLOWED.search(re.sub(r"http\S+", "", words)):
            raise InputError(
                f"{entry.name}: the CDS needs your key in ~/.cdsapirc or CDSAPI_KEY, and the licence of "
                f"{entry.dataset} accepted on its site. It said: {words}"
            ) from error
        if _NO_DATA.search(words):
            raise NotPublished(f"{entry.name}: the CDS does not have this, or not yet. It said: {words}") from error
        raise Fault(f"the CDS failed: {words}") from error
