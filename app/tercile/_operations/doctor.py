"""Checks an installation, and says what to do about whatever is wrong."""

import importlib.util
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Literal

import sqlalchemy as sa

from tercile._wiring import is_new, open_bus, open_databases, open_store
from tercile_gateway.catalogue import storage
from tercile_shared.clock import now
from tercile_shared.events import ROUTES
from tercile_shared.runtime.database import Database
from tercile_shared.runtime.mailbox import Mailbox
from tercile_shared.settings import Settings

_EXTRAS = {"grib": "eccodes", "zarr": "zarr", "geo": "rasterio", "fetch": "pydap", "s3": "boto3", "dask": "distributed"}
_LEAST_FREE_BYTES = 2**30

Verdict = tuple[Literal["ok", "note", "problem"], str]


@dataclass(frozen=True)
class Finding:
    subject: str
    level: str
    message: str


def examine(settings: Settings) -> Iterator[Finding]:
    checks: dict[str, Callable[[], Verdict]] = {"extras": _extras, "temporary folder": _free_space}
    if is_new(settings):
        checks["data"] = lambda: ("note", f"{settings.data_dir} holds nothing yet; `tercile serve` creates it")
    else:
        databases = open_databases(settings)
        checks |= {f"{name} database": partial(_database, database) for name, database in databases.items()}
        checks["store"] = partial(_store, settings, databases["gateway"])
        checks["broker"] = partial(_broker, settings, databases)
    for subject, check in checks.items():
        try:
            yield Finding(subject, *check())
        except Exception as error:
            reason = error.orig if isinstance(error, sa.exc.DBAPIError) else error
            yield Finding(
                subject,
                "problem",
                f"{(str(reason).strip() or 'No answer').splitlines()[0]}. Check its TERCILE_* address",
            )


def _extras() -> Verdict:
    absent = [extra for extra, module in _EXTRAS.items() if importlib.util.find_spec(module) is None]
    return ("note", f"not installed: {', '.join(absent)}; pip install '.[all]' adds them") if absent else ("ok", "all")


def _free_space() -> Verdict:
    free = shutil.disk_usage(tempfile.gettempdir()).free
    message = f"{free / 2**30:.1f} GiB free in {tempfile.gettempdir()}"
    return ("ok", message) if free >= _LEAST_FREE_BYTES else ("problem", f"{message}; make room, or set TMPDIR")


def _database(database: Database) -> Verdict:
    try:
        if not database.is_current():
            return "problem", "its schema is not this release's; run `tercile migrate`"
    except sa.exc.ProgrammingError:
        return "note", "this role may not read it"
    counts = Mailbox(database).counts()
    if counts["dead"]:
        return "problem", f"{counts['dead']} dead letters; see `tercile dead-letters list`"
    return "ok", f"{counts['pending']} messages pending, {counts['unsent']} unsent"


def _store(settings: Settings, catalogue: Database) -> Verdict:
    store = open_store(settings)
    store.check()
    try:
        with catalogue.snapshot() as connection:
            needed = storage.artifacts_in_use(connection, now())
    except sa.exc.DBAPIError:
        return "note", "it answers, but the catalogue cannot be read to see that it is complete"
    held = {sha256 for sha256, _ in store.listing()}
    if lost := needed - held:
        return "problem", f"{len(lost)} artifacts are lost, such as {min(lost)}; restore them from a backup"
    return "ok", f"{len(held)} artifacts, none lost"


def _broker(settings: Settings, databases: dict[str, Database]) -> Verdict:
    if not settings.broker_url:
        return "ok", "none is set, so events pass through the database"
    with closing(open_bus(settings, databases)) as bus:
        return "ok", f"{sum(bus.depth(service, lane) for service, lane in ROUTES)} messages waiting"
