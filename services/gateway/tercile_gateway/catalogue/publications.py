"""Publications: numbered versions of a product, which never change."""

from datetime import datetime
from typing import Any

import sqlalchemy as sa
from pydantic import BaseModel, Field

from tercile_gateway import tables
from tercile_gateway.catalogue import bulletins, drafts, products, realtime, runs, webhooks
from tercile_gateway.catalogue.drafts import Masthead
from tercile_gateway.errors import Conflict, NotFound
from tercile_gateway.scope import Record, Request, Row, Scope, Slug
from tercile_shared.bulletins import Judgement
from tercile_shared.clock import now
from tercile_shared.records import Artifact
from tercile_shared.specs import TERCILE_KINDS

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
    judgement: Judgement | None = Field(None, description="For an outlook's issue: the forecaster's text and changes.")


class ListedPublication(Publication):
    superseded_by: int | None = Field(description="The version that corrects this one, if any.")


class Issued(BaseModel):
    """What an outlook's issue is published with."""

    masthead: Masthead
    judgement: Judgement
    adjusted: Artifact | None


def publish(scope: Scope, request: PublicationRequest, issued: Issued | None = None) -> Row:
    scope.take_turn()
    run = scope.get(tables.run, request.run_id, lock=True)
    runs.require_success(run)
    if earlier := scope.first(scope.select(tables.publication, run_id=run.id)):
        raise Conflict(f"This run is published already, as version {earlier.version} of '{earlier.product}'.")
    product = request.product or run.kind
    of_outlook = issued.model_dump(mode="json") if issued else _beside_outlook(scope, run, product)
    last = scope.first(scope.select(tables.publication, product=product).order_by(tables.publication.c.version.desc()))
    if last and (kind := scope.get(tables.run, last.run_id).kind) != run.kind:
        raise Conflict(f"'{product}' holds {kind} forecasts. Publish this {run.kind} run under another name.")
    version = last.version + 1 if last else 1
    issue = _supersede(scope, product, request.corrects, version) if request.corrects else _next_issue(scope)
    fields = request.model_dump() | {"product": product, "version": version, "issue": issue}
    row = scope.add(tables.publication, **fields, **of_outlook)
    scope.audit("forecast.published", f"{product}:{version}", run_id=run.id, corrects=request.corrects)
    _follow_up(scope, row, run)
    return row


def cautions(scope: Scope, run: Row, product: str, *, correcting: bool = False) -> list[str]:
    """Why publishing this run may be a mistake."""
    if run.kind not in TERCILE_KINDS:
        return []
    part, said = runs.main_part(scope, run.id), list(filter(None, [staleness(scope, run)]))
    first, last = realtime.target_days(part)
    if last < now().date():
        said.append(f"{part.label} is already past.")
    if not correcting and scope.first(scope.select(tables.publication, product=product)):
        latest = scope.get(tables.run, find(scope, product, LATEST).run_id)
        other = runs.main_part(scope, latest.id)
        if latest.kind == run.kind and first < realtime.target_days(other)[0]:
            said.append(
                f"{part.label} is older than the latest published forecast, for {other.label}, "
                "and readers would see it in that one's place."
            )
    return said


def staleness(scope: Scope, run: Row) -> str:
    """A file of many starts may span a week that it has no start in, and a weekly run then takes an earlier one."""
    occurrence = scope.first(scope.select(tables.occurrence, run_id=run.id)) if run.kind == "weekly" else None
    if occurrence is None or (start := runs.start_of(scope, run.id)) >= occurrence.period:
        return ""
    return f"Its forecast starts on {start}, as no model has a start in {drafts.period_in_words(scope, occurrence)}."


def as_last_corrected(scope: Scope, product: str, version: int) -> Row:
    row = find(scope, product, str(version))
    return as_last_corrected(scope, product, row.superseded_by) if row.superseded_by else row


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


def _beside_outlook(scope: Scope, run: Row, product: str) -> dict[str, Any]:
    """A run that is published directly must not get round an outlook's review."""
    if issue := drafts.issue_with(scope, run.id):
        name, when = drafts.plan_of(scope, issue[0]).name, drafts.period_in_words(scope, issue[1])
        raise Conflict(f"This run is the draft of {when} in the outlook '{name}'. Publish it there.")
    outlook = scope.first(scope.select(tables.outlook, product=product))
    if outlook and (outlook.needs_approval or run.kind != drafts.plan_of(scope, outlook).spec.kind):
        raise Conflict(f"'{product}' belongs to an outlook. Publish one of its issues, or use another name.")
    return {"masthead": drafts.masthead(scope, outlook, None).model_dump(mode="json")} if outlook else {}


def _follow_up(scope: Scope, row: Row, run: Row) -> None:
    realtime.score_if_observed(scope, row)
    public = products.is_public(scope, row.product)
    (bulletins.order if public and run.kind in TERCILE_KINDS else bulletins.renew)(scope, run.id)
    if row.corrects:
        corrected = find(scope, row.product, str(row.corrects)).run_id
        bulletins.renew(scope, corrected)
        if issue := drafts.issue_with(scope, corrected):
            scope.change(tables.occurrence, issue[1].id, run_id=run.id, draft=None)
    data = {name: getattr(row, name) for name in ("product", "version", "corrects", "note", "run_id")}
    data |= {"kind": run.kind, "label": runs.main_part(scope, run.id).label, "synthetic": run.spec["synthetic"]}
    data |= {"api_path": f"/v1/forecasts/{row.product}:{row.version}"}
    data |= {"public_path": f"{products.page_of(scope, row.product)}/{row.version}" if public else None}
    webhooks.announce(scope, "forecast.corrected" if row.corrects else "forecast.published", row.product, data)


def _supersede(scope: Scope, product: str, old_version: int, new_version: int) -> int:
    old = find(scope, product, str(old_version))
    if old.superseded_by:
        raise Conflict(f"Version {old_version} was corrected by version {old.superseded_by}. Correct that one instead.")
    scope.change(tables.publication, old.id, superseded_by=new_version)
    return int(old.issue)


def _next_issue(scope: Scope) -> int:
    highest = scope.select(tables.publication).with_only_columns(sa.func.max(tables.publication.c.issue))
    return (scope.connection.scalar(highest) or 0) + 1
