"""Wires the ingest service."""

from tercile_shared.runtime.service import Resources, Service
from tercile_shared.runtime.worker import Observer, wire_worker


def wire(resources: Resources, observer: Observer | None = None) -> Service:
    return wire_worker(resources, observer)
