"""`tercile fetch`."""

from pathlib import Path
from typing import Annotated

import typer
from pydantic import Field

from tercile._cli.flags import with_flags
from tercile._cli.output import show_aside, show_notices
from tercile_shared.errors import InputError
from tercile_shared.fetching import FetchRequest
from tercile_shared.notices import Notices


class _Selection(FetchRequest):
    """A request whose providers are the command's arguments."""

    provider: str = Field("", description="Given as an argument.")


@with_flags("selection", _Selection, panel="What to download", skip=("provider",))
def fetch(
    selection: _Selection,
    providers: Annotated[list[str] | None, typer.Argument(help="Entries in the catalogue.", show_default=False)] = None,
    out: Annotated[Path, typer.Option(help="The folder to keep downloads in.")] = Path("downloads"),
    show: Annotated[bool, typer.Option("--list", help="List the catalogue.")] = False,
    check: Annotated[bool, typer.Option("--check", help="Try a small download from these providers, or all.")] = False,
) -> None:
    """Download forecasts or observations, and print the folder that holds each provider's.

    Only what the folder lacks is downloaded. Give the printed folder to `--model` or `--obs`.
    """
    from tercile_ingest import providers as catalogue

    if show:
        entries = catalogue.entries()
        for entry in entries:
            print(f"{entry.name:<{max(len(e.name) for e in entries)}}  {entry.content:<20}  {entry.description}")
    elif check:
        _check(providers or [entry.name for entry in catalogue.entries()])
    elif not providers:
        raise InputError("Name a provider. `tercile fetch --list` shows them.")
    else:
        for name in providers:
            notices = Notices()
            show_aside(f"Fetching {name}")
            paths = catalogue.fetch(selection.model_copy(update={"provider": name}), out, notices)
            show_notices(notices)
            print(paths[0].parent)


def _check(names: list[str]) -> None:
    from tercile_ingest.providers import check

    failed = False
    for name in names:
        problem = check(name)
        failed |= problem is not None
        print(f"ok      {name}" if problem is None else f"FAILED  {name}  {problem}", flush=True)
    if failed:
        raise typer.Exit(1)
