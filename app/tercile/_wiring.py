"""Chooses the database, bus and store that the settings name, and wires services from them."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import sqlalchemy as sa

from tercile_shared.errors import InputError, ServerError
from tercile_shared.events import SERVICES
from tercile_shared.runtime.bus import Bus, LocalBus
from tercile_shared.runtime.database import Database
from tercile_shared.runtime.mailbox import Mailbox
from tercile_shared.runtime.service import Resources, Service
from tercile_shared.runtime.worker import Observer
from tercile_shared.settings import Settings
from tercile_shared.store import FolderStore, Store


def open_store(settings: Settings) -> Store:
    url = settings.store_url or str(settings.data_dir / "artifacts")
    if url.startswith("s3://"):
        from tercile_shared.s3_store import S3Store

        return S3Store(url)
    if url.startswith("file://"):
        return FolderStore(Path(url2pathname(urlsplit(url).path)))
    if "://" in url:
        raise InputError("TERCILE_STORE_URL must be a folder, file:///FOLDER or s3://BUCKET/PREFIX.")
    return FolderStore(Path(url))


def open_databases(settings: Settings, *, durable: bool = True) -> dict[str, Database]:
    """Every service's database. None is contacted until it is used."""
    return {name: Database(name, settings, durable=durable) for name in SERVICES}


@contextmanager
def database_faults() -> Iterator[None]:
    """For commands: a database that is down or refuses gives a message, not a traceback."""
    try:
        yield
    except (sa.exc.OperationalError, sa.exc.ProgrammingError) as error:
        reason = str(error.orig).strip().partition("\n")[0]
        raise ServerError(
            f"The database says: {reason}. Check TERCILE_DATABASE_URL, and run `tercile migrate`."
        ) from error


def open_bus(settings: Settings, databases: dict[str, Database]) -> Bus:
    if settings.broker_url:
        from tercile_shared.runtime.rabbit import RabbitBus

        return RabbitBus(settings.broker_url)
    return LocalBus({name: Mailbox(database) for name, database in databases.items()})


def wire(resources: Resources, observer: Observer | None = None) -> Service:
    module = importlib.import_module(f"tercile_{resources.database.service}.service")
    service: Service = module.wire(resources, observer) if observer else module.wire(resources)
    return service


def open_service(name: str, settings: Settings) -> Service:
    databases = open_databases(settings)
    return wire(Resources(settings, databases[name], open_bus(settings, databases), open_store(settings)))


def is_new(settings: Settings) -> bool:
    return settings.database_url is None and not (settings.data_dir / "databases").is_dir()


@contextmanager
def existing_databases(settings: Settings) -> Iterator[dict[str, Database]]:
    """For an operator's command, which must not take a mistyped folder for an empty installation."""
    if is_new(settings):
        raise InputError(f"{settings.data_dir} holds no Tercile data. Give --data, or set TERCILE_DATABASE_URL.")
    databases = open_databases(settings)
    with database_faults():
        yield databases
    for database in databases.values():
        database.engine.dispose()
