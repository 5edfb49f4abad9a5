"""Station tables with a column for each model, and daily tables of observations."""

from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import PurePosixPath

import numpy as np
import xarray as xr

from tercile_ingest.formats.lazy import Array, check_size, in_memory
from tercile_ingest.formats.tables import read_sheets
from tercile_ingest.meaning.field import Field, finish
from tercile_ingest.meaning.tables.forecast_columns import ForecastTable
from tercile_ingest.meaning.tables.forecast_headings import Series, ensembles, series_of
from tercile_ingest.meaning.tables.forecast_times import HOUR, Timing, timing, valid_times
from tercile_ingest.meaning.tables.table import spelling
from tercile_ingest.meaning.tables.values import Values, holds_numbers, with_signs
from tercile_ingest.meaning.units import conversion
from tercile_ingest.meaning.vocabulary import Quantity, quantity_named
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile
from tercile_shared.notices import Notices, listed

ONLY_PLACE = "station"
_DRY_SHARE = 0.1
_STATION_ROLES = ("name", "id", "town")
_STACKED_ROLES = ("model", "element", "member", "level", "hour")

Arrays = dict[tuple[str | None, str], xr.DataArray]
"""By model (None for the observations) and variable."""


@dataclass(frozen=True)
class _Stations:
    index: Array
    names: Array
    positions: tuple[Array, Array] | None


def _layout(file: InputFile) -> str:
    option = file.option("columns", "date,station,observation,A,B")
    return f"Head the columns as date, station, observation, then one for each model, or name them, as in {option}."


def find_table(file: InputFile, notices: Notices) -> ForecastTable | None:
    tables = list(filter(None, (ForecastTable.find(sheet, file) for sheet in read_sheets(file, notices))))
    if len(tables) > 1:
        others = listed([table.sheet.name for table in tables[1:]])
        notices.add(
            "sheet_skipped",
            f"{tables[0].sheet.place()} is read, and not {others}. Choose one with {file.option('sheet', 'NAME')}.",
        )
    return tables[0] if tables else None


def read_table(file: InputFile, notices: Notices, *, lead: str | None = None, observations: bool = False) -> Arrays:
    """Forecasts by (start, lead in hours, station), and observations by (time, station)."""
    if (table := find_table(file, notices)) is None:
        raise InputError(f"{file.name} has no column of dates with rows under it. {_layout(file)}")
    return arrays_of(table, file, notices, lead=lead, observations=observations)


def arrays_of(
    table: ForecastTable, file: InputFile, notices: Notices, *, lead: str | None = None, observations: bool = False
) -> Arrays:
    series = _series(table, notices, observations)
    values = _values(table, series, notices)
    stations = _stations(table, notices)
    if observations:
        if (valid := valid_times(table, notices)) is None:
            raise InputError(f"{table.sheet.place()} has no column headed date.")
        times = Timing(valid.values, valid.values, valid.are_instants)
    else:
        observed = next((column for one, column in values.items() if one.model is None), None)
        times = timing(table, lead, stations.index, observed, notices)
    if not table.with_role(*_STATION_ROLES) and times.issued is None:
        stations = _told_apart(stations, times, table, notices)
    rows, arrays = _chosen_rows(stations, times, table, notices), {}
    for (model, variable), (column, units) in _averaged(values, table, notices).items():
        related = [(one, other) for one, other in values.items() if one.variable == variable]
        quantity = _quantity(variable, related, file, notices)
        # Observations are often missing from the rows of an earlier issue, so they come from every row.
        raw = _field(column, np.arange(column.size) if model is None else rows, stations, times, model is None)
        units = units or next((one.units for one, _ in related if one.units), "")
        name = variable or file.options.variable or ("value" if quantity == "other" else quantity)
        raw = replace(raw, name=name, units=units, quantity=None if quantity == "other" else quantity)
        arrays[model, name] = finish(raw, file, notices)
    return arrays


