"""An outlook's issues. Each is an occurrence of its schedule, and goes from waiting for data to published."""

from collections.abc import Callable
from datetime import date, datetime
from typing import Literal

from pydantic import BaseModel, Field

from tercile_gateway import tables
from tercile_gateway.catalogue import arrivals, bulletins, drafts, provided, publications, runs, schedules
from tercile_gateway.catalogue.arrivals import Arrival
from tercile_gateway.catalogue.bulletins import Bulletin
from tercile_gateway.catalogue.drafts import Draft, Person
from tercile_gateway.catalogue.plans import Plan
from tercile_gateway.catalogue.provided import Downloads
from tercile_gateway.catalogue.publications import Issued, ListedPublication, PublicationRequest
from tercile_gateway.catalogue.runs import RunState
from tercile_gateway.errors import Conflict, Forbidden, NotFound
from tercile_gateway.scope import Request, Row, Scope
from tercile_shared.bulletins import Judgement
from tercile_shared.clock import now
from tercile_shared.records import Artifact
from tercile_shared.settings import Settings
from tercile_shared.specs import TercileSpec

IssueState = Literal["waiting for data", "draft", "approved", "published"]
# Each applies a judgement to a run's forecast, or raises. `Adjust` stores the result, if anything is adjusted.
Check = Callable[[str, Judgement], object]
Adjust = Callable[[str, Judgement], Artifact | None]


class Issue(BaseModel):
    period: date = Field(description="The first day of the month, or of the week, in which its forecast starts.")
    name: str = Field(description="That month or week.", examples=["September 2021", "Week of 21 December 2026"])
    label: str = Field(description="Its main season. For a weekly outlook, its name.", examples=["OND 2021"])
    state: IssueState
    message: str = Field(description="What is happening, or went wrong.", examples=["Waiting for SPEAR."])
    deadline: datetime = Field(description="When it runs with the models that have arrived.")
    arrivals: list[Arrival]
    observed_until: date | None = Field(
        description="The newest observed month or day. Observations are not waited for."
    )
    run_id: str | None
    run_state: RunState | None
    progress: float | None
    judgement: Judgement
    note: str
    revision: int = Field(description="Counts its changes. Send it back, to be sure of acting on what you saw.")
    authors: list[str]
    approved_by: str | None
    approved_at: datetime | None
    corrects: int | None = Field(description="The version that it corrects, or will once it is published.")
    cautions: list[str] = Field(description="Why publishing it needs `confirm`.")
    publication: ListedPublication | None
    bulletin: Bulletin | None


class Seen(Request):
    revision: int | None = Field(None, ge=0, le=10**9, description="Refuse if the issue has changed since this one.")


class IssueChange(Seen):
    judgement: Judgement
    note: str = Field("", max_length=500, description="For readers, such as what a correction changes.")


class Release(Seen):
    confirm: bool = Field(False, description="Publish in spite of the issue's `cautions`.")


def shown(scope: Scope, outlook: Row, period: date, occurrence: Row | None) -> Issue:
    plan, draft = drafts.plan_of(scope, outlook), Draft.of(occurrence)
    assert isinstance(plan.spec, TercileSpec)
    run = scope.get(tables.run, occurrence.run_id) if occurrence and occurrence.run_id else None
    state, publication = _state(scope, occurrence), _publication(scope, occurrence)
    rows = [row for owner in (occurrence, run) if owner for row in Downloads.of(scope, owner.id).rows]
    downloads, bulletin = Downloads(scope, rows), run and bulletins.find(scope, run.id)
    name = label = _capitalised(plan.in_words(period).removeprefix("the "))
    if plan.spec.kind == "seasonal":
        season, year = provided.main_target(plan.spec, period)
        label = runs.main_part(scope, run.id).label if run and run.state == "successful" else season.label(year)
    is_open = state in ("draft", "approved")
    return Issue(
        period=period,
        name=name,
        label=label,
        state=state,
        message=run.error or run.message
        if run and run.state != "successful"
        else occurrence.message
        if occurrence
        else "",
        deadline=plan.deadline(period),
        arrivals=arrivals.of_sources(downloads, plan, period, now(), run.spec if run else None),
        observed_until=arrivals.latest(downloads, [plan.spec.observations], plan),
        run_id=run.id if run else None,
        run_state=run.state if run else None,
        progress=run.progress if run else None,
        **draft.model_dump(include={"judgement", "note", "revision", "corrects", "approved_at"}),
        authors=[author.name for author in draft.authors],
        approved_by=draft.approver.name if draft.approver else None,
        cautions=publications.cautions(scope, run, outlook.product, correcting=bool(draft.corrects))
        if run and is_open
        else [],
        publication=ListedPublication.model_validate(publication) if publication else None,
        bulletin=bulletins.shown(bulletin) if bulletin else None,
    )


