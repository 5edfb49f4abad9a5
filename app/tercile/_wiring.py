"""Chooses the database, bus and store that the settings name, and wires services from them."""

import importlib
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

from tercile_shared.errors import InputError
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
