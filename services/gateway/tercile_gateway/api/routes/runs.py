"""Starting and following runs."""

import asyncio
import time
from collections.abc import AsyncIterator
from typing import Annotated, Any

from fastapi import APIRouter, Body, Header, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from tercile_gateway import tables
from tercile_gateway.api.access import Access, Forecaster
from tercile_gateway.api.paging import Page, Paging
from tercile_gateway.catalogue import runs
from tercile_gateway.catalogue.runs import Run, RunState
from tercile_gateway.errors import Forbidden, Unauthenticated
from tercile_gateway.scope import Row, Slug
from tercile_shared.records import Provenance
from tercile_shared.specs import AnySpec

router = APIRouter(tags=["Runs"])

_POLL_SECONDS = 0.25
_KEEP_ALIVE_SECONDS = 15
# A stream that ends now and then cannot be held open for good by a reader that has gone.
_STREAM_SECONDS = 300
_EXAMPLES: dict[str, Any] = {
    "seasonal": {
        "summary": "A province forecast for October to December",
        "value": {
            "kind": "seasonal",
            "observations": "series:rainfall",
            "models": {"CFSv2": ["series:cfsv2"], "SPEAR": ["series:spear"]},
            "regions": "5f1c0a6e9b3d47a8c2e1",
            "starts": ["Sep"],
            "targets": ["OND"],
        },
    },
    "weekly": {
        "summary": "Provinces' rainfall in weeks 1 to 4, with the chances of more than 10 and 50 mm",
        "value": {
            "kind": "weekly",
            "observations": "series:daily-rainfall",
            "models": {"ECMWF": ["series:ecmwf"]},
            "regions": "5f1c0a6e9b3d47a8c2e1",
            "thresholds": [10, 50],
        },
    },
    "intraseasonal": {
        "summary": "The MJO from one model",
        "value": {"kind": "intraseasonal", "observations": ["series:rmm"], "models": {"ECMWF": ["series:ecmwf-rmm"]}},
    },
}
_IdempotencyKey = Annotated[
    str | None,
    Header(min_length=1, max_length=200, description="Sending the request again with this key gives the same run."),
]


@router.post("/runs", status_code=202)
def start_run(
    access: Forecaster,
    response: Response,
    spec: Annotated[AnySpec, Body(openapi_examples=_EXAMPLES)],
    idempotency_key: _IdempotencyKey = None,
) -> Run:
    """Start a run. Once it is `successful`, its id names a forecast under /v1/forecasts, /v1/skill and /v1/figures."""
    with access.write() as scope:
        return _accepted(runs.start(scope, spec, access.resources.settings, idempotency_key), response)


@router.post("/reruns", status_code=202)
def repeat_run(access: Forecaster, response: Response, provenance: Provenance) -> Run:
    """Run a result's provenance again, on the very files that it had."""
    with access.write() as scope:
        return _accepted(runs.repeat(scope, provenance, access.resources.settings), response)


@router.get("/runs")
def list_runs(access: Forecaster, paging: Paging, state: RunState | None = None, kind: Slug | None = None) -> Page[Run]:
    """The workspace's runs, newest first."""
    with access.read() as scope:
        return paging.rows(scope, scope.select(tables.run, state=state, kind=kind), Run.model_validate)


@router.get("/runs/{run_id}")
def get_run(access: Forecaster, run_id: str) -> Run:
    """A run's state, progress and notices."""
    with access.read() as scope:
        return Run.model_validate(scope.get(tables.run, run_id))


@router.get("/runs/{run_id}/provenance")
def get_provenance(access: Forecaster, run_id: str) -> Provenance:
    """What /v1/reruns needs to repeat the run."""
    with access.read() as scope:
        return runs.provenance(scope.get(tables.run, run_id))


@router.delete("/runs/{run_id}")
def dismiss_run(access: Forecaster, run_id: str) -> Run:
    """Stop a run, or discard the results of one that has ended and is not published."""
    with access.write() as scope:
        return Run.model_validate(runs.dismiss(scope, run_id))


@router.get("/runs/{run_id}/events", response_class=Response, responses={200: {"content": {"text/event-stream": {}}}})
def follow_run(access: Forecaster, run_id: str) -> Response:
    """Server-sent events, each with the run as its data. Reconnect if the stream ends before the run does.

    It ends at once if the key is revoked, the session ends or the caller is demoted.
    """
    headers = {"X-Accel-Buffering": "no"}
    return StreamingResponse(_changes(access, get_run(access, run_id)), 200, headers, "text/event-stream")


def _accepted(row: Row, response: Response) -> Run:
    response.headers["Location"] = f"/v1/runs/{row.id}"
    return Run.model_validate(row)


async def _changes(access: Access, run: Run) -> AsyncIterator[str]:
    began = spoke = time.monotonic()
    sent = None
    while time.monotonic() - began < _STREAM_SECONDS:
        if run != sent or time.monotonic() - spoke > _KEEP_ALIVE_SECONDS:
            yield ": still here\n\n" if run == sent else f"data: {run.model_dump_json()}\n\n"
            sent, spoke = run, time.monotonic()
        if run.state not in runs.UNFINISHED:
            return
        await asyncio.sleep(_POLL_SECONDS)
        run = await run_in_threadpool(get_run, access, run.id)
        try:
            # After the read, so that nothing which happened after a revocation is sent.
            await run_in_threadpool(access.confirm)
        except (Unauthenticated, Forbidden):
            return
