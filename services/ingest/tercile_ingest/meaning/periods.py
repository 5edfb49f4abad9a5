"""The one place that gives each value its period, from all that is known: bounds, spacing, stamps and options."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Literal

import numpy as np

from tercile_ingest.formats.lazy import Array
from tercile_ingest.meaning.bounds import Bounds, months_within
from tercile_ingest.meaning.dates import DAY, day_of_month, days_in, first_days, month_number, months_of
from tercile_ingest.meaning.written_dates import Stamp
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile
from tercile_shared.months import Season
from tercile_shared.notices import Notices

Kind = Literal["days", "pentads", "dekads", "months", "yearly", "unknown"]
"""`yearly` is one value a year that does not say what it covers. `unknown` is a lone date, hours or weeks."""

_PARTS: dict[Kind, int] = {"dekads": 3, "pentads": 6}
_SHORTEST_MONTH = 27 * DAY
_EVEN_STEPS = (2, 3, 4, 6)


@dataclass(frozen=True)
class Periods:
    kind: Kind
    first: Array
    """Each period's first day, or NaT if it is only partly covered. Days and the `unknown` keep their hour."""
    span: int | None = None
    """The months in each, for the kind `months`."""

    @property
    def is_within_months(self) -> bool:
        return self.kind in ("days", "pentads", "dekads")

    @property
    def days(self) -> Array:
        """The length of each, from its first day to its last."""
        if self.span:
            return days_in(months_of(self.first), self.span)
        if self.kind not in _PARTS:
            return np.ones(self.first.size, np.int64)
        step, day = 30 // _PARTS[self.kind], day_of_month(self.first)
        return np.where(day + step > 30, days_in(months_of(self.first)) - day + 1, step)


def periods_of(
    stamps: Array, file: InputFile, notices: Notices, *, span: int | None = None, bounds: Bounds | None = None
) -> Periods:
    """`span` is the months in each value, where the file states that and stamps the first. Options come before it."""
    stamps = stamps.astype("datetime64[s]")
    if bounds is not None and (covered := months_within(bounds, stamps, file, notices)):
        return Periods("months", *covered)
    if file.options.span and file.options.span != span:
        return _of_given_span(stamps, file.options.span, file, notices)
    if span:
        return Periods("months", first_days(months_of(stamps)), span)
    stamps = stamps if bounds is None else bounds.beginnings(stamps)
    steps = _steps(stamps)
    if not steps.size:
        return Periods("unknown", stamps)
    if steps.min() >= _SHORTEST_MONTH:
        return _by_spacing(stamps, file, notices)
    periods = within_months(stamps)
    return Periods("days", stamps - DAY) if periods.kind == "days" and file.options.dated_at == "last" else periods


def _steps(stamps: Array) -> Array:
    """The time from each distinct stamp to the next."""
    steps = np.diff(np.sort(stamps, kind="stable"))
    return np.asarray(steps[steps != np.timedelta64(0, "s")])


