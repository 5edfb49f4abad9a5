"""Station and index tables: which sheets hold data, and what their names say."""

import re
from collections import defaultdict
from dataclasses import replace
from functools import partial

import numpy as np

from tercile_ingest.formats.sheets import Sheet
from tercile_ingest.formats.tables import read_sheets
from tercile_ingest.meaning.cells import label, simplified
from tercile_ingest.meaning.data_files import DataFile
from tercile_ingest.meaning.field import Variables
from tercile_ingest.meaning.names import match_names
from tercile_ingest.meaning.roles import is_summary, is_total, words
from tercile_ingest.meaning.tables.blocks import Block
from tercile_ingest.meaning.tables.cube import as_field
from tercile_ingest.meaning.tables.row_dates import YEAR
from tercile_ingest.meaning.tables.series import UNNAMED, Melted, Positions, Series
from tercile_ingest.meaning.tables.station_lists import positions_in
from tercile_ingest.meaning.tables.table import Names
from tercile_ingest.meaning.tables.unheaded import find_blocks
from tercile_ingest.meaning.units import units_in
from tercile_ingest.meaning.vocabulary import quantity_named
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile
from tercile_shared.months import named_month
from tercile_shared.notices import Notices, listed

_NOT_A_STATION = re.compile(r"(sheet|feuil|feuille|hoja|planilha|folha|tabelle|лист|table|data|donnees|datos) ?\d*")
_ASIDE = re.compile(r"(summary|notes?|read ?me|info|about|meta ?data|stat(istic)?s|charts?|legend|cover|resume)\b.*")
_MEASURE = re.compile(
    r"((monthly|daily|total|mean|average|max(imum)?|min(imum)?|number|no|of|relative|air|wet) )*"
    r"(rain(fall|y)?|precipitation|temp(erature)?|humidity|sunshine|evaporation|wind|days)"
    r"( (days|totals?|hours|speed|in|mm|max|min))*"
)


def read(file: DataFile, notices: Notices) -> Variables:
    sheets = read_sheets(file, notices)
    tables = _tables(sheets, file, notices)
    if not tables:
        raise InputError(
            f"{file.name} is not a table that Tercile knows: no column of years or dates with values was found. "
            "Head the columns as Year, Jan ... Dec or Station, Date, Value, or name them, as in "
            f"{file.option('columns', 'station,date,rain')}."
        )
    by_variable: dict[str, list[Series]] = defaultdict(list)
    positions: Positions = {}
    spellings: dict[str, str] = {}
    _parted_by_sheet(tables)
    for table in _without_copies(tables, file, notices):
        station, variable = _named_by_sheet(table, file)
        variable = _title_variable(table, tables) or variable
        positions |= {name or station: at for name, at in table.positions.items()}
        unnamed = Names.all(station, len(table.table))
        for series in table.series:
            name = variable if series.variable == UNNAMED and variable else series.variable
            stations = series.stations or (
                unnamed if len(series.table) == len(table.table) else Names.all(station, len(series.table))
            )
            by_variable[spellings.setdefault(words(name), name)].append(
                replace(series, variable=name, stations=stations)
            )
    used = [table.block.sheet for table in tables]
    positions = (
        _listed_positions([s for s in sheets if not any(s is u for u in used)], by_variable, file, notices) | positions
    )
    return _one_column(by_variable, file, notices, positions) or {
        name: partial(as_field, name, series, positions, file, notices) for name, series in by_variable.items()
    }


def _tables(sheets: list[Sheet], file: InputFile, notices: Notices) -> list[Melted]:
    asides = [sheet for sheet in sheets if _ASIDE.fullmatch(words(sheet.name)) or is_total(sheet.name)]
    asides = [
        s for s in asides if quantity_named(s.name) == "other" and len(asides) < len(sheets) and not file.options.sheet
    ]
    tables, skipped = [], []
    for sheet in sheets:
        blocks = [] if any(sheet is aside for aside in asides) else find_blocks(sheet, file, notices)
        blocks = [block for block in blocks if block.layout.columns]
        melted = [Melted(block, file, notices, _title_name(block, blocks)) for block in blocks]
        tables += (found := [table for table in melted if table.series])
        skipped += [] if found or positions_in(sheet, [], file, Notices()) else [sheet.name]
    if tables and skipped:
        notices.add("sheets_skipped", f"{file.name}: these sheets are not read as station data: {listed(skipped)}.")
    return tables


def _title_name(block: Block, blocks: list[Block]) -> str | None:
    """Where tables are stacked in one sheet, a title with no year in it names each one's station."""
    titles = [label(row[0]) for row in (block.sheet[number] for number in block.title_rows) if row]
    name = titles[-1] if titles else ""
    stacked = len(blocks) > 1 and all(other.title for other in blocks[:2])
    return name if stacked and name and not YEAR.search(name) and not _MEASURE.fullmatch(words(name)) else None


def _title_variable(table: Melted, tables: list[Melted]) -> str:
    """Stacked tables may instead be one station's variables, each under a title that names nothing else."""
    stacked = any(other is not table and other.block.sheet is table.block.sheet for other in tables)
    titles = table.block.title.split(" | ") if stacked else []
    return next((title for title in reversed(titles) if _MEASURE.fullmatch(words(title))), "")