def history(scope: Scope, outlook: Row) -> list[Row]:
    """Its occurrences, the latest period first."""
    query = scope.select(tables.occurrence, schedule_id=outlook.schedule_id)
    return scope.all(query.order_by(tables.occurrence.c.period.desc()))


def current(scope: Scope, outlook: Row) -> Issue:
    """The newest issue that has been run, until it is published; then the one that is due."""
    newest = next((each for each in history(scope, outlook) if each.run_id), None)
    if newest and not _publication(scope, newest):
        return shown(scope, outlook, newest.period, newest)
    return due(scope, outlook)


def due(scope: Scope, outlook: Row) -> Issue:
    newest = next(iter(history(scope, outlook)), None)
    if newest and not newest.run_id:
        return shown(scope, outlook, newest.period, newest)
    plan, period = drafts.plan_of(scope, outlook), scope.get(tables.schedule, outlook.schedule_id).next_period
    while not plan.runs_in(period) or (newest and period <= newest.period):
        period = plan.after(period)
    return shown(scope, outlook, period, None)


def find(scope: Scope, outlook: Row, period: date) -> Row:
    row = scope.first(scope.select(tables.occurrence, schedule_id=outlook.schedule_id, period=period))
    if row is None:
        plan = drafts.plan_of(scope, outlook)
        reason = _why_no_period(plan, period) or f"This outlook has no issue for {plan.in_words(period)}."
        raise NotFound(f"{reason} See /v1/outlooks/{outlook.id}/issues.")
    return row


def locked(scope: Scope, outlook_id: str) -> Row:
    """The outlook, held against other people and against its schedule's next step."""
    scope.take_turn()
    outlook = scope.get(tables.outlook, outlook_id)
    scope.get(tables.schedule, outlook.schedule_id, lock=True)
    return outlook


def adopt(scope: Scope, outlook: Row, run: Row) -> None:
    """A finished run becomes an issue."""
    publication = scope.first(scope.select(tables.publication, run_id=run.id))
    if drafts.issue_with(scope, run.id) or (publication and publication.product != outlook.product):
        run = runs.copy(scope, run)
    elif publication:
        run = scope.get(tables.run, publications.as_last_corrected(scope, outlook.product, publication.version).run_id)
    period = drafts.plan_of(scope, outlook).period_of(runs.start_of(scope, run.id))
    occurrence = schedules.occurrence_of(scope, outlook.schedule_id, period)
    scope.change(tables.occurrence, occurrence.id, state="started", run_id=run.id)
    bulletins.renew(scope, run.id)


