"""`tercile bulletin` and `tercile languages`."""

import sys
import warnings
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from tercile._cli.output import show_notices
from tercile_shared.errors import InputError
from tercile_shared.settings import load_settings


def bulletin(
    results: Annotated[Path, typer.Argument(metavar="RESULTS_DIR", help="A seasonal or weekly run's results.")],
    out: Annotated[Path, typer.Option(help="The file to write. Ends in .pdf, .docx or .html.")],
    agency: Annotated[str, typer.Option(help="The name of the agency that issues it.")] = "",
    logo: Annotated[Path | None, typer.Option(help="Its logo: PNG, JPEG, GIF or WebP.")] = None,
    language: Annotated[str, typer.Option(help="A code that `tercile languages` lists.")] = "en",
    text: Annotated[Path | None, typer.Option(help="A plain text file with the forecaster's summary.")] = None,
    encoding: Annotated[str | None, typer.Option(help="That file's encoding, if it is not UTF-8.")] = None,
    signature: Annotated[str, typer.Option(help="Who signs it.")] = "",
    title: Annotated[str | None, typer.Option(help="The outlook's name. The period is added to it.")] = None,
    period: Annotated[str | None, typer.Option(help="Another of a seasonal run's periods, such as Nov.")] = None,
    issued: Annotated[datetime | None, typer.Option(formats=["%Y-%m-%d"], help="Its date; by default today.")] = None,
    draft: Annotated[bool, typer.Option("--draft", help="Mark it as a draft.")] = False,
) -> None:
    """Write a seasonal or weekly forecast's two-page bulletin, as PDF, Word or HTML."""
    from tercile._bulletin import bulletin as write

    with warnings.catch_warnings():
        # Those are the notices, which are shown below.
        warnings.filterwarnings("ignore", category=UserWarning, module=__name__)
        notices = write(
            results,
            out=out,
            agency=agency,
            logo=logo,
            language=language,
            text=text,
            encoding=encoding,
            signature=signature,
            title=title,
            period=period,
            issued=issued.date() if issued else None,
            draft=draft,
        )
    show_notices(notices)
    print(out)


def languages(
    template: Annotated[str | None, typer.Option(metavar="CODE", help="Give a catalogue to translate.")] = None,
    out: Annotated[Path | None, typer.Option(help="Where to write it; by default standard output.")] = None,
) -> None:
    """List and check the bulletin's languages, or begin a new one."""
    from tercile_shared import languages as catalogues

    if template and out:
        if out.exists():
            raise InputError(f"{out} exists, and a translation in it would be lost. Give another name.")
        content = catalogues.template(template)
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_bytes(content)
        print(out)
    elif template:
        sys.stdout.buffer.write(catalogues.template(template))
    elif out:
        raise InputError("--out is for a template. Give --template CODE too.")
    else:
        folder = load_settings().languages_dir
        for code, name in catalogues.available(folder).items():
            words = catalogues.translator(code, folder)
            line = f"{code:<8}{name}{' (model-made)' * words.model_made}"
            # Where output is redirected, Windows writes it in a code page that lacks most scripts.
            print(line.encode(sys.stdout.encoding, "replace").decode(sys.stdout.encoding))
            show_notices(words.notices)
