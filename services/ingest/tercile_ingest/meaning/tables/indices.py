"""Text files of the BSISO and MJO indices: APCC's observed and forecast files, BoM's RMM and the S2S project's."""

import re
from collections.abc import Callable
from datetime import date, datetime
from pathlib import PurePosixPath
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from tercile_ingest.formats.lazy import in_memory
from tercile_ingest.formats.sheets import Cell
from tercile_ingest.formats.text import read_text, start_of_text
from tercile_ingest.meaning.cells import as_number, is_number, label
from tercile_ingest.meaning.field import Field, Variables
from tercile_ingest.meaning.oscillations import FORECAST_DIMS, LONGEST_LEAD, MEAN, OBSERVED_DIMS, without_codes
from tercile_ingest.meaning.tables.numeric import NumericTable, is_whole
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile
from tercile_shared.notices import Notices

_Days = NDArray[np.datetime64]
_Reader = Callable[[NumericTable, NumericTable, Notices], xr.DataArray]

_YEARS = (1800, 2200)
_PCS = ("pc1", "pc2", "pc3", "pc4")
_AMPLITUDES = ("AMP1", "AMP2")
_RMMS = ("rmm1", "rmm2")
_APCC_NAME = re.compile(r"(\d{8})_([A-Za-z0-9]+?)C?_BSISO", re.IGNORECASE)
_APCC_MEMBERS = {"BOM": 33, "ECM": 51, "CFS": 4, "GFS": 1, "UKM": 24}
_S2S_KINDS = ("em", "cf", "pf")
_MOST_MEMBERS = 1000
_HEADER_ROWS = 40
_HEAD_BYTES = 10_000
_ROUNDING = 0.05


class _Ensemble(NamedTuple):
    members: NDArray[np.int64]
    leads: NDArray[np.int64]
    values: NDArray[np.float64]
    """By (member, lead, component)."""


def read(file: InputFile, notices: Notices) -> Variables | None:
    """None for any other table. A forecast gives its members, without its own mean, lest that be taken for one."""
    if not is_index_text(start_of_text(file) or ""):
        return None
    index = read_index_text(read_text(file, notices), file.name, notices)
    index = index.drop_sel(member=MEAN) if index.sizes.get("member", 0) > 1 else index
    name = "rmm" if "rmm1" in index["component"].values else "bsiso"
    axes = {str(dim): index[dim].values for dim in index.dims}
    raw = Field(
        name,
        axes,
        in_memory(index.values),
        "1",
        f"{name.upper()} index",
        lead_units="days",
        quantity="other",
        period="days",
    )
    return {name: lambda: raw}


def is_index_text(text: str) -> bool:
    lines = [line for line in text[:_HEAD_BYTES].split("\n") if line.strip(" \t\r,;") and not line.startswith("#")]
    try:
        return _layout(NumericTable.of("\n".join(lines[:_HEADER_ROWS]), "").lines(_HEADER_ROWS)) is not None
    except InputError:
        return False


def read_index_text(text: str, name: str, notices: Notices) -> xr.DataArray:
    """An observed or a forecast index, with the attribute `format` and, where the file says, `centre`."""
    if not text.strip() or text.lstrip().startswith("<"):
        raise InputError(f"{name} is {'a web page, not data' if text.strip() else 'empty'}. Download it again.")
    table = NumericTable.of(text, name)
    if (layout := _layout(table.lines(_HEADER_ROWS))) is None:
        raise InputError(
            f"{name} is not an index file that Tercile knows: APCC's observed or forecast BSISO, the Bureau of "
            "Meteorology's RMM, or the S2S project's RMM. Give one of those, or netCDF."
        )
    first, reader = layout
    header = table.only(slice(first))
    header.refuse(header.count_numbers() >= 5, "this looks like data, but its first values cannot be read")
    return reader(table.only(slice(first, None)).without(header.lines(first)), header, notices)


def _layout(rows: list[list[Cell]]) -> tuple[int, _Reader] | None:
    """Where the data begin and what reads them, from the first data row's shape and the header's words."""
    for first, cells in enumerate(rows):
        if len(cells) >= 5 and is_number(cells[0]) and label(cells[1]).lower() in _S2S_KINDS:
            return first, _s2s
        if len(cells) >= 5 and is_whole(cells[0], *_YEARS) and any(map(is_number, cells[1:3])):
            reader = _dated_layout(rows[first:], " ".join(label(cell) for row in rows[:first] for cell in row).lower())
            return (first, reader) if reader else None
    return None