def run_again(scope: Scope, outlook: Row, period: date, settings: Settings) -> Row:
    """With the data and settings of this moment. The forecaster's text and adjustments stay, to be looked at again."""
    plan = drafts.plan_of(scope, outlook)
    if reason := _why_no_period(plan, period):
        # An issue from before the weekday was changed keeps its week.
        if not scope.first(scope.select(tables.occurrence, schedule_id=outlook.schedule_id, period=period)):
            raise Conflict(reason)
    elif not plan.runs_in(period):
        raise Conflict(f"This outlook is not issued in {period:%B}. Change its seasons, or choose another month.")
    if period > now().date():
        when = _capitalised(plan.in_words(period))
        raise Conflict(f"{when} has not begun. Its issue runs by itself when its data has arrived.")
    occurrence = schedules.occurrence_of(scope, outlook.schedule_id, period)
    _require(scope, occurrence, Seen(), "waiting for data", "draft", "approved")
    if occurrence.run_id and scope.get(tables.run, occurrence.run_id).state in runs.UNFINISHED:
        raise Conflict("This issue is being run now. Wait for that to end, or dismiss its run.")
    scope.connection.execute(tables.bulletin.delete().filter_by(run_id=occurrence.run_id or ""))
    started = schedules.run_now(scope, plan, occurrence, settings)
    return _keep(scope, started, Draft.of(started).revised(scope.caller)) if occurrence.run_id else started


def change(scope: Scope, outlook: Row, period: date, request: IssueChange, check: Check) -> Row:
    occurrence = find(scope, outlook, period)
    draft = _require(scope, occurrence, request, "draft", "approved")
    if unknown := sorted(request.judgement.summary.keys() - set(outlook.bulletin["languages"])):
        raise Conflict(f"This outlook is not issued in the language '{unknown[0]}'. Add it to the outlook first.")
    summary = {language: text for language, text in request.judgement.summary.items() if text}
    judgement = request.judgement.model_copy(update={"summary": summary})
    check(occurrence.run_id, judgement)
    if (judgement, request.note) == (draft.judgement, draft.note):
        return occurrence
    scope.audit(
        "issue.changed", _subject(scope, outlook, period), **judgement.model_dump(mode="json", include={"adjustments"})
    )
    return _keep(scope, occurrence, draft.revised(scope.caller, judgement=judgement, note=request.note))


def revise_drafts(scope: Scope, outlook: Row) -> None:
    """The bulletin's heading has changed."""
    for occurrence in history(scope, outlook):
        if _state(scope, occurrence) == "approved":
            _keep(scope, occurrence, Draft.of(occurrence).revised(scope.caller))
        elif _state(scope, occurrence) == "draft":
            bulletins.renew(scope, occurrence.run_id)


def approve(scope: Scope, outlook: Row, period: date, seen: Seen) -> Row:
    occurrence = find(scope, outlook, period)
    draft, person = _require(scope, occurrence, seen, "draft"), Person.of(scope.caller)
    if outlook.needs_approval and person.id in {author.id for author in draft.authors}:
        raise Forbidden("You have worked on this draft, so someone else must approve it.")
    scope.audit("issue.approved", _subject(scope, outlook, period), revision=draft.revision)
    return _keep(scope, occurrence, draft.model_copy(update={"approver": person, "approved_at": now()}))


def publish(scope: Scope, outlook: Row, period: date, release: Release, adjust: Adjust) -> Row:
    occurrence = find(scope, outlook, period)
    draft = _require(scope, occurrence, release, "draft", "approved")
    if outlook.needs_approval:
        _require_two_people(draft, Person.of(scope.caller))
    if draft.corrects and not draft.note.strip():
        raise Conflict("Readers must be told what a correction changes. Write that in its note, and save it.")
    run = scope.get(tables.run, occurrence.run_id)
    cautions = publications.cautions(scope, run, outlook.product, correcting=bool(draft.corrects))
    if cautions and not release.confirm:
        raise Conflict(f"{' '.join(cautions)} To publish it all the same, confirm it.")
    if (bulletin := bulletins.find(scope, run.id)) and bulletin.state == "failed":
        raise Conflict(f"The bulletin could not be made, so readers would get none. {bulletin.error}")
    issued = Issued(
        masthead=drafts.masthead(scope, outlook, occurrence),
        judgement=draft.judgement,
        adjusted=adjust(run.id, draft.judgement),
    )
    request = PublicationRequest(run_id=run.id, product=outlook.product, corrects=draft.corrects, note=draft.note)
    publications.publish(scope, request, issued)
    return occurrence


