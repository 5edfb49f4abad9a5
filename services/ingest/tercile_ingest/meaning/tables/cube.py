"""From a table's series to one array of months, or of days, by station."""

import numpy as np

from tercile_ingest.formats.lazy import Array, check_size, in_memory
from tercile_ingest.meaning.cells import is_number
from tercile_ingest.meaning.daily import MonthlyRule, NoWholeMonth
from tercile_ingest.meaning.data_files import DataFile
from tercile_ingest.meaning.dates import DAY, days_in, first_days
from tercile_ingest.meaning.field import Field, without_gap_codes
from tercile_ingest.meaning.periods import Periods
from tercile_ingest.meaning.quality import Screen, most_rainfall
from tercile_ingest.meaning.tables import days
from tercile_ingest.meaning.tables.measure import Step, measured
from tercile_ingest.meaning.tables.records import Records, gathered, without_duplicates
from tercile_ingest.meaning.tables.series import UNNAMED, Positions, Series
from tercile_ingest.meaning.tables.table import count_groups, grouped, spelling
from tercile_ingest.meaning.tables.values import with_signs
from tercile_ingest.meaning.units import Conversion, conversion
from tercile_ingest.meaning.vocabulary import Quantity
from tercile_shared.errors import InputError
from tercile_shared.notices import Notices

_TELLING_ROWS = 1_000_000


def as_field(name: str, series: list[Series], positions: Positions, file: DataFile, notices: Notices) -> Field:
    first = series[0]
    if len({(one.dates[2:], tuple(one.extra), bool(one.dates.days.any())) for one in series}) > 1:
        raise InputError(
            f"{file.name} mixes days, months or seasons in its sheets. Choose with {file.option('sheet', 'NAME')}."
        )
    found = gathered(name, series, file, notices)
    names, records = found.names, found.records
    records = days.from_days_of_year(records, file, notices) if first.dates.by_day_of_year else records
    step = _step(records)
    quantity, units = measured(name, series, records["value"], found.convention, file, notices, step=step)
    amounts = quantity == "rainfall" and "anom" not in f"{name} {first.block.title}".lower()
    records["value"] = with_signs(records["value"], found.columns, notices, never_negative=amounts)
    if (
        quantity == "rainfall"
        and any("-" in v.numbers.marks["missing"] for v, *_ in found.columns)
        and not (records["value"] == 0).any()
    ):
        message = f"it has dashes but no zeros. If - means no rain, pass {file.option('zero', '-')}."
        notices.add("missing_marks", f"{file.name}: {message}")
    raw = Field(quantity if name == UNNAMED and quantity != "other" else name, {}, in_memory(np.empty(0)), units)
    raw.quantity, raw.may_be_forecast = quantity, False
    raw.attrs = {"years_only": 1} if first.dates.years_only else {}
    raw.attrs |= {"headerless": 1} if first.block.headerless else {}
    if step != "months":
        records = days.with_days_covered(records, series, file, notices) if quantity == "rainfall" else records
        records = _from_days(raw, records, names, file, notices)
    else:
        records = _by_month(raw, records, first, names, file, notices)
    raw.axes, values = _cube(records, names, file, notices)
    if not np.isfinite(values).any() and "start" not in raw.axes:
        marks = found.columns[0][0].numbers.marks["missing"]
        lacks = _no_whole_month(marks, quantity, file) if raw.screened else f"no values of {name}"
        raise (NoWholeMonth if raw.screened else InputError)(f"{file.name} has {lacks}.")
    located = {spelling(key): at for key, at in positions.items()}
    at = np.array([located.get(spelling(station), (np.nan, np.nan)) for station in names])
    raw.fetch, raw.positions = in_memory(values), (at[:, 0], at[:, 1]) if np.isfinite(at).any() else None
    return raw


def _step(records: Records) -> Step:
    """Monthly values may be dated on any one day of their month."""
    if not records["day"].any():
        return "months"
    labels = [each[:_TELLING_ROWS] for key, each in records.items() if key not in ("value", "day")]
    days = records["day"][:_TELLING_ROWS]
    if count_groups(*labels) >= 0.7 * count_groups(*labels, days):
        return "months"
    return "days" if (np.diff(np.flatnonzero(np.bincount(days))) == 1).mean() > 0.6 else "parts of months"


