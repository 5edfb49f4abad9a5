"""The starts that a weekly run is trained and scored on, and the days of each one's periods. Dates are whole days."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from tercile_ingest.formats.lazy import Array
from tercile_ingest.meaning.dates import DAY, day_of_month, days_in, months_of
from tercile_shared.weeks import DEKADS, POOLED_DAYS

MOST_LAG = 6
"""The days by which a model's start may come before a case's."""
_YEAR = 365.2425


@dataclass(frozen=True)
class Period:
    """By case, its first day and its length."""

    name: str
    first: Array
    days: Array


def latest_before(starts: Array, cases: Array) -> Array:
    """For each case, the last of the ascending `starts` that is on its day or up to six before; else NaT."""
    latest = np.append(np.datetime64("NaT", "D"), starts)[np.searchsorted(starts, cases, side="right")]
    return np.where(cases - latest <= MOST_LAG * DAY, latest, np.datetime64("NaT", "D"))


def cases_of(first: Array, others: Iterable[Array]) -> Array:
    """One model's starts, and those of the others that lie over six days from any that is taken."""
    cases = first
    for start in (start for starts in others for start in starts):
        if np.abs(cases - start).min() > MOST_LAG * DAY:
            cases = np.append(cases, start)
    return np.sort(cases)


def year_if_near(starts: Array, forecast: np.datetime64) -> Array:
    """Each start's year, counted from the forecast's, if it is near that time of year; else 0."""
    days = (starts - forecast) / DAY
    years = np.round(days / _YEAR).astype(int)
    return np.where(np.abs(days - years * _YEAR) < POOLED_DAYS + 1, years, 0)


def years_near(starts: Array, forecast: np.datetime64) -> int:
    """How many other years than the forecast's have a start near its time of year."""
    return int(np.count_nonzero(np.unique(year_if_near(starts, forecast))))


def day_in_year(day: np.datetime64) -> str:
    """Such as 3 November."""
    return f"{day.item():%d %B}".lstrip("0")


def near_in_year(dates: Array, periods: Sequence[Period], most: int) -> Array:
    """Which dates lie within `most` days of the time of year of any of the periods' days."""
    wanted = np.zeros(366, bool)
    for period in periods:
        wanted[(_day_of_year(period.first)[:, None] + np.arange(-most - 1, period.days.max() + most + 1)) % 366] = True
    return np.asarray(wanted[_day_of_year(dates)])


def _day_of_year(dates: Array) -> Array:
    return np.asarray((dates - dates.astype("datetime64[Y]")) // DAY)


def weeks(cases: Array, spans: dict[str, tuple[int, int]]) -> list[Period]:
    """`spans` give the days from the start to each period, and its length."""
    return [Period(name, cases + lead * DAY, np.full(cases.size, days)) for name, (lead, days) in spans.items()]


def week_name(lead: int, days: int) -> str:
    """For a file's own period, which may begin a day or two off Tercile's weeks."""
    first, count = round(lead / 7) + 1, max(round(days / 7), 1)
    return f"week {first}" if count == 1 else f"weeks {first}-{first + count - 1}"


def dekads(cases: Array, forecast: np.datetime64) -> tuple[Array, list[Period]]:
    """Of the cases that share a first dekad, the one whose lead is nearest the forecast's; and their dekads.

    A tie goes to the longer lead, so that skill is not flattered.
    """
    first = _next_dekad(cases)
    leads = (first - cases) // DAY
    order = np.lexsort((-leads, np.abs(leads - leads[cases == forecast]), first))
    kept = order[np.unique(first[order], return_index=True)[1]]
    edges = [first[kept]]
    for _ in DEKADS:
        edges.append(_next_dekad(edges[-1] + DAY))
    return cases[kept], [Period(name, edges[n], (edges[n + 1] - edges[n]) // DAY) for n, name in enumerate(DEKADS)]


def _next_dekad(dates: Array) -> Array:
    """The first 1st, 11th or 21st that is on or after each."""
    day = day_of_month(dates)
    return np.asarray(dates + np.where(day > 21, days_in(months_of(dates)) + 1 - day, (1 - day) % 10) * DAY)