def begin_correction(scope: Scope, outlook: Row, period: date) -> Row:
    """A new draft from the same forecast and judgement. Readers see the published version until it is published."""
    occurrence = find(scope, outlook, period)
    draft, publication = Draft.of(occurrence), _publication(scope, occurrence)
    if publication is None:
        raise Conflict("This issue is not published, so it needs no correction. Change its draft.")
    run = runs.copy(scope, scope.get(tables.run, occurrence.run_id))
    fresh = Draft(judgement=draft.judgement, corrects=publication.version, revision=draft.revision + 1)
    return _keep(scope, scope.change(tables.occurrence, occurrence.id, run_id=run.id), fresh)


def abandon_correction(scope: Scope, outlook: Row, period: date) -> Row:
    occurrence = find(scope, outlook, period)
    draft = Draft.of(occurrence)
    if draft.corrects is None or _publication(scope, occurrence):
        raise Conflict("No correction of this issue is under way.")
    publication = publications.as_last_corrected(scope, outlook.product, draft.corrects)
    runs.dismiss(scope, occurrence.run_id)
    kept = {"judgement": publication.judgement or {}, "note": publication.note, "corrects": publication.corrects}
    restored = Draft.model_validate(kept | {"revision": draft.revision + 1})
    return _keep(scope, scope.change(tables.occurrence, occurrence.id, run_id=publication.run_id), restored)


def _require_two_people(draft: Draft, publisher: Person) -> None:
    if draft.approver is None:
        raise Conflict("This outlook's issues need a second person's approval before they are published.")
    if not {person.id for person in (*draft.authors, publisher)} - {draft.approver.id}:
        raise Forbidden("Nobody but you has worked on or approved this issue, so someone else must publish it.")


def _require(scope: Scope, occurrence: Row, seen: Seen, *states: IssueState) -> Draft:
    draft = Draft.of(occurrence)
    if (state := _state(scope, occurrence)) not in states:
        advice = {"published": " Begin a correction to change it.", "waiting for data": " It has no forecast yet."}
        raise Conflict(f"The issue of {drafts.period_in_words(scope, occurrence)} is {state}.{advice.get(state, '')}")
    if seen.revision not in (None, draft.revision):
        who = draft.authors[-1].name if draft.authors else "Someone"
        raise Conflict(f"{who} has changed this issue since you opened it. Look at what is new, then try again.")
    return draft


def _keep(scope: Scope, occurrence: Row, draft: Draft) -> Row:
    row = scope.change(tables.occurrence, occurrence.id, draft=draft.model_dump(mode="json"))
    bulletins.renew(scope, row.run_id)
    return row


def _publication(scope: Scope, occurrence: Row | None) -> Row | None:
    return scope.first(scope.select(tables.publication, run_id=occurrence.run_id or "")) if occurrence else None


def _state(scope: Scope, occurrence: Row | None) -> IssueState:
    if not (occurrence and occurrence.run_id) or scope.get(tables.run, occurrence.run_id).state != "successful":
        return "waiting for data"
    return "published" if _publication(scope, occurrence) else "approved" if Draft.of(occurrence).approver else "draft"


def _why_no_period(plan: Plan, day: date) -> str:
    if (first := plan.period_of(day)) == day:
        return ""
    return f"No {plan.every} of this outlook begins on {day}. That day is in the one that begins on {first}."


def _capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def _subject(scope: Scope, outlook: Row, period: date) -> str:
    is_monthly = drafts.plan_of(scope, outlook).every == "month"
    return f"{outlook.product} {period:%Y-%m}" if is_monthly else f"{outlook.product} {period}"
