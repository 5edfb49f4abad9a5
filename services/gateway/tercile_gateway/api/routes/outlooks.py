"""Outlooks, and their issues from the first draft to publication."""

from datetime import date
from functools import partial
from pathlib import Path as FilePath
from typing import Annotated

from fastapi import APIRouter, Body, Depends, Path, Request, Response
from fastapi.concurrency import run_in_threadpool

from tercile_gateway import tables
from tercile_gateway.api.access import Access, Forecaster
from tercile_gateway.api.downloads import ANY_FILE, send_file
from tercile_gateway.api.paging import Page, Paging
from tercile_gateway.api.routes.results import library_of
from tercile_gateway.catalogue import issues, outlooks
from tercile_gateway.catalogue.issues import Issue, IssueChange, Release, Seen
from tercile_gateway.catalogue.outlooks import Outlook, OutlookRequest
from tercile_gateway.errors import Conflict, NotFound
from tercile_gateway.results import issued, lookup, review
from tercile_shared import languages, logos
from tercile_shared.bulletins import Judgement
from tercile_shared.records import Artifact

router = APIRouter(tags=["Outlooks"])

_ISSUE = "/outlooks/{outlook_id}/issues/{period}"
_PICTURE = {"required": True, "content": {"image/*": {"schema": {"type": "string", "format": "binary"}}}}


def _period(
    period: Annotated[
        str,
        Path(
            pattern=r"^(19|20|21)[0-9]{2}-(0[1-9]|1[0-2])(-(0[1-9]|[12][0-9]|3[01]))?$",
            description="The month in which the issue's forecast starts; for a weekly outlook, the week's first day.",
            examples=["2021-09", "2026-12-21"],
        ),
    ],
) -> date:
    try:
        return date(int(period[:4]), int(period[5:7]), int(period[8:] or 1))
    except ValueError:
        raise NotFound(f"There is no such day as {period}.") from None


_Period = Annotated[date, Depends(_period)]


@router.get("/languages")
def list_languages(access: Forecaster) -> dict[str, str]:
    """The languages that a bulletin can be in, by code."""
    return languages.available(access.resources.settings.languages_dir)


@router.post("/outlooks", status_code=201)
def create_outlook(access: Forecaster, response: Response, request: OutlookRequest) -> Outlook:
    """Set up a seasonal or weekly forecast that is issued again and again. Its first issue begins at once."""
    with access.write() as scope:
        outlook = outlooks.shown(scope, outlooks.create(scope, request, access.resources.settings))
    response.headers["Location"] = f"/v1/outlooks/{outlook.id}"
    return outlook


@router.get("/outlooks")
def list_outlooks(access: Forecaster, paging: Paging) -> Page[Outlook]:
    """The workspace's outlooks, each with the issue in hand and the one that is due."""
    with access.read() as scope:
        return paging.rows(scope, scope.select(tables.outlook), partial(outlooks.shown, scope))


@router.get("/outlooks/{outlook_id}")
def get_outlook(access: Forecaster, outlook_id: str) -> Outlook:
    """One outlook."""
    with access.read() as scope:
        return outlooks.shown(scope, scope.get(tables.outlook, outlook_id))


@router.put("/outlooks/{outlook_id}")
def replace_outlook(access: Forecaster, outlook_id: str, request: OutlookRequest) -> Outlook:
    """Change an outlook. A draft keeps its forecast until it is run again, and what is published never changes."""
    with access.write() as scope:
        return outlooks.shown(scope, outlooks.replace(scope, outlook_id, request, access.resources.settings))


@router.delete("/outlooks/{outlook_id}", status_code=204)
def delete_outlook(access: Forecaster, outlook_id: str) -> None:
    """Remove an outlook, its schedule and its drafts' text. Its publications, runs and data stay."""
    with access.write() as scope:
        outlooks.delete(scope, outlook_id)


@router.put("/outlooks/{outlook_id}/logo", status_code=204, openapi_extra={"requestBody": _PICTURE})
async def set_logo(access: Forecaster, request: Request, outlook_id: str) -> None:
    """The agency's logo, as the request's body. Only its pixels are kept."""
    await run_in_threadpool(_keep_logo, access, outlook_id, await request.body())


@router.get("/outlooks/{outlook_id}/logo", response_class=Response, responses=ANY_FILE)
def get_logo(access: Forecaster, request: Request, outlook_id: str) -> Response:
    """The logo, as PNG."""
    with access.read() as scope:
        logo = scope.get(tables.outlook, outlook_id).logo
    if logo is None:
        raise NotFound("This outlook has no logo.")
    return send_file(request, access.resources.store, Artifact.model_validate(logo))


@router.delete("/outlooks/{outlook_id}/logo", status_code=204)
def delete_logo(access: Forecaster, outlook_id: str) -> None:
    """Take the logo off the bulletins that are not yet published."""
    with access.write() as scope:
        outlooks.set_logo(scope, outlook_id, None)


