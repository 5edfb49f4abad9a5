"""From a table's series to one array of months by station."""

import re
import unicodedata
from collections import defaultdict
from itertools import chain

import numpy as np

from tercile_ingest.formats.lazy import Array
from tercile_ingest.meaning import daily
from tercile_ingest.meaning.cells import Numbers, Unreadable, label
from tercile_ingest.meaning.dates import days_in, first_days, month_text
from tercile_ingest.meaning.field import Field, check_size, in_memory
from tercile_ingest.meaning.quality import Screen, listed, most_rainfall
from tercile_ingest.meaning.tables.layouts import words
from tercile_ingest.meaning.tables.series import UNNAMED, Positions, Series
from tercile_ingest.meaning.units import Quantity, conversion, is_known, quantity_named
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile
from tercile_shared.notices import Notices

Records = dict[str, Array]
"""Equally long arrays: `value`, `station` (a position among the names), `month`, `day`, and any `lead` and `member`."""

_NO_WHOLE_MONTH = (
    "no complete month of daily values. If dry days are left blank or marked -, pass --zero blank or --zero=-. "
    "If they are left out, add them. For true gaps, see --max-missing-days"
)
_SAYS_NOTHING = re.compile(r"(obs|monthly|daily)? ?(values?|amount|valeur|valor|total)")
_NOT_RAIN = re.compile(r"wind|sun|snow|cloud|flow|discharge|evap|days")


def as_field(name: str, series: list[Series], positions: Positions, file: InputFile, notices: Notices) -> Field:
    if len({(one.span, tuple(one.extra), bool(one.days.any())) for one in series}) > 1:
        raise InputError(f"{file.name} mixes days, months or seasons in its sheets. Choose with --sheet.")
    names, records = _records(series, file, notices)
    is_daily = _is_daily(records)
    parts = daily.parts_of_month(records["month"], records["day"]) if is_daily else None
    quantity, units = _measure(name, series, records["value"], file, notices, is_daily=is_daily and not parts)
    if quantity == "rainfall" and not (records["value"] == 0).any() and any("-" in one.cells for one in series):
        notices.add("missing_marks", f"{file.name}: it has dashes but no zeros. If - means no rain, pass --zero=-.")
    if is_daily and not parts and conversion(units, "rainfall")[1:3] == ("mm/day", 1):
        units = "mm"
    if is_daily:
        records = _real_days(records, file, notices)
    else:
        del records["day"]
    records = _without_duplicates(records, names, file, notices)
    if is_daily:
        records = _to_months(records, quantity, file.options.units or units, parts, file, notices)
    axes, values = _cube(records, names, file, notices)
    if not np.isfinite(values).any() and "start" not in axes:
        raise InputError(f"{file.name} has {_NO_WHOLE_MONTH if is_daily else f'no values of {name}'}.")
    stepped = np.diff(np.unique(records["month"])).min(initial=12) == 1
    located = {_spelling(key): at for key, at in positions.items()}
    at = np.array([located.get(_spelling(station), (np.nan, np.nan)) for station in names])
    return Field(
        quantity if name == UNNAMED and quantity != "other" else name,
        axes,
        in_memory(values),
        units=units,
        span=1 if is_daily else series[0].span or (1 if stepped else None),
        quantity=quantity,
        positions=(at[:, 0], at[:, 1]) if np.isfinite(at).any() else None,
        attrs=dict(series[0].attrs),
    )


def _spelling(station: str) -> str:
    """Rows that differ only in the case or the final stop of its name are one station."""
    return unicodedata.normalize("NFKC", station).casefold().rstrip(". ")


