"""A table's records of days, dekads or pentads: their real dates, and the months that they make."""

import numpy as np

from tercile_ingest.formats.lazy import Array
from tercile_ingest.meaning.cells import whole_number
from tercile_ingest.meaning.daily import MonthlyRule
from tercile_ingest.meaning.dates import DAY, day_of_month, days_in, first_days, month_text, months_of
from tercile_ingest.meaning.periods import Periods, periods_of
from tercile_ingest.meaning.tables.records import Records, groups, where
from tercile_ingest.meaning.tables.series import Series
from tercile_ingest.meaning.tables.table import grouped, runs
from tercile_shared.job import InputFile
from tercile_shared.notices import Notices, listed

_LEAP_DAY = 60
_LONGEST_READING = 366


def from_days_of_year(records: Records, file: InputFile, notices: Notices) -> Records:
    """Some programs number every year to 366, so that 1 March is always day 61. Some models number each to 365."""
    first, group = grouped(records["month"], records["day"])
    january, number = records["month"][first], records["day"][first].astype(np.int64)
    leap, held = days_in(january, 12) == 366, np.bincount(group, np.isfinite(records["value"])) > 0

    def years(day: int, chosen: Array) -> set[int]:
        return set(january[chosen & (number == day)].tolist())

    passing = years(_LEAP_DAY - 1, ~leap) & years(_LEAP_DAY + 1, ~leap)
    ends_early = (years(365, ~leap) & {month - 12 for month in years(1, held)}) - years(366, ~leap)
    skipped = bool(passing) and not ends_early and (len(passing) > 1 or not years(_LEAP_DAY, ~leap))
    if not years(_LEAP_DAY, ~leap & held) and (years(366, ~leap & held) or skipped):
        notices.add(
            "day_numbers", f"{file.name}: every year has 366 day numbers, so day 61 is read as 1 March.", "info"
        )
        number = np.where(leap | (number < _LEAP_DAY), number, np.where(number == _LEAP_DAY, 367, number - 1))
    elif len(years(365, leap)) > 1 and not years(366, leap):
        notices.add(
            "day_numbers", f"{file.name}: no year has a day 366, so day 60 is read as 1 March in leap years too."
        )
        number = number + (leap & (number >= _LEAP_DAY))
    # A day past the year's end becomes 32 December or later, which is then left out.
    months = np.minimum(months_of(first_days(january) + (number - 1) * DAY) - january, 11)
    return records | {
        "month": (january + months).astype(np.int32)[group],
        "day": (number - days_in(january, months)).astype(np.int16)[group],
    }


def with_days_covered(records: Records, series: list[Series], file: InputFile, notices: Notices) -> Records:
    """A reading of several days' rain fills the empty days before it. Across a month's end, it cannot be shared out."""
    if any("covered days" not in one.block.layout.keys for one in series):
        return records
    each = [
        one.table.cells(one.block.layout.keys["covered days"]).map(lambda c: whole_number(c) or 1, int)
        for one in series
    ]
    covered, values = np.concatenate(each).clip(max=_LONGEST_READING), records["value"].copy()
    several = np.flatnonzero((covered > 1) & np.isfinite(values))
    whole = (values[several] == 0) | ((covered[several] <= records["day"][several]) & (not file.options.daily))
    values[several[~whole]] = np.nan
    if several.size:
        unit = "day" if file.options.daily else "month"
        lost = f" {np.count_nonzero(~whole)} of them reach into another {unit}, and are missing." * (not whole.all())
        notices.add(
            "multi_day_readings",
            f"{file.name}: {several.size} readings cover several days.{lost}",
            "warning" if lost else "info",
        )
    source = np.repeat(several[whole], covered[several[whole]] - 1)
    back = np.arange(source.size) - np.searchsorted(source, source) + 1
    dates = first_days(records["month"][source]) + (records["day"][source] - 1 - back) * DAY
    earlier = where(records, source) | {
        "value": np.zeros(source.size),
        "month": months_of(dates),
        "day": day_of_month(dates),
    }
    joined = {key: np.concatenate([(records | {"value": values})[key], earlier[key]]) for key in records}
    # Where such a day has a value of its own, that stands.
    filled = where(joined, np.flatnonzero(np.isfinite(joined["value"])))
    first = np.sort(groups(filled)[0])
    own = np.count_nonzero(np.isfinite(values))
    return where(filled, np.concatenate([np.arange(own), first[first >= own]]))


def on_real_days(records: Records, file: InputFile, notices: Notices) -> tuple[Records, Periods]:
    """The records that have real dates, at the first days of their periods, and the distinct periods."""
    first, group = grouped(records["month"], records["day"])
    months, days = records["month"][first], records["day"][first].astype(np.int64)
    real = (days >= 1) & (days <= days_in(months))
    if not real.all():
        _tell_impossible(where(records, ~real[group]), file, notices)
        records, group = where(records, real[group]), (np.cumsum(real) - 1)[group[real[group]]]
    stamps = first_days(months[real]) + (days[real] - 1) * DAY
    periods = periods_of(stamps, file, notices)
    # Lists that leave out days are still lists of days.
    periods = periods if periods.is_within_months else Periods("days", stamps)
    if (periods.first != stamps).any():
        records = records | {"month": months_of(periods.first)[group], "day": day_of_month(periods.first)[group]}
    return records, periods


def _tell_impossible(records: Records, file: InputFile, notices: Notices) -> None:
    if count := int(np.isfinite(records["value"]).sum()):
        lost = where(records, np.abs(records["value"]) > 0)
        dates = listed(
            sorted({f"{month_text(month)}-{day:02d}" for month, day in zip(lost["month"], lost["day"], strict=True)})
        )
        rest = f" {lost['day'].size} of them are not zero, and may belong to another day: {dates}." if dates else ""
        notices.add("impossible_date", f"{file.name}: {count} values on dates such as 30 February are left out.{rest}")


def extent(records: Records) -> dict[str, str]:
    """The first and last day with a value, as the attribute `days`: the months alone would not show them."""
    held = np.isfinite(records["value"])
    months, days = records["month"][held], records["day"][held]
    if not months.size:
        return {}
    ends = [(end(months), end(days[months == end(months)])) for end in (np.min, np.max)]
    return {"days": " ".join(f"{first_days(np.asarray(month)) + (day - 1) * DAY}"[:10] for month, day in ends)}


def to_months(records: Records, periods: Periods, rule: MonthlyRule, notices: Notices) -> Records:
    name, values = rule.file.name, records["value"]
    notices.add("daily_to_monthly", f"{name}: {rule.in_words(periods.kind)}", "info")
    days = np.broadcast_to(np.int8(1), values.size)
    if periods.kind != "days":
        days = Periods(periods.kind, first_days(records["month"]) + (records["day"] - 1) * DAY).days
    first, group = groups(records, ignoring=("day",))
    months = {key: labels[first] for key, labels in records.items() if key != "day"}
    sums, covered = np.zeros(first.size), np.zeros(first.size, np.int16)
    for run in runs(values.size):
        np.add.at(sums, group[run], rule.amounts(values[run], days[run]))
        np.add.at(covered, group[run], (np.isfinite(values[run]) * days[run]).astype(np.int16))
    months["value"] = rule.months(sums, covered, days_in(months["month"]))
    if lost := int((np.isnan(months["value"]) & (covered > 0)).sum()):
        notices.add("incomplete_months", f"{name}: {lost} months lack too many days, and are missing.")
    return months