def _no_whole_month(marks: dict[str, None], quantity: str, file: DataFile) -> str:
    dry = [*(mark for mark in marks if "," not in mark and not is_number(mark)), "blank"][-3:]
    for_rain = (
        f"If dry days are marked or left blank, pass {' or '.join(file.option('zero', mark) for mark in dry)}. "
        "If they are left out, add them. "
    )
    return (
        f"no complete month of daily values. {for_rain * (quantity == 'rainfall')}"
        f"To allow N days of gaps, pass {file.option('max_missing_days', 'N')}"
    )


def _by_month(
    raw: Field, records: Records, first: Series, names: list[str], file: DataFile, notices: Notices
) -> Records:
    """Dates on the last days of their months stay so, since that can show where a period ends."""
    at_ends = (records.pop("day") == days_in(records["month"])).all()
    stepped = np.diff(np.unique(records["month"])).min(initial=12) == 1
    raw.span = first.dates.span or (1 if stepped else None)
    records = without_duplicates(records, names, file, notices)
    return records | {"day": days_in(records["month"])} if at_ends and "lead" not in records else records


def _from_days(raw: Field, records: Records, names: list[str], file: DataFile, notices: Notices) -> Records:
    records, periods = days.on_real_days(records, file, notices)
    if periods.kind == "days" and conversion(raw.units, "rainfall")[1:3] == ("mm/day", 1) and not file.options.units:
        raw.units = "mm"
    records = without_duplicates(records, names, file, notices)
    if file.options.daily:
        if periods.kind != "days" or "lead" in records:
            raise InputError(
                f"{file.name} has no days to keep: it holds {'leads' if 'lead' in records else periods.kind}. Give a "
                "table of days, or read it without daily."
            )
        raw.period = "days"
        return records
    quantity: Quantity = raw.quantity or "other"
    change = conversion(raw.units, quantity)
    rule = MonthlyRule(file, total=quantity == "rainfall" and change.units != "mm/day", rainfall=quantity == "rainfall")
    records["value"] = _screened(records["value"], change, periods, file, notices)
    raw.span, raw.period, raw.screened = 1, "months", True
    if periods.kind == "days":
        raw.attrs |= days.extent(records)
    return days.to_months(records, periods, rule, notices)


def _screened(values: Array, change: Conversion, periods: Periods, file: DataFile, notices: Notices) -> Array:
    """Days are checked before they are summed, since a month's total would hide a wrong one."""
    screen = Screen(file.name, notices, whole=True)
    values = without_gap_codes(
        values, change.quantity, file, screen, daily=periods.kind == "days" and change.scale >= 1
    )(values)
    if change.quantity == "rainfall":
        most = most_rainfall(0) * (1 if change.units == "mm/day" else int(periods.days.max(initial=1)))
        return (
            screen.rainfall(values, most, forecast=False)
            if change.scale == 1
            else screen.rainfall(values * change.scale, most, forecast=False) / change.scale
        )
    if change.units == "degC" and np.nanmedian(np.append(values, 0) * change.scale + change.offset) < 50:
        return np.where(np.isnan(screen.temperature(values * change.scale + change.offset)), np.nan, values)
    return values


def _cube(records: Records, names: list[str], file: DataFile, notices: Notices) -> tuple[dict[str, Array], Array]:
    months, day = records["month"], records.get("day", np.broadcast_to(1, records["month"].size))
    labels: dict[str, Array] = {}
    if "lead" in records:
        lead = records["lead"].astype(np.int64)
        if file.options.first_lead is not None:
            lead = lead - lead.min() + file.options.first_lead
        else:
            rule = (
                "lead 0 means that the target begins in the start month, and a year is that of the target's first month"
            )
            notices.add("lead_convention", f"{file.name}: {rule} ({file.option('first_lead', 'N')}).", "info")
        months, labels = months - lead, {"lead": lead}
    if "member" in records:
        labels["member"] = records["member"].astype(np.int64)
    first, when = grouped(months, day)
    found = {dim: np.unique(values, return_inverse=True) for dim, values in labels.items()}
    axes: dict[str, Array] = {
        "start" if "lead" in labels else "time": first_days(months[first]) + (day[first].astype(np.int64) - 1) * DAY
    }
    axes |= {dim: ticks for dim, (ticks, _) in found.items()} | {"station": np.array(names)}
    check_size([ticks.size for ticks in axes.values()], file.name)
    values = np.full([ticks.size for ticks in axes.values()], np.nan)
    values[(when, *(position for _, position in found.values()), records["station"])] = records["value"]
    return axes, values
