"""Files in, the data model out. Formats are told by content, since a stored file has no suffix."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import xarray as xr

from tercile_ingest.formats import netcdf, zarr_store
from tercile_ingest.formats.archives import head, is_zarr, unpacked, zip_names
from tercile_ingest.formats.sheets import is_spreadsheet
from tercile_ingest.formats.text import preview
from tercile_ingest.intraseasonal import index_format
from tercile_ingest.meaning import binary as fortran
from tercile_ingest.meaning import cpt, grib, quality
from tercile_ingest.meaning.field import Field, Variables, finish
from tercile_ingest.meaning.joining import alike, joined
from tercile_ingest.meaning.tables import stations
from tercile_ingest.meaning.units import UNKNOWN, conversion, quantity_named
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile
from tercile_shared.months import plain
from tercile_shared.notices import Notices

__all__ = [
    "Choice",
    "SeveralVariables",
    "choose",
    "data_files",
    "file_format",
    "read",
    "read_parts",
    "variables",
]

Choice = Callable[[], xr.DataArray]


class SeveralVariables(InputError):
    """The file can be read once a variable is chosen."""


@dataclass(frozen=True)
class Format:
    name: str
    matches: Callable[[bytes, InputFile], bool]
    read: Callable[[InputFile, Notices], Variables]


# The first that matches is used. Index text is bound late, since its module imports this package.
FORMATS = (
    Format("netCDF", lambda start, _: start.startswith(netcdf.MARKS), netcdf.read),
    Format("Fortran binary", fortran.is_fortran, fortran.read),
    Format("GRIB", lambda start, _: grib.is_grib(start), grib.read),
    Format("Zarr", lambda start, file: start.startswith(b"PK") and is_zarr(zip_names(file)), zarr_store.read),
    Format("workbook", is_spreadsheet, stations.read),
    Format("CPT", lambda start, _: cpt.is_cpt(preview(start) or ""), cpt.read),
    Format("index text", lambda *given: index_format.matches(*given), lambda *given: index_format.read(*given)),
    Format("text table", lambda start, _: preview(start) is not None, stations.read),
)

_BESIDE_DATA = re.compile(r"(readme|licen[cs]e)[^/]*$|\.(md|pdf|png|idx|docx?)$", re.IGNORECASE)
# Variables that are named for a quantity but only accompany it.
_ANCILLARY = r"error|uncertain|flag|quality|attributes|count|num|days|stdd?ev"
_BESIDE_VALUES = {"rainfall": re.compile(rf"{_ANCILLARY}|max|24 ?h"), "temperature": re.compile(_ANCILLARY)}
# Things that are mistaken for data, by the start of their text.
_NOT_DATA = {
    r"\s*(<\?xml[^>]*>\s*)?(<!--.*?-->\s*)*<(!doctype|html|head|body|title|h1|error|script|meta)": (
        "is a web page, not data: probably an error or login page that was saved in its place. Download it again"
    ),
    r"\s*Error\s*\{": "is a data server's error message, not data. Download it again",
    r"version https://git-lfs": "is a Git LFS pointer, not the data. Run 'git lfs pull'",
    r"\s*DSET\s": "describes a GrADS file and holds no values. Read its binary file with --shape and --grid",
    r"\s*[{\[]\s*[\"{]": "is JSON, not values by time and place. Boundaries go to --regions",
}


def read(file: InputFile, notices: Notices) -> xr.DataArray:
    """A file's one variable in the data model. Large netCDF, Zarr and GRIB stay on disk until they are indexed.

    Attributes: `units` (mm, mm/day, mm/month, degC, `unknown` or the file's own), `quantity`, `long_name`, and `span`
    where each value covers whole months. An archive of several files is joined, which loads it.
    """
    return joined(read_parts(file, notices), file.name)


def read_parts(file: InputFile, notices: Notices, *, quantity: str | None = None) -> list[xr.DataArray]:
    """One array for a file, or one for each file of an archive. `quantity` settles which variable, if it can."""
    members = data_files(file, unpacked(file), notices)
    return alike(
        [choose(variables(member, notices, quantity), member, notices, quantity=quantity) for member in members]
    )


def data_files(archive: InputFile, members: list[InputFile], notices: Notices) -> list[InputFile]:
    """An archive's files without the notes and indexes that come with data."""
    kept = [member for member in members if len(members) == 1 or not _BESIDE_DATA.search(member.name)]
    if not kept:
        raise InputError(f"{archive.name} holds no data files.")
    if len(kept) < len(members):
        names = quality.listed([member.name for member in members if _BESIDE_DATA.search(member.name)])
        notices.add("file_skipped", f"These files are not data, and are left out: {names}.", "info")
    return kept


def variables(file: InputFile, notices: Notices, quantity: str | None = None) -> dict[str, Choice]:
    """Every variable of one unpacked file, by name. Call an entry to read it.

    `quantity` is assumed of a variable that has no units and no name that says what it is.
    """
    found = file_format(file).read(file, notices)
    if not found:
        raise InputError(f"{file.name} holds no variable with values.")
    return {name: partial(_finished, make, file, notices, quantity) for name, make in found.items()}


def file_format(file: InputFile) -> Format:
    start = head(file)
    text = preview(start)
    if not start or (text is not None and len(start) < 4096 and not text.strip("\x00 \t\n")):
        raise InputError(f"{file.name} is empty.")
    if not start.strip(b"\x00") and not file.options.shape:
        raise InputError(f"{file.name} begins with nothing but zeros, as an unfinished download does. Get it again.")
    for pattern, problem in _NOT_DATA.items():
        if text and re.match(pattern, text, re.IGNORECASE | re.DOTALL):
            raise InputError(f"{file.name} {problem}.")
    for candidate in FORMATS:
        if candidate.matches(start, file):
            return candidate
    raise InputError(f"{file.name} is not in a format that Tercile reads: {', '.join(f.name for f in FORMATS)}.")


def choose(found: dict[str, Choice], file: InputFile, notices: Notices, *, quantity: str | None = None) -> xr.DataArray:
    """The variable that the options name, or the only one, or the only one whose name fits `quantity`."""
    wanted, names = file.options.variable, list(found)
    if wanted is not None:
        matches = [name for name in names if name == wanted] or [n for n in names if plain(n) == plain(wanted)]
        if not matches:
            raise InputError(f"{file.name} has no variable {wanted!r}. It has: {quality.listed(names, 30)}.")
        return found[matches[0]]()
    if len(names) == 1:
        return found[names[0]]()
    fitting = [name for name in names if quantity in ("rainfall", "temperature") and quantity_named(name) == quantity]
    fitting = [name for name in fitting if not _BESIDE_VALUES[str(quantity)].search(plain(name))] or fitting
    if len(fitting) != 1:
        raise SeveralVariables(
            f"{file.name} holds several variables: {quality.listed(names, 30)}. Choose one with --variable."
        )
    notices.add("variable_chosen", f"{file.name}: of its variables, {fitting[0]} is used, to match the models.", "info")
    return found[fitting[0]]()


def _finished(make: Callable[[], Field], file: InputFile, notices: Notices, expected: str | None) -> xr.DataArray:
    raw = make()
    told = conversion(file.options.units or raw.units, raw.quantity or quantity_named(raw.name, raw.long_name))
    if expected in ("rainfall", "temperature") and told[:2] == ("other", UNKNOWN):
        notices.add("quantity_assumed", f"{file.name}: the variable is not named, so it is taken as {expected}.")
        raw.quantity = "rainfall" if expected == "rainfall" else "temperature"
    array = finish(raw, file, notices)
    if array.dims == ("time", "station"):
        quality.check_stations(array, file.name, notices)
    return array
