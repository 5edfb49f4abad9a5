"""API keys. Only a hash is stored; a key is long and random, so a fast hash is enough."""

import hashlib
import secrets
from datetime import datetime

import sqlalchemy as sa
from pydantic import Field

from tercile_gateway import tables
from tercile_gateway.errors import Forbidden
from tercile_gateway.scope import Caller, Record, Request, Role, Scope
from tercile_shared.clock import now
from tercile_shared.specs.base import Name


class KeyRequest(Request):
    name: Name = Field(description="Who or what will use the key.", examples=["agriculture ministry"])
    role: Role = "reader"


class Key(Record):
    id: str
    name: str
    role: Role
    created_at: datetime
    created_by: str
    revoked_at: datetime | None


class NewKey(Key):
    key: str = Field(description="The secret. It is shown only this once.")


def secret_hash(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def create(scope: Scope, request: KeyRequest, *, operator: bool = False, secret: str | None = None) -> NewKey:
    secret = secret or f"tercile_{secrets.token_urlsafe(32)}"
    row = scope.add(tables.api_key, **request.model_dump(), operator=operator, secret_hash=secret_hash(secret))
    scope.audit("key.created", row.id, name=row.name, role=row.role)
    return NewKey(**row._asdict(), key=secret)


def revoke(scope: Scope, key_id: str) -> None:
    row = scope.get(tables.api_key, key_id, lock=True)
    if row.operator and not scope.caller.operator:
        raise Forbidden("Only an operator can revoke an operator's key.")
    if row.revoked_at is None:
        scope.change(tables.api_key, key_id, revoked_at=now())
        scope.audit("key.revoked", key_id, name=row.name)


def caller_with(connection: sa.Connection, condition: sa.ColumnElement[bool]) -> Caller | None:
    row = connection.execute(tables.api_key.select().where(condition, tables.api_key.c.revoked_at.is_(None))).first()
    return None if row is None else Caller(row.workspace, f"key:{row.name}", row.role, row.operator, key_id=row.id)


def authenticate(connection: sa.Connection, secret: str) -> Caller | None:
    return caller_with(connection, tables.api_key.c.secret_hash == secret_hash(secret))
