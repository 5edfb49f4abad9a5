"""Downloads from the providers in the catalogue. A new protocol is one function and one entry in `_PROTOCOLS`."""

import difflib
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

from filelock import FileLock

from tercile_ingest.providers import catalogue, cds, files, grib_ranges, opendap
from tercile_ingest.providers.catalogue import Entry
from tercile_ingest.providers.download import Download
from tercile_ingest.providers.http import Http
from tercile_shared.errors import InputError, ServerError
from tercile_shared.fetching import FetchRequest
from tercile_shared.notices import Notices
from tercile_shared.records import Provider
from tercile_shared.settings import Settings

__all__ = ["check", "entries", "fetch"]

_PROTOCOLS: dict[str, Callable[[Download], list[Path]]] = {
    "opendap": opendap.fetch,
    "start_files": files.start_files,
    "month_images": files.month_images,
    "index_file": files.index_file,
    "grib_ranges": grib_ranges.fetch,
    "cds": cds.fetch,
}
_TRIAL_BOX = (60.0, 5.0, 80.0, 15.0)


def entries() -> list[Provider]:
    return [Provider(name=e.name, description=e.description, content=e.content) for e in _catalogue().values()]


def fetch(
    request: FetchRequest,
    folder: Path,
    notices: Notices,
    *,
    today: date | None = None,
    sleep: Callable[[float], None] = time.sleep,
) -> list[Path]:
    """The files that hold what is asked for, oldest first. Only what `folder` lacks is downloaded.

    Raises InputError for a bad request or what is not published, and ServerError once a fault outlasts the retries.
    Whatever was complete by then is kept for the next attempt.
    """
    return _run(_entry(request.provider), request, folder, notices, today or datetime.now(UTC).date(), sleep)


def check(name: str, *, today: date | None = None) -> str | None:
    """Download a small, recent piece, once and with no retries. Returns what went wrong, or None."""
    entry, today = _entry(name), today or datetime.now(UTC).date()
    if entry.content == "seasonal forecasts":
        start = today.replace(day=1) - timedelta(1)
        trial = {"start_month": start.month, "years": (start.year, start.year), "leads": [1]}
    elif entry.content == "daily forecasts":
        trial = {"dates": (today - timedelta(1),) * 2, "leads": [1]}
    else:
        trial = {"dates": (today - timedelta(entry.max_age_days or 60), today)}
    box = {} if entry.content == "daily index" else {"box": _TRIAL_BOX}
    request = FetchRequest.model_validate({"provider": name} | trial | box)
    with tempfile.TemporaryDirectory(prefix="tercile-") as scratch:
        try:
            _run(entry.model_copy(update={"attempts": 1}), request, Path(scratch), Notices(), today, time.sleep)
        except (InputError, ServerError) as error:
            return str(error)
    return None


def _catalogue() -> dict[str, Entry]:
    return catalogue.load(Settings().providers_file)


def _entry(name: str) -> Entry:
    known = _catalogue()
    if name not in known:
        near = [key for key in known if key.startswith(name)][:5] or difflib.get_close_matches(name, known)
        hint = f" Did you mean {' or '.join(near)}?" if near else ""
        raise InputError(f"There is no provider {name!r}.{hint} `tercile fetch --list` shows them all.")
    return known[name]


def _run(
    entry: Entry, request: FetchRequest, folder: Path, notices: Notices, today: date, sleep: Callable[[float], None]
) -> list[Path]:
    _check_fits(entry, request)
    work = folder / ".work"
    work.mkdir(parents=True, exist_ok=True)
    http = Http(entry, work, sleep)
    with FileLock(work / f"{entry.name}.lock"), closing(http.client):
        return _PROTOCOLS[entry.protocol](Download(entry, request, folder, http, notices, today))


def _check_fits(entry: Entry, request: FetchRequest) -> None:
    seasonal = entry.content == "seasonal forecasts"
    unused = {
        "a start month": request.start_month and not seasonal,
        "dates: give a start month and years": request.dates and seasonal,
        "leads": request.leads and "forecasts" not in entry.content,
        "a box": request.box and entry.content == "daily index",
    }
    if wrong := next((what for what, given in unused.items() if given), None):
        raise InputError(f"{entry.name} gives {entry.content}, so it does not take {wrong}.")
