"""Wires the ingest service. Beside preparing runs, it describes, converts and downloads datasets.

Readers are imported when they are first needed, so that an idle worker stays small.
"""

from datetime import timedelta
from functools import partial
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any

import sqlalchemy as sa

from tercile_shared import events
from tercile_shared.errors import InputError
from tercile_shared.fetching import PROVIDER_PREFIX, FetchRequest
from tercile_shared.months import add_months
from tercile_shared.notices import Notices
from tercile_shared.preview import Preview
from tercile_shared.records import Artifact, Input
from tercile_shared.runtime.mailbox import send, wake
from tercile_shared.runtime.service import Resources, Service, Work
from tercile_shared.runtime.worker import DatabaseCache, Observer, note_dismissal, wire_worker
from tercile_shared.specs.seasonal import SeasonalSpec

if TYPE_CHECKING:
    from tercile_shared.job import InputFile


def wire(resources: Resources, observer: Observer | None = None) -> Service:
    other_work: dict[type[events.Event], Work] = {
        events.DatasetSubmitted: partial(_describe, resources),
        events.ConversionRequested: partial(_convert, resources),
        events.CheckRequested: partial(_check, resources),
        events.FetchRequested: partial(_fetch, resources, observer),
    }
    service = wire_worker(resources, observer, other_work, {events.FetchDismissal: _dismiss_fetch})
    service.chores.append((600, partial(_announce_providers, resources)))
    service.chores.append((3600, partial(_forget_old_downloads, resources)))
    return service


def _describe(resources: Resources, event: events.DatasetSubmitted) -> events.DatasetReady:
    from tercile_ingest.describe import describe
    from tercile_ingest.meaning.daily import NoWholeMonth

    def reading(file: Input, **outcome: Any) -> events.DatasetReady:
        summary = describe(_stored(resources, file), notices := Notices())
        asked = event.file.options
        return events.DatasetReady(
            dataset_id=event.dataset_id, summary=summary, notices=notices, asked=asked, **outcome
        )

    def by_day() -> events.DatasetReady | None:
        """A table too short to hold a whole month, such as last week's rainfall, is of use if its days are kept."""
        options = event.file.options.model_copy(update={"daily": True})
        try:
            ready = reading(event.file.model_copy(update={"options": options}), fallback=options)
        except InputError:
            return None
        span, day = ready.summary.span, timedelta(days=1)
        return ready if span and add_months(span[0] - day, 2) > span[1] + day else None

    try:
        return reading(event.file)
    except InputError as error:
        if isinstance(error, NoWholeMonth) and (ready := by_day()):
            return ready
        if event.fallback is None:
            raise
        # A mistaken option must not take a file out of its series.
        as_before = event.file.model_copy(update={"options": event.fallback})
        return reading(as_before, fallback=event.fallback, refusal=str(error))


def _convert(resources: Resources, event: events.ConversionRequested) -> events.ConversionFinished:
    from tercile_ingest.conversion import convert

    with resources.settings.scratch_folder() as scratch:
        target = Path(scratch) / "converted"
        convert(_stored(resources, event.file), event.format, target, Notices())
        result = Artifact(
            name=f"{PurePosixPath(event.file.name).stem}.{event.format}",
            sha256=resources.store.put(target),
            size=target.stat().st_size,
            media_type="application/octet-stream",
        )
    return events.ConversionFinished(conversion_id=event.conversion_id, result=result)


def _check(resources: Resources, event: events.CheckRequested) -> events.CheckFinished:
    from tercile_ingest.seasonal.check import check
    from tercile_shared.job import Job

    spec, preview, error = SeasonalSpec.model_validate(event.spec), Preview(), None
    with resources.settings.scratch_folder() as scratch:
        cache = DatabaseCache(resources.database)
        job = Job(spec, event.inputs, resources.store, Path(scratch), event.issued, cache=cache)
        try:
            check(
                job,
                {name: _download(resources, event, name) for name in event.inputs if not event.inputs[name]},
                preview,
            )
        except InputError as fault:
            # A store that is down is no fault of the files.
            resources.store.check()
            error = str(fault)
    facts = preview.model_dump(mode="json")
    return events.CheckFinished(check_id=event.check_id, notices=job.notices, facts=facts, error=error)


def _download(resources: Resources, event: events.CheckRequested, reference: str) -> FetchRequest:
    """What would be asked of a provider."""
    from tercile_ingest.providers import entry_named
    from tercile_ingest.purposes import completed

    request, start = FetchRequest(provider=reference.removeprefix(PROVIDER_PREFIX)), event.issued.replace(day=1)
    purpose = events.FetchPurpose(reference=reference, spec=event.spec, inputs=event.inputs, start=start)
    return completed(request, entry_named(request.provider), purpose, resources.store, event.issued)


def _fetch(resources: Resources, observer: Observer | None, event: events.FetchRequested) -> events.Event | None:
    from tercile_ingest.downloads import take_turn

    return take_turn(resources, observer, event)


def _dismiss_fetch(event: events.FetchDismissal, connection: sa.Connection) -> None:
    note_dismissal(connection, event.fetch_id)
    wake(connection, "downloads", event.fetch_id)


def _forget_old_downloads(resources: Resources) -> None:
    from tercile_ingest.providers.cache import forget_old

    forget_old(resources.database)


def _announce_providers(resources: Resources) -> None:
    from tercile_ingest import providers

    with resources.database.write() as connection:
        send(connection, events.ProvidersListed(providers=providers.entries()))


def _stored(resources: Resources, file: Input) -> "InputFile":
    from tercile_shared.job import InputFile

    return InputFile(resources.store.path(file.sha256), file.name, file.options, file.sha256)
