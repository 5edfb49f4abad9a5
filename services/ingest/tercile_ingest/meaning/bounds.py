"""Which months time bounds cover. Writers leave them unfilled, partial, inclusive, or at their inputs' stamps."""

import re
from dataclasses import dataclass

import numpy as np

from tercile_ingest.formats.lazy import Array
from tercile_ingest.meaning.dates import DAY, day_of_month, first_days, month_text, months_of
from tercile_ingest.meaning.written_dates import as_season
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile
from tercile_shared.notices import Notices, listed

# Accumulations begin on the evening before their month, and a rain day ends on the morning after it.
_SLACK = np.timedelta64(12, "h")
_MOST_PARTIAL = 0.2


@dataclass(frozen=True)
class Bounds:
    """NaT where a bound was never filled in."""

    lower: Array
    upper: Array
    history: str = ""
    """What the file says of how it was made."""

    @property
    def filled(self) -> Array:
        return np.asarray(self.upper > self.lower)

    def beginnings(self, stamps: Array) -> Array:
        """A day's value that is stamped when it ends belongs to the day on which it began."""
        is_day = self.filled & (self.upper - self.lower == DAY)
        return np.where(is_day & (stamps >= self.upper), self.lower, stamps)


def months_within(bounds: Bounds, stamps: Array, file: InputFile, notices: Notices) -> tuple[Array, int] | None:
    """Each period's first day (NaT if it is only partly covered) and their span. None if the bounds show no months."""
    filled = bounds.filled
    lower, upper, at = bounds.lower[filled], bounds.upper[filled], stamps[filled]
    if not filled.any() or np.median(upper - lower) < 27 * DAY - _SLACK:
        return None
    if np.mean((at < lower - 2 * DAY) | (at > upper + 2 * DAY)) > 0.5:
        notices.add("bounds_ignored", f"{file.name}: its dates lie outside their time bounds. The dates are used.")
        return None
    if (edges := _edges(lower, upper)) is None:
        return None
    first, end, whole = edges
    end = end + _ends_at_last_stamp(Bounds(lower, upper, bounds.history), at, end - first, file, notices)
    span = _span(end - first, whole, file)
    whole &= (end - first == span) | (not (end - first == span).any())
    months = months_of(stamps) - _commonest((months_of(at) - first)[whole])
    months[filled] = first
    # Bounds at their inputs' stamps are equal where a season holds one month alone.
    one_month = (span > 1) & (bounds.lower == stamps) & (bounds.upper == stamps)
    partial = np.union1d(np.flatnonzero(filled)[~whole], np.flatnonzero(one_month))
    if partial.size:
        dates = listed([month_text(month) for month in months[partial]])
        notices.add(
            "partial_period",
            f"{file.name}: by their time bounds, these periods are not whole, and are left out: {dates}.",
        )
    beginnings = first_days(months)
    beginnings[partial] = np.datetime64("NaT")
    return beginnings, span


def _edges(lower: Array, upper: Array) -> tuple[Array, Array, Array] | None:
    """The first month of each, the month after its last, and whether it reaches both ends of them."""
    touching = lower.size > 1 and np.mean(lower[1:] == upper[:-1]) > 0.5
    # Periods that touch may each run from one month's last day to the next one's.
    begins = lower + (DAY + _SLACK if touching else _SLACK)
    at_start = day_of_month(begins) <= 2 + touching
    if at_start.mean() >= 0.5:
        ends = upper + DAY + _SLACK
        at_end = day_of_month(ends) <= 3
        return months_of(begins), months_of(ends) + ~at_end, at_start & (at_end | (not (at_start & at_end).any()))
    # Bounds that touch halfway between the stamps were guessed from them, and add nothing.
    return None if touching else (months_of(lower), months_of(upper) + 1, np.ones(lower.size, bool))


def _ends_at_last_stamp(bounds: Bounds, stamps: Array, spans: Array, file: InputFile, notices: Notices) -> int:
    """1 if bounds of 1 October and 1 December are three months' stamps, as CDO writes them, and not two's edges."""
    lower, upper = bounds.lower, bounds.upper
    if (day_of_month(upper) > 2).any() or (lower[1:] == upper[:-1]).any():
        return 0
    span = _commonest(spans)
    stated = file.options.span or _selected_months(bounds.history)
    if stated in (span, span + 1):
        return int(stated == span + 1)
    gaps = months_of(lower[1:]) - months_of(upper[:-1])
    at_a_stamp = (day_of_month(stamps) == 1) & ((stamps - lower) % DAY == np.timedelta64(0)) & (stamps > lower)
    in_middle = at_a_stamp & (2 * (months_of(stamps) - months_of(lower)) == spans) & (stamps - lower != upper - stamps)
    by_cdo = "cdo" in bounds.history.lower()
    inclusive = bool(
        (gaps.size > 1 and (gaps == 1).all()) or in_middle.mean() > 0.5 or (by_cdo and (stamps == upper).all())
    )
    if inclusive or (
        (by_cdo or (stamps == upper).all()) and re.search("yearsum|yearmean|seas|timsel|^$", bounds.history)
    ):
        taken, other = (span + 1, span) if inclusive else (span, span + 1)
        notices.add(
            "span_assumed",
            f"{file.name}: its time bounds could be a period's edges or its first and last month's dates, "
            f"and are taken to cover {taken} months. If they cover {other}, pass {file.option('span', other)}.",
        )
    return int(inclusive)


def _selected_months(history: str) -> int | None:
    """How many months a CDO command in the file's history picked."""
    if match := re.search(r"(?:selmon(?:th)?,|select,month=)(\d\d?)(?:/(\d\d?)|((?:,\d\d?)*))", history):
        return int(match[2]) - int(match[1]) + 1 if match[2] else match[3].count(",") + 1
    match = re.search(r"(?:selseas(?:on)?,|select,season=)([A-Za-z]+)\s", history)
    return season.span if match and (season := as_season(match[1])) else None


def _span(spans: Array, whole: Array, file: InputFile) -> int:
    if file.options.span:
        return file.options.span
    span = _commonest(spans[whole]) if whole.any() else int(spans.max())
    if np.count_nonzero(spans[1:-1] != span) > _MOST_PARTIAL * spans.size:
        raise InputError(
            f"{file.name}: by its time bounds, its values cover {listed(np.unique(spans).tolist())} months. Keep those "
            f"of one length, as in {file.option('span', span)}."
        )
    return span


def _commonest(numbers: Array) -> int:
    """The largest, of several that are as common."""
    found, counts = np.unique(numbers, return_counts=True)
    return int(found[::-1][counts[::-1].argmax()]) if found.size else 0
