"""Schedules: each period runs once, when its data is complete or at its deadline.

All state is in the database and a schedule's row is locked while it is looked at, so any number of replicas may tick.
"""

import logging
from datetime import date, datetime, timedelta
from typing import Literal

import sqlalchemy as sa
from pydantic import Field, ValidationError

from tercile_gateway import tables
from tercile_gateway.catalogue import arrivals, datasets, fetches, provided, publications, runs
from tercile_gateway.catalogue.plans import Plan
from tercile_gateway.catalogue.provided import Downloads
from tercile_gateway.errors import Conflict
from tercile_gateway.scope import Record, Row, Scope, locate
from tercile_shared.clock import now
from tercile_shared.errors import InputError
from tercile_shared.notices import Notice
from tercile_shared.runtime.database import Database
from tercile_shared.settings import Settings
from tercile_shared.specs.base import explain

_FETCH_AGAIN = {"month": timedelta(hours=6), "week": timedelta(hours=2), "day": timedelta(hours=1)}
# Past the deadline, a download or an upload that is stuck delays the run by no more than this.
_LONGEST_WAIT = timedelta(hours=6)
_PERIODS_PER_TICK = 50


class Schedule(Record):
    id: str
    plan: Plan
    paused: bool
    next_period: date = Field(description="The first period that has not run yet.")
    created_at: datetime
    created_by: str
    outlook_id: str | None = Field(None, description="The outlook that it belongs to, and is changed through.")


class Occurrence(Record):
    period: date
    state: Literal["waiting", "started", "missed"]
    message: str = Field(examples=["Waiting for SPEAR."])
    run_id: str | None


def shown(scope: Scope, row: Row) -> Schedule:
    outlook = scope.first(scope.select(tables.outlook, schedule_id=row.id))
    return Schedule.model_validate(row).model_copy(update={"outlook_id": outlook.id if outlook else None})


def require_plain(scope: Scope, schedule_id: str) -> None:
    if outlook := scope.first(scope.select(tables.outlook, schedule_id=schedule_id)):
        raise Conflict(
            f"This schedule belongs to an outlook. Change or delete that instead: /v1/outlooks/{outlook.id}."
        )


def create(scope: Scope, plan: Plan) -> Row:
    _check(scope, plan)
    first = plan.period_of(plan.first_period or now().date())
    row = scope.add(tables.schedule, plan=plan.model_dump(mode="json"), next_period=first, paused=False)
    scope.audit("schedule.created", row.id, name=plan.name, publish_as=plan.publish_as)
    return row


def replace(scope: Scope, schedule_id: str, plan: Plan) -> Row:
    """The new plan holds from the first period that has not run. What has run stays as it is."""
    row = scope.get(tables.schedule, schedule_id, lock=True)
    _check(scope, plan)
    old = Plan.model_validate(row.plan)
    if plan.every != old.every:
        raise Conflict(f"This schedule runs every {old.every}, and its history is kept so. Make a new schedule.")
    moved = plan.first_period is not None and plan.first_period != old.first_period
    following = plan.period_of(plan.first_period) if plan.first_period and moved else row.next_period
    if following != plan.period_of(following):
        # The weekday has changed. The week that holds that day overlaps one that has run.
        following = plan.after(plan.period_of(following))
    for waiting in scope.all(scope.select(tables.occurrence, schedule_id=row.id, state="waiting")):
        if waiting.period >= following and plan.runs_in(waiting.period):
            scope.change(tables.occurrence, waiting.id, fetched_at=None)
        else:
            scope.change(tables.occurrence, waiting.id, state="missed", message="The changed plan leaves it out.")
    scope.audit("schedule.changed", row.id, name=plan.name, publish_as=plan.publish_as)
    return scope.change(tables.schedule, row.id, plan=plan.model_dump(mode="json"), next_period=following)


def occurrence_of(scope: Scope, schedule_id: str, period: date) -> Row:
    key = {"schedule_id": schedule_id, "period": period}
    known = scope.first(scope.select(tables.occurrence, **key))
    return known or scope.add(tables.occurrence, **key, state="waiting", message="", fetches=[])


