"""The operator's commands. They reach the databases and the store directly, through the `TERCILE_*` settings."""

import json
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Literal

import typer

from tercile._cli.output import show_aside
from tercile_shared.errors import InputError
from tercile_shared.events import SERVICES
from tercile_shared.settings import load_settings

Data = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The data folder. Default: TERCILE_DATA_DIR, or tercile-data.")
]
Port = Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="The port to listen on.")]
_BackupFolder = Annotated[Path, typer.Argument(help="The backup's folder.")]

dead_letters = typer.Typer(help="Messages that a service gave up on.", no_args_is_help=True)


def serve(
    service: Annotated[
        Literal["gateway", "ingest", "mme", "verify", "render"] | None,
        typer.Argument(help="One service of a cluster. Without it, all five run here."),
    ] = None,
    port: Port = 8000,
    host: Annotated[str, typer.Option(help="The address to listen on; 0.0.0.0 for all.")] = "127.0.0.1",
    data: Data = None,
) -> None:
    """Serve the API and the dashboard."""
    from tercile import _serving

    _serving.serve(service, load_settings(data), host, port)


def migrate(data: Data = None) -> None:
    """Bring every schema up to date, and set up the role of each service that has a TERCILE_ROLE_PASSWORD__SERVICE."""
    from tercile._operations.roles import grant_own_schema
    from tercile._wiring import database_faults, open_databases

    settings = load_settings(data)
    if unknown := set(settings.role_password) - set(SERVICES):
        raise InputError(f"TERCILE_ROLE_PASSWORD__{unknown.pop().upper()}: the services are {', '.join(SERVICES)}.")
    with database_faults():
        for name, database in open_databases(settings).items():
            database.migrate()
            password = settings.role_password.get(name)
            role = f", for the role {grant_own_schema(database, password.get_secret_value())}" if password else ""
            print(f"{name}: up to date{role}")


def doctor(data: Data = None) -> None:
    """Check the installation. Exits 1 if anything is wrong."""
    from tercile._operations.doctor import examine

    levels = set()
    for finding in examine(load_settings(data)):
        print(f"{finding.level:8}{finding.subject}: {finding.message}", flush=True)
        levels.add(finding.level)
    raise typer.Exit(int("problem" in levels))


def collect(
    grace_hours: Annotated[float, typer.Option(min=0, max=1e5, help="Keep whatever was used this recently.")] = 168,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only count.")] = False,
    data: Data = None,
) -> None:
    """Delete the stored files that nothing refers to."""
    from tercile._operations import collection
    from tercile._wiring import existing_databases, open_store

    settings = load_settings(data)
    with existing_databases(settings) as databases:
        unused = collection.collect(databases, open_store(settings), timedelta(hours=grace_hours), dry_run=dry_run)
    print(f"{'Would delete' if dry_run else 'Deleted'} {len(unused)} artifacts.")


def backup(folder: _BackupFolder, data: Data = None) -> None:
    """Back up every workspace, while the services run. Repeated into one folder, it copies only what is new."""
    from tercile._wiring import existing_databases, open_store
    from tercile_gateway.backup import take

    settings = load_settings(data)
    with existing_databases(settings) as databases:
        made = take(databases["gateway"], open_store(settings), folder)
    print(f"Backed up {len(made.rows['run'])} runs and {len(made.artifacts)} artifacts to {folder}.")


def restore(folder: _BackupFolder, data: Data = None) -> None:
    """Restore a backup into a new installation, before its services start."""
    from tercile._wiring import database_faults, open_databases, open_store
    from tercile_gateway import backup

    settings = load_settings(data)
    with database_faults():
        databases = open_databases(settings)
        restored = backup.restore(databases["gateway"], open_store(settings), folder)
        for database in databases.values():
            database.migrate()
    print(f"Restored {len(restored.rows['run'])} runs, as they were at {restored.taken_at:%Y-%m-%d %H:%M} UTC.")


@dead_letters.command("list")
def list_dead_letters(data: Data = None) -> None:
    """Show each one's id, service, time, event, run and error, separated by tabs."""
    from tercile._wiring import existing_databases
    from tercile_shared.runtime.mailbox import Mailbox

    with existing_databases(load_settings(data)) as databases:
        letters = [letter for database in databases.values() for letter in Mailbox(database).dead_letters()]
    for letter in letters:
        when = f"{letter.received_at:%Y-%m-%dT%H:%M:%SZ}"
        print(letter.id, letter.service, when, *letter.subject, json.dumps(letter.error), sep="\t")
    if not letters:
        show_aside("There are no dead letters.")


@dead_letters.command("replay")
def replay_dead_letters(
    ids: Annotated[list[str], typer.Argument(help="Their ids, or `all`.")], data: Data = None
) -> None:
    """Hand them to their services again. A run that had failed goes on from that stage."""
    _settle_dead_letters(ids, data, "replay")


@dead_letters.command("discard")
def discard_dead_letters(
    ids: Annotated[list[str], typer.Argument(help="Their ids, or `all`.")], data: Data = None
) -> None:
    """Forget them. Their runs stay failed."""
    _settle_dead_letters(ids, data, "discard")


def _settle_dead_letters(ids: list[str], data: Path | None, action: Literal["replay", "discard"]) -> None:
    from tercile._wiring import existing_databases
    from tercile_shared.runtime.mailbox import Mailbox

    with existing_databases(load_settings(data)) as databases:
        letters = [letter for database in databases.values() for letter in Mailbox(database).dead_letters()]
        if unknown := set(ids) - {"all", *(letter.id for letter in letters)}:
            raise InputError(f"There is no dead letter {unknown.pop()}. See `tercile dead-letters list`.")
        for letter in letters:
            if "all" in ids or letter.id in ids:
                mailbox = Mailbox(databases[letter.service])
                (mailbox.replay if action == "replay" else mailbox.discard)(letter.id)
                print(f"{action.capitalize()}ed {letter.id} of {letter.service}.")
