"""The commands that start a run, one for each kind."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from tercile._cli.flags import Command, flag_of, parse_flags, with_flags
from tercile._cli.output import progress_display, show_notices
from tercile._files import File, packed_name
from tercile._runs import Platform, local_platform, run
from tercile_shared.errors import InputError
from tercile_shared.read_options import ReadOptions
from tercile_shared.specs import SPECS, RunSpec
from tercile_shared.specs.base import NAMED_GROUPS

KINDS = {
    "forecast": "seasonal",
    "intraseasonal": "intraseasonal",
    "superensemble": "superensemble",
    "perturb": "perturbation",
    "verify": "verification",
}

_WHERE = "Where it runs"
_READING = "Reading the observations, where the file does not settle it"
_READ_HELP = "A read option for any other file, by its model's or file's name, such as CFSv2:units=mm. May be repeated."
_DATA_HELP = "Keep the run in this folder, so that later runs reuse its prepared inputs and `tercile serve` shows it."

Server = Annotated[
    str | None, typer.Option(metavar="URL", help="Use this deployment instead of this machine.", rich_help_panel=_WHERE)
]
Key = Annotated[
    str | None, typer.Option(envvar="TERCILE_KEY", metavar="KEY", help="Its API key.", rich_help_panel=_WHERE)
]


def run_command(kind: str) -> Command:
    spec_type = SPECS[kind]
    taken = {flag_of(spec_type, name) for name in spec_type.model_fields}
    clashing = [name for name in ReadOptions.model_fields if flag_of(ReadOptions, name) in taken]

    @with_flags("spec", spec_type, skip=["kind"])
    @with_flags("options", ReadOptions, panel=_READING, skip=clashing)
    def command(
        *,
        out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")],
        spec: RunSpec,
        options: ReadOptions,
        read: Annotated[
            list[str] | None, typer.Option(metavar="NAME:KEY=VALUE", help=_READ_HELP, rich_help_panel=_READING)
        ] = None,
        data: Annotated[Path | None, typer.Option(metavar="DIR", help=_DATA_HELP, rich_help_panel=_WHERE)] = None,
        server: Server = None,
        key: Key = None,
    ) -> None:
        files = _files_with_options(spec, options, read or [])
        with progress_display() as progress, _platform(server, key, data, progress) as platform:
            result = run(platform, spec, files, out)
        show_notices(result.notices)
        print(f"The report is {out / 'report.html'}" + (f" (run {result.run_id})" if server or data else ""))

    command.__doc__ = spec_type.__doc__
    return command


@contextmanager
def _platform(
    server: str | None, key: str | None, data: Path | None, progress: Callable[[float, str], None]
) -> Iterator[Platform]:
    if server is None:
        with local_platform(data, progress) as platform:
            yield platform
        return
    if data is not None:
        raise InputError("--data is for runs on this machine. Leave out either it or --server.")
    from tercile._client import Client, RemotePlatform

    with Client(server, key) as client:
        yield RemotePlatform(client, progress)


def _files_with_options(spec: RunSpec, options: ReadOptions, read: list[str]) -> dict[str, File]:
    chosen: dict[str, dict[str, Any]] = {}
    if given := options.model_dump(exclude_unset=True):
        chosen = {reference: dict(given) for reference in _named(spec, "obs")}
    for word in read:
        name, option = _read_option(word)
        for reference in _named(spec, name):
            chosen.setdefault(reference, {}).update(option)
    return {reference: File(reference, **values) for reference, values in chosen.items()}


def _read_option(word: str) -> tuple[str, dict[str, Any]]:
    match = re.fullmatch(r"(.+?):([a-z_-]+)=(.+)", word)
    if match is None or (field := match[2].replace("-", "_")) not in ReadOptions.model_fields:
        keys = ", ".join(ReadOptions.model_fields)
        raise InputError(f"--read {word}: write it as NAME:KEY=VALUE, where KEY is one of {keys}.")
    return match[1], parse_flags(ReadOptions, {field: [match[3]]}).model_dump(exclude_unset=True)


def _named(spec: RunSpec, name: str) -> list[str]:
    """The references that a name stands for: a model, case or predictor, a flag such as `regions`, or a file."""
    fields = dict(spec)
    for named in NAMED_GROUPS:
        if name in fields.get(named, {}):
            return list(fields[named][name])
    flags = {flag_of(type(spec), field)[2:]: field for field in fields}
    wanted = ("obs", "table", "analysis") if name == "obs" else (name,)
    by_flag = [reference for flag in wanted if flag in flags for reference in spec.references(flags[flag])]
    found = by_flag or [
        reference
        for reference in spec.references()
        if name in (reference, Path(reference).name, packed_name(Path(reference)))
    ]
    if not found:
        raise InputError(f"--read {name}: no model or file of this run has that name.")
    return found
