"""Years, months, dates and seasons as people and programs write them, in cells and in the names of files."""

import re
from array import array
from collections.abc import Sequence
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tercile_ingest.formats.lazy import Array
from tercile_ingest.formats.sheets import Cell
from tercile_ingest.meaning.cells import Unreadable, roman_number, simplified, whole_number
from tercile_ingest.meaning.dates import fractional_month
from tercile_shared.job import InputFile
from tercile_shared.months import Season, named_month, parse_season

_FIRST_YEAR, _LAST_YEAR = 1700, 2400
# The Buddhist era, as in Thailand, Laos and Cambodia. Its years for 1900 to 2056 are far past any common year.
_BUDDHIST_OFFSET, _BUDDHIST_YEARS = 543, range(2443, 2600)
_CLOCK = re.compile(r"[ t]+(\d{1,2}):(\d\d)(?::\d\d(?:\.\d+)?)? ?([ap]m)? ?(?:z|utc|([-+])(\d\d):?(\d\d))?$")
_WITH_HOUR = re.compile(r"(\d{8})t?([012]\d)([0-5]\d)?z?(?:\.0*)?")
_ISO = re.compile(r"(\d{4})(?!-\d\d/)[-/](\d\d)[-/](\d\d)")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)?(?:\.0*)?")
# The year, the month and the number of a dekad or pentad, as IRI's CDT writes them.
_PART_OF_MONTH = re.compile(r"(\d{4})(\d\d)([1-6])")
_FIRST_TO_LAST = re.compile(r"(\d{4})-?(\d\d) ?(?:[_/–]|-(?=\d{4})|to) ?(?:(\d{4})-?|(?<=-\d\d/))(\d\d)")
_DECIMAL_YEAR = re.compile(r"(\d{4})(?:[.,](\d+))?")
_WEEKDAY = re.compile("mon|tue|wed|thu|fri|sat|sun")


class Stamp(NamedTuple):
    year: int
    month: int
    day: int = 0
    """0 where only a month is given."""
    span: int = 0
    """The months that it covers, where it says so."""


_NO_DATE, _MONTH, _DAY = Stamp(0, 0), 1, 2


def as_year(cell: Cell) -> tuple[int, bool] | None:
    """A year, and whether it is written as running into the next, as 1981/82 is."""
    text = simplified(cell).rstrip("*年")
    if match := re.fullmatch(r"(\d)[,. ']?(\d{3})(?:[.,]0*)?(?: ?[-/–] ?(\d\d|\d{4}))?", text):
        written = int(match[1] + match[2])
        if (year := _common_year(written)) and (not match[3] or int(match[3]) % 100 == (written + 1) % 100):
            return year, bool(match[3])
    return None


def is_buddhist(cell: Cell) -> bool:
    return any(
        int(year) in _BUDDHIST_YEARS for year in re.findall(r"(?<!\d)(2[45]\d\d)(?:\d{4})?(?!\d)", simplified(cell))
    )


def _common_year(year: int) -> int | None:
    return year - _BUDDHIST_OFFSET if year in _BUDDHIST_YEARS else year if _FIRST_YEAR <= year <= _LAST_YEAR else None


def as_month(cell: Cell) -> int | None:
    number = whole_number(cell) or roman_number(cell)
    return (number if 1 <= number <= 12 else None) if number is not None else named_month(simplified(cell))


def as_season(cell: Cell) -> Season | None:
    try:
        return parse_season(simplified(cell).rstrip("."))
    except ValueError:
        return None


def day_and_clock(cell: Cell) -> tuple[str, int | None]:
    """The date, and the minutes to add to its midnight for UTC if the cell has a time."""
    text = simplified(cell)
    if re.fullmatch(r"\d\.\d{9}e\+0?9", text):
        text = f"{float(text):.0f}"
    match = _WITH_HOUR.fullmatch(re.sub(r"(?<=\d)[,. '](?=\d{3})", "", text))
    if match and int(match[1][4:6]) <= 12 and int(match[1][6:]) <= 31:
        return match[1], 60 * int(match[2]) + int(match[3] or 0)
    if match := _CLOCK.search(text):
        hour = int(match[1]) % 12 + 12 * (match[3] == "pm") if match[3] else int(match[1])
        zone = int(f"{match[4]}1") * (60 * int(match[5]) + int(match[6])) if match[4] else 0
        return text[: match.start()], 60 * hour + int(match[2]) - zone
    if match := re.fullmatch(r"(\d{5})(\.\d+)", text):
        return match[1], round(1440 * float(match[2]))
    return text, None


