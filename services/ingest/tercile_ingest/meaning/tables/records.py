"""A variable's series as one list of records, each a value with its station and date."""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from tercile_ingest.formats.lazy import Array
from tercile_ingest.meaning import producers
from tercile_ingest.meaning.cells import label, simplified
from tercile_ingest.meaning.dates import month_text
from tercile_ingest.meaning.producers import Convention
from tercile_ingest.meaning.roles import words
from tercile_ingest.meaning.tables.series import Series
from tercile_ingest.meaning.tables.table import Table, count_groups, grouped, spelling
from tercile_ingest.meaning.tables.values import Values, tell_marks
from tercile_ingest.meaning.vocabulary import is_observed
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile
from tercile_shared.notices import Notices, listed

Records = dict[str, Array]
"""Equally long arrays: `value`, `station` (a position among the names), `month`, `day`, and any `lead` and `member`."""


@dataclass
class Gathered:
    names: list[str]
    records: Records
    columns: list[tuple[Values, Table, int]]
    """Where the values are from, in their order."""
    convention: Convention | None


def gathered(name: str, series: list[Series], file: InputFile, notices: Notices) -> Gathered:
    period = "days" if series[0].dates.days.any() else "months"
    candidates = producers.conventions_for(name, series[0].block.clues(period))
    missing, zero = (candidates[0].missing, candidates[0].zero) if candidates else ((), ())
    readers: dict[int, Values] = {}
    parts: dict[str, list[Array]] = defaultdict(list)
    known: dict[str, tuple[int, str]] = {}
    numbered: dict[int, Array] = {}
    for one in series:
        assert one.stations is not None
        if id(sheet := one.block.sheet) not in readers:
            readers[id(sheet)] = Values(sheet, file, (*missing, *one.block.gap_codes), zero)
        if id(one.stations) not in numbered:
            order = [known.setdefault(spelling(station), (len(known), station))[0] for station in one.stations.distinct]
            alone = np.broadcast_to(np.int32(order[0]), len(one.table))
            numbered[id(one.stations)] = np.array(order, np.int32)[one.stations.of_row] if order[1:] else alone
        found = {"value": readers[id(sheet)].column(one.table, one.position), "station": numbered[id(one.stations)]}
        for key, values in (found | {"month": one.dates.months, "day": one.dates.days} | one.extra).items():
            parts[key].append(values)
    tell_marks(readers.values(), file.name, notices)
    records = {key: np.concatenate(parts.pop(key)) if len(series) > 1 else parts[key][0] for key in list(parts)}
    convention = producers.fitting(candidates, records["value"])
    if convention:
        _apply_flags(records["value"], series, convention, file, notices)
    columns = [(readers[id(one.block.sheet)], one.table, one.position) for one in series]
    return Gathered([station for _, station in known.values()], records, columns, convention)


def _apply_flags(
    values: Array, series: list[Series], convention: Convention, file: InputFile, notices: Notices
) -> None:
    def flagged(pattern: str) -> Array:
        return np.asarray(np.concatenate([_flagged(one, pattern) for one in series]) & np.isfinite(values))

    if convention.rejected and (rejected := flagged(convention.rejected)).any():
        values[rejected] = np.nan
        message = f"{rejected.sum()} values failed {convention.producer}'s quality checks, and are treated as missing."
        notices.add("flagged_values", f"{file.name}: {message}")
    if convention.doubtful and (count := flagged(convention.doubtful).sum()):
        message = (
            f"on {count} days {convention.producer} had no full report of rain. They count as dry, so totals "
            "may be low."
        )
        notices.add("flagged_values", f"{file.name}: {message}")


def _flagged(series: Series, pattern: str) -> Array:
    after = enumerate(series.block.header[series.position + 1 :][:2], series.position + 1)
    position = next((at for at, heading in after if re.match(r"q ?flag|.* attributes", words(heading))), None)
    if position is None:
        return np.zeros(len(series.table), bool)
    return series.table.cells(position).map(lambda cell: bool(re.search(pattern, simplified(label(cell)))))


def where(records: Records, chosen: Array) -> Records:
    return {key: values[chosen] for key, values in records.items()}


def groups(records: Records, *, ignoring: tuple[str, ...] = ()) -> tuple[Array, Array]:
    """The first record of each group that has the same labels, and each record's group."""
    return grouped(*(labels for key, labels in records.items() if key not in ("value", *ignoring)))


def without_duplicates(records: Records, names: list[str], file: InputFile, notices: Notices) -> Records:
    if count_groups(*(labels for key, labels in records.items() if key != "value")) == records["value"].size:
        return records
    first, group = groups(records)
    low, high = np.full(first.size, np.nan), np.full(first.size, np.nan)
    np.fmin.at(low, group, records["value"])
    np.fmax.at(high, group, records["value"])
    unique = where(records, first) | {"value": np.where(low == high, low, np.nan)}
    repeated = np.bincount(group, np.isfinite(records["value"])) > 1

    def named(chosen: Array) -> str:
        pairs = zip(unique["station"][chosen][:5000], unique["month"][chosen][:5000], strict=True)
        return listed(sorted({f"{names[station]} {month_text(month)[:-3]}" for station, month in pairs}))

    # Hours of one day mostly agree, being dry.
    if np.mean(low < high) > (0.05 if "day" in records and repeated.mean() > 0.9 else 0.5):
        raise InputError(
            f"{file.name} has several different values for most dates ({named(low < high)}). It needs a column "
            "headed Station, Day, Lead or Member to tell its rows apart. If they are hours, sum them to days first."
        )
    if (low < high).any():
        notices.add(
            "duplicate_year", f"{file.name}: given twice with different values, so missing: {named(low < high)}."
        )
    if (same := repeated & (low == high)).any() and not any(map(is_observed, names)):
        notices.add("duplicate_year", f"{file.name}: given twice with the same values, and used once: {named(same)}.")
    return unique