def _records(series: list[Series], file: InputFile, notices: Notices) -> tuple[list[str], Records]:
    readers: dict[int, Numbers] = {}
    columns: dict[str, list[Array]] = defaultdict(list)
    known: dict[str, tuple[int, str]] = {}
    for one in series:
        numbers = readers.setdefault(id(one.sheet), Numbers(chain.from_iterable(one.sheet.rows), file.options))
        assert one.stations is not None
        stations = one.stations.tolist()
        order = {s: known.setdefault(_spelling(s), (len(known), s))[0] for s in dict.fromkeys(stations)}
        found = {"value": _values(one, numbers), "station": np.array([order[station] for station in stations])}
        for key, values in (found | {"month": one.months, "day": one.days} | one.extra).items():
            columns[key].append(values)
    for kind, meaning in (("missing", "missing"), ("trace", "a trace, and count as 0")):
        if marks := sorted({mark for numbers in readers.values() for mark in numbers.marks[kind]}):
            notices.add(f"{kind}_marks", f"{file.name}: cells marked {listed(marks)} are {meaning}.", "info")
    return [name for _, name in known.values()], {key: np.concatenate(parts) for key, parts in columns.items()}


def _values(series: Series, numbers: Numbers) -> Array:
    values = []
    for row, cell in zip(series.rows, series.cells, strict=True):
        try:
            values.append(numbers(cell))
        except Unreadable as error:
            where = f"{series.sheet.place(row)}, column {series.position + 1}"
            raise InputError(f"{where}: {label(cell)[:40]!r} {error}.") from error
    return np.array(values)


def _is_daily(records: Records) -> bool:
    """Monthly values may be dated on any one day of their month."""
    if not records["day"].any():
        return False
    return bool(_groups(records, ignoring=("day",))[0].size < 0.7 * _groups(records, ignoring=())[0].size)


def _measure(
    name: str, series: list[Series], values: Array, file: InputFile, notices: Notices, *, is_daily: bool
) -> tuple[Quantity, str]:
    """What is measured and in which units, from the words around the table or else from its values."""
    labels = {one.units for one in series if one.units}
    if len({conversion(units, "rainfall") for units in labels}) > 1 and not file.options.units:
        raise InputError(f"{file.name} gives {name} in {listed(sorted(labels))}. Use one unit throughout.")
    units = file.options.units or next(iter(labels), "")
    unnamed = bool(_SAYS_NOTHING.fullmatch(words(name)))
    quantity = quantity_named(name, *(series[0].context if unnamed else ()))
    by_units = conversion(units, "rainfall" if unnamed or file.options.units else quantity).quantity
    if is_known(units):
        return (by_units if quantity == "other" or unnamed else quantity), units
    # Days of rain under a heading that is not known would otherwise be averaged.
    may_be_rain = unnamed or (is_daily and not _NOT_RAIN.search(words(name)))
    if quantity == "other" and may_be_rain and not units and _look_like_rain(values[np.isfinite(values)], is_daily):
        notices.add("quantity_assumed", f"{file.name}: the variable is not named, and looks like rainfall (--units).")
        quantity = "rainfall"
    if not units and quantity != "other":
        units = "mm" if quantity == "rainfall" else "degC"
        notices.add("units_assumed", f"{file.name}: no units are given, so {units} is assumed (--units).", "info")
    return quantity, units


def _look_like_rain(values: Array, is_daily: bool) -> bool:
    if not values.size or np.mean(values < 0) > 0.02:
        return False
    values = values[values >= 0]
    return bool(np.mean(values == 0) > 0.2 if is_daily else values.max() > 60 and values.std() > 0.35 * values.mean())


def _where(records: Records, chosen: Array) -> Records:
    return {key: values[chosen] for key, values in records.items()}


def _real_days(records: Records, file: InputFile, notices: Notices) -> Records:
    real = (records["day"] >= 1) & (records["day"] <= days_in(records["month"]))
    if count := int(np.isfinite(records["value"][~real]).sum()):
        lost = np.flatnonzero(~real & (np.abs(records["value"]) > 0))
        dates = listed(sorted({f"{month_text(records['month'][n])}-{records['day'][n]:02d}" for n in lost}))
        rest = f" {lost.size} of them are not zero, and may belong to another day: {dates}." if lost.size else ""
        notices.add("impossible_date", f"{file.name}: {count} values on dates such as 30 February are left out.{rest}")
    return _where(records, real)


