"""The commands that start a run, one for each kind."""

import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import BaseModel, Field

from tercile._cli.flags import Command, flag_of, parse_flags, validated, with_flags
from tercile._cli.output import progress_display, show_notices
from tercile._files import File, packed_name
from tercile._runs import Platform, local_platform, run
from tercile_shared.errors import InputError
from tercile_shared.notices import Notices
from tercile_shared.read_options import ReadOptions
from tercile_shared.specs import SPECS, RunSpec
from tercile_shared.specs.base import NAMED_GROUPS

KINDS = {
    "forecast": "seasonal",
    "weekly": "weekly",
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


class _Folder(BaseModel):
    model_dir: Path | None = Field(
        None, description="A folder of hindcasts and forecasts, which are grouped into models and named by themselves."
    )


def run_command(kind: str) -> Command:
    spec_type = SPECS[kind]
    taken = {flag_of(spec_type, name) for name in spec_type.model_fields}
    clashing = [name for name in ReadOptions.model_fields if flag_of(ReadOptions, name) in taken]

    @with_flags("spec", spec_type, skip=["kind"], raw=True)
    @with_flags("folder", _Folder, skip=[] if kind == "seasonal" else ["model_dir"])
    @with_flags("options", ReadOptions, panel=_READING, skip=clashing)
    def command(
        *,
        out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")],
        spec: dict[str, Any],
        folder: _Folder,
        options: ReadOptions,
        read: Annotated[
            list[str] | None, typer.Option(metavar="NAME:KEY=VALUE", help=_READ_HELP, rich_help_panel=_READING)
        ] = None,
        data: Annotated[Path | None, typer.Option(metavar="DIR", help=_DATA_HELP, rich_help_panel=_WHERE)] = None,
        server: Server = None,
        key: Key = None,
    ) -> None:
        whole, files, notices = _completed(spec_type, spec, folder.model_dir, options, read or [])
        with progress_display() as progress, _platform(server, key, data, progress) as platform:
            result = run(platform, whole, files, out, notices)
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


def _completed(
    spec_type: type[RunSpec], values: dict[str, Any], model_dir: Path | None, options: ReadOptions, read: list[str]
) -> tuple[RunSpec, dict[str, File], Notices]:
    """The specification with a folder's models, the files that have read options, and what was decided."""
    own, reads = options.model_dump(exclude_unset=True), list(map(_read_option, read))
    files: dict[str, File] = {}
    notices, reached = Notices(), set[str]()

    def options_for(names: Collection[str]) -> dict[str, Any]:
        reached.update(names)
        return {key: value for name, option in reads if name in names for key, value in option.items()}

    if model_dir is not None:
        from tercile._model_dir import add_models

        if own:
            files[values["observations"]] = File(values["observations"], **own)
        notices = add_models(File(model_dir), values, files, options_for)
    spec = validated(spec_type, values)
    for name, option in [("obs", own)] * bool(own) + reads:
        references = _named(spec, name)
        if not references and name not in reached:
            raise InputError(f"--read {name}: no model or file of this run has that name.")
        for reference in references:
            earlier = files[reference].options.model_dump(exclude_unset=True) if reference in files else {}
            files[reference] = File(reference, **earlier | option)
    return spec, files, notices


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
    return by_flag or [
        reference
        for reference in spec.references()
        if name in (reference, Path(reference).name, packed_name(Path(reference)))
    ]