def as_dates(cells: Sequence[Cell], file: InputFile) -> list[Stamp | None]:
    """The distinct cells of a column as dates; None for what is not one."""
    return as_stamps(date_fields(cells, file))


def as_stamps(fields: Array) -> list[Stamp | None]:
    return [Stamp(*row) if row[0] else None for row in fields.tolist()]


def date_fields(cells: Sequence[Cell], file: InputFile) -> Array:
    """A row of a `Stamp`'s fields for each cell, with the year 0 for what is not a date.

    All together settle whether day or month comes first, and whether 1981.10 is October or a tenth of the way in.
    """
    if (decimal := _decimal_years(cells)) is not None:
        return np.array([stamp or _NO_DATE for stamp in decimal], np.int16)
    packed = np.frombuffer(b"".join(map(_packed, cells)), np.int16).reshape(-1, 2 * len(_NO_DATE) + 1)
    readings, numbered = packed[:, :-1].reshape(-1, 2, len(_NO_DATE)), packed[:, -1] == 1
    fields = readings[:, _date_order(cells, readings, file)].copy()
    parts = fields[numbered, _DAY]
    fields[numbered, _DAY] = (parts - 1) * (10 if parts.max(initial=0) <= 3 else 5) + 1
    fields[(fields[:, _MONTH] < 1) | (fields[:, _MONTH] > 12) | (fields[:, _DAY] > 31)] = _NO_DATE
    return fields


@lru_cache(maxsize=65536)
def _packed(cell: Cell) -> bytes:
    """A cell read day first and month first, and whether it numbers a dekad or pentad. Stations share their dates."""
    found = _readings(cell) or (_NO_DATE,)
    numbered = bool(found[0].year and _PART_OF_MONTH.fullmatch(simplified(cell)))
    return array("h", [min(number, _LAST_YEAR) for number in (*found[0], *found[-1], numbered)]).tobytes()


@lru_cache(maxsize=4096)
def is_date(cell: Cell) -> bool:
    decimal = _DECIMAL_YEAR.fullmatch(simplified(cell))
    if decimal and len(decimal[2] or "") > 1 and _FIRST_YEAR <= int(decimal[1]) <= _LAST_YEAR:
        return True
    return any(1 <= stamp.month <= 12 and stamp.day <= 31 for stamp in _readings(cell))


