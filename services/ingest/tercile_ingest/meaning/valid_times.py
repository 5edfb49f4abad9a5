"""Forecasts that are filed by the month they are for, as in the old CDS's netCDF, with no start recorded."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tercile_ingest.formats.lazy import Array, take
from tercile_ingest.meaning.dates import first_days, month_text, months_of
from tercile_ingest.meaning.field import Field, check_size
from tercile_shared.job import InputFile
from tercile_shared.notices import Notices

_MOST_LEADS = 7


def forecasts_from_valid_times(raw: Field, file: InputFile, notices: Notices, known: Array | None = None) -> Field:
    """Turn `time` into `start` and `lead`, where `known` starts, the options or an ensemble's runs settle them."""
    if "time" not in raw.axes or not raw.axes["time"].size:
        return raw
    months, options = months_of(raw.axes["time"]), file.options
    if known is not None:
        return _by_start(raw, months_of(known), months - months_of(known))
    if np.unique(months).size < months.size:
        return raw
    if options.start_month:
        starts = months - (months - options.start_month + 1) % 12
    elif options.first_lead is not None:
        starts = _run_starts(months, otherwise=months) - options.first_lead
    elif "member" in raw.axes and raw.span == 1 and (starts := _run_starts(months, otherwise=months[:0])).size:
        notices.add(
            "start_assumed",
            f"{file.name} does not record its start, which is taken to be its first month ({month_text(starts[0])}). "
            f"If it was earlier, pass --read '{file.name}:start_month=N'.",
        )
    else:
        return raw
    return _by_start(raw, starts, months - starts)


def _run_starts(months: Array, otherwise: Array) -> Array:
    """The first month of the consecutive run that each is in, if all runs are short enough to be one forecast."""
    firsts = np.sort(months[~np.isin(months - 1, months)])
    starts = firsts[np.searchsorted(firsts, months, side="right") - 1]
    return starts if (months - starts).max() < _MOST_LEADS else otherwise


def _by_start(raw: Field, starts: Array, leads: Array) -> Field:
    start_labels, start_of = np.unique(starts, return_inverse=True)
    lead_labels, lead_of = np.unique(leads, return_inverse=True)
    check_size([start_labels.size, lead_labels.size, 8], raw.name)
    slots = np.full((start_labels.size, lead_labels.size), -1)
    slots[start_of, lead_of] = np.arange(starts.size)
    axis = list(raw.axes).index("time")

    def fetch(positions: Sequence[Array]) -> Array:
        wanted, rest = take(slots, positions[:2]), list(positions[2:])
        values = np.moveaxis(raw.fetch([*rest[:axis], np.maximum(wanted.ravel(), 0), *rest[axis:]]), axis, 0)
        values = values.reshape(*wanted.shape, *values.shape[1:]).copy()
        values[wanted < 0] = np.nan
        return values

    others = {dim: labels for dim, labels in raw.axes.items() if dim != "time"}
    return replace(raw, axes={"start": first_days(start_labels), "lead": lead_labels} | others, fetch=fetch)