@router.get("/outlooks/{outlook_id}/issues")
def list_issues(access: Forecaster, paging: Paging, outlook_id: str) -> Page[Issue]:
    """An outlook's issues, the latest first."""
    with access.read() as scope:
        outlook = scope.get(tables.outlook, outlook_id)
        page = paging.fixed([row.period for row in issues.history(scope, outlook)])
        items = [issues.shown(scope, outlook, period, issues.find(scope, outlook, period)) for period in page.items]
        return Page(items=items, next=page.next)


@router.get(_ISSUE)
def get_issue(access: Forecaster, outlook_id: str, period: _Period) -> Issue:
    """An issue's state, what has arrived for it, and the forecaster's judgement."""
    with access.read() as scope:
        outlook = scope.get(tables.outlook, outlook_id)
        return issues.shown(scope, outlook, period, issues.find(scope, outlook, period))


@router.get(f"{_ISSUE}/review")
def review_issue(access: Forecaster, request: Request, outlook_id: str, period: _Period) -> review.Review:
    """The issue's probabilities beside the last issue's for the same season or days, and what has changed."""
    with access.read() as scope:
        outlook = scope.get(tables.outlook, outlook_id)
        occurrence = issues.find(scope, outlook, period)
        if occurrence.run_id is None:
            raise Conflict("This issue is waiting for data, and has no forecast yet.")
        return review.review(scope, library_of(request), outlook, occurrence)


@router.post(f"{_ISSUE}/run", status_code=202)
def run_issue(access: Forecaster, outlook_id: str, period: _Period) -> Issue:
    """Run an issue now with what has arrived, or run its draft again. Its text and adjustments stay."""
    with access.write() as scope:
        outlook = issues.locked(scope, outlook_id)
        return issues.shown(scope, outlook, period, issues.run_again(scope, outlook, period, access.resources.settings))


@router.put(_ISSUE)
def change_issue(access: Forecaster, request: Request, outlook_id: str, period: _Period, change: IssueChange) -> Issue:
    """Write a draft's summary and adjustments. The objective forecast stays as it is; an approval lapses."""
    with access.write() as scope:

        def check(run_id: str, judgement: Judgement) -> None:
            issued.brief(library_of(request), lookup.find(scope, run_id), judgement)

        outlook = issues.locked(scope, outlook_id)
        return issues.shown(scope, outlook, period, issues.change(scope, outlook, period, change, check))


@router.post(f"{_ISSUE}/approval")
def approve_issue(
    access: Forecaster, outlook_id: str, period: _Period, seen: Annotated[Seen | None, Body()] = None
) -> Issue:
    """Approve a draft. Where the outlook needs approval, nobody who has worked on the draft can give it."""
    with access.write() as scope:
        outlook = issues.locked(scope, outlook_id)
        return issues.shown(scope, outlook, period, issues.approve(scope, outlook, period, seen or Seen()))


@router.post(f"{_ISSUE}/publication")
def publish_issue(
    access: Forecaster,
    request: Request,
    outlook_id: str,
    period: _Period,
    release: Annotated[Release | None, Body()] = None,
) -> Issue:
    """Publish an issue, for good, as the next version of the outlook's product."""
    with access.write() as scope:
        outlook = issues.locked(scope, outlook_id)
        adjust = partial(issued.store, access.resources, library_of(request), scope)
        return issues.shown(
            scope, outlook, period, issues.publish(scope, outlook, period, release or Release(), adjust)
        )


@router.post(f"{_ISSUE}/correction")
def begin_correction(access: Forecaster, outlook_id: str, period: _Period) -> Issue:
    """Make a published issue a draft again. Readers see the published version until its correction is published."""
    with access.write() as scope:
        outlook = issues.locked(scope, outlook_id)
        return issues.shown(scope, outlook, period, issues.begin_correction(scope, outlook, period))


@router.delete(f"{_ISSUE}/correction")
def abandon_correction(access: Forecaster, outlook_id: str, period: _Period) -> Issue:
    """Discard a correction that has not been published."""
    with access.write() as scope:
        outlook = issues.locked(scope, outlook_id)
        return issues.shown(scope, outlook, period, issues.abandon_correction(scope, outlook, period))


def _keep_logo(access: Access, outlook_id: str, content: bytes) -> None:
    with access.read() as scope:
        scope.get(tables.outlook, outlook_id)
    picture = logos.as_png(content, "The logo")
    with access.resources.settings.scratch_folder() as scratch:
        (path := FilePath(scratch) / "logo.png").write_bytes(picture)
        sha256 = access.resources.store.put(path)
    with access.write() as scope:
        outlooks.set_logo(
            scope, outlook_id, Artifact(name=path.name, sha256=sha256, size=len(picture), media_type="image/png")
        )
