"""Titles that name a period. One that is used again must name the period that it is used for."""

import re
from contextlib import suppress
from datetime import date, timedelta

from tercile_shared.months import ABBREVIATIONS, Season, named_month, parse_season, spelt_as

_YEAR = r"(?:19|20)\d\d"
_WORD = r"[^\W\d_]+"
# A year, or two that follow each other. Other ranges, such as a normal's 1991-2020, are matched to be left alone.
_YEARS = re.compile(
    r"(?<![\w.])(?<!since )(?<!depuis )(?<!desde )"
    rf"({_YEAR})(?:\s?[-–/]\s?({_YEAR}|\d\d))?"
    r"(?![\w-]| (?:m|mm|km)\b)"
)
_DAY = re.compile(rf"\b{_YEAR}-\d\d-\d\d\b|\b\d\d? ({_WORD}) {_YEAR}\b")
_MONTH = re.compile(rf"\b{_YEAR}-(0[1-9]|1[0-2])\b(?!-)")
_LINK = re.compile(rf"( {_YEAR})?(\s?[-–/]\s?| (to|à|a|au|al) )")
_DATED = re.compile(rf"(,| de)? {_YEAR}(\s?[-–/]\s?({_YEAR}|\d\d))?\b")
# A day, or a range of them whose first may leave its month and year to the last: 28 December – 3 January 2027.
_DAYS = re.compile(
    rf"\b(?P<iso>{_YEAR}-\d\d-\d\d)\b"
    rf"|\b(?:(?P<first>\d\d?)(?: (?P<first_month>{_WORD})(?: (?P<first_year>{_YEAR}))?)?"
    r"(?P<link>\s?[-–]\s?| (?:to|au|al|a) ))?"
    rf"(?P<day>\d\d?)(?P<of> de)? (?P<month>{_WORD})(?: de)? (?P<year>{_YEAR})\b"
)
_BEFORE_DAYS = re.compile(
    r"\b((for|pour|para) )?((the|la|a) )?(week of|semaine du|semana del?|for|from|to|du|del) $", re.I
)
_WEEK_NUMBER = re.compile(rf"\b{_YEAR}-W\d\d\b|\b(week|semaine|semana) \d\d?(,| of| de)? {_YEAR}\b", re.I)


def for_season(title: str, start: date, season: Season, year: int) -> str:
    """Seasons and years become the target's. One month is the start's, unless the target is one month too."""
    years = season.label(year).removeprefix(f"{season.name} ")
    pieces, position = [], 0
    for begin, end, words in _periods(title):
        dated = _DATED.match(title, end)
        if len(words) > 1:
            ends = (season.first, season.months[-1]) if season.span > 1 else (season.first,)
            new, own_years = "–".join(spelt_as(words[0], month) for month in ends), years
        elif _is_initials(words[0]):
            new, own_years = season.name, years
        elif season.span == 1:
            new, own_years = spelt_as(words[0], season.first), years
        else:
            new, own_years = spelt_as(words[0], start.month), str(start.year)
        pieces += [_with_years(title[position:begin], start, years), new]
        pieces += [f"{dated[1] or ''} {own_years}"] if dated else []
        position = dated.end() if dated else end
    return "".join([*pieces, _with_years(title[position:], start, years)])[:200]


def for_day(title: str, day: date) -> str:
    def replaced(match: re.Match[str]) -> str:
        if match[1] is None:
            return day.isoformat()
        return f"{day.day} {spelt_as(match[1], day.month)} {day.year}" if named_month(match[1]) else match[0]

    return _DAY.sub(replaced, title)[:200]