def _series(table: ForecastTable, notices: Notices, observations: bool) -> list[Series]:
    place = table.sheet.place()
    table.check_widths()
    for column in table.with_role(*_STACKED_ROLES):
        if len(table.cells(column).distinct) > 1:
            raise InputError(f"{place} has rows for each {table.headings[column]}. Give each a column, as in tmax_gfs.")
    numeric = {column: table.headings[column] for column in table.with_role(None) if holds_numbers(table, column)}
    if skipped := [table.headings[column] for column in table.with_role(None) if column not in numeric]:
        notices.add("column_skipped", f"{place}: these columns hold words, and are left out: {listed(skipped)}.")
    series = series_of(numeric, observations=observations)
    if not series or not (observations or any(one.model for one in series)):
        raise InputError(f"{place} has no column of {'values' if observations else 'forecasts'}. {_layout(table.file)}")
    if len(named := {one.variable for one in series} - {""}) == 1:
        series = [replace(one, variable=min(named)) for one in series]
    keys = [(one.model, one.variable) for one in series]
    if twice := next((one for one, key in zip(series, keys, strict=True) if keys.count(key) > 1), None):
        raise InputError(f"{place} has two columns for {table.headings[twice.column]}. Rename or remove one.")
    return series


def _values(table: ForecastTable, series: list[Series], notices: Notices) -> dict[Series, Array]:
    reader = Values(table.sheet, table.file)
    values = np.concatenate([reader.column(table, one.column) for one in series])
    rain = all(one.variable == "rainfall" for one in series)
    values = with_signs(values, [(reader, table, one.column) for one in series], notices, never_negative=rain)
    return dict(zip(series, np.where(np.abs(values) < 1e15, values, np.nan).reshape(len(series), -1), strict=True))


def _names(table: ForecastTable, column: int) -> Array:
    """Spellings of one name all become the first of them."""
    names, first = table.names(column), dict[str, str]()
    if "" in names.distinct:
        table.unreadable(
            int(np.argmax(names.of_row == names.distinct.index(""))), column, "names no station. Fill it in"
        )
    return np.asarray(np.array([first.setdefault(spelling(name), name) for name in names.distinct])[names.of_row])


def _averaged(
    values: dict[Series, Array], table: ForecastTable, notices: Notices
) -> dict[tuple[str | None, str], tuple[Array, str]]:
    """Each series with its units, an ensemble's members being averaged into one."""
    members, groups = ensembles(list(values)), defaultdict(list)
    for one in values:
        groups[members.get(one.model or "", one.model), one.variable].append(one)
    for name in dict.fromkeys(members.values()):
        message = f"the numbered columns of {name} are averaged, as the members of one model."
        notices.add("members_averaged", f"{table.sheet.place()}: {message}", "info")
    means = {key: xr.DataArray([values[one] for one in group]).mean("dim_0").values for key, group in groups.items()}
    return {key: (mean, groups[key][0].units) for key, mean in means.items()}


def _quantity(variable: str, related: list[tuple[Series, Array]], file: InputFile, notices: Notices) -> Quantity:
    units = file.options.units or next((one.units for one, _ in related if one.units), "")
    if (told := conversion(units, quantity_named(variable)).quantity) != "other" or variable:
        return told
    values = np.concatenate([column for _, column in related])
    values = values[np.isfinite(values)]
    named = quantity_named(PurePosixPath(file.name).stem) == "rainfall"
    if values.size and (values < 0).mean() < 0.01 and (named or (values == 0).mean() > _DRY_SHARE):
        clue = "its name" if named else "its many zeros"
        notices.add("quantity_assumed", f"{file.name}: by {clue}, it is taken to hold rainfall.", "info")
        return "rainfall"
    return "other"


