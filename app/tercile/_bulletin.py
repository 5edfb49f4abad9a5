"""`tercile.bulletin`: the two-page bulletin of a seasonal or weekly run's results."""

import json
import os
import tempfile
import warnings
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

import xarray as xr
from pydantic import ValidationError

from tercile._result import Result
from tercile_ingest.formats.text import preview, read_text
from tercile_render.bulletin.compose import compose
from tercile_render.bulletin.files import write
from tercile_render.bulletin.outlook import Outlook
from tercile_shared.bulletins import LONGEST_SUMMARY, BulletinOrder
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile
from tercile_shared.languages import translator
from tercile_shared.logos import LARGEST_BYTES, as_png
from tercile_shared.months import plain
from tercile_shared.netcdf import read_netcdf
from tercile_shared.notices import Notice, Notices, listed
from tercile_shared.read_options import ReadOptions
from tercile_shared.records import MANIFEST, Manifest
from tercile_shared.settings import load_settings
from tercile_shared.specs import TERCILE_KINDS

PathLike = str | os.PathLike[str]

_SUFFIXES = (".pdf", ".docx", ".html")
_LARGEST_TEXT_BYTES = 100_000
_AGAIN = "Run the forecast again."


def bulletin(
    results: PathLike | Result,
    *,
    out: PathLike,
    agency: str = "",
    logo: PathLike | None = None,
    language: str = "en",
    text: PathLike | None = None,
    encoding: str | None = None,
    signature: str = "",
    title: str | None = None,
    period: str | None = None,
    issued: date | None = None,
    draft: bool = False,
) -> list[Notice]:
    """Write the bulletin of a seasonal or weekly run to `out`, which ends in .pdf, .docx or .html.

    `results` is a run's output folder or its `Result`. `logo` is a picture's file, and `text` a plain text file with
    the forecaster's summary. `period` chooses another of the run's periods than the main one, by its label or its
    folder in `parts`; a weekly bulletin has them all. `issued` is today unless given.

    Returns the notices, of which doubts are also given as warnings. Raises `InputError` for bad input.
    """
    out, notices = Path(out).expanduser(), Notices()
    if out.suffix.lower() not in _SUFFIXES or out.is_dir():
        raise InputError(f"{out}: give the name of a file that ends in .pdf, .docx or .html.")
    words = translator(language, load_settings().languages_dir)
    png = as_png(_start_of(Path(logo).expanduser(), LARGEST_BYTES + 1), Path(logo).name) if logo else None
    summary = {words.code: _summary(Path(text).expanduser(), encoding, notices)} if text else {}
    order = _order(
        title=title,
        agency=agency,
        languages=[words.code],
        judgement={"summary": summary, "signature": signature},
        issued=issued or date.today(),
        draft=draft,
    )
    with tempfile.TemporaryDirectory(prefix="tercile-") as scratch:
        if isinstance(results, Result):
            results.save(scratch)
        outlook = _outlook(Path(scratch if isinstance(results, Result) else results).expanduser(), period, out)
    if outlook.days[1] < order.issued:
        label = outlook.attrs["period_label"]
        notices.add(
            "season_past", f"{label} was over by {order.issued}, the bulletin's date. Check the results folder."
        )
    name = f"bulletin{out.suffix.lower()}"
    _save(write(compose(outlook, order, words, png, notices), [name], notices)[name], out)
    for notice in notices:
        if notice.level == "warning":
            warnings.warn(notice.message, stacklevel=2)
    return list(notices)


def _order(**fields: Any) -> BulletinOrder:
    try:
        return BulletinOrder(**fields)
    except ValidationError as error:
        fault = error.errors()[0]
        why = "it must be printable text, on one line" if "pattern" in fault["type"] else fault["msg"].lower()
        raise InputError(f"--{fault['loc'][-1]}: {why}.") from error


def _start_of(path: Path, size: int) -> bytes:
    try:
        with path.open("rb") as stream:
            return stream.read(size)
    except OSError as error:
        raise InputError(f"{path}: there is no such file, or it may not be read. Check the path.") from error


def _summary(path: Path, encoding: str | None, notices: Notices) -> str:
    content = _start_of(path, _LARGEST_TEXT_BYTES + 1)
    if (preview(content[:4096]) is None and not encoding) or content.startswith((b"%PDF", b"{\\rtf")):
        raise InputError(f"{path.name} is not plain text. Save the summary as a .txt file, in UTF-8.")
    too_long = f"a summary may have {LONGEST_SUMMARY:,} characters. Shorten it."
    if len(content) > _LARGEST_TEXT_BYTES:
        raise InputError(f"{path.name} is far too long: {too_long}")
    try:
        options = ReadOptions(encoding=encoding)
    except ValidationError as error:
        raise InputError(f"--encoding: '{encoding}' is not an encoding. Give one such as cp1252.") from error
    lines = [" ".join(line.split()) for line in read_text(InputFile(path, path.name, options), notices).splitlines()]
    for number, line in enumerate(lines, 1):
        if any(letter < " " or letter == "\x7f" for letter in line):
            raise InputError(f"{path.name}, line {number}: this is not plain text. Save the summary as UTF-8 text.")
    summary = "\n".join(lines).strip()
    if not summary:
        raise InputError(f"{path.name} is empty. Write the summary in it, or leave out --text.")
    if len(summary) > LONGEST_SUMMARY:
        raise InputError(f"{path.name} has {len(summary):,} characters, and {too_long}")
    return summary


