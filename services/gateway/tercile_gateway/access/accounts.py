"""People's accounts."""

import threading
from contextlib import suppress
from datetime import datetime
from typing import Annotated, Any

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError
from pydantic import AfterValidator, Field, StringConstraints

from tercile_gateway import tables
from tercile_gateway.errors import Conflict
from tercile_gateway.scope import Record, Request, Role, Row, Scope
from tercile_shared.specs.base import Name

Password = Annotated[str, StringConstraints(min_length=10, max_length=500), Field(examples=["four unrelated words"])]
Username = Annotated[Name, AfterValidator(str.casefold), Field(examples=["duty-forecaster"])]

_hasher = PasswordHasher()
# Each check takes 64 MiB, and anyone may ask for one.
_checks = threading.Semaphore(4)


class AccountRequest(Request):
    username: Username
    password: Password
    role: Role = "reader"


class AccountChange(Request):
    """Whatever is left out stays as it is."""

    password: Password | None = None
    role: Role | None = None
    disabled: bool | None = None


class Account(Record):
    id: str
    username: str
    role: Role
    disabled: bool
    created_at: datetime


def create(scope: Scope, request: AccountRequest) -> Row:
    hashed = _hasher.hash(request.password)
    scope.take_turn()
    if scope.first(scope.select(tables.account, username=request.username)):
        raise Conflict(f"The account '{request.username}' exists already. Choose another name.")
    row = scope.add(tables.account, username=request.username, role=request.role, password_hash=hashed, disabled=False)
    scope.audit("account.created", row.id, username=row.username, role=row.role)
    return row


def change(scope: Scope, account_id: str, request: AccountChange) -> Row:
    row = scope.get(tables.account, account_id, lock=True)
    values: dict[str, Any] = request.model_dump(exclude_none=True, exclude={"password"})
    if account_id == scope.caller.account_id and (request.disabled or request.role not in (None, row.role)):
        raise Conflict("You cannot disable your own account or change its role. Ask another admin.")
    scope.audit("account.changed", account_id, username=row.username, new_password=bool(request.password), **values)
    if request.password:
        values["password_hash"] = _hasher.hash(request.password)
    if request.password or request.disabled:
        scope.connection.execute(tables.session.delete().where(tables.session.c.account_id == account_id))
    return scope.change(tables.account, account_id, **values) if values else row


def set_up(scope: Scope, username: str, password: str, role: Role | None) -> Row:
    """Add an account, or enable the one of that name and give it the password."""
    request = AccountRequest(username=username, password=password, role=role or "reader")
    if row := scope.first(scope.select(tables.account, username=request.username)):
        return change(scope, row.id, AccountChange(password=password, role=role, disabled=False))
    return create(scope, request)


def password_matches(row: Row | None, password: str) -> bool:
    """Takes as long for an unknown account as for a known one."""
    with _checks, suppress(VerificationError):
        if row is not None:
            return _hasher.verify(row.password_hash, password)
        _hasher.hash(password)
    return False
