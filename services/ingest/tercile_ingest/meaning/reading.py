"""Files in, the data model out."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby

import numpy as np
import xarray as xr

from tercile_ingest.formats import grads, netcdf, zarr_store
from tercile_ingest.formats.code_pages import with_hints
from tercile_ingest.formats.detect import TABLES, format_of
from tercile_ingest.meaning import binary, cf, cpt, grib, images, matlab, origins, quality
from tercile_ingest.meaning.data_files import DataFile, data_files
from tercile_ingest.meaning.dating import dated, dated_by_name
from tercile_ingest.meaning.field import Field, Variables, finish
from tercile_ingest.meaning.joining import alike, joined, with_common_periods
from tercile_ingest.meaning.regrouping import stacked
from tercile_ingest.meaning.steps import on_member_axes
from tercile_ingest.meaning.tables import indices, stations
from tercile_ingest.meaning.units import UNKNOWN, conversion
from tercile_ingest.meaning.vocabulary import is_ancillary, quantity_named, tercile_order
from tercile_shared.categories import CATEGORIES
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile
from tercile_shared.months import plain
from tercile_shared.notices import Notices, listed

Choice = Callable[[], xr.DataArray]

# Enough names to tell pentads from dekads.
_MOST_SIBLINGS = 12
_INTERNAL = ("file", "given", "days", "origin", "member_number", origins.ATTRIBUTE)
_INTERPRETERS: dict[str, Callable[[DataFile, Notices], Variables]] = {
    "netCDF": lambda file, notices: cf.variables(netcdf.read(file), file, notices),
    "Zarr": lambda file, notices: cf.variables(zarr_store.read(file), file, notices),
    "GrADS": lambda file, notices: cf.variables(grads.read(file, file.beside), file, notices),
    "GRIB": grib.read,
    "GeoTIFF": images.read,
    "MATLAB": matlab.read,
    "Fortran binary": binary.read,
    "direct-access binary": binary.read,
    "text array": binary.read_text,
    "CPT": cpt.read,
    "workbook": stations.read,
    "text table": lambda file, notices: indices.read(file, notices) or stations.read(file, notices),
}


class SeveralVariables(InputError):
    """The file can be read once a variable is chosen."""


def read(file: InputFile, notices: Notices) -> xr.DataArray:
    """A file's one variable in the data model. Large arrays stay on disk until they are indexed.

    Attributes: `units` (mm, mm/day, mm/month, degC, `unknown` or the file's own), `quantity`, `long_name`, and `span`
    where each value covers whole months. An archive of several files is joined, which loads it.
    """
    parts = read_parts([file], notices)
    origins.check_one_edition(file.name, parts)
    array = joined(on_member_axes(parts), file.name, notices)
    if file.options.daily and ("span" in array.attrs or "years_only" in array.attrs):
        raise InputError(
            f"{file.name} has no days to keep: its values are for months or longer. Read it without daily."
        )
    array.attrs = {key: value for key, value in array.attrs.items() if key not in _INTERNAL}
    return array


def read_parts(
    files: Sequence[InputFile], notices: Notices, *, quantity: str | None = None, many: bool = False
) -> list[xr.DataArray]:
    """One array for each file, or each file of an archive. `quantity` settles which variable, if it can.

    Each has two further attributes: `file`, its own file's name, and `given`, which of `files` it is from.
    With `many`, small grids stay on disk too.
    """
    members = [(file, member) for file in files for member in data_files(file, notices, files[:_MOST_SIBLINGS])]

    def each(*, name_wins: bool) -> list[xr.DataArray]:
        return [
            _one(replace(member, expected=quantity, name_wins=name_wins, one_of_many=many), notices).assign_attrs(
                file=member.name, given=file
            )
            for file, member in members
        ]

    parts = each(name_wins=False)
    named = {member.date for _, member in members}
    if len(named - {None}) == len(members) > 1 and _share_one_time(parts):
        parts = each(name_wins=True)
    groups = groupby(parts, key=lambda part: part.attrs["given"])
    parts = with_common_periods([part for _, group in groups for part in alike(list(group))], files[-1], notices)
    return origins.final_over_preliminary(parts)


def _share_one_time(parts: list[xr.DataArray]) -> bool:
    return all(part.sizes.get("time") == 1 and part["time"].values == parts[0]["time"].values for part in parts)


def _one(file: DataFile, notices: Notices) -> xr.DataArray:
    """A table's own positions say where it is from, and so which code page it is likely to be in."""
    before = len(notices)
    array = choose(variables(file, notices), file, notices)
    guessed = any(notice.code == "encoding_guessed" for notice in notices[before:])
    if guessed and "station" in array.dims and "lat" in array.coords:
        box = tuple(float(end(array[name].values)) for end in (np.nanmin, np.nanmax) for name in ("lon", "lat"))
        if (hinted := with_hints(file, box=box)).code_pages != file.code_pages:
            del notices[before:]
            return choose(variables(hinted, notices), hinted, notices)
    return array


def variables(file: InputFile, notices: Notices) -> dict[str, Choice]:
    """Every variable of one unpacked file, by name. Call an entry to read it."""
    file, form = DataFile.of(file), format_of(file)
    found = _with_terciles(_INTERPRETERS[form](file, notices), file)
    if not found:
        raise InputError(f"{file.name} holds no variable with values.")
    # CPT's undated files are maps of skill, and a table has looked at its name already.
    file = replace(file, date=None) if form in ("CPT", *TABLES) else file
    return {name: partial(_finished, make, file, notices) for name, make in found.items()}


def choose(found: dict[str, Choice], file: InputFile, notices: Notices) -> xr.DataArray:
    """The variable that the options name, or the only one, or the only one whose name fits what the run expects."""
    wanted, names, quantity = file.options.variable, list(found), DataFile.of(file).expected
    if wanted is not None:
        matches = [name for name in names if name == wanted] or [n for n in names if plain(n) == plain(wanted)]
        if not matches:
            raise InputError(f"{file.name} has no variable {wanted!r}. It has: {listed(names, 30)}.")
        return found[matches[0]]()
    if len(names) == 1:
        return found[names[0]]()
    fitting = [name for name in names if quantity in ("rainfall", "temperature") and quantity_named(name) == quantity]
    fitting = [name for name in fitting if not is_ancillary(name, str(quantity))] or fitting
    if len(fitting) != 1:
        likeliest = next(iter(fitting or [name for name in names if quantity_named(name) == "rainfall"] or names))
        raise SeveralVariables(
            f"{file.name} holds several variables: {listed(names, 30)}. Choose one, as in "
            f"{file.option('variable', likeliest)}."
        )
    notices.add("variable_chosen", f"{file.name}: of its variables, {fitting[0]} is used, to match the models.", "info")
    return found[fitting[0]]()


def _with_terciles(found: Variables, file: InputFile) -> Variables:
    """Three variables for below, near and above normal are one, with categories. Each can still be asked for."""
    names = list(found)
    if not (order := tercile_order(names)) or plain(file.options.variable or "") in map(plain, names):
        return found
    chosen = [names[position] for position in order]

    def probability() -> Field:
        if (whole := stacked([found[name]() for name in chosen], "category", np.array(CATEGORIES))) is None:
            raise InputError(f"{file.name}: {listed(chosen)} differ in their dates or places. Give each the same.")
        return replace(whole, name="probability", long_name="tercile probability", quantity="other")

    return {"probability": probability} | {name: make for name, make in found.items() if name not in chosen}


def _finished(make: Callable[[], Field], file: DataFile, notices: Notices) -> xr.DataArray:
    raw = make()
    if file.date and (file.name_wins or not {"time", "start"} & set(raw.axes)):
        raw = dated_by_name(raw, file.date, file, notices)
    raw = dated(raw, file, notices)
    told = conversion(file.options.units or raw.units, raw.quantity or quantity_named(raw.name, raw.long_name))
    if file.expected in ("rainfall", "temperature") and told[:2] == ("other", UNKNOWN):
        notices.add("quantity_assumed", f"{file.name}: the variable is not named, so it is taken as {file.expected}.")
        raw.quantity = "rainfall" if file.expected == "rainfall" else "temperature"
    array = finish(raw, file, notices, one_of_many=file.one_of_many)
    if array.dims == ("time", "station") and raw.period != "days":
        quality.check_stations(array, file.name, notices)
    return array
