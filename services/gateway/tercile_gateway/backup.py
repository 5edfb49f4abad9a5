"""Backup and restore: the catalogue's rows as JSON, beside the artifacts that they name.

The workers' schemas hold only messages and caches, so they are left out. A backup can be taken while runs go on, and
restored into either kind of database and store, by this release or a later one.
"""

from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any, Literal

import sqlalchemy as sa
from pydantic import BaseModel, ValidationError

from tercile_gateway import tables
from tercile_gateway.catalogue import storage
from tercile_shared.clock import now
from tercile_shared.errors import InputError
from tercile_shared.runtime.database import Database
from tercile_shared.store import FolderStore, Store, file_hash

_CATALOGUE = "catalogue.json"
_NOT_KEPT = (tables.session, tables.login_attempt)


class Backup(BaseModel):
    format: Literal[1] = 1
    taken_at: datetime
    revision: str
    artifacts: list[str]
    rows: dict[str, list[dict[str, Any]]]


def take(database: Database, store: Store, folder: Path) -> Backup:
    """Into a folder that holds an earlier backup, only new artifacts are copied."""
    with database.snapshot() as connection:
        backup = Backup(
            taken_at=now(),
            revision=database.revision(connection) or "",
            artifacts=sorted(storage.artifacts_in_use(connection, now())),
            rows={
                table.name: [row._asdict() for row in connection.execute(table.select())]
                for table in tables.METADATA.sorted_tables
                if table not in _NOT_KEPT
            },
        )
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    copies = FolderStore(folder / "artifacts")
    for sha256 in backup.artifacts:
        if not copies.touch(sha256) and copies.put(store.path(sha256)) != sha256:
            raise OSError(f"artifact {sha256} is damaged in the store, so the backup is incomplete")
    partial = folder / f"{_CATALOGUE}.partial"
    partial.write_text(backup.model_dump_json(), encoding="utf-8")
    partial.replace(folder / _CATALOGUE)
    return backup


def restore(database: Database, store: Store, folder: Path) -> Backup:
    """Only into a database that holds no workspace, so that nothing is ever overwritten."""
    backup = _read(folder)
    with database.read() as connection:
        revision = database.revision(connection)
        if revision and connection.execute(tables.workspace.select()).first():
            raise InputError("This installation is in use. Restore into a new data folder or an empty database.")
    if revision not in (None, backup.revision):
        raise InputError("The backup is from another release. Restore it into a database that has not been migrated.")
    _restore_artifacts(backup, folder, store)
    database.migrate(backup.revision)
    with database.write() as connection:
        _insert_rows(connection, backup, database.schema)
    database.migrate()
    with database.write() as connection:
        storage.request_unfinished_again(connection)
    return backup


def _read(folder: Path) -> Backup:
    try:
        return Backup.model_validate_json((folder / _CATALOGUE).read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValidationError) as error:
        raise InputError(
            f"{folder / _CATALOGUE} is absent or damaged. Give a folder made by `tercile backup`."
        ) from error


def _restore_artifacts(backup: Backup, folder: Path, store: Store) -> None:
    paths = {path.name: path for path in (folder / "artifacts").glob("??/*")}
    for sha256 in backup.artifacts:
        if sha256 not in paths or file_hash(paths[sha256]) != sha256:
            raise InputError(f"{folder}: artifact {sha256} is absent or damaged. Use another copy of the backup.")
    for sha256 in backup.artifacts:
        store.put(paths[sha256])


def _insert_rows(connection: sa.Connection, backup: Backup, schema: str | None) -> None:
    # The tables are those of the backup's release, which may differ from today's.
    metadata = sa.MetaData(schema=schema)
    for name, rows in backup.rows.items():
        table = sa.Table(name, metadata, autoload_with=connection)
        for column in table.c:
            if isinstance(column.type, sa.JSON):
                column.type = tables.JSON
        if rows:
            connection.execute(table.insert(), [{key: _typed(table.c[key], row[key]) for key in row} for row in rows])
        if rows and schema and "position" in table.c:
            sequence = sa.func.pg_get_serial_sequence(f'{schema}."{name}"', "position")
            connection.execute(sa.select(sa.func.setval(sequence, sa.func.max(table.c.position))))


def _typed(column: sa.ColumnElement[Any], value: Any) -> Any:
    if value is not None and isinstance(column.type, sa.DateTime):
        return datetime.fromisoformat(value).astimezone(UTC)
    if value is not None and isinstance(column.type, sa.Date):
        return date.fromisoformat(value)
    return value