def run_now(scope: Scope, plan: Plan, occurrence: Row, settings: Settings) -> Row:
    """Run a period with what has arrived, whether or not it has run before. The run makes its own downloads."""
    period, downloads, wanted = occurrence.period, Downloads(scope, []), set(provided.references(plan.spec))
    absent, late_predictors = (
        arrivals.lacking(downloads, {name: own for name, own in each.items() if not wanted & {*own}}, plan, period)
        for each in (plan.awaited(), plan.predictors())
    )
    lacking = _listed(absent, late_predictors)
    if len(absent) == len(plan.awaited()):
        when = plan.in_words(period)
        raise Conflict(f"Nothing that starts in {when} has arrived from {lacking}. Add those files first.")
    message = f"When this was run, nothing for its period had arrived from {lacking}." if lacking else ""
    try:
        spec = plan.spec_for(period, absent, [], late_predictors)
    except ValidationError as error:
        raise Conflict(f"{message} {explain(error.errors())}".strip()) from error
    run = runs.start(scope, spec, settings, notices=[Notice(code="late_models", message=message)] if lacking else [])
    return scope.change(tables.occurrence, occurrence.id, state="started", message=message, run_id=run.id)


def pause(scope: Scope, schedule_id: str, paused: bool) -> Row:
    scope.get(tables.schedule, schedule_id, lock=True)
    scope.audit("schedule.paused" if paused else "schedule.resumed", schedule_id)
    return scope.change(tables.schedule, schedule_id, paused=paused)


def delete(scope: Scope, schedule_id: str) -> None:
    row = scope.get(tables.schedule, schedule_id, lock=True)
    scope.connection.execute(tables.occurrence.delete().filter_by(schedule_id=row.id))
    scope.connection.execute(tables.schedule.delete().filter_by(id=row.id))
    scope.audit("schedule.deleted", row.id, name=row.plan["name"])


def tick(database: Database, settings: Settings, moment: datetime | None = None) -> None:
    moment = moment or now()
    due = sa.select(tables.schedule.c.id).filter_by(paused=False).where(tables.schedule.c.next_period <= moment.date())
    with database.read() as connection:
        schedule_ids = list(connection.scalars(due))
    for schedule_id in schedule_ids:
        try:
            for _ in range(_PERIODS_PER_TICK):
                with database.write() as connection:
                    if not _advance(connection, schedule_id, settings, moment):
                        break
        except Exception:
            logging.getLogger("tercile.gateway").exception("schedule %s could not advance", schedule_id)


def publish_if_planned(scope: Scope, run: Row) -> None:
    """Publish the run of a schedule that says so."""
    occurrence = scope.first(scope.select(tables.occurrence, run_id=run.id))
    product = scope.get(tables.schedule, occurrence.schedule_id).plan["publish_as"] if occurrence else None
    if occurrence is None or product is None:
        return
    try:
        if stale := publications.staleness(scope, run):
            raise Conflict(stale)
        publications.publish(scope, publications.PublicationRequest(run_id=run.id, product=product))
    except Conflict as error:
        scope.change(tables.occurrence, occurrence.id, message=f"Not published. {error}")


def _check(scope: Scope, plan: Plan) -> None:
    for reference in plan.spec.references():
        if not reference.startswith(datasets.SERIES_PREFIX) and reference not in provided.references(plan.spec):
            datasets.resolve(scope, reference)
    provided.check(scope, plan.spec)
    for order in plan.fetches:
        fetches.check_provider(scope, order.request)


def _advance(connection: sa.Connection, schedule_id: str, settings: Settings, moment: datetime) -> bool:
    """Settle the next period if that can be done now, and say whether it was."""
    found = locate(connection, tables.schedule, schedule_id)
    if found is None or found[1].paused or found[1].next_period > moment.date():
        return False
    row, plan = found[1], Plan.model_validate(found[1].plan)
    scope = Scope.automatic(connection, row.workspace, f"schedule:{plan.name}")
    if plan.runs_in(row.next_period):
        occurrence = occurrence_of(scope, row.id, row.next_period)
        # Someone may have run it by hand.
        if occurrence.run_id is None:
            outcome = _decide(scope, plan, occurrence, settings, moment)
            scope.change(tables.occurrence, occurrence.id, **{"state": "waiting"} | outcome)
            if "state" not in outcome:
                return False
    scope.change(tables.schedule, row.id, next_period=plan.after(row.next_period))
    return True


