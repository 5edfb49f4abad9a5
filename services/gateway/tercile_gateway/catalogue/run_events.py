"""Follows runs through their events, which may come twice or in any order."""

import json
from datetime import date, timedelta

import sqlalchemy as sa

from tercile_gateway import tables
from tercile_gateway.catalogue.runs import UNFINISHED
from tercile_gateway.scope import Row, Scope, locate
from tercile_shared.clock import now
from tercile_shared.events import WORKERS, RunFailed, RunProgressed, StageEvent
from tercile_shared.records import REGIONS, Artifact
from tercile_shared.runtime.database import Database

_STAGES = len(WORKERS)


def record_stage(event: StageEvent, connection: sa.Connection) -> tuple[Scope, Row] | None:
    """Returns the run if this moved it on.

    A failed run moves on too: a stage that failed announces no result unless an operator has replayed it.
    """
    found = locate(connection, tables.run, event.run_id)
    if found is None or found[1].state == "dismissed" or found[1].stages_done >= event.stages_done:
        return None
    scope, finished = found[0], event.stages_done == _STAGES
    kept = [
        artifact
        for artifact in event.artifacts
        if not finished or artifact.is_result or artifact.name_in_part == REGIONS
    ]
    row = scope.change(
        tables.run,
        event.run_id,
        state="successful" if finished else "running",
        stages_done=event.stages_done,
        progress=max(found[1].progress, event.stages_done / _STAGES),
        message="Done" if finished else f"Waiting for the {WORKERS[event.stages_done]} service",
        artifacts=[artifact.model_dump() for artifact in kept],
        notices=[notice.model_dump() for notice in event.notices],
        version=event.made_by if finished else found[1].version,
        error=None,
        updated_at=now(),
        finished_at=now() if finished else None,
    )
    if finished:
        _list_parts(scope, row.id, kept)
    return scope, row


def record_progress(event: RunProgressed, connection: sa.Connection) -> None:
    progress = (event.stages_done + event.fraction) / _STAGES
    run = tables.run
    behind = run.update().where(run.c.id == event.run_id, run.c.state.in_(UNFINISHED), run.c.progress <= progress)
    connection.execute(behind.values(state="running", progress=progress, message=event.message, updated_at=now()))


def record_failure(event: RunFailed, connection: sa.Connection) -> bool:
    """Says whether this ended the run."""
    run = tables.run
    # The gateway's own failure to record the last event must not stop a replay of that event.
    stages_done = min(event.stages_done, _STAGES - 1)
    open_run = run.update().where(
        run.c.id == event.run_id, run.c.state.in_(UNFINISHED), run.c.stages_done <= stages_done
    )
    notices = [notice.model_dump() for notice in event.notices]
    ended = _fail(open_run, event.message).values(stages_done=stages_done, notices=notices, bad_input=event.bad_input)
    return connection.execute(ended).rowcount == 1


def fail_silent_runs(database: Database, hours: float) -> None:
    """End the runs whose messages were lost with a broker's disk, or whose service never came back."""
    run = tables.run
    silent = run.update().where(run.c.state.in_(UNFINISHED), run.c.updated_at < now() - timedelta(hours=hours))
    message = (
        f"No service has reported on this run for {hours:g} hours. Ask your operator to check them, and try again."
    )
    with database.write() as connection:
        connection.execute(_fail(silent, message))


def _fail(update: sa.Update, error: str) -> sa.Update:
    return update.values(state="failed", error=error, message="Failed", updated_at=now(), finished_at=now())


def _list_parts(scope: Scope, run_id: str, artifacts: list[Artifact]) -> None:
    facts_by_part: dict[str, dict[str, str]] = {"": {}}
    for artifact in artifacts:
        if artifact.name.endswith(".nc"):
            facts_by_part[artifact.part] = artifact.facts | facts_by_part.get(artifact.part, {})
    # A weekly run's files hold all its periods, and list them.
    periods = json.loads(facts_by_part[""].get("parts", "{}"))
    facts_by_part |= {part: facts_by_part[""] | {k: str(v) for k, v in own.items()} for part, own in periods.items()}
    # Lists show the newest first, so the main part is added last.
    for part, facts in reversed(facts_by_part.items()):
        scope.add(
            tables.result_part,
            run_id=run_id,
            part=part,
            **{name: facts.get(name) for name in ("variable", "quantity", "units", "start_date")},
            **{"period" if periods else "season": facts.get("target")},
            **{name: date.fromisoformat(facts[name]) for name in ("first_day", "last_day") if name in facts},
            lead=int(facts["lead"]) if facts.get("lead", "").isdecimal() else None,
            label=facts.get("period_label"),
        )
