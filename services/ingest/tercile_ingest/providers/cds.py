"""Copernicus C3S seasonal forecasts. They come as jobs in the Climate Data Store's queue."""

from contextlib import suppress
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tercile_ingest.providers.cache import Note
from tercile_ingest.providers.catalogue import CDS_LEADS
from tercile_ingest.providers.download import Download
from tercile_ingest.providers.http import Fault, NotPublished
from tercile_ingest.providers.job_queue import Jobs, area
from tercile_ingest.providers.starts import Starts, checked
from tercile_shared.errors import InputError, ServerError


def fetch(download: Download) -> list[Path]:
    """Each job waits in the queue, so all missing past years go in one. The latest goes alone: it may not be out.

    Raises Postponed while any job is unfinished.
    """
    starts, jobs = Starts(download, download.starts), Jobs(download)
    due, waiting, answers = starts.due(), [], jobs.answers()
    for group in filter(None, ([s for s in due if s != starts.needed], [s for s in due if s == starts.needed])):
        if any(str(start) in answers for start in group):
            starts.failures |= {start: NotPublished(answers[str(start)]) for start in group if answers.get(str(start))}
        elif job := _advance(starts, jobs, group):
            waiting.append(job)
    if waiting:
        jobs.wait_for(waiting, 1 - len(due) / len(starts.starts))
    jobs.forget_answers()
    return starts.held()


def _advance(starts: Starts, jobs: Jobs, group: list[date]) -> Note | None:
    """Submit these starts' job, or look at it. Returns it while it is unfinished."""
    download, request = starts.download, _request(starts.download, group)
    try:
        job, address = jobs.poll(download.entry.dataset, request)
        if address is None:
            return job
        array = download.http.download(address, partial(download.read, url=download.entry.name))
    except (NotPublished, ServerError) as error:
        jobs.forget(request, group, str(error) if isinstance(error, NotPublished) else None)
        starts.miss(group, _explained(jobs, request, error) if group == [starts.needed] else error)
        return None
    for start in group:
        try:
            if "start" not in array.dims or np.datetime64(start) not in array["start"].values:
                raise NotPublished(f"{download.entry.name} has no start for {start:%Y-%m}, or not yet.")
            starts.take(start, checked(download, array.sel(start=[np.datetime64(start)]), start))
        except (NotPublished, Fault) as error:
            if isinstance(error, Fault):
                jobs.forget(request, group, None)
            starts.miss([start], error)
    jobs.forget(request, group, "")
    jobs.note_wait(job)
    return None


def _explained(jobs: Jobs, request: dict[str, Any], error: Exception) -> Exception:
    """A centre that has moved to a new system looks just like one that is late."""
    entry, start = jobs.download.entry, {key: request[key] for key in ("originating_centre", "year", "month")}
    if isinstance(error, NotPublished):
        with suppress(InputError, ServerError):
            systems = jobs.call("POST", f"processes/{entry.dataset}/constraints", {"inputs": start}).get("system")
            if systems and entry.system not in systems:
                return NotPublished(
                    f"{entry.name}: for this start the CDS has system {' and '.join(map(str, systems))} of "
                    f"{entry.model}, and not {entry.system}. If the centre has moved on, set `system` in your "
                    "catalogue (TERCILE_PROVIDERS_FILE); the new hindcasts are then downloaded too."
                )
    return error


def _request(download: Download, starts: list[date]) -> dict[str, Any]:
    entry, box = download.entry, download.request.box
    if not set(download.request.leads) <= set(CDS_LEADS):
        raise InputError(f"{entry.name} has leads 0 to {CDS_LEADS[-1]}.")
    request = {
        "originating_centre": entry.model,
        "system": entry.system,
        "variable": [entry.variable],
        "product_type": ["monthly_mean"],
        "year": [str(start.year) for start in starts],
        "month": [f"{starts[0].month:02d}"],
        # The CDS counts the start month as 1.
        "leadtime_month": [str(lead + 1) for lead in sorted(download.request.leads or CDS_LEADS)],
        # Its netCDF loses the starts of lagged ensembles.
        "data_format": "grib",
    }
    return request | area(box, 1)
