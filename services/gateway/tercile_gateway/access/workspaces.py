"""Workspaces, and the first key of a new installation."""

from datetime import datetime

import sqlalchemy as sa
from pydantic import Field

from tercile_gateway import tables
from tercile_gateway.access import keys
from tercile_gateway.errors import Conflict
from tercile_gateway.scope import DEFAULT_WORKSPACE, Record, Request, Scope, Slug
from tercile_shared.clock import now
from tercile_shared.runtime.database import insert_once
from tercile_shared.specs.base import Name

_CONFIGURED_KEY = "TERCILE_ADMIN_KEY"


class WorkspaceRequest(Request):
    id: Slug = Field(description="The short name that its people give when they log in.", examples=["cambodia"])
    title: Name = Field(examples=["Department of Meteorology"])


class Workspace(Record):
    id: str
    title: str
    created_at: datetime


class NewWorkspace(Workspace):
    key: str = Field(description="The workspace's first admin key. It is shown only this once.")


def create(connection: sa.Connection, request: WorkspaceRequest, creator: str) -> NewWorkspace:
    fields = request.model_dump() | {"created_at": now()}
    if not insert_once(connection, tables.workspace, **fields):
        raise Conflict(f"The workspace '{request.id}' exists already. Choose another id.")
    scope = Scope.automatic(connection, request.id, creator)
    scope.audit("workspace.created", request.id)
    return NewWorkspace(**fields, key=keys.create(scope, keys.KeyRequest(name="first admin", role="admin")).key)


def default_scope(connection: sa.Connection, name: str) -> Scope:
    insert_once(connection, tables.workspace, id=DEFAULT_WORKSPACE, title="Tercile", created_at=now())
    return Scope.automatic(connection, DEFAULT_WORKSPACE, name)


def ensure_operator_key(connection: sa.Connection, configured: str | None) -> str | None:
    """Store the configured key in place of an earlier configured one. With none at all, make one and return it."""
    scope = default_scope(connection, "setup")
    scope.take_turn()
    existing = scope.all(scope.select(tables.api_key, operator=True))
    if configured is None:
        request = keys.KeyRequest(name="operator", role="admin")
        return None if existing else keys.create(scope, request, operator=True).key
    known = tables.api_key.select().where(tables.api_key.c.secret_hash == keys.secret_hash(configured))
    # A key that was revoked stays revoked, even while it is still configured.
    if scope.first(known) is None:
        for row in existing:
            if row.name == _CONFIGURED_KEY and row.revoked_at is None:
                scope.change(tables.api_key, row.id, revoked_at=now())
                scope.audit("key.revoked", row.id, name=row.name)
        keys.create(scope, keys.KeyRequest(name=_CONFIGURED_KEY, role="admin"), operator=True, secret=configured)
    return None
