"""Which starts share a time of year, and which days each hindcast must do without."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tercile_shared.kernels import Array

DAY = np.timedelta64(1, "D")
YEAR_DAYS = 365

_SLOT_DAYS = 3
_LONGEST_SEASON = 92
_SHORTEST_BREAK = 45
# No period ends later after its start than a third dekad can.
_LONGEST_REACH = 42
_FIRST_OF_MONTH = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])


def year_of(dates: Array) -> Array:
    return np.asarray(dates.astype("datetime64[Y]").astype(int) + 1970)


def day_of_year(dates: Array) -> Array:
    """From 0, in a year without 29 February, which counts as 1 March."""
    months = dates.astype("datetime64[M]")
    return np.asarray(_FIRST_OF_MONTH[months.astype(int) % 12] + (dates - months) // DAY)


def date_in(years: Array, day: Array) -> Array:
    month = np.searchsorted(_FIRST_OF_MONTH, day, side="right") - 1
    first = ((years - 1970) * 12 + month).astype("datetime64[M]").astype("datetime64[D]")
    return np.asarray(first + (day - _FIRST_OF_MONTH[month]) * DAY)


def days_apart(day: Array, other: Array | int) -> Array:
    """The shorter way round the year, with its sign."""
    return np.asarray((day - other + YEAR_DAYS // 2) % YEAR_DAYS - YEAR_DAYS // 2)


@dataclass(frozen=True)
class Calendar:
    """By case: its start, and the first day and length of one period."""

    start: Array
    first: Array
    days: Array

    @cached_property
    def season_year(self) -> Array:
        """A run of starts that crosses the new year counts in the year in which it begins."""
        return year_of(self.start) - (day_of_year(self.start) < self._first_day_of_season)

    @cached_property
    def slot(self) -> Array:
        """Periods of one length that begin within three days of the year share a slot, and so a climate."""
        day, slots = day_of_year(self.first), list[tuple[int, int]]()
        slot = np.empty(len(day), int)
        for case in np.lexsort((day, self.days)):
            if not slots or slots[-1][0] != self.days[case] or day[case] - slots[-1][1] >= _SLOT_DAYS:
                slots.append((self.days[case], day[case]))
            slot[case] = len(slots) - 1
        return slot

    @cached_property
    def typical(self) -> Array:
        """By slot, the case in its middle."""
        day, members = day_of_year(self.first), (np.flatnonzero(self.slot == n) for n in range(self.slot.max() + 1))
        return np.array([own[np.argsort(day[own], kind="stable")[len(own) // 2]] for own in members])

    @cached_property
    def seasons(self) -> list[Array]:
        """The cases of equal stretches of the year, of three months at most. Each has regressions of its own."""
        day = (day_of_year(self.start) - self._first_day_of_season) % YEAR_DAYS
        stretches: list[Array] = []
        used = np.unique(day)
        for run in np.split(used, np.flatnonzero(np.diff(used) >= _SHORTEST_BREAK) + 1):
            length = run[-1] - run[0] + 1
            number = (run - run[0]) * -(-length // _LONGEST_SEASON) // length
            stretches += [np.flatnonzero(np.isin(day, run[number == n])) for n in np.unique(number)]
        return stretches

    @cached_property
    def fold(self) -> Array:
        """The starts of one calendar year and one season are left out together."""
        return np.unique(np.stack([year_of(self.start), self.season_year]), axis=1, return_inverse=True)[1].ravel()

    @cached_property
    def withheld(self) -> Array:
        """By (fold, first or last): its whole calendar year and season, as far as any of their forecasts reach."""
        years, spans = year_of(self.start), []
        for case in np.unique(self.fold, return_index=True)[1]:
            own = self.start[(years == years[case]) | (self.season_year == self.season_year[case])]
            january, december = date_in(years[case], np.array([0, YEAR_DAYS - 1]))
            spans.append((min(january, own.min()), max(december, own.max() + _LONGEST_REACH * DAY)))
        return np.array(spans)

    def allowed(self, first: Array, last: Array) -> Array:
        """By (fold, ...): whether values that rest on the days from `first` to `last` may train it."""
        begins, ends = (each.reshape(-1, *[1] * first.ndim) for each in self.withheld.T)
        return np.asarray((last < begins) | (first > ends))

    @cached_property
    def training(self) -> Array:
        """By (fold, case)."""
        return self.allowed(self.first, self.first + (self.days - 1) * DAY)

    @property
    def in_words(self) -> str:
        """The time of year that the starts cover, such as 13 October to 24 November."""
        days = np.unique((day_of_year(self.start) - self._first_day_of_season) % YEAR_DAYS)
        ends = date_in(np.array(2001), (days[[0, -1]] + self._first_day_of_season) % YEAR_DAYS).tolist()
        return " to ".join(dict.fromkeys(f"{day.day} {day:%B}" for day in ends))

    @cached_property
    def _first_day_of_season(self) -> int:
        """The day after the longest break between starts. With starts all year round it is 1 January."""
        used = np.unique(day_of_year(self.start))
        breaks = np.diff(used, prepend=used[-1] - YEAR_DAYS)
        return int(used[breaks.argmax()]) if breaks.max() >= _SHORTEST_BREAK else 0
