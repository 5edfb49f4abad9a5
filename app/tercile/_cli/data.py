"""`tercile inspect` and `tercile convert`."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tercile._cli.flags import with_read_options
from tercile._cli.output import show_notices
from tercile._files import File
from tercile_shared.errors import InputError
from tercile_shared.months import ABBREVIATIONS
from tercile_shared.notices import Notices
from tercile_shared.read_options import ReadOptions
from tercile_shared.records import DatasetSummary

if TYPE_CHECKING:
    import xarray as xr

    from tercile_shared.job import InputFile

Source = Annotated[Path, typer.Argument(help="A file, an archive or a folder.", show_default=False)]


@with_read_options
def inspect(
    file: Source,
    options: ReadOptions,
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary and the notices as JSON.")] = False,
) -> None:
    """Show what is understood of a file, with anything that was assumed or dropped."""
    from pydantic_core import to_json

    from tercile_ingest.describe import describe

    with _reading(file, options) as (source, notices):
        summary = describe(source, notices)
    if as_json:
        print(to_json(summary.model_dump() | {"notices": notices}, indent=2).decode())
        return
    facts = _facts(summary)
    for label, text in facts.items():
        print(f"{label:<{max(map(len, facts))}}  {''.join(c if c >= ' ' else '?' for c in text)}")


@with_read_options
def convert(
    file: Source,
    out: Annotated[Path, typer.Argument(help="Ends in .nc, .csv, .xlsx, .geojson or .tsv (CPT).", show_default=False)],
    options: ReadOptions,
) -> None:
    """Write a file's variable in Tercile's data model, or export one of Tercile's results."""
    from tercile_shared.exports import FORMATS, export
    from tercile_shared.netcdf import write_netcdf

    suffix, names = out.suffix.lower(), {form.suffix: name for name, form in FORMATS.items()}
    if suffix not in (".nc", *names):
        raise InputError(f"{out.name}: the name must end in .nc, {', '.join(names)}.")
    if out.resolve() == file.resolve() or out.is_dir():
        raise InputError(f"{out} is the file being read, or a folder. Give another name.")
    with _reading(file, options) as (source, notices):
        dataset = _as_dataset(source, notices, units_column=suffix in (".csv", ".xlsx"))
    out.parent.mkdir(parents=True, exist_ok=True)
    # Written beside its place and then moved, so that a failure leaves nothing half-written.
    with tempfile.TemporaryDirectory(dir=out.parent, prefix=".tercile-") as folder:
        draft = Path(folder) / "draft"
        if suffix == ".nc":
            write_netcdf(dataset, draft)
        else:
            draft.write_bytes(export(dataset, names[suffix]))
        draft.replace(out)
    print(out)


@contextmanager
def _reading(file: Path, options: ReadOptions) -> Iterator[tuple["InputFile", Notices]]:
    from tercile._reading import opened

    notices = Notices()
    try:
        with opened(File(file, **options.model_dump())) as source:
            yield source, notices
    finally:
        show_notices(notices)


def _as_dataset(source: "InputFile", notices: Notices, *, units_column: bool) -> "xr.Dataset":
    from tercile_ingest import readers
    from tercile_ingest.readers.netcdf import own_result

    if (result := own_result(source)) is not None:
        return result
    array = readers.read(source, notices).load()
    # netCDF forbids some characters in names, and a variable may not share its name with an axis.
    name = "".join(c if c.isalnum() else "_" for c in str(array.name)).strip("_") or "value"
    dataset = array.to_dataset(name=f"{name}_value" if name in array.coords else name)
    dataset.attrs = {"Conventions": "CF-1.10", "notices": "\n".join(notice.message for notice in notices)}
    return dataset.assign_coords(units=array.attrs["units"]) if units_column else dataset


def _facts(summary: DatasetSummary) -> dict[str, str]:
    box = summary.box
    named = next((size for dim, size in summary.sizes.items() if dim in ("station", "region", "component")), 0)
    facts = {
        "Format": summary.format,
        "Content": summary.content,
        "Variable": summary.variable,
        "Units": summary.units,
        "Sizes": ", ".join(f"{dim} {size}" for dim, size in summary.sizes.items()),
        "Starts" if "start" in summary.sizes else "Dates": summary.first
        and f"{summary.first} to {summary.last or '?'}",
        "Start months": ", ".join(ABBREVIATIONS[month - 1] for month in summary.start_months),
        "Leads": ", ".join(map(str, summary.leads)),
        "Area": box and f"longitude {box[0]:g} to {box[2]:g}, latitude {box[1]:g} to {box[3]:g}",
        "Names": ", ".join(summary.names) + (", ..." if named > len(summary.names) > 0 else ""),
    }
    return {label: text for label, text in (facts | summary.details).items() if text}
