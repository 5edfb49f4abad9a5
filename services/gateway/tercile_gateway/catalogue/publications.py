"""Publications: numbered versions of a product, which never change."""

from datetime import datetime

import sqlalchemy as sa
from pydantic import Field

from tercile_gateway import tables
from tercile_gateway.catalogue import runs
from tercile_gateway.errors import Conflict, NotFound
from tercile_gateway.scope import Record, Request, Row, Scope, Slug

LATEST = "latest"


class PublicationRequest(Request):
    run_id: str = Field(max_length=64)
    product: Slug | None = Field(
        None, description="The name that readers follow; by default the run's kind.", examples=["rainfall-outlook"]
    )
    corrects: int | None = Field(None, ge=1, le=10**9, description="The version that this one corrects, if any.")
    note: str = Field("", max_length=2000, description="For readers, such as what a correction changes.")


class Publication(Record):
    product: str = Field(examples=["rainfall-outlook"])
    version: int
    run_id: str
    note: str
    corrects: int | None
    created_at: datetime
    created_by: str


class ListedPublication(Publication):
    superseded_by: int | None = Field(description="The version that corrects this one, if any.")


def publish(scope: Scope, request: PublicationRequest) -> Row:
    scope.take_turn()
    run = scope.get(tables.run, request.run_id, lock=True)
    runs.require_success(run)
    if earlier := scope.first(scope.select(tables.publication, run_id=run.id)):
        raise Conflict(f"This run is published already, as version {earlier.version} of '{earlier.product}'.")
    product = request.product or run.kind
    last = scope.first(scope.select(tables.publication, product=product).order_by(tables.publication.c.version.desc()))
    if last and (kind := scope.get(tables.run, last.run_id).kind) != run.kind:
        raise Conflict(f"'{product}' holds {kind} forecasts. Publish this {run.kind} run under another name.")
    version = last.version + 1 if last else 1
    issue = _supersede(scope, product, request.corrects, version) if request.corrects else _next_issue(scope)
    fields = request.model_dump() | {"product": product, "version": version, "issue": issue}
    row = scope.add(tables.publication, **fields)
    scope.audit("forecast.published", f"{product}:{version}", run_id=run.id, corrects=request.corrects)
    return row


def find(scope: Scope, product: str | None, version: str) -> Row:
    """A version by its number, or the latest: the newest issue, as last corrected."""
    publication = tables.publication
    query = scope.select(publication, product=product).order_by(
        publication.c.issue.desc(), publication.c.version.desc()
    )
    if product is None:
        # A verification run holds scores and no forecast, so it is found only by its product's name.
        query = query.join(tables.run, tables.run.c.id == publication.c.run_id)
        query = query.where(tables.run.c.kind != "verification")
    if version != LATEST:
        query = query.where(publication.c.version == (int(version) if version.isdecimal() and len(version) < 10 else 0))
    row = scope.first(query)
    if row is None:
        raise NotFound(f"Nothing is published as '{product or 'any product'}:{version}'. See /v1/publications.")
    return row


def _supersede(scope: Scope, product: str, old_version: int, new_version: int) -> int:
    old = find(scope, product, str(old_version))
    if old.superseded_by:
        raise Conflict(f"Version {old_version} was corrected by version {old.superseded_by}. Correct that one instead.")
    scope.change(tables.publication, old.id, superseded_by=new_version)
    return int(old.issue)


def _next_issue(scope: Scope) -> int:
    highest = scope.select(tables.publication).with_only_columns(sa.func.max(tables.publication.c.issue))
    return (scope.connection.scalar(highest) or 0) + 1
