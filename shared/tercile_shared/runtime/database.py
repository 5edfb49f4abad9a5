"""One service's database: a Postgres schema or a SQLite file."""

import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import UTC, datetime
from importlib.resources import files
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from alembic.util import CommandError
from filelock import FileLock
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.schema import CreateSchema

from tercile_shared.errors import InputError
from tercile_shared.settings import Settings


class Timestamp(sa.TypeDecorator[datetime]):
    """A time in UTC. SQLite drops the zone, so it is put back on reading."""

    impl = sa.DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.replace(tzinfo=value.tzinfo or UTC).astimezone(UTC)


class Text(sa.TypeDecorator[str]):
    """Text in which what Postgres cannot hold, NUL and lone surrogates, becomes a replacement mark."""

    impl = sa.Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: sa.Dialect) -> str | None:
        return value and value.replace("\0", "\ufffd").encode(errors="replace").decode()


class Database:
    def __init__(self, service: str, settings: Settings, *, durable: bool = True) -> None:
        self.service = service
        url = sa.make_url(settings.database_url or f"sqlite:///{settings.data_dir / 'databases' / 'tercile.sqlite'}")
        self.schema = None if url.get_backend_name() == "sqlite" else service
        if self.schema:
            self.engine = _postgres_engine(url, service)
        else:
            stem = Path(url.database or "tercile.sqlite")
            self.engine = _sqlite_engine(stem.with_stem(f"{stem.stem}-{service}"), durable)

    def read(self) -> sa.Connection:
        return self.engine.connect()

    @contextmanager
    def write(self) -> Iterator[sa.Connection]:
        """A transaction that commits at the end of the block, and rolls back on any other way out."""
        with self.engine.begin() as connection:
            if not self.schema:
                # Locking at the start makes SQLite queue writers instead of failing one midway.
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    @contextmanager
    def snapshot(self) -> Iterator[sa.Connection]:
        """Reads that all see the same moment, and hold up no writer."""
        with self.read() as connection:
            connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ" if self.schema else "BEGIN")
            yield connection

    def revision(self, connection: sa.Connection) -> str | None:
        """The last migration applied, or None for a database that has never been used."""
        return MigrationContext.configure(connection, opts={"version_table_schema": self.schema}).get_current_revision()

    def is_current(self) -> bool:
        with self.read() as connection:
            return self.revision(connection) == ScriptDirectory.from_config(self._alembic()).get_current_head()

    def check(self) -> None:
        with self.read() as connection:
            connection.execute(sa.select(1))

    def migrate(self, revision: str = "head") -> None:
        """Bring the schema up to date. Replicas may call this at the same time."""
        config = self._alembic()
        with self._creation_lock(), self.write() as connection:
            if self.schema:
                _enter_schema(connection, self.schema)
            config.attributes["connection"] = connection
            try:
                command.upgrade(config, revision)
            except CommandError as error:
                raise InputError(
                    f"The {self.service} database was written by a newer Tercile ({error}). Upgrade this installation."
                ) from error

    def _alembic(self) -> Config:
        config = Config(attributes={"schema": self.schema})
        history = files(f"tercile_{self.service}") / "migrations"
        config.set_main_option("path_separator", "newline")
        for option, path in (
            ("script_location", Path(__file__).parent / "alembic_env"),
            ("version_locations", history),
        ):
            config.set_main_option(option, str(path).replace("%", "%%"))
        return config

    def _creation_lock(self) -> AbstractContextManager[object]:
        # Switching a new SQLite file to write-ahead logging does not wait for other processes.
        return nullcontext() if self.schema else FileLock(f"{self.engine.url.database}.lock")


def insert_once(connection: sa.Connection, table: sa.Table, **values: Any) -> bool:
    """Insert a row unless one with the same unique key exists, and say whether it did."""
    insert = sqlite.insert if connection.dialect.name == "sqlite" else postgresql.insert
    statement = insert(table).values(**values).on_conflict_do_nothing().returning(sa.literal(1))
    return connection.execute(statement).first() is not None


def _enter_schema(connection: sa.Connection, schema: str) -> None:
    connection.execute(sa.select(sa.func.pg_advisory_xact_lock(zlib.crc32(schema.encode()))))
    # A service's own role may not create schemas, not even with IF NOT EXISTS.
    if not sa.inspect(connection).has_schema(schema):
        connection.execute(CreateSchema(schema))
    connection.execute(sa.select(sa.func.set_config("search_path", schema, True)))


def _postgres_engine(url: sa.URL, schema: str) -> sa.Engine:
    return sa.create_engine(
        url.set(drivername="postgresql+psycopg"),
        pool_pre_ping=True,
        pool_size=4,
        hide_parameters=True,
        connect_args={"connect_timeout": 5, "keepalives_idle": 30},
        execution_options={"schema_translate_map": {None: schema}},
    )


def _sqlite_engine(path: Path, durable: bool) -> sa.Engine:
    path.parent.mkdir(parents=True, exist_ok=True)
    engine = sa.create_engine(
        sa.URL.create("sqlite", database=str(path.absolute())),
        max_overflow=-1,
        hide_parameters=True,
        connect_args={"timeout": 60, "isolation_level": None},
    )

    @sa.event.listens_for(engine, "connect")
    def configure(connection: Any, _: object) -> None:
        for pragma in (f"synchronous={'FULL' if durable else 'OFF'}", "journal_mode=WAL", "foreign_keys=ON"):
            connection.execute(f"PRAGMA {pragma}")

    return engine
