"""Downloads from the providers in the catalogue. A new protocol is one function and one entry in `_PROTOCOLS`."""

import difflib
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

from tercile_ingest.providers import catalogue, cds, ecds, files, gefs, grib_ranges, images, job_queue, opendap
from tercile_ingest.providers.cache import Cache
from tercile_ingest.providers.catalogue import Entry
from tercile_ingest.providers.download import Download, Progress, Terms
from tercile_ingest.providers.http import Http, NotPublished
from tercile_shared.clock import now
from tercile_shared.errors import InputError, Postponed, ServerError
from tercile_shared.fetching import FetchRequest
from tercile_shared.notices import Notices
from tercile_shared.records import Provider
from tercile_shared.settings import Settings, load_settings

__all__ = [
    "Cache",
    "NotPublished",
    "Progress",
    "Terms",
    "abandon",
    "advance",
    "check",
    "entries",
    "entry_named",
    "fetch",
    "fetch_all",
    "last_success",
    "overdue",
    "with_hindcasts",
]

_PROTOCOLS: dict[str, Callable[[Download], list[Path]]] = {
    "opendap": opendap.fetch,
    "start_files": files.start_files,
    "month_images": images.fetch,
    "day_images": images.fetch_days,
    "index_file": files.index_file,
    "grib_ranges": grib_ranges.fetch,
    "cds": cds.fetch,
    "ecds": ecds.fetch,
    "gefs": gefs.fetch,
}
Outcome = list[Path] | InputError | ServerError
_TRIAL_BOX = (60.0, 5.0, 80.0, 15.0)
_WEEKLY_TRIAL = {"last_lead_hours": 24, "members": 2, "reforecast_members": 2, "reforecast_years": 1, "window_days": 4}


def entries() -> list[Provider]:
    return [Provider(name=e.name, description=e.description, content=e.content) for e in _catalogue().values()]


def advance(request: FetchRequest, cache: Cache, notices: Notices, terms: Terms) -> list[Path]:
    """The files that hold what is asked for, oldest first. Only what the cache lacks is downloaded.

    Raises Postponed if it must be called again, NotPublished for what the provider lacks, InputError for a bad request,
    and ServerError once a fault outlasts the retries. Whatever was complete by then is kept for the next attempt.
    """
    return _advance(entry_named(request.provider), request, cache, notices, terms)


def abandon(request: FetchRequest, cache: Cache) -> None:
    """Withdraw whatever a postponed download has waiting at its provider."""
    with suppress(InputError), _download(entry_named(request.provider), request, cache, Notices(), Terms()) as download:
        job_queue.abandon(download)


def last_success(request: FetchRequest, cache: Cache) -> list[Path]:
    with _download(entry_named(request.provider), request, cache, Notices(), Terms()) as download:
        return download.last_success()


def overdue(name: str, hours: float) -> ServerError:
    return ServerError(
        f"{name}: the download had not ended after {hours:g} hours (TERCILE_DOWNLOAD_TIMEOUT_HOURS), and is given up. "
        "What had come is kept. Try again later."
    )


def with_hindcasts(request: FetchRequest, held_since: Mapping[str, int]) -> FetchRequest:
    """After a change of system, the request reaches back to the first year that was held of the earlier ones."""
    entry = entry_named(request.provider)
    former = [year for system, year in held_since.items() if system != entry.system]
    if not (entry.system and former and request.years):
        return request
    return request.model_copy(update={"years": (min(request.years[0], *former), request.years[1])})


def fetch_all(
    requests: list[FetchRequest], folder: Path, notices: Notices, terms: Terms
) -> Iterator[tuple[FetchRequest, Outcome]]:
    """Each request with its files or its failure, as it ends. One that waits in a queue holds up no other."""
    return _in_turn([(entry_named(request.provider), request) for request in requests], Cache(folder), notices, terms)


