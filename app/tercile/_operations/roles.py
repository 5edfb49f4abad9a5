"""A Postgres role for each service, which can use the rows of its own schema and nothing else."""

from typing import cast

import psycopg
from psycopg import sql

from tercile_shared.errors import InputError
from tercile_shared.runtime.database import Database

_GRANTS = (
    "GRANT CONNECT ON DATABASE {database} TO {role}",
    "REVOKE ALL ON SCHEMA {schema} FROM PUBLIC",
    "GRANT USAGE ON SCHEMA {schema} TO {role}",
    "GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA {schema} TO {role}",
    "GRANT USAGE ON ALL SEQUENCES IN SCHEMA {schema} TO {role}",
)


def grant_own_schema(database: Database, password: str) -> str:
    """Create or update the role DATABASE_SERVICE, and return its name."""
    if database.schema is None:
        raise InputError("Roles need PostgreSQL. Set TERCILE_DATABASE_URL, or unset TERCILE_ROLE_PASSWORD__*.")
    name = database.engine.url.database or ""
    role = f"{name}_{database.service}"
    names = {"database": sql.Identifier(name), "role": sql.Identifier(role), "schema": sql.Identifier(database.schema)}
    with database.write() as connection:
        driver = cast(psycopg.Connection, connection.connection.driver_connection)
        exists = driver.execute("SELECT FROM pg_roles WHERE rolname = %s", [role]).fetchone() is not None
        # Hashed here, so that the password never reaches the server's log.
        hashed = driver.pgconn.encrypt_password(password.encode(), role.encode(), b"scram-sha-256").decode()
        verb = sql.SQL("ALTER" if exists else "CREATE")
        driver.execute(sql.SQL("{} ROLE {} LOGIN PASSWORD {}").format(verb, names["role"], hashed))
        for grant in _GRANTS:
            driver.execute(sql.SQL(grant).format(**names))
    return role
