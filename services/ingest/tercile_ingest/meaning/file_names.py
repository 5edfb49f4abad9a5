"""Dates that are only in the names of files, as in chirps-v2.0.2001.01.tif or CDT's rr_mrg_2001011.nc."""

import re
from collections.abc import Sequence
from datetime import date, timedelta

from tercile_ingest.meaning.dates import days_in, month_number
from tercile_ingest.meaning.written_dates import Stamp, as_season
from tercile_shared.months import named_month, plain

_YEAR, _MONTH, _GAP = r"(?<!\d)(1[89]\d\d|20\d\d|2100)", r"(0[1-9]|1[0-2])", r"[-_./ ]?"
_RANGE = re.compile(rf"{_YEAR}{_GAP}{_MONTH}[-_]{_YEAR}{_GAP}{_MONTH}(?!\d)")
_MONTHS = re.compile(rf"{_YEAR}[._]({_MONTH}{{3,6}})(?!\d)")
_DAY = re.compile(rf"{_YEAR}{_GAP}{_MONTH}{_GAP}(0[1-9]|[12]\d|3[01])(?:t?[012]\d(?:[0-5]\d){{0,2}})?(?!\d)")
_DAY_OF_YEAR = re.compile(rf"(?:doy|\ba|(?<=\.)a){_YEAR}(\d{{3}})(?!\d)|{_YEAR}[-_.](?:doy|d)?([0-3]\d\d)(?!\d)")
_PART = re.compile(rf"{_YEAR}{_GAP}{_MONTH}{_GAP}(?:dk?|dek(?:ad)?|pt?|pent(?:ad)?)?([1-6])(?![\d.]\d|\d|[a-z])")
_YEAR_MONTH = re.compile(rf"{_YEAR}(?:{_GAP}m?{_MONTH}|[-_./ ]m?([1-9]))(?!\d)")
_MONTH_YEAR = re.compile(rf"(?<![\dv.]){_MONTH}[-_. ]{_YEAR}(?!\d)")
_WORD_AND_YEAR = re.compile(rf"(?:([^\W\d_]+){_GAP})?{_YEAR}(?!\d)(?:{_GAP}([^\W\d_]+))?")


def dates_in(names: Sequence[str]) -> list[Stamp | None]:
    """Each name's date, with month 0 if it has only a year. All the names together tell dekads from pentads."""
    found = [_date_in(_text(name)) or _date_in(_text(name, with_folder=True)) for name in names]
    pentads = any(stamp and stamp.day < -3 for stamp in found) or any("pent" in name.lower() for name in names)
    step = 5 if pentads else 10
    return [s._replace(day=(-s.day - 1) * step + 1) if s and s.day < 0 else s for s in found]


def _text(name: str, *, with_folder: bool = False) -> str:
    """Without the suffix, a version such as v2.0, or a base period such as 1991-2020."""
    text = plain("/".join(name.split("/")[-2 if with_folder else -1 :]))
    return re.sub(rf"(\.[a-z]\w{{0,6}})+$|v\d{{1,2}}(\.\d(?!\d))?(?!\d)|{_YEAR}[-_]{_YEAR}(?!\d)", " ", text)


def _date_in(text: str) -> Stamp | None:
    """A negative day is the number of a dekad or a pentad."""
    if match := _RANGE.search(text):
        span = month_number(int(match[3]), int(match[4])) - month_number(int(match[1]), int(match[2])) + 1
        return Stamp(int(match[1]), int(match[2]), 0, span) if 1 <= span <= 12 else None
    if (match := _MONTHS.search(text)) and (season := as_season("-".join(re.findall("..", match[2])))):
        return Stamp(int(match[1]), season.first, 0, season.span)
    if match := _DAY.search(text):
        stamp = Stamp(*map(int, match.groups()))
        return stamp if stamp.day <= days_in(month_number(stamp.year, stamp.month)) else None
    if match := _DAY_OF_YEAR.search(text):
        year, number = map(int, filter(None, match.groups()))
        day = date(year, 1, 1) + timedelta(number - 1)
        return Stamp(year, day.month, day.day) if day.year == year else None
    if match := _PART.search(text):
        return Stamp(int(match[1]), int(match[2]), -int(match[3]))
    if match := _YEAR_MONTH.search(text):
        return Stamp(int(match[1]), int(match[2] or match[3]), 0, 1)
    if match := _MONTH_YEAR.search(text):
        return Stamp(int(match[2]), int(match[1]), 0, 1)
    return _named_with_year(text)


def _named_with_year(text: str) -> Stamp | None:
    matches = _WORD_AND_YEAR.findall(text)
    if len(matches) != 1:
        return None
    before, year, after = matches[0]
    for word in (after, before):
        if month := named_month(word):
            return Stamp(int(year), month, 0, 1)
        if len(word) > 2 and (season := as_season(word)):
            return Stamp(int(year), season.first, 0, -season.span if season.crosses_year else season.span)
    return Stamp(int(year), 0)