def _words(line: list[Cell]) -> list[str]:
    return re.split(r"[\s,;]+", " ".join(map(label, line)))


def _dated_layout(rows: list[list[Cell]], header: str) -> _Reader | None:
    cells = rows[0]
    width = len([cell for cell in cells if cell != ""])
    day_of_month = is_whole(cells[1], 1, 12) and is_whole(cells[2], 1, 31)
    if day_of_month and ("rmm1" in header.replace(" ", "") or (_amplitude_fits(rows, 3, 6, phase=5) and not header)):
        return _bom
    # Other tables have a year and a day too; the amplitude column is the index's signature.
    named = "bsiso" in header or ("pc1" in header and "pc4" in header)
    if width >= 7 and is_whole(cells[2], 1, 366) and (_amplitude_fits(rows, 3, 7) or (named and width == 9)):
        return _apcc_forecast if "month" not in header else None
    if is_whole(cells[1], 1, 366) and (_amplitude_fits(rows, 2, 6) or (named and width in (6, 8))):
        return _apcc_observed if "month" not in header else None
    return None


def _amplitude_fits(rows: list[list[Cell]], first: int, amplitude: int, phase: int | None = None) -> bool:
    triples = [[row[first], row[first + 1], row[amplitude]] for row in rows if len(row) > amplitude]
    values = without_codes(np.array([list(map(as_number, t)) for t in triples], dtype=float).reshape(-1, 3))
    values = values[values[:, 2] > 0]
    if not values.size or (phase is not None and not is_whole(rows[0][min(phase, len(rows[0]) - 1)], 1, 999)):
        return False
    return bool(np.mean(abs(np.hypot(values[:, 0], values[:, 1]) - values[:, 2]) < 0.011) > 0.8)


