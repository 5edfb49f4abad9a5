"""Starting, repeating and dismissing runs."""

import hashlib
from collections.abc import Sequence
from datetime import date, datetime
from typing import Any, Literal

import sqlalchemy as sa
from pydantic import Field, ValidationError
from pydantic_core import to_jsonable_python

from tercile_gateway import tables
from tercile_gateway.catalogue import datasets, fetches, provided
from tercile_gateway.catalogue.releases import rerun_notices
from tercile_gateway.errors import Conflict, TooMany
from tercile_gateway.scope import Record, Row, Scope
from tercile_shared import __version__
from tercile_shared.clock import now
from tercile_shared.errors import InputError
from tercile_shared.events import RunDismissal, RunRequested
from tercile_shared.limits import Limits
from tercile_shared.notices import Notice
from tercile_shared.records import Artifact, Input, Manifest, Provenance
from tercile_shared.runtime.mailbox import send
from tercile_shared.settings import Settings
from tercile_shared.specs import RunSpec, parse_spec
from tercile_shared.specs.base import explain

RunState = Literal["accepted", "running", "successful", "failed", "dismissed"]

UNFINISHED = ("accepted", "running")


class Run(Record):
    id: str
    kind: str = Field(examples=["seasonal"])
    state: RunState
    progress: float = Field(description="From 0 to 1.")
    message: str = Field(description="What is happening now.", examples=["Scoring it"])
    error: str | None = Field(description="Why it failed, and what to change.")
    bad_input: bool = Field(description="Whether it failed for its input, so that trying again as it is will not help.")
    notices: list[Notice]
    spec: dict[str, Any] = Field(description="The full specification, defaults included.")
    created_at: datetime
    created_by: str
    finished_at: datetime | None


def start(
    scope: Scope, spec: RunSpec, settings: Settings, idempotency_key: str | None = None, notices: Sequence[Notice] = ()
) -> Row:
    """Accept a run. The same key with the same specification gives the same run again."""
    scope.take_turn()
    request_hash = hashlib.sha256(spec.model_dump_json().encode()).hexdigest()
    if idempotency_key and (earlier := scope.first(scope.select(tables.run, idempotency_key=idempotency_key))):
        if earlier.request_hash != request_hash:
            raise Conflict("This Idempotency-Key was used for a different run. Use a new key for a new run.")
        return earlier
    _check_room(scope, settings)
    if wanted := provided.references(spec):
        provided.check(scope, spec)
        fetches.check_room(scope, settings)
    inputs = resolve_inputs(scope, spec)
    row = enqueue(scope, spec, inputs, notices, idempotency_key=idempotency_key, request_hash=request_hash)
    if wanted:
        provided.order(
            scope, spec, inputs, provided.starts_for(spec, row.issued), settings, owner_id=row.id, run_id=row.id
        )
    return row


def repeat(scope: Scope, provenance: Provenance, limits: Limits) -> Row:
    """Run a stored specification on exactly the files that it had, whatever has joined their series since."""
    scope.take_turn()
    _check_room(scope, limits)
    try:
        spec = parse_spec(provenance.spec)
    except ValidationError as error:
        raise InputError(f"The provenance's specification is not valid. {explain(error.errors())}") from error
    inputs = {reference: provenance.inputs.get(reference, []) for reference in spec.references()}
    held = _files_held(scope)
    for reference, files in inputs.items():
        absent = [file.name for file in files if file.sha256 not in held]
        if absent or not files:
            raise InputError(f"This workspace does not hold '{(absent or [reference])[0]}'. Upload that file first.")
    return enqueue(scope, spec, inputs, rerun_notices(spec.kind, provenance.version))


def copy(scope: Scope, row: Row) -> Row:
    """A successful run's very results under a new id, as each publication has a run of its own."""
    new = scope.add_copy(tables.run, row, idempotency_key=None, request_hash=None)
    for part in reversed(parts(scope, row.id)):
        scope.add_copy(tables.result_part, part, run_id=new.id)
    return new


def resolve_inputs(scope: Scope, spec: RunSpec) -> dict[str, list[Input]]:
    """What is still to be downloaded has no files yet."""
    wanted = provided.references(spec)
    return {name: [] if name in wanted else datasets.resolve(scope, name) for name in spec.references()}


def awaits_downloads(row: Row) -> bool:
    return not all(row.inputs.values())


def request_of(row: Row) -> RunRequested:
    return RunRequested(run_id=row.id, spec=row.spec, inputs=row.inputs, issued=row.issued, notices=row.notices)