def _groups(records: Records, *, ignoring: tuple[str, ...]) -> tuple[Array, Array]:
    """The first record of each group that has the same labels, and each record's group."""
    code = np.zeros(records["value"].size, np.int64)
    for key in records.keys() - {"value", *ignoring}:
        labels, position = np.unique(records[key], return_inverse=True)
        code = np.unique(code * labels.size + position, return_inverse=True)[1]
    _, first, group = np.unique(code, return_index=True, return_inverse=True)
    return first, group


def _without_duplicates(records: Records, names: list[str], file: InputFile, notices: Notices) -> Records:
    first, group = _groups(records, ignoring=())
    low, high = np.full(first.size, np.nan), np.full(first.size, np.nan)
    np.fmin.at(low, group, records["value"])
    np.fmax.at(high, group, records["value"])
    unique = _where(records, first) | {"value": np.where(low == high, low, np.nan)}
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
    if (same := repeated & (low == high)).any() and not any(name.lower().startswith("obs") for name in names):
        notices.add("duplicate_year", f"{file.name}: given twice with the same values, and used once: {named(same)}.")
    return unique


def _to_months(
    records: Records, quantity: Quantity, units: str, parts: int | None, file: InputFile, notices: Notices
) -> Records:
    change = conversion(units, quantity)
    total = quantity == "rainfall" and not ((file.options.units or parts) and change.units == "mm/day")
    if parts:
        source, days, lengths = daily.spread_over_days(records["month"], records["day"], parts)
        records = _where(records, source) | {"day": days, "value": records["value"][source] / (lengths if total else 1)}
    values = records["value"]
    screen = Screen(file.name, notices, whole=True)
    if quantity == "rainfall":
        values = screen.rainfall(values * change.scale, most_rainfall(0), forecast=False) / change.scale
    elif change.units == "degC" and np.nanmedian(np.append(values, 0) * change.scale + change.offset) < 50:
        values = np.where(np.isnan(screen.temperature(values * change.scale + change.offset)), np.nan, values)
    allowed = daily.allowed_gaps(file.options.max_missing_days, rainfall=quantity == "rainfall")
    notices.add(
        "daily_to_monthly", f"{file.name}: {daily.completeness_rule(total=total, allowed=allowed, parts=parts)}", "info"
    )
    first, group = _groups(records, ignoring=("day",))
    months = {key: labels[first] for key, labels in records.items() if key != "day"}
    sums, counts = np.bincount(group, np.nan_to_num(values)), np.bincount(group, np.isfinite(values))
    months["value"] = daily.from_days(sums, counts, days_in(months["month"]), total=total, allowed=allowed)
    if lost := int((np.isnan(months["value"]) & (counts > 0)).sum()):
        notices.add("incomplete_months", f"{file.name}: {lost} months lack too many days, and are missing.")
    return months


def _cube(records: Records, names: list[str], file: InputFile, notices: Notices) -> tuple[dict[str, Array], Array]:
    labels = {"time": records["month"]}
    if "lead" in records:
        lead = records["lead"]
        if file.options.first_lead is not None:
            lead = lead - lead.min() + file.options.first_lead
        else:
            rule = (
                "lead 0 means that the target begins in the start month, and a year is that of the target's first month"
            )
            notices.add("lead_convention", f"{file.name}: {rule} (--first-lead).", "info")
        labels = {"start": records["month"] - lead, "lead": lead}
    labels |= {key: records[key] for key in ("member",) if key in records}
    found = {dim: np.unique(values, return_inverse=True) for dim, values in labels.items()}
    axes = {dim: first_days(ticks) if dim in ("time", "start") else ticks for dim, (ticks, _) in found.items()}
    axes["station"] = np.array(names)
    check_size([ticks.size for ticks in axes.values()], file.name)
    values = np.full([ticks.size for ticks in axes.values()], np.nan)
    values[(*(position for _, position in found.values()), records["station"])] = records["value"]
    return axes, values