def _bom(table: NumericTable, header: NumericTable, notices: Notices) -> xr.DataArray:
    _check_order(header, "year", "month", "day", "rmm1", "rmm2", "phase", "amplitude")
    table.require(("year", "month", "day", "RMM1", "RMM2"), ("phase", "amplitude"))
    years = table.whole(0, "the year", *_YEARS)
    months = ((years - 1970) * 12 + table.whole(1, "the month", 1, 12) - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + table.whole(2, "the day", 1, 31) - 1
    table.refuse(days.astype("datetime64[M]") != months, "that month has no such day")
    values = _values(table, 3, _RMMS)
    _check_amplitudes(table, values, 6, notices)
    return _observed(table, days, values, _RMMS).assign_attrs(format="BoM RMM text")


def _apcc_observed(table: NumericTable, header: NumericTable, notices: Notices) -> xr.DataArray:
    _check_apcc_order(header)
    table.require(("YEAR", "DAY", "PC1", "PC2", "PC3", "PC4"), _AMPLITUDES)
    years = table.whole(0, "the year", *_YEARS)
    days = _day_of_year(years, table.whole(1, "the day of the year", 1, 366))
    values = _values(table, 2, _PCS)
    _check_amplitudes(table, values, 6, notices)
    # Some writers pad every year to 366 days with missing values.
    padding = days >= _day_of_year(years + 1, 1)
    table.refuse(padding & ~np.isnan(values).all(axis=1), "day 366 is given for a year of 365 days")
    return _observed(table.only(~padding), days[~padding], values[~padding], _PCS).assign_attrs(
        format="APCC observed BSISO text"
    )


def _apcc_forecast(table: NumericTable, header: NumericTable, notices: Notices) -> xr.DataArray:
    _check_apcc_order(header)
    table.require(("YEAR", "MEMBER", "DAY", "PC1", "PC2", "PC3", "PC4"), _AMPLITUDES)
    years, day_numbers = table.whole(0, "the year", *_YEARS), table.whole(2, "the day", 1, 366 + LONGEST_LEAD)
    days = _day_of_year(years, day_numbers)
    labels = table.cells(1).index
    # The year column may stay at the start's year when the day of the year begins again at 1.
    days = np.where(days < days[0] - 180, _day_of_year(years + 1, day_numbers), days)
    block = np.cumsum(np.r_[True, (labels[1:] != labels[:-1]) | (days[1:] <= days[0])]) - 1
    table.refuse(np.r_[False, (np.diff(block) == 0) & (days[1:] <= days[:-1])], "the member's days are out of order")
    named = _APCC_NAME.search(PurePosixPath(table.file.name).name)
    start = _apcc_start(table.file.name, days.min(), _date(named[1]) if named else None, notices)
    leads = (days - start).astype(np.int64)
    table.refuse(leads > LONGEST_LEAD, f"the day is over {LONGEST_LEAD} days after the start, {start}")
    table.refuse(block >= _MOST_MEMBERS, f"there are over {_MOST_MEMBERS} members")
    blocks = _ensemble(table, block + 1, leads, _values(table, 3, _PCS))
    centre = named[2].upper() if named else ""
    ensemble = _with_apcc_mean(blocks, table.file.name, centre, notices)
    return _forecast(ensemble, start, _PCS, format="APCC forecast BSISO text", centre=centre)


def _apcc_start(name: str, first: np.datetime64, named: date | None, notices: Notices) -> np.datetime64:
    if named is None or first == np.datetime64(named):
        return first
    if 0 < (first - np.datetime64(named)).astype(int) <= 3:
        notices.add("late_first_day", f"{name}: the first day is {first}; the start is taken from the name, {named}.")
        return np.datetime64(named)
    notices.add("misnamed_start", f"{name}: the name says {named}, but the start is taken from the data, {first}.")
    return first


def _with_apcc_mean(blocks: _Ensemble, name: str, centre: str, notices: Notices) -> _Ensemble:
    """Take the last block for the ensemble mean, unless the file has plainly lost that block."""
    count = len(blocks.members)
    if count == 1:
        return _with_mean(blocks)
    if (abs(blocks.values[:-1].mean(axis=0) - blocks.values[-1]) > _ROUNDING).any():
        if count != _APCC_MEMBERS.get(centre, 0) + 1:
            notices.add(
                "no_ensemble_mean",
                f"{name}: the last of {count} blocks is not the mean of the others, so it is read as a member. "
                "The file may be cut short.",
            )
            return _with_mean(blocks)
        notices.add("ensemble_mean_differs", f"{name}: the last block is not the members' mean, but is used as it.")
    return _Ensemble(np.r_[MEAN, blocks.members[:-1]], blocks.leads, np.roll(blocks.values, 1, axis=0))


def _s2s(table: NumericTable, header: NumericTable, notices: Notices) -> xr.DataArray:
    table.require(("hours", "type", "member", "RMM1", "RMM2"), ("amplitude", "phase"))
    words = next(
        (
            line
            for line in map(_words, header.lines(_HEADER_ROWS))
            if any(re.fullmatch(r"\d{10}", word) for word in line)
        ),
        [],
    )
    stamp = re.search(r"(?<!\d)(\d{8})\d\d(?!\d)", " ".join([*words, PurePosixPath(table.file.name).name]))
    if (start := _date(stamp[1]) if stamp else None) is None:
        raise InputError(
            f"{table.file.name}: the start date is missing. Line 1 should read like 'ecmf prod rt 2021020100 51 046'."
        )
    hours = table.whole(0, "the lead in hours", 0, 24 * LONGEST_LEAD)
    table.refuse(hours % 24 != 0, "the lead is not a whole number of days")
    kinds = table.cells(1).map(lambda cell: label(cell).lower(), str)
    table.refuse(~np.isin(kinds, _S2S_KINDS), "the type must be em (mean), cf (control) or pf (perturbed)")
    members = np.where(kinds == "em", MEAN, table.whole(2, "the member", 0, _MOST_MEMBERS))
    ensemble = _ensemble(table, members, hours // 24, _values(table, 3, _RMMS))
    promised = [int(word) for word in words if re.fullmatch(r"[0-9]{1,3}", word)]
    if len(promised) == 2 and (found := int((kinds != "em").sum())) < promised[0] * promised[1]:
        notices.add(
            "incomplete_forecast",
            f"{table.file.name}: the header promises {promised[0]} members for {promised[1]} days, but there are only "
            f"{found} of those rows. The file may be cut short.",
        )
    complete = ensemble if (kinds == "em").any() else _with_mean(ensemble)
    centre = words[0].upper() if words else ""
    return _forecast(complete, np.datetime64(start), _RMMS, format="S2S RMM text", centre=centre)


def _check_order(header: NumericTable, *names: str) -> None:
    """Columns are read by position, so a header that names them in another order must not pass."""
    for row in header.rows.tolist():
        cells = [word.lower().strip(".") for word in _words(header.sheet[row])]
        places = [cells.index(column) for column in names if column in cells]
        if places != sorted(places):
            raise InputError(
                f"{header.sheet.place(row)}: the columns must be in the order {', '.join(names)}. Move them."
            )


def _check_apcc_order(header: NumericTable) -> None:
    for components in (_PCS, ("bsiso1-1", "bsiso1-2", "bsiso2-1", "bsiso2-2")):
        _check_order(header, "year", "member", "day", *components)


def _values(table: NumericTable, first: int, components: tuple[str, ...]) -> NDArray[np.float64]:
    return without_codes(np.stack([table.numbers(first + i, c.upper()) for i, c in enumerate(components)], axis=1))


def _check_amplitudes(table: NumericTable, values: NDArray[np.float64], column: int, notices: Notices) -> None:
    if (table.sheet.lengths[table.rows] <= column).all():
        return
    stated = without_codes(table.numbers(column, "the amplitude"))
    if (wrong := abs(np.hypot(values[:, 0], values[:, 1]) - stated) > _ROUNDING).any():
        notices.add(
            "amplitude_mismatch",
            f"{table.file.name}: on {wrong.sum()} lines, first on line {table.rows[wrong.argmax()] + 1}, the amplitude "
            "does not match the components. The components are used; check the order of the columns.",
        )


def _observed(
    table: NumericTable, days: _Days, values: NDArray[np.float64], components: tuple[str, ...]
) -> xr.DataArray:
    first = _first_of_each(table, days.astype(np.int64), values, "this day")
    return xr.DataArray(
        values[first], {"time": days[first].astype("M8[ns]"), "component": list(components)}, OBSERVED_DIMS
    )


def _ensemble(
    table: NumericTable, members: NDArray[np.int64], leads: NDArray[np.int64], values: NDArray[np.float64]
) -> _Ensemble:
    _first_of_each(table, members * (LONGEST_LEAD + 1) + leads, values, "this member and lead")
    (member_labels, rows), (lead_labels, columns) = (np.unique(x, return_inverse=True) for x in (members, leads))
    dense = np.full((member_labels.size, lead_labels.size, values.shape[1]), np.nan)
    dense[rows, columns] = values
    return _Ensemble(member_labels, lead_labels, dense)


def _forecast(ensemble: _Ensemble, start: np.datetime64, components: tuple[str, ...], **attrs: str) -> xr.DataArray:
    coords = {
        "start": np.array([start], "M8[ns]"),
        "member": ensemble.members,
        "lead": ("lead", ensemble.leads, {"units": "days"}),
        "component": list(components),
    }
    return xr.DataArray(ensemble.values[None], coords, FORECAST_DIMS, attrs=attrs)


def _first_of_each(
    table: NumericTable, keys: NDArray[np.int64], values: NDArray[np.float64], what: str
) -> NDArray[np.intp]:
    """The first row of each key, in the keys' order. Repeats must agree."""
    _, first, groups = np.unique(keys, return_index=True, return_inverse=True)
    clash = ~np.isclose(values, values[first[groups]], equal_nan=True).all(axis=1)
    table.refuse(clash, f"{what} was given before, with other values")
    return first


def _with_mean(ensemble: _Ensemble) -> _Ensemble:
    count = (~np.isnan(ensemble.values)).sum(axis=0)
    mean = np.nansum(ensemble.values, axis=0) / np.where(count, count, np.nan)
    return _Ensemble(np.r_[MEAN, ensemble.members], ensemble.leads, np.concatenate([mean[None], ensemble.values]))


def _day_of_year(years: NDArray[np.int64], day: NDArray[np.int64] | int) -> _Days:
    days: _Days = (years - 1970).astype("datetime64[Y]").astype("datetime64[D]") + day - 1
    return days


def _date(digits: str) -> date | None:
    try:
        day = datetime.strptime(digits, "%Y%m%d").date()
    except ValueError:
        return None
    return day if _YEARS[0] <= day.year <= _YEARS[1] else None