def for_week(title: str, first: date) -> str:
    """The earliest day that it names becomes the week's first, and the others keep their distance from that one."""
    named = [day for match in _DAYS.finditer(title) for day in _days_in(match)]
    shift, (year, number, _) = first - min(named, default=first), first.isocalendar()

    def numbered(match: re.Match[str]) -> str:
        return f"{match[1]} {number}{match[2] or ''} {year}" if match[1] else f"{year}-W{number:02}"

    title = _WEEK_NUMBER.sub(numbered, _DAYS.sub(lambda match: _shifted(match, shift), title))
    for begin, end, words in () if named else reversed(_periods(title)):
        if not words[1:] and named_month(words[0]) and (dated := _DATED.match(title, end)):
            title = (
                f"{title[:begin]}{spelt_as(words[0], first.month)}{dated[1] or ''} {first.year}{title[dated.end() :]}"
            )
    return title[:200]


def without_period(title: str) -> str:
    """For a name that is to last."""
    for match in reversed([match for match in _DAYS.finditer(title) if _days_in(match)]):
        title = _BEFORE_DAYS.sub("", title[: match.start()]) + title[match.end() :]
    title = _WEEK_NUMBER.sub("", title)
    for begin, end, _ in reversed(_periods(title)):
        dated = _DATED.match(title, end)
        title = re.sub(r"\b(for|pour|para) $", "", title[:begin]) + title[dated.end() if dated else end :]
    title = " ".join(_with_years(title, None, "").replace("()", "").split()).strip(" ,:;-–")
    return title[:1].upper() + title[1:]


def _days_in(match: re.Match[str]) -> list[date]:
    """One day, or a range's two. None if the words are not a date after all."""
    with suppress(ValueError):
        if match["iso"]:
            return [date.fromisoformat(match["iso"])]
        last = date(int(match["year"]), named_month(match["month"]) or 0, int(match["day"]))
        if not match["first"]:
            return [last]
        month = named_month(match["first_month"] or match["month"]) or 0
        return [date(int(match["first_year"] or last.year - (month > last.month)), month, int(match["first"])), last]
    return []


def _shifted(match: re.Match[str], shift: timedelta) -> str:
    days, of = [day + shift for day in _days_in(match)], match["of"] or ""
    if match["iso"] or not days:
        return days[0].isoformat() if days else match[0]
    first, last = (
        [str(day.day), f"{of} {spelt_as(match['month'], day.month)}", f"{of} {day.year}"] for day in (days[0], days[-1])
    )
    if not match["first"]:
        return "".join(last)
    said = 3 if first[2] != last[2] else 2 if first[1] != last[1] else 1
    return "".join([*first[:said], match["link"], *last])


def _periods(title: str) -> list[tuple[int, int, list[str]]]:
    """Where the title names a season or months, with the words that do."""
    found: list[tuple[int, int, list[str]]] = []
    for word in re.finditer(_WORD, title):
        if not (_is_initials(word[0]) or named_month(word[0])):
            continue
        if found and _LINK.fullmatch(title, found[-1][1], word.start()):
            found[-1] = (found[-1][0], word.end(), [*found[-1][2], word[0]])
        else:
            found.append((word.start(), word.end(), [word[0]]))
    # Alone, "Mar", "may" or "ON" can be a name or an ordinary word.
    return [
        (begin, end, words)
        for begin, end, words in found
        if words[1:] or _DATED.match(title, end) or _is_plainly_a_period(words[0])
    ]


def _is_initials(word: str) -> bool:
    try:
        return word.isupper() and parse_season(word).span == len(word) > 1
    except ValueError:
        return False


def _is_plainly_a_period(word: str) -> bool:
    if _is_initials(word):
        return len(word) > 2
    return word == spelt_as("January", named_month(word) or 1) and word not in ABBREVIATIONS


def _with_years(text: str, start: date | None, years: str) -> str:
    def replaced(match: re.Match[str]) -> str:
        if _MONTH.fullmatch(match[0]) and int(match[2]) != (int(match[1]) + 1) % 100:
            return f"{start:%Y-%m}" if start else ""
        return (
            years if match[2] is None or int(match[2]) in (int(match[1]) + 1, (int(match[1]) + 1) % 100) else match[0]
        )

    return _YEARS.sub(replaced, text)