def _decimal_years(cells: Sequence[Cell]) -> list[Stamp | None] | None:
    if not any(_DECIMAL_YEAR.fullmatch(simplified(cell)) for cell in cells[:: 1 + len(cells) // 100]):
        return None
    matches = [_DECIMAL_YEAR.fullmatch(simplified(cell)) for cell in cells]
    years = [float(f"{m[1]}.{m[2] or 0}") if m and _FIRST_YEAR <= int(m[1]) <= _LAST_YEAR else None for m in matches]
    fractions = [(m[2] or "").rstrip("0") for m, year in zip(matches, years, strict=True) if m and year]
    if 2 * len(fractions) <= len(cells) or not any(
        len(digits) > 2 or (len(digits) == 2 and digits > "12") for digits in fractions
    ):
        return None
    months = [None if year is None else int(fractional_month(year)) for year in years]
    if len(set(months)) < len(set(years)):
        raise Unreadable("is in decimal years, with several values in a month. Write dates such as 2001-01-31")
    return [None if month is None else Stamp(1970 + month // 12, month % 12 + 1) for month in months]


def _date_order(cells: Sequence[Cell], readings: Array, file: InputFile) -> int:
    """Which of the `readings`, by (cell, order, field), is meant: 0 for day first, and 1 for month first."""
    differ = (readings[:, 0] != readings[:, 1]).any(axis=1)
    if file.options.date_order or not differ.any():
        return int(file.options.date_order == "mdy")
    either = readings[differ]
    fitting = [order for order in (0, 1) if (either[:, order, _MONTH] <= 12).all()]
    if len(fitting) == 2:
        # A monthly series keeps to one day of the month.
        dated = readings[readings[:, 0, _DAY] > 0]
        fitting = [order for order in fitting if len(dated) > 1 and (dated[:, order, _DAY] == 1).all()]
    if not fitting:
        day_first, month_first = (file.option("date_order", order) for order in ("dmy", "mdy"))
        example = cells[int(differ.argmax())]
        raise Unreadable(f"{example!r} could have its day or its month first. Set {day_first} or {month_first}")
    return fitting[0]


def _readings(cell: Cell) -> tuple[Stamp, ...]:
    """None, one, or two for a date that may be day first or month first."""
    text = cell if isinstance(cell, str) and _ISO.fullmatch(cell) else day_and_clock(cell)[0].rstrip(".")
    if match := _ISO.fullmatch(text) or _COMPACT.fullmatch(text) or _PART_OF_MONTH.fullmatch(text):
        common = _common_year(int(match[1]))
        return (Stamp(common, int(match[2]), int(match[3] or 0)),) if common else ()
    if re.fullmatch(r"\d{5}", text):
        serial = date(1899, 12, 30) + timedelta(days=int(text))
        return (Stamp(serial.year, serial.month, serial.day),)
    if season := _dated_season(text):
        return (season,)
    # October 1981 as the number 1981.10.
    return _in_words(text + "0" * bool(re.fullmatch(r"\d{4}\.\d", text)))


def _dated_season(text: str) -> Stamp | None:
    """Such as CDT's 2001-10_2001-12, CPT's 2001-10/12, or OND 2001. A bare year beside DJF leaves the season open."""
    if (match := _FIRST_TO_LAST.fullmatch(text)) and (year := _common_year(int(match[1]))):
        months = int(match[4]) - int(match[2])
        span = (months + 12 * (int(match[3]) - int(match[1])) if match[3] else months % 12) + 1
        return Stamp(year, int(match[2]), 0, span) if 1 <= span <= 12 and 1 <= int(match[4]) <= 12 else None
    years = r"\d{4}(?:[-/]\d\d(?:\d\d)?)?"
    if match := re.fullmatch(rf"(?P<year>{years})[-_ ]?(?P<name>\D+)", text) or re.fullmatch(
        rf"(?P<name>\D+?)[-_ ]?(?P<year>{years})", text
    ):
        season, written = None if named_month(match["name"]) else as_season(match["name"]), as_year(match["year"])
        if season and written:
            # The minus sign marks a season whose year is yet to be settled by the order of the rows.
            return Stamp(written[0], season.first, 0, season.span if written[1] else -season.span)
    return None


def _in_words(text: str) -> tuple[Stamp, ...]:
    text = re.sub(r"(?<=\d)(st|nd|rd|th|er)\b|\b(de|of)\b|(?<=\d)m(?=\d)|[年月日]", " ", text)
    words = re.findall(r"\d{1,9}|[\u0900-\u17ff][\u0900-\u17ff.]*|[^\W\d_]+", text)
    numbers = [word for word in words if word.isdecimal()]
    names = [named_month(word) for word in words if not word.isdecimal() and not _WEEKDAY.match(word)]
    if None in names or len(names) > 1 or len(numbers) + len(names) not in (2, 3) or max(map(len, numbers)) > 4:
        return ()
    year_first = len(numbers[0]) == 4
    written, rest = numbers.pop(0 if year_first else -1), [*filter(None, names), *map(int, numbers)]
    if len(written) == 2 and (names or len(rest) == 2):
        written = str(int(written) + (2000 if int(written) <= date.today().year % 100 + 1 else 1900))
    if not (year := _common_year(int(written))):
        return ()
    if len(rest) == 1 or year_first or names:
        return (Stamp(year, *rest),)
    return Stamp(year, rest[1], rest[0]), Stamp(year, rest[0], rest[1])