def stop_downloads(scope: Scope, run_id: str) -> None:
    # One that is locked is ending at this moment, and its transaction may be waiting for the run.
    going = scope.select(tables.fetch, owner_id=run_id, state="accepted").with_for_update(skip_locked=True)
    for row in scope.all(going):
        fetches.dismiss(scope, row.id)


def enqueue(
    scope: Scope, spec: RunSpec, inputs: dict[str, list[Input]], notices: Sequence[Notice] = (), **values: Any
) -> Row:
    row = scope.add(
        tables.run,
        **to_jsonable_python({"spec": spec, "inputs": inputs, "artifacts": [], "notices": list(notices)}),
        **{"kind": spec.kind, "version": __version__, "issued": now().date(), "updated_at": now()},
        **{"state": "accepted", "bad_input": False, "stages_done": 0, "progress": 0},
        message="Waiting for a worker" if all(inputs.values()) else "Waiting for its downloads",
        **values,
    )
    if not awaits_downloads(row):
        send(scope.connection, request_of(row))
    return row


def dismiss(scope: Scope, run_id: str) -> Row:
    """Stop a run, or discard the results of one that has ended. A published run cannot be dismissed."""
    row = scope.get(tables.run, run_id, lock=True)
    if scope.first(scope.select(tables.publication, run_id=run_id)):
        raise Conflict("This run is published, and a published forecast never changes. Publish a correction instead.")
    if scope.first(scope.select(tables.publication, scored_run_id=run_id)):
        raise Conflict(
            "This run is part of the record of real-time skill. Upload corrected observations to replace it."
        )
    if row.state == "dismissed":
        return row
    send(scope.connection, RunDismissal(run_id=run_id))
    stop_downloads(scope, run_id)
    scope.connection.execute(tables.result_part.delete().filter_by(run_id=run_id))
    scope.connection.execute(tables.bulletin.delete().filter_by(run_id=run_id))
    scope.audit("run.dismissed", run_id)
    ended = {"message": "Dismissed", "updated_at": now(), "finished_at": row.finished_at or now()}
    return scope.change(tables.run, run_id, state="dismissed", artifacts=[], **ended)


def require_success(row: Row) -> None:
    """Until a run has succeeded it shows nothing, so nothing is ever half there."""
    if row.state != "successful":
        reason = f": {row.error}" if row.error else "."
        raise Conflict(f"Run {row.id} has no results, because its state is '{row.state}'{reason}")


def results(row: Row) -> list[Artifact]:
    return [artifact for artifact in map(Artifact.model_validate, row.artifacts) if artifact.is_result]


def parts(scope: Scope, run_id: str) -> list[Row]:
    """In the run's own order, the main one first."""
    return scope.all(scope.select(tables.result_part, run_id=run_id).order_by(tables.result_part.c.position.desc()))


def main_part(scope: Scope, run_id: str) -> Row:
    return scope.all(scope.select(tables.result_part, run_id=run_id, part=""))[0]


def start_of(scope: Scope, run_id: str) -> date:
    return date.fromisoformat(main_part(scope, run_id).start_date[:10])


def provenance(row: Row) -> Provenance:
    return Provenance(version=row.version, spec=row.spec, inputs=row.inputs)


def manifest(row: Row) -> Manifest:
    files = [artifact.name for artifact in results(row)]
    return Manifest(run_id=row.id, files=files, notices=row.notices, provenance=provenance(row))


def count_unfinished(scope: Scope) -> int:
    waiting = scope.select(tables.run).where(tables.run.c.state.in_(UNFINISHED))
    return scope.connection.execute(waiting.with_only_columns(sa.func.count())).scalar_one()


def _check_room(scope: Scope, limits: Limits) -> None:
    if (count := count_unfinished(scope)) >= limits.max_queued_runs:
        raise TooMany(
            f"This workspace has {count} unfinished runs, which is the limit (TERCILE_MAX_QUEUED_RUNS). "
            "Wait for one to end, or dismiss one.",
            retry_after=30,
        )


def _files_held(scope: Scope) -> set[str]:
    uploaded = scope.connection.scalars(datasets.select(scope).with_only_columns(tables.dataset.c.sha256))
    used = scope.select(tables.run).where(tables.run.c.state != "dismissed").with_only_columns(tables.run.c.inputs)
    inputs = scope.connection.scalars(used)
    return {*uploaded, *(file["sha256"] for run in inputs for files in run.values() for file in files)}
