"""A field's time axis in the data model: dated by its file's name if need be, with its periods, and by start."""

from dataclasses import replace

import numpy as np

from tercile_ingest.formats.lazy import Array
from tercile_ingest.meaning.dates import DAY, first_days, month_text, months_of
from tercile_ingest.meaning.field import Field
from tercile_ingest.meaning.periods import first_month_of, periods_of
from tercile_ingest.meaning.regrouping import regrouped, with_axis
from tercile_ingest.meaning.written_dates import Stamp
from tercile_shared.job import InputFile
from tercile_shared.notices import Notices

_MOST_LEADS = 7


def dated(raw: Field, file: InputFile, notices: Notices) -> Field:
    """With `time` at the first day of each period, or with `start` and `lead` in its place if they can be told."""
    if "time" not in raw.axes or not raw.axes["time"].size or raw.period is not None:
        return raw
    periods = periods_of(raw.axes["time"], file, notices, span=raw.span, bounds=raw.bounds)
    whole, starts = ~np.isnat(periods.first), raw.starts
    raw = replace(raw, axes=raw.axes | {"time": periods.first}, span=periods.span, period=periods.kind, bounds=None)
    if raw.span and raw.attrs.get("years_only") and not file.options.span:
        raw.span, raw.period = None, "yearly"
    if not whole.all():
        raw = regrouped(raw, ["time"], {"time": periods.first}, whole)
        starts = None if starts is None else starts[whole][np.argsort(periods.first[whole])]
    return _by_start(raw, starts if raw.span else None, file, notices) if raw.axes["time"].size else raw


def dated_by_name(raw: Field, stamp: Stamp, file: InputFile, notices: Notices) -> Field:
    """A field with no dates of its own, or with only a placeholder, at the date in its file's name."""
    dim = "start" if "lead" in raw.axes else "time"
    date = first_days([first_month_of(stamp, file, notices)]) + max(stamp.day - 1, 0) * DAY
    notices.add("dated_by_name", f"{file.name}: its date is taken from its name.", "info")
    raw = replace(raw, axes=raw.axes | {dim: date}) if dim in raw.axes else with_axis(raw, dim, date)
    if dim == "start":
        return raw
    return replace(
        raw, span=abs(stamp.span) or None, bounds=None, attrs=raw.attrs | ({} if stamp.month else {"years_only": 1})
    )


def _by_start(raw: Field, known: Array | None, file: InputFile, notices: Notices) -> Field:
    """Forecasts may be filed by their target. `known` starts, the options or an ensemble's runs show that."""
    months, options = months_of(raw.axes["time"]), file.options
    if known is not None:
        starts = months_of(known)
    elif np.unique(months).size < months.size or not raw.may_be_forecast:
        return raw
    elif options.start_month:
        starts = months - (months - options.start_month + 1) % 12
    elif options.first_lead is not None:
        starts = _run_starts(months, otherwise=months) - options.first_lead
    elif "member" in raw.axes and raw.span == 1 and (starts := _run_starts(months, otherwise=months[:0])).size:
        notices.add(
            "start_assumed",
            f"{file.name} does not record its start, which is taken to be its first month ({month_text(starts[0])}). "
            f"If it was earlier, give its month, as in {file.option('start_month', (starts[0] - 1) % 12 + 1)}.",
        )
    else:
        return raw
    return regrouped(raw, ["time"], {"start": first_days(starts), "lead": months - starts})


def _run_starts(months: Array, otherwise: Array) -> Array:
    """The first month of the consecutive run that each is in, if all runs are short enough to be one forecast."""
    firsts = np.sort(months[~np.isin(months - 1, months)])
    starts = firsts[np.searchsorted(firsts, months, side="right") - 1]
    return starts if (months - starts).max() < _MOST_LEADS else otherwise