def _decide(scope: Scope, plan: Plan, occurrence: Row, settings: Settings, moment: datetime) -> dict[str, object]:
    """The occurrence's new columns; among them `state` once it is settled."""
    period, deadline = occurrence.period, plan.deadline(occurrence.period)
    downloads = Downloads.of(scope, occurrence.id)
    absent, late_predictors = (
        arrivals.lacking(downloads, each, plan, period) for each in (plan.awaited(), plan.predictors())
    )
    lacking = _listed(absent, late_predictors)
    awaited = ", ".join(
        filter(None, (lacking, *arrivals.unfinished(downloads, plan, period, [*absent, *late_predictors])))
    )
    if _is_arriving(scope, plan, occurrence, moment):
        return {"message": "Waiting for a download or an upload to be read."}
    if _should_fetch(plan, occurrence.fetched_at, bool(awaited), deadline, moment):
        return {"message": "Downloading.", "fetches": _fetch(scope, plan, occurrence, settings), "fetched_at": moment}
    reasons = downloads.why_not([name for name in provided.references(plan.spec) if not downloads.behind(name)])
    if awaited and moment < deadline:
        return {"message": f"Waiting for {awaited}. {reasons}".strip()}
    if len(absent) == len(plan.awaited()):
        return {"state": "missed", "message": f"No data for this period had arrived by the deadline. {reasons}".strip()}
    if runs.count_unfinished(scope) >= settings.max_queued_runs:
        return {"message": "Waiting for room in the workspace's queue."}
    if plan.publish_as and _has_unfinished_run(scope, occurrence.schedule_id):
        return {"message": "Waiting for the period before, so that they are published in order."}
    return _start(downloads, plan, period, absent, late_predictors)


def _fetch(scope: Scope, plan: Plan, occurrence: Row, settings: Settings) -> list[str]:
    period, started = occurrence.period, []
    if provided.references(plan.spec):
        spec = plan.spec_for(period, [], [])
        # A series that is still empty cannot show the area, but need not hold up what can do without it.
        inputs = {name: list(map(datasets.as_input, datasets.behind(scope, name))) for name in spec.references()}
        started = provided.order(scope, spec, inputs, [period], settings, owner_id=occurrence.id)
    orders = [order.model_copy(update={"request": order.request.for_period(period)}) for order in plan.fetches]
    return started + [fetches.enqueue(scope, order, settings, occurrence.id).id for order in orders]


def _listed(absent: list[str], late_predictors: list[str]) -> str:
    return ", ".join([*absent, *(f"the predictor {name}" for name in late_predictors if name not in absent)])


def _has_unfinished_run(scope: Scope, schedule_id: str) -> bool:
    started = scope.select(tables.occurrence, schedule_id=schedule_id)
    with_runs = started.join(tables.run, tables.run.c.id == tables.occurrence.c.run_id)
    return scope.first(with_runs.where(tables.run.c.state.in_(runs.UNFINISHED))) is not None


def _should_fetch(plan: Plan, last: datetime | None, incomplete: bool, deadline: datetime, moment: datetime) -> bool:
    if last is None:
        return bool(plan.fetches or provided.references(plan.spec))
    return incomplete and last < deadline and moment >= min(last + _FETCH_AGAIN[plan.every], deadline)


def _is_arriving(scope: Scope, plan: Plan, occurrence: Row, moment: datetime) -> bool:
    unread = (row for name in plan.spec.references() for row in datasets.behind(scope, name) if row.state != "ready")
    downloading = any(scope.get(tables.fetch, fetch_id).state == "accepted" for fetch_id in occurrence.fetches)
    beginnings = [*(row.created_at for row in unread), *([occurrence.fetched_at] if downloading else [])]
    return any(moment < max(began, plan.deadline(occurrence.period)) + _LONGEST_WAIT for began in beginnings)


def _start(
    downloads: Downloads, plan: Plan, period: date, absent: list[str], late_predictors: list[str]
) -> dict[str, object]:
    scope, lacking = downloads.scope, _listed(absent, late_predictors)
    message = f"By the deadline nothing for this period had arrived from {lacking}." if lacking else ""
    try:
        never_seen = [name for name in absent if not all(map(downloads.behind, plan.awaited()[name]))]
        spec = plan.spec_for(period, absent, never_seen, late_predictors)
        inputs = {reference: downloads.resolve(reference) for reference in spec.references()}
    except InputError as error:
        return {"state": "missed", "message": str(error)}
    except ValidationError as error:
        return {"state": "missed", "message": f"{message} {explain(error.errors())}".strip()}
    notices = [Notice(code="late_models", message=message)] if lacking else []
    notices += downloads.notices(spec)
    return {"state": "started", "message": message, "run_id": runs.enqueue(scope, spec, inputs, notices).id}
