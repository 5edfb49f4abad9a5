"""Wires the gateway's event handlers and chores."""

import json
from functools import partial

import sqlalchemy as sa
from prometheus_client import Counter

from tercile_gateway import tables
from tercile_gateway.catalogue import datasets, run_events
from tercile_shared import events
from tercile_shared.runtime.database import Database
from tercile_shared.runtime.mailbox import hashes_in
from tercile_shared.runtime.metrics import Metrics
from tercile_shared.runtime.service import Change, Resources, Service


def wire(resources: Resources) -> Service:
    metrics = Metrics()
    runs = _RunRecorder(metrics)
    changes: dict[type[events.Event], Change] = {
        **dict.fromkeys(events.STAGE_EVENTS[1:], runs.stage_done),
        events.RunFailed: runs.failed,
        events.RunProgressed: run_events.record_progress,
        events.DatasetReady: datasets.record_ready,
        events.DatasetRejected: datasets.record_rejection,
    }
    return Service(resources, changes=changes, metrics=metrics)


class _RunRecorder:
    def __init__(self, metrics: Metrics) -> None:
        pass

    def stage_done(self, event: events.StageEvent, connection: sa.Connection) -> None:
        run_events.record_stage(event, connection)

    def failed(self, event: events.RunFailed, connection: sa.Connection) -> None:
        run_events.record_failure(event, connection)
