"""Logging in to the dashboard."""

import secrets
from datetime import timedelta
from typing import Annotated

import sqlalchemy as sa
from pydantic import StringConstraints

from tercile_gateway import tables
from tercile_gateway.access import accounts, keys
from tercile_gateway.errors import TooMany, Unauthenticated
from tercile_gateway.scope import DEFAULT_WORKSPACE, Caller, Request, Slug
from tercile_shared.clock import now
from tercile_shared.runtime.database import Database

Secret = Annotated[str, StringConstraints(min_length=1, max_length=500)]

_WINDOW = timedelta(minutes=15)
_TRIES_PER_LOGIN = 5
_TRIES_PER_ADDRESS = 50


class PasswordLogin(Request):
    workspace: Slug = DEFAULT_WORKSPACE
    username: accounts.Username
    password: Secret


class KeyLogin(Request):
    """For the first admin, who has a key and no account yet."""

    key: Secret


def log_in(database: Database, login: PasswordLogin | KeyLogin, address: str) -> Caller:
    """Check a credential. Each try is counted before it is checked, so that tries sent at once count too."""
    who = f"{login.workspace}/{login.username}" if isinstance(login, PasswordLogin) else f"key from {address}"
    _count_try(database, who, address)
    with database.read() as connection:
        caller = (
            _with_password(connection, login)
            if isinstance(login, PasswordLogin)
            else keys.authenticate(connection, login.key)
        )
    if caller is None:
        raise Unauthenticated("That does not match any account or key. Check the workspace, name and password.")
    with database.write() as connection:
        connection.execute(tables.login_attempt.delete().where(tables.login_attempt.c.login == who))
    return caller


def begin(connection: sa.Connection, caller: Caller, hours: float) -> str:
    """Start a session and return the secret for its cookie."""
    secret = secrets.token_urlsafe(32)
    connection.execute(tables.session.delete().where(tables.session.c.expires_at < now()))
    owner = {"account_id": caller.account_id, "key_id": caller.key_id}
    expiry = now() + timedelta(hours=hours)
    connection.execute(tables.session.insert().values(secret_hash=keys.secret_hash(secret), expires_at=expiry, **owner))
    return secret


def end(connection: sa.Connection, secret: str) -> None:
    connection.execute(tables.session.delete().where(tables.session.c.secret_hash == keys.secret_hash(secret)))


def authenticate(connection: sa.Connection, secret: str) -> Caller | None:
    current = (tables.session.c.secret_hash == keys.secret_hash(secret)) & (tables.session.c.expires_at > now())
    session = connection.execute(tables.session.select().where(current)).first()
    if session is None:
        return None
    if session.key_id:
        return keys.caller_with(connection, tables.api_key.c.id == session.key_id)
    row = connection.execute(tables.account.select().where(tables.account.c.id == session.account_id)).one()
    return None if row.disabled else Caller(row.workspace, row.username, row.role, account_id=row.id)


def csrf_token(secret: str) -> str:
    """Only a page that can read our answers learns this, and it does not give the cookie away."""
    return keys.secret_hash(f"csrf:{secret}")


def _with_password(connection: sa.Connection, login: PasswordLogin) -> Caller | None:
    query = tables.account.select().filter_by(workspace=login.workspace, username=login.username, disabled=False)
    row = connection.execute(query).first()
    if not accounts.password_matches(row, login.password) or row is None:
        return None
    return Caller(row.workspace, row.username, row.role, account_id=row.id)


def _count_try(database: Database, who: str, address: str) -> None:
    tries = tables.login_attempt
    with database.write() as connection:
        connection.execute(tries.delete().where(tries.c.made_at < now() - _WINDOW))
        made = tries.insert().values(login=who, address=address, made_at=now())
        this_try = connection.scalar(made.returning(tries.c.position))
    with database.write() as connection:
        by_login = connection.execute(sa.select(sa.func.count()).where(tries.c.login == who)).scalar_one()
        by_address = connection.execute(sa.select(sa.func.count()).where(tries.c.address == address)).scalar_one()
        if by_login <= _TRIES_PER_LOGIN and by_address <= _TRIES_PER_ADDRESS:
            return
        # A refused try does not lengthen the wait.
        connection.execute(tries.delete().where(tries.c.position == this_try))
    raise TooMany("Too many failed logins. Wait 15 minutes and try again.", retry_after=_WINDOW.seconds)
