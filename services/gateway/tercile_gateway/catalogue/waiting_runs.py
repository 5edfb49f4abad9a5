"""Runs that wait for their `provider:ENTRY` downloads, and go to ingest once those have ended."""

from datetime import date

import sqlalchemy as sa
from pydantic import ValidationError

from tercile_gateway import tables
from tercile_gateway.catalogue import provided, run_events, runs
from tercile_gateway.catalogue.provided import Downloads
from tercile_gateway.scope import Row, Scope
from tercile_shared.clock import now
from tercile_shared.errors import InputError, ServerError
from tercile_shared.events import FetchProgressed, RunFailed
from tercile_shared.fetching import progress_text
from tercile_shared.months import add_months
from tercile_shared.notices import Notice, Notices
from tercile_shared.records import Input
from tercile_shared.runtime.mailbox import send
from tercile_shared.settings import Settings
from tercile_shared.specs import TERCILE_KINDS, RunSpec, parse_spec
from tercile_shared.specs.base import explain
from tercile_shared.specs.weekly import WeeklySpec


def show_progress(connection: sa.Connection, fetch: Row, event: FetchProgressed) -> None:
    waiting = tables.run.update().filter_by(id=fetch.owner_id, state="accepted")
    connection.execute(waiting.values(message=progress_text(event.message, event.seconds_left), updated_at=now()))


def proceed(scope: Scope, fetch: Row, settings: Settings) -> None:
    """One of a run's downloads has ended. A fault in the request fails the run at once; else it waits for the rest."""
    if not (fetch.purpose and fetch.purpose["run_id"]):
        return
    run = scope.get(tables.run, fetch.owner_id, lock=True)
    if run.state not in runs.UNFINISHED or not runs.awaits_downloads(run):
        return
    spec, downloads = parse_spec(run.spec), Downloads.of(scope, run.id)
    try:
        if fetch.state == "failed" and not fetch.unavailable:
            raise InputError(fetch.error)
        if not any(row.state == "accepted" for row in downloads.rows):
            _start(scope, run, spec, downloads, settings)
    except (InputError, ServerError) as error:
        runs.stop_downloads(scope, run.id)
        failure = RunFailed(run_id=run.id, stages_done=0, message=str(error), bad_input=isinstance(error, InputError))
        run_events.record_failure(failure, scope.connection)


def _start(scope: Scope, run: Row, spec: RunSpec, downloads: Downloads, settings: Settings) -> None:
    given = {name: [Input.model_validate(file) for file in files] for name, files in run.inputs.items()}
    of_forecasts = [row for row in downloads.rows if row.request["start_month"]]
    starts = sorted({date.fromisoformat(row.purpose["start"]) for row in of_forecasts})
    notices = Notices(map(Notice.model_validate, run.notices))
    if spec.kind == "seasonal" and starts and not spec.starts:
        if (
            starts == [run.issued.replace(day=1)]
            and (spec.targets or not spec.year)
            and _none_is_out(spec, of_forecasts)
        ):
            earlier = [add_months(run.issued, -1)]
            provided.order(scope, spec, given, earlier, settings, owner_id=run.id, run_id=run.id)
            return
        # What came of the first try, if there were two, was only that its start is not out.
        why = f", as no model has yet published that of {starts[-1]:%B}" if starts[1:] else ""
        notices.add(
            "start_chosen", f"The start of {starts[0]:%B %Y} is used{why} (--start).", "warning" if why else "info"
        )
        if not (spec.targets or spec.leads):
            notices.add(
                "target_chosen", "No target was given, so the three months after the start are used (--target)."
            )
            spec = spec.model_copy(update={"leads": [1], "season_length": 3})
        starts = starts[:1]
    if spec.kind == "seasonal" and len(starts) == 1:
        spec = provided.pinned(spec, starts[0])
    spec = _without_absent(spec, downloads, notices)
    if spec.kind == "weekly":
        spec = _at_start_found(spec, downloads, notices)
    inputs = {name: given[name] or downloads.resolve(name) for name in spec.references()}
    row = scope.change(
        tables.run,
        run.id,
        spec=spec.model_dump(mode="json"),
        inputs={name: [file.model_dump(mode="json") for file in files] for name, files in inputs.items()},
        notices=[notice.model_dump() for notice in (*notices, *downloads.notices(spec))],
        message="Waiting for a worker",
        updated_at=now(),
    )
    send(scope.connection, runs.request_of(row))


def _at_start_found(spec: WeeklySpec, downloads: Downloads, notices: Notices) -> WeeklySpec:
    """The latest start of any model, downloaded or not, so that the run says which weeks it is of."""
    if spec.start or not set(spec.references("models")) & set(provided.references(spec)):
        return spec
    lasts = (row.last_date for reference in spec.references("models") for row in downloads.behind(reference))
    found = [last for last in lasts if last and last <= (spec.as_of or date.max)]
    notices.add("start_chosen", f"The start of {max(found)} is used, the latest that is published (--start).", "info")
    return spec.model_copy(update={"start": max(found), "as_of": None})


def _none_is_out(spec: RunSpec, of_forecasts: list[Row]) -> bool:
    """Models that come as files may well have this month's start."""
    all_downloaded = set(spec.references("models")) <= set(provided.references(spec))
    return all_downloaded and all(row.unavailable == "unpublished" for row in of_forecasts)


def _without_absent(spec: RunSpec, downloads: Downloads, notices: Notices) -> RunSpec:
    """A model or predictor that could not be had is left out, as long as something remains to forecast from."""
    absent = [reference for reference in provided.references(spec) if not downloads.behind(reference)]
    left_out: dict[str, list[str]] = {"models": [], "predictors": []}
    for group, names in left_out.items() if spec.kind in TERCILE_KINDS else ():
        for name, references in getattr(spec, group, {}).items():
            if lacking := [reference for reference in references if reference in absent]:
                names.append(name)
                notices.add("model_left_out", f"{name} is left out of the whole run. {downloads.why_not(lacking)}")
    models = getattr(spec, "models", {})
    try:
        remaining = spec.without(left_out["models"], left_out["predictors"])
        if not (set(remaining.references()) & set(absent) or (models and len(left_out["models"]) == len(models))):
            return remaining
        reason = ""
    except ValidationError as error:
        reason = explain(error.errors())
    outage = any(row.unavailable == "unreachable" for row in downloads.rows if row.purpose["reference"] in absent)
    raise (ServerError if outage else InputError)(downloads.why_not(absent) or reason)