def _without_copies(tables: list[Melted], file: InputFile, notices: Notices) -> list[Melted]:
    """Sheets that are laid out differently are not a sheet for each station: they are other views or other data."""
    forms = {(table.block.layout.kind, table.series[0].stations is None) for table in tables}
    generic = [
        t for t in tables if t.series[0].stations is None and _NOT_A_STATION.fullmatch(words(t.block.sheet.name))
    ]
    if len({id(table.block.sheet) for table in tables}) == 1 or (len(forms) == 1 and not generic):
        return tables
    if len({_content(table) for table in tables}) == 1:
        name = tables[0].block.sheet.name
        notices.add("sheets_skipped", f"{file.name}: its sheets hold the same values, so only {name} is read.", "info")
        return tables[:1]
    if file.options.sheet or (len({kind for kind, _ in forms}) == 1 and not generic):
        return tables
    names = listed(list(dict.fromkeys(table.block.sheet.name for table in tables)), 30)
    raise InputError(
        f"{file.name} has several sheets that could be the data: {names}. Choose with {file.option('sheet', 'NAME')}."
    )


def _content(table: Melted) -> frozenset[tuple[int, int, str]]:
    return frozenset(
        (month, day, simplified(cell))
        for series in table.series
        for month, day, cell in zip(
            series.dates.months.tolist(), series.dates.days.tolist(), series.table.cells(series.position), strict=True
        )
        if cell != ""
    )


def _named_by_sheet(table: Melted, file: InputFile) -> tuple[str, str]:
    """The station and the variable. A sheet may be named for either, for both, or for a year."""
    stem = re.sub(r"(\.\w{1,4}){1,2}$", "", file.name.rpartition("/")[2]) or file.name
    sheet = table.block.sheet
    if not sheet.name or _is_named_for_dates(table) or _NOT_A_STATION.fullmatch(words(sheet.name)):
        return stem, ""
    if quantity_named(sheet.name) == "other":
        return sheet.name, ""
    parts = re.split(r"[\s_-]+", sheet.name)
    measure = [
        p
        for p in parts
        if quantity_named(p) != "other" or is_summary(p) or units_in(p) or words(p) in ("monthly", "daily")
    ]
    return " ".join(part for part in parts if part not in measure) or stem, " ".join(measure) or sheet.name


def _is_named_for_dates(table: Melted) -> bool:
    """A sheet named 2001 that holds other years is a station's number."""
    name = table.block.sheet.name
    named = [int(year) for year in YEAR.findall(name)]
    if table.dates.named_by_date:
        return bool(named or named_month(name))
    years = np.concatenate([series.dates.months for series in table.series]) // 12 + 1970
    wordless = bool(named) and not re.search(r"[^\W\d]", name)
    return wordless and bool(min(named) - 1 <= years.min() and years.max() <= max(named) + 1)


def _parted_by_sheet(tables: list[Melted]) -> None:
    """Where sheets give one name for the same dates, it is their province or their variable, and not their station."""
    sheets: dict[tuple[str, str, int], set[str]] = defaultdict(set)
    for table in tables:
        first = table.series[0]
        names = {name for s in table.series if s.stations is not None for name in s.stations.distinct}
        name = table.block.sheet.name
        if name and len(names) == 1 and quantity_named(name) == "other" and not _NOT_A_STATION.fullmatch(words(name)):
            for month in np.unique(first.dates.months).tolist():
                sheets[next(iter(names)), first.variable, month].add(name)
    shared = {name for group in sheets.values() if len(group) > 1 for name in group}
    for table in tables:
        if table.block.sheet.name in shared and not {"name", "id"} & set(table.rows.named_by):
            table.series = [replace(series, stations=None) for series in table.series]
            table.positions = dict(zip([""], table.positions.values(), strict=False))


def _listed_positions(
    sheets: list[Sheet], by_variable: dict[str, list[Series]], file: InputFile, notices: Notices
) -> Positions:
    """From a sheet of the workbook that lists the stations."""
    every = (series.stations for group in by_variable.values() for series in group if series.stations is not None)
    names = list({name for stations in every for name in stations.distinct}) if sheets else []
    for listed_names, lat, lon in filter(None, (positions_in(sheet, names, file, notices) for sheet in sheets)):
        found = match_names(names, listed_names)
        return {name: (lat[at], lon[at]) for name, at in zip(names, found, strict=True) if at >= 0}
    return {}


def _one_column(
    by_variable: dict[str, list[Series]], file: DataFile, notices: Notices, positions: Positions
) -> Variables | None:
    """Where columns are stations or indices, --variable may name one of them."""
    wanted = file.options.variable
    if wanted is None or len(by_variable) > 1:
        return None
    name, every = next(iter(by_variable.items()))
    chosen = [s for s in every if s.stations is not None and set(map(words, s.stations.distinct)) == {words(wanted)}]
    if chosen and len(chosen) < len(every):
        return {wanted: partial(as_field, name, chosen, positions, file, notices)}
    # A table that does not name its variable may be told it.
    if name == UNNAMED and (quantity_named(wanted) != "other" or chosen):
        return {wanted: partial(as_field, wanted, every, positions, file, notices)}
    return None
