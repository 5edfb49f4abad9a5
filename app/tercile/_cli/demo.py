"""`tercile demo`: the whole product on generated data."""

import importlib
import secrets
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from tercile._cli.operations import Port
from tercile._cli.output import progress_display, show_aside, show_notices
from tercile._runs import local_platform, run
from tercile_shared.specs import RunSpec

_KINDS = ("perturbation", "superensemble", "intraseasonal")
_USERNAME = "demo"


def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the inputs and results.")] = Path("demo"),
    serve: Annotated[
        bool, typer.Option("--serve", help="Run all five kinds, then open the dashboard on an outlook.")
    ] = False,
    port: Port = 8000,
) -> None:
    """Make a province forecast from a station workbook and models, all of them synthetic."""
    if serve:
        _serve(out, port)
        return
    with progress_display() as progress, local_platform(None, progress) as platform:
        progress(0, "Generating synthetic data")
        result = run(platform, _generate("seasonal", out), {}, out)
    show_notices(result.notices)
    print(f"The synthetic inputs are in {out / 'inputs' / 'seasonal'}")
    print(f"The report is {out / 'report.html'}")


def _generate(kind: str, out: Path) -> RunSpec:
    folder = out / "inputs" / kind
    folder.mkdir(parents=True, exist_ok=True)
    spec: RunSpec = importlib.import_module(f"tercile._demo.{kind}").build(folder)
    return spec


def _serve(out: Path, port: int) -> None:
    from tercile import _serving
    from tercile._demo import outlook, weekly
    from tercile._local import LocalPlatform, local_settings
    from tercile_gateway import tables
    from tercile_gateway.access import accounts
    from tercile_gateway.catalogue import publications

    settings, password = local_settings(out / "data"), secrets.token_urlsafe(9)
    with progress_display() as progress, closing(LocalPlatform(settings, keep=True, on_progress=progress)) as platform:
        with platform.scope() as scope:
            accounts.set_up(scope, _USERNAME, password, "admin")
            published = {row.product for row in scope.all(scope.select(tables.publication))}
        for kind in (kind for kind in _KINDS if kind not in published):
            show_aside(f"Making the {kind} forecast from synthetic data")
            run_id = run(platform, _generate(kind, out), {}, None).run_id
            with platform.scope() as scope:
                publications.publish(scope, publications.PublicationRequest(run_id=run_id))
        weekly.set_up(platform, out / "inputs" / "weekly", show_aside)
        outlook_id = outlook.set_up(platform, out / "inputs" / "outlook", show_aside)
    print(f"Log in as {_USERNAME} with the password {password}", flush=True)
    _serving.serve(None, settings, "127.0.0.1", port, open_at=f"/app/outlooks/{outlook_id}")