def within_months(stamps: Array) -> Periods:
    """Days, or the dekads or pentads of each month. Each of those has its own day, be it first, middle or last."""
    months, days = months_of(stamps), day_of_month(stamps)
    distinct = np.unique(np.where(days == days_in(months), 31, days))
    step = (_steps(stamps) / DAY).min(initial=31)
    for kind, parts in _PARTS.items() if step > 1 else ():
        length = 30 // parts
        held = np.bincount(np.minimum((distinct - 1) // length, parts - 1), minlength=parts)
        # The middle of the last part moves with the month's length.
        if (held[:-1] == 1).all() and 1 <= held[-1] <= 3:
            return Periods(kind, first_days(months) + np.minimum((days - 1) // length, parts - 1) * length * DAY)
    return Periods("days" if step == 1 else "unknown", stamps)


def _of_given_span(stamps: Array, span: int, file: InputFile, notices: Notices) -> Periods:
    months = months_of(stamps)
    if np.unique(months).size < np.unique(stamps).size:
        raise InputError(
            f"{file.name} has several dates in a month, so each cannot cover {span} months. Leave out the span."
        )
    running = np.diff(np.unique(months)).min(initial=span) < span
    at = file.options.dated_at or ("last" if span > 1 and not running and _end_months(stamps) else "first")
    if at == "last" and not file.options.dated_at:
        _say_ends(span, file, notices)
    return Periods("months", first_days(months - months_before(at, span)), span)


def _by_spacing(stamps: Array, file: InputFile, notices: Notices) -> Periods:
    months = months_of(stamps)
    steps = np.diff(np.unique(months))
    if steps.min() >= 11:
        return Periods("yearly", first_days(months))
    span = int(steps.min())
    if span not in _EVEN_STEPS or (steps % span).any():
        return Periods("months", first_days(months), 1)
    if steps.size < 2:
        return Periods("unknown", stamps)
    at = file.options.dated_at or ("last" if _end_months(stamps) else "first")
    if at == "last" and not file.options.dated_at:
        _say_ends(span, file, notices)
    elif not file.options.dated_at:
        others = " or ".join(file.option("dated_at", where) for where in ("middle", "last"))
        notices.add(
            "span_assumed",
            f"{file.name}: each value is taken to cover {span} months from its date. If the date lies later in its "
            f"period, pass {others}. For single months, pass {file.option('span', 1)}.",
        )
    return Periods("months", first_days(months - months_before(at, span)), span)


def _end_months(stamps: Array) -> bool:
    """Whether all are on a month's last day, or on its 30th as in a calendar of 360 days."""
    return bool(
        (day_of_month(stamps) >= np.minimum(days_in(months_of(stamps)), 30) - (months_of(stamps) % 12 == 1)).all()
    )


def _say_ends(span: int, file: InputFile, notices: Notices) -> None:
    message = f"its dates end their months, so each value is taken to cover the {span} months up to its date."
    notices.add("span_assumed", f"{file.name}: {message}", "info")


def months_before(dated_at: str, span: int) -> int:
    """How long before the month that dates it a period begins."""
    return {"first": 0, "middle": span // 2, "last": span - 1}[dated_at]


def years_in_order(seasons: Sequence[Season]) -> list[int] | None:
    """If months or seasons follow one another within a year, the new years passed before each begins."""
    steps = [(after.first - before.first) % 12 for before, after in pairwise(seasons)]
    if sum(steps) > 11 or not all(0 < step <= season.span + 3 for step, season in zip(steps, seasons, strict=False)):
        return None
    return [(seasons[0].first - 1 + passed) // 12 for passed in accumulate(steps, initial=0)]


def years_ahead(orders: Sequence[Sequence[Season]], file: InputFile, notices: Notices, place: str) -> dict[Season, int]:
    """For the months or seasons written under one year, the years from that one to each one's first month.

    Their order tells: DJF before MAM begins in the year before, and DJF after SON in the year itself.
    """
    ahead: dict[Season, int] = {}
    for seasons in sorted(filter(None, orders), key=len):
        passed = years_in_order(seasons) or []
        within = {years for years, season in zip(passed, seasons, strict=False) if not season.crosses_year}
        if len(within) > 1:
            ahead |= _across_new_year(seasons, passed, file, place) if len(seasons) == max(map(len, orders)) else {}
        elif within and not file.options.dated_at:
            ahead |= {season: years - min(within) for years, season in zip(passed, seasons, strict=True)}
    every = dict.fromkeys(season for seasons in orders for season in seasons)
    return {
        season: ahead[season] if season in ahead else _years_by_convention(season, file, notices) for season in every
    }


def _across_new_year(seasons: Sequence[Season], passed: list[int], file: InputFile, place: str) -> dict[Season, int]:
    if file.options.dated_at not in ("first", "last"):
        first, last = (file.option("dated_at", end) for end in ("first", "last"))
        raise InputError(
            f"{place}: one year's values run from {seasons[0].name} to {seasons[-1].name}, so that year could be the "
            f"first month's or the last's. Pass {first} or {last}, write years as 1981/82, or put January first."
        )
    return {season: years - (file.options.dated_at == "last") for years, season in zip(passed, seasons, strict=True)}


def _years_by_convention(season: Season, file: InputFile, notices: Notices) -> int:
    """The same for a season on its own, where only the options or the convention can say."""
    if at := file.options.dated_at:
        return -((season.first - 1 + months_before(at, season.span)) // 12)
    if season.crosses_year:
        notices.add(
            "season_assumed",
            f"{file.name}: {season.name} 2001 is taken as {season.label(2001)}. If it is {season.label(2000)}, pass "
            f"{file.option('dated_at', 'last')}.",
        )
    return 0


def first_month_of(stamp: Stamp, file: InputFile, notices: Notices) -> int:
    """Where a written date begins. A bare year begins in January, and a negative span leaves the year to be settled."""
    season = Season(stamp.month or 1, abs(stamp.span))
    year = stamp.year + (_years_by_convention(season, file, notices) if stamp.span < 0 else 0)
    return int(month_number(year, season.first))