def _stations(table: ForecastTable, notices: Notices) -> _Stations:
    lat, lon = (
        table.degrees(found[0], limit) if (found := table.with_role(role)) else np.full(len(table), np.nan)
        for role, limit in (("lat", 90), ("lon", 360))
    )
    if columns := table.with_role(*_STATION_ROLES):
        labels = max((_names(table, column) for column in columns), key=lambda names: np.unique(names).size)
    else:
        pairs = zip(lat.tolist(), lon.tolist(), strict=True)
        labels = np.array([", ".join(f"{x:.8g}" for x in pair if np.isfinite(x)) or ONLY_PLACE for pair in pairs])
    names, index = np.unique(labels, return_inverse=True)
    located = np.flatnonzero(np.isfinite(lat + lon))
    if not located.size:
        return _Stations(index, names, None)
    positions = np.full((2, names.size), np.nan)
    positions[:, index[located]] = lat[located], lon[located]
    moved = np.unique(index[np.hypot(lat - positions[0, index], lon - positions[1, index]) > 0.1])
    if moved.size:
        message = f"these stations move, and are drawn where they were last: {listed(names[moved].tolist(), 4)}."
        notices.add("station_moved", f"{table.sheet.place()}: {message}", "info")
    return _Stations(index, names, (positions[0], positions[1]))


def _repeats(stations: _Stations, times: Timing, within: Array) -> Array:
    """For each row, how many come before it, in the order of `within`, with the same station, start and lead."""
    keys = np.stack([stations.index, times.starts.astype(np.int64), times.valid.astype(np.int64)])
    order = np.lexsort((within, *keys))
    first = np.r_[True, np.diff(keys[:, order]).any(axis=0)]
    repeats = np.empty(order.size, int)
    repeats[order] = np.arange(order.size) - np.flatnonzero(first)[first.cumsum() - 1]
    return repeats


def _told_apart(stations: _Stations, times: Timing, table: ForecastTable, notices: Notices) -> _Stations:
    """With no column of stations, rows that share a date and position can only be different places."""
    repeats = _repeats(stations, times, np.arange(stations.index.size))
    if not repeats.any() or stations.positions:
        return stations
    message = "has no station column. Rows of one date are told apart by their position, if any, and then their order."
    notices.add("stations_assumed", f"{table.sheet.place()} {message}")
    pairs = zip(stations.names[stations.index], repeats, strict=True)
    names, index = np.unique([f"{name} #{n + 1}" if n else name for name, n in pairs], return_inverse=True)
    return _Stations(index, names, None)


def _chosen_rows(stations: _Stations, times: Timing, table: ForecastTable, notices: Notices) -> Array:
    """One row for each station, start and lead."""
    last_first, place = -np.arange(stations.index.size), table.sheet.place()
    reissued = times.issued is not None
    rank = last_first if times.issued is None else np.argsort(np.lexsort((last_first, times.issued)))
    kept = _repeats(stations, times, rank) == 0
    if reissued and not kept.all():
        notices.add("reissued", f"{place}: of several forecasts issued on one day, the first is used.", "info")
    elif not kept.all():
        notices.add("repeated_rows", f"{place}: {(~kept).sum()} rows repeat a station and date. The last is used.")
    if (early := times.valid < times.starts).any():
        notices.add("negative_lead", f"{place}: {early.sum()} rows are valid before they start, and are left out.")
    return np.flatnonzero(kept & ~early)


def _field(column: Array, rows: Array, stations: _Stations, times: Timing, observed: bool) -> Field:
    leads = (times.valid - times.starts) // HOUR
    labels = {"time": times.valid} if observed else {"start": times.starts, "lead": leads}
    axes = {dim: np.unique(values[rows]) for dim, values in labels.items()} | {"station": stations.names}
    check_size([ticks.size for ticks in axes.values()], "The table")
    rows = rows[np.isfinite(column[rows])]
    cube = np.full([ticks.size for ticks in axes.values()], np.nan, np.float32)
    cube[(*(np.searchsorted(axes[dim], labels[dim][rows]) for dim in labels), stations.index[rows])] = column[rows]
    attrs = {"instants": int(times.instants)}
    return Field(
        "", axes, in_memory(cube), dtype=np.float32, lead_units="hours", positions=stations.positions, attrs=attrs
    )
