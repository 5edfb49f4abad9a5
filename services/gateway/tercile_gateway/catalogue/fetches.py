"""Downloads from the providers in the operator's catalogue, which join a series as datasets."""

from datetime import date, datetime
from typing import Literal

import sqlalchemy as sa
from pydantic import Field

from tercile_gateway import tables
from tercile_gateway.catalogue import datasets
from tercile_gateway.errors import TooMany
from tercile_gateway.scope import Record, Request, Row, Scope, Slug, locate
from tercile_shared.clock import now
from tercile_shared.errors import InputError
from tercile_shared.events import FetchedFile, FetchFinished, FetchRequested, ProvidersListed
from tercile_shared.fetching import FetchRequest
from tercile_shared.limits import Limits
from tercile_shared.notices import Notice
from tercile_shared.records import Provider
from tercile_shared.runtime.database import insert_once
from tercile_shared.runtime.mailbox import send


class FetchOrder(Request):
    request: FetchRequest
    series: Slug = Field(description="The series that the files join.", examples=["cfsv2"])


class Fetch(Record):
    id: str
    request: FetchRequest
    series: str
    state: Literal["accepted", "successful", "failed"]
    datasets: list[str] = Field(description="The datasets that hold what was asked for, new or already there.")
    notices: list[Notice]
    error: str | None
    created_at: datetime
    finished_at: datetime | None


class ProviderState(Provider):
    latest_data: date | None = Field(description="The newest start or observation that this workspace has from it.")
    last_success: datetime | None
    last_error: str | None = Field(description="Why the last download failed, if it did.")


def order(scope: Scope, wanted: FetchOrder, limits: Limits) -> Row:
    check_provider(scope, wanted.request)
    scope.take_turn()
    if len(scope.all(scope.select(tables.fetch, state="accepted"))) >= limits.max_queued_runs:
        raise TooMany("This workspace has too many unfinished downloads. Wait for one to end.", retry_after=30)
    return enqueue(scope, wanted)


def enqueue(scope: Scope, wanted: FetchOrder) -> Row:
    request = wanted.request.model_dump(mode="json")
    fresh = {"state": "accepted", "datasets": [], "notices": []}
    row = scope.add(tables.fetch, provider=wanted.request.provider, request=request, series=wanted.series, **fresh)
    send(scope.connection, FetchRequested(fetch_id=row.id, request=request))
    return row


def check_provider(scope: Scope, request: FetchRequest) -> None:
    """Until ingest has announced its catalogue, it is left to refuse an unknown name itself."""
    names = list(scope.connection.scalars(sa.select(tables.provider.c.name).order_by(tables.provider.c.name)))
    if names and request.provider not in names:
        raise InputError(f"There is no provider '{request.provider}'. There are: {', '.join(names)}.")


def providers(scope: Scope) -> list[ProviderState]:
    return [_state(scope, row) for row in scope.all(tables.provider.select().order_by(tables.provider.c.name))]


def record(event: FetchFinished, connection: sa.Connection) -> tuple[Scope, str, list[str]] | None:
    """Returns the series and the datasets that are new in it."""
    found = locate(connection, tables.fetch, event.fetch_id)
    if found is None or found[1].state == "successful":
        return None
    scope, row = found
    scope.take_turn()
    known = {dataset.sha256: dataset.id for dataset in datasets.behind(scope, datasets.SERIES_PREFIX + row.series)}
    ids = [known.get(item.file.sha256) or _add(scope, row, item) for item in event.files]
    outcome = {"state": "failed" if event.error else "successful", "error": event.error, "finished_at": now()}
    scope.change(tables.fetch, row.id, datasets=ids, notices=[item.model_dump() for item in event.notices], **outcome)
    return scope, row.series, [new for new in ids if new not in known.values()]


def record_providers(event: ProvidersListed, connection: sa.Connection) -> None:
    connection.execute(tables.provider.delete())
    for provider in event.providers:
        insert_once(connection, tables.provider, **provider.model_dump())


def _add(scope: Scope, fetch: Row, item: FetchedFile) -> str:
    ready = datasets.understood(item.summary, item.notices)
    row = datasets.add(scope, item.file, item.size, series=fetch.series, provider=fetch.provider, **ready)
    scope.audit("dataset.fetched", row.id, name=row.name, provider=fetch.provider, sha256=row.sha256)
    return str(row.id)


def _state(scope: Scope, provider: Row) -> ProviderState:
    ended = scope.select(tables.fetch, provider=provider.name).where(tables.fetch.c.finished_at.is_not(None))
    ended = ended.order_by(tables.fetch.c.finished_at.desc())
    last, success = scope.first(ended), scope.first(ended.filter_by(state="successful"))
    newest = datasets.select(scope, provider=provider.name).with_only_columns(sa.func.max(tables.dataset.c.last_date))
    return ProviderState(
        **provider._asdict(),
        latest_data=scope.connection.scalar(newest),
        last_success=success.finished_at if success else None,
        last_error=last.error if last else None,
    )
