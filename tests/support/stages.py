"""Runs stage functions directly, for tests that need no bus or database."""

from datetime import date
from pathlib import Path

from tercile_shared.job import Job
from tercile_shared.read_options import ReadOptions
from tercile_shared.records import Input
from tercile_shared.store import FolderStore


def run_stages(spec, folder, *stages, options=None):
    """Run stages on a specification whose references are paths. `options` maps a path to its read options."""
    store = FolderStore(folder / "store", durable=False)
    chosen = {str(path): ReadOptions(**values) for path, values in (options or {}).items()}
    inputs = {
        path: [Input(name=Path(path).name, sha256=store.put(Path(path)), options=chosen.get(path, ReadOptions()))]
        for path in spec.references()
    }
    job = Job(spec=spec, inputs=inputs, store=store, scratch=folder, issued=date(2026, 1, 15))
    for stage in stages:
        stage(job)
    return job
