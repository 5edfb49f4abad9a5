"""Workspaces, accounts and keys from the server's own shell: for setting up, and for an admin who is locked out."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer
from pydantic import ValidationError

from tercile._cli.operations import Data
from tercile_shared.errors import InputError
from tercile_shared.settings import load_settings
from tercile_shared.specs.base import explain

if TYPE_CHECKING:
    from tercile_gateway.scope import Scope

admin = typer.Typer(help="Add workspaces, accounts and keys.", no_args_is_help=True)

_Workspace = Annotated[str, typer.Option(help="The workspace's id.")]
_Role = Annotated[Literal["reader", "forecaster", "admin"], typer.Option(help="What it may do.")]


@admin.command("add-workspace")
def add_workspace(name: str, title: str | None = None, data: Data = None) -> None:
    """Add an agency or a country, and print its first admin key."""
    from tercile_gateway.access import workspaces

    with _scope(data, "default") as scope:
        request = workspaces.WorkspaceRequest(id=name, title=title or name)
        key = workspaces.create(scope.connection, request, scope.caller.name).key
    print(key)


@admin.command("add-key")
def add_key(name: str, role: _Role = "reader", workspace: _Workspace = "default", data: Data = None) -> None:
    """Make an API key, and print it."""
    from tercile_gateway.access import keys

    with _scope(data, workspace) as scope:
        key = keys.create(scope, keys.KeyRequest(name=name, role=role)).key
    print(key)


@admin.command("set-account")
def set_account(
    username: str,
    role: Annotated[Literal["reader", "forecaster", "admin"] | None, typer.Option(help="Reader, if new.")] = None,
    workspace: _Workspace = "default",
    data: Data = None,
) -> None:
    """Add an account, or enable one and give it a new password. The password is asked for."""
    from tercile_gateway.access import accounts

    password = typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    with _scope(data, workspace) as scope:
        row = accounts.set_up(scope, username, password, role)
    print(f"{row.username} can log in to the workspace {workspace} as {row.role}.")


@contextmanager
def _scope(data: Path | None, workspace: str) -> Iterator["Scope"]:
    from tercile._wiring import existing_databases
    from tercile_gateway import tables
    from tercile_gateway.access.workspaces import default_scope
    from tercile_gateway.errors import Refusal
    from tercile_gateway.scope import Scope

    with existing_databases(load_settings(data)) as databases, databases["gateway"].write() as connection:
        if default_scope(connection, "command line").first(tables.workspace.select().filter_by(id=workspace)) is None:
            raise InputError(f"There is no workspace '{workspace}'. Add it with `tercile admin add-workspace`.")
        try:
            yield Scope.automatic(connection, workspace, "command line")
        except ValidationError as error:
            raise InputError(explain(error.errors())) from None
        except Refusal as error:
            raise InputError(str(error)) from error