def _outlook(folder: Path, period: str | None, out: Path) -> Outlook:
    manifest = _manifest(folder)
    if out.resolve() in {(folder / name).resolve() for name in manifest.files}:
        raise InputError(f"{out} is one of the run's results, and would be lost. Give another name.")
    if period and manifest.provenance.spec["kind"] == "weekly":
        raise InputError(f"{folder} holds a weekly run, whose bulletin shows all its periods. Leave out --period.")
    part = _part(folder, manifest, period) if period else folder
    forecast, skill = _dataset(part / "forecast.nc", "probability"), _dataset(part / "skill.nc", "skill_class")
    if any(forecast.attrs.get(key) != skill.attrs.get(key) for key in ("tercile_provenance", "period_label")):
        raise InputError(f"{part}: forecast.nc and skill.nc are from different runs. {_AGAIN}")
    outlines = _outlines(part / "forecast.geojson", forecast) if "region" in forecast.dims else None
    return Outlook(forecast, skill, outlines, manifest.provenance.spec, manifest.notices)


def _manifest(folder: Path) -> Manifest:
    remedy = "Give the folder that `tercile forecast --out` or `tercile weekly --out` wrote."
    try:
        manifest = Manifest.model_validate_json((folder / MANIFEST).read_bytes())
    except OSError as error:
        raise InputError(f"{folder} is not a folder of results: it has no {MANIFEST}. {remedy}") from error
    except ValidationError as error:
        raise InputError(f"{folder / MANIFEST} is damaged, or is not Tercile's. {remedy}") from error
    if (kind := manifest.provenance.spec.get("kind")) not in TERCILE_KINDS:
        raise InputError(f"{folder} holds a {kind} run, and a bulletin is of a seasonal or weekly forecast. {remedy}")
    return manifest


def _part(folder: Path, manifest: Manifest, period: str) -> Path:
    parts = [(folder / name).parent for name in manifest.files if Path(name).name == "forecast.nc"]
    attrs: Mapping[Path, Mapping[Any, Any]] = {
        part: _dataset(part / "forecast.nc", "probability").attrs for part in parts
    }
    names = {part: (own["period_label"], own["target"], part.name * (part != folder)) for part, own in attrs.items()}
    found = [part for part in parts if plain(period) in map(plain, filter(None, names[part]))]
    if len(found) == 1:
        return found[0]
    choices = listed([f"{names[part][0]} ({names[part][2] or 'the main one'})" for part in found or parts], 24)
    if found:
        raise InputError(f"Several starts of this run forecast '{period}'. Give the name in brackets: {choices}.")
    raise InputError(f"{folder} has no period '{period}'. It has: {choices}.")


def _dataset(path: Path, variable: str) -> xr.Dataset:
    try:
        dataset = read_netcdf(path)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{path} is missing or damaged. {_AGAIN}") from error
    if variable not in dataset or "headline_source" not in dataset.attrs:
        raise InputError(f"{path} is not as Tercile wrote it. {_AGAIN}")
    return dataset


def _outlines(path: Path, forecast: xr.Dataset) -> bytes:
    """A results folder has the regions' outlines only in this export."""
    damaged = InputError(f"{path}, which holds the regions' outlines, is missing or damaged. {_AGAIN}")
    try:
        features = json.loads(path.read_bytes())["features"]
        shapes = {feature["properties"]["region"]: feature["geometry"] for feature in features}
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise damaged from error
    if not all(shapes.get(str(name)) for name in forecast["region"].values):
        raise damaged
    return json.dumps({"features": [{"properties": {"name": n}, "geometry": s} for n, s in shapes.items()]}).encode()


def _save(content: bytes, out: Path) -> None:
    """Written beside its place and then moved, so that a failure leaves nothing half-written."""
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=out.parent, prefix=".") as staging:
            (Path(staging) / "bulletin").write_bytes(content)
            (Path(staging) / "bulletin").replace(out)
    except (PermissionError, FileExistsError, NotADirectoryError) as error:
        raise InputError(
            f"{out}: cannot write there. Close the file if it is open, or choose another place."
        ) from error
