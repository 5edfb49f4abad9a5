"""A seasonal or weekly run has at most one bulletin. Render draws it again whenever what it should say has changed."""

from collections.abc import Iterator
from typing import Literal

import sqlalchemy as sa
from pydantic import Field

from tercile_gateway import tables
from tercile_gateway.catalogue import drafts, runs
from tercile_gateway.catalogue.drafts import Draft, Masthead
from tercile_gateway.errors import Conflict, NotFound
from tercile_gateway.scope import Record, Row, Scope
from tercile_shared.bulletins import BulletinOrder
from tercile_shared.events import BulletinRendered, BulletinRequested
from tercile_shared.notices import Notice
from tercile_shared.records import Artifact
from tercile_shared.runtime.mailbox import send
from tercile_shared.specs import TERCILE_KINDS

Format = Literal["pdf", "docx", "html"]

# For a forecast that is not an outlook's, and so has no choice of its own.
_USUAL_LANGUAGES = ["en", "fr", "es", "pt"]


class Bulletin(Record):
    run_id: str
    state: Literal["accepted", "successful", "failed"]
    languages: list[str]
    notices: list[Notice]
    error: str | None = Field(description="Why it failed, and what to change.")


def shown(row: Row) -> Bulletin:
    return Bulletin.model_validate(row._asdict() | {"languages": row.content["languages"]})


def find(scope: Scope, run_id: str) -> Row | None:
    return scope.first(scope.select(tables.bulletin, run_id=run_id))


def order(scope: Scope, run_id: str, *, retry: bool = False) -> Row:
    """The bulletin that says what now holds. An outdated one is gone at once, so it is never served."""
    run = scope.get(tables.run, run_id, lock=True)
    runs.require_success(run)
    if run.kind not in TERCILE_KINDS:
        raise NotFound("Only a seasonal or weekly forecast has a bulletin. This run has a report: files/report.html.")
    wanted, row = _wanted(scope, run), find(scope, run_id)
    if row and {"content": row.content, "logo": row.logo} == wanted and not (retry and row.state == "failed"):
        return row
    scope.connection.execute(tables.bulletin.delete().filter_by(run_id=run_id))
    row = scope.add(tables.bulletin, run_id=run_id, state="accepted", artifacts=[], notices=[], **wanted)
    send(scope.connection, _request(row, run))
    return row


def renew(scope: Scope, run_id: str) -> None:
    """After a change: an outlook's issue always has a bulletin, and another run only once one has been asked for."""
    if scope.get(tables.run, run_id).state == "successful" and (
        find(scope, run_id) or drafts.issue_with(scope, run_id)
    ):
        order(scope, run_id)


def file(row: Row, language: str | None, name: str) -> Artifact:
    languages = row.content["languages"]
    if language and language not in languages:
        raise NotFound(f"This bulletin is not in the language '{language}'. It is in: {', '.join(languages)}.")
    if row.state != "successful":
        raise Conflict(row.error or "The bulletin is being drawn. Try again in a moment.")
    wanted = f"{language or languages[0]}/{name}"
    return next(Artifact.model_validate(item) for item in row.artifacts if item["name"] == wanted)


def record(event: BulletinRendered, connection: sa.Connection) -> None:
    unsettled = tables.bulletin.update().filter_by(id=event.bulletin_id).where(tables.bulletin.c.state != "successful")
    outcome = event.model_dump(mode="json", include={"artifacts", "notices", "error"})
    connection.execute(unsettled.values(state="failed" if event.error else "successful", **outcome))


def unfinished(connection: sa.Connection) -> Iterator[BulletinRequested]:
    for row in connection.execute(tables.bulletin.select().filter_by(state="accepted")).all():
        yield _request(row, connection.execute(tables.run.select().filter_by(id=row.run_id)).one())


def _request(row: Row, run: Row) -> BulletinRequested:
    of_run = {name: getattr(run, name) for name in ("spec", "artifacts", "notices")}
    return BulletinRequested(bulletin_id=row.id, order=row.content, logo=row.logo, **of_run)


def _wanted(scope: Scope, run: Row) -> dict[str, object]:
    head = Masthead(languages=_USUAL_LANGUAGES)
    standing: dict[str, object] = {"issued": run.issued, "draft": True}
    if publication := scope.first(scope.select(tables.publication, run_id=run.id)):
        head = Masthead.model_validate(publication.masthead or head)
        standing = {name: getattr(publication, name) for name in ("version", "corrects", "superseded_by", "note")}
        standing |= {"issued": publication.created_at.date(), "judgement": publication.judgement or {}}
    elif issue := drafts.issue_with(scope, run.id):
        head = drafts.masthead(scope, *issue)
        standing |= Draft.of(issue[1]).model_dump(include={"judgement", "corrects", "note"})
    agency = head.agency or scope.connection.scalar(sa.select(tables.workspace.c.title).filter_by(id=run.workspace))
    content = BulletinOrder.model_validate(
        standing | {"title": head.title, "agency": agency, "languages": head.languages}
    )
    return {"content": content.model_dump(mode="json"), "logo": head.logo and head.logo.model_dump(mode="json")}