def fetch(
    request: FetchRequest,
    folder: Path,
    notices: Notices,
    *,
    today: date | None = None,
    sleep: Callable[[float], None] = time.sleep,
) -> list[Path]:
    """As `advance` into a folder, waiting for as long as it takes."""
    terms = Terms(today or now().date(), sleep)
    ((_, outcome),) = fetch_all([request], folder, notices, terms)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def check(name: str, *, today: date | None = None) -> str | None:
    """Download a small, recent piece, once and with no retries. Returns what went wrong, or None."""
    entry, today = entry_named(name), today or now().date()
    if entry.content == "seasonal forecasts":
        start = today.replace(day=1) - timedelta(1)
        trial = {"start_month": start.month, "years": (start.year, start.year), "leads": [1]}
    elif entry.content == "daily forecasts":
        trial = {"dates": (today - timedelta(1),) * 2, "leads": [1]}
    elif entry.content == "weekly forecasts":
        trial, entry = {}, entry.model_copy(update=_WEEKLY_TRIAL)
    elif entry.protocol == "day_images":
        trial = {"dates": (today - timedelta(entry.max_age_days or 60),) * 2}
    else:
        trial = {"dates": (today - timedelta(entry.max_age_days or 60), today)}
    box = {} if entry.content == "daily index" else {"box": _TRIAL_BOX}
    request = FetchRequest.model_validate({"provider": name} | trial | box)
    with tempfile.TemporaryDirectory(prefix="tercile-") as scratch:
        trials = [(entry.model_copy(update={"attempts": 1}), request)]
        ((_, outcome),) = _in_turn(trials, Cache(Path(scratch)), Notices(), Terms(today))
    return str(outcome) if isinstance(outcome, Exception) else None


def _catalogue() -> dict[str, Entry]:
    return catalogue.load(Settings().providers_file)


def entry_named(name: str) -> Entry:
    known = _catalogue()
    if name not in known:
        near = [key for key in known if key.startswith(name)][:5] or difflib.get_close_matches(name, known)
        hint = f" Did you mean {' or '.join(near)}?" if near else ""
        raise InputError(f"There is no provider {name!r}.{hint} `tercile fetch --list` shows them all.")
    return known[name]


def _in_turn(
    waiting: list[tuple[Entry, FetchRequest]], cache: Cache, notices: Notices, terms: Terms
) -> Iterator[tuple[FetchRequest, Outcome]]:
    hours = load_settings().download_timeout_hours
    deadline = time.monotonic() + 3600 * hours
    while waiting:
        turn, waiting, pauses = waiting, [], []
        for entry, request in turn:
            try:
                yield request, _advance(entry, request, cache, notices, replace(terms, turn_ends=deadline))
            except Postponed as pause:
                if time.monotonic() < deadline:
                    waiting.append((entry, request))
                    pauses.append(min(pause.seconds, deadline - time.monotonic()))
                else:
                    abandon(request, cache)
                    yield request, overdue(entry.name, hours)
            except (InputError, ServerError) as error:
                yield request, error
        if pauses:
            terms.sleep(max(0, min(pauses)))


@contextmanager
def _download(entry: Entry, request: FetchRequest, cache: Cache, notices: Notices, terms: Terms) -> Iterator[Download]:
    http = Http(entry, cache, terms.sleep)
    with closing(http.client):
        yield Download(entry, request, cache, http, notices, terms)


def _advance(entry: Entry, request: FetchRequest, cache: Cache, notices: Notices, terms: Terms) -> list[Path]:
    _check_fits(entry, request)
    with cache.alone(entry.name), _download(entry, request, cache, notices, terms) as download:
        try:
            paths = _PROTOCOLS[entry.protocol](download)
        except (InputError, ServerError):
            job_queue.abandon(download)
            raise
        download.note_success(paths)
        _tell_new_system(download)
    return paths


def _tell_new_system(download: Download) -> None:
    entry = download.entry
    if not entry.system or entry.content != "seasonal forecasts":
        return
    start = str(download.terms.start or download.starts[-1])
    systems = download.cache.change_note(f"{entry.name} systems", lambda note: note | {start: entry.system})
    latest = [*[systems[day] for day in sorted(systems) if day < start][-1:], systems.get(start, entry.system)]
    if former := next((system for system in latest if system != entry.system), None):
        download.notices.add(
            "system_changed",
            f"{entry.name} has changed from system {former} to {entry.system}. The new system's own hindcasts are "
            "used, and nothing of the old one, so its skill and its weight may differ from last month's.",
        )


def _check_fits(entry: Entry, request: FetchRequest) -> None:
    seasonal = entry.content == "seasonal forecasts"
    unused = {
        "a start month": request.start_month and not seasonal,
        "dates: give a start month and years": request.dates and seasonal,
        "leads": request.leads and entry.content not in ("seasonal forecasts", "daily forecasts"),
        "years: give the dates of a start": request.years and entry.content == "weekly forecasts",
        "--around": request.around and entry.protocol != "day_images",
        "a box": request.box and entry.content == "daily index",
    }
    if wrong := next((what for what, given in unused.items() if given), None):
        raise InputError(f"{entry.name} gives {entry.content}, so it does not take {wrong}.")
