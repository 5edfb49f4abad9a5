"""How a table of stations is laid out, by its headings: which columns label its rows, and which hold values."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

from tercile_ingest.formats.sheets import Cell
from tercile_ingest.meaning.cells import label, roman_number, simplified, whole_number
from tercile_ingest.meaning.roles import is_summary, role_of, words
from tercile_ingest.meaning.vocabulary import is_observed
from tercile_ingest.meaning.written_dates import as_dates, as_year, is_buddhist
from tercile_shared.job import InputFile
from tercile_shared.months import Season, named_month, parse_season

PLACE_ROLES = ("name", "id", "town", "area", "area code")
# A river's level and a model's component are values in a table of stations.
_NOT_KEYS = (None, "level", "component")
_INITIALS = "jfmamjjasond"


@dataclass(frozen=True)
class Column:
    """A column of values, and what its heading says about all of them."""

    position: int
    name: str = ""
    season: Season | None = None
    year: int | None = None
    day: int | None = None
    member: int | None = None


@dataclass
class Layout:
    kind: str
    """What the columns of values are: months, days, years, members or named."""
    columns: list[Column]
    keys: dict[str, int] = field(default_factory=dict)
    """The position of each column that labels the rows, by its role."""


def layout(header: Sequence[Cell]) -> Layout:
    return _layout(tuple(header))


@lru_cache(maxsize=8)
def _layout(header: tuple[Cell, ...]) -> Layout:
    keys: dict[str, int] = {}
    roles = _roles(header)
    for position, role in enumerate(roles):
        if role:
            # A column headed X or Y gives way to one headed in full, and a time of day to a date.
            taken = role in keys and not re.fullmatch(r"[xy]|(obs\w* |local )?time", words(header[keys[role]]))
            keys[role] = keys[role] if taken else position
    free = {position: cell for position, cell in enumerate(header) if roles[position] is None and cell != ""}
    if roman := _roman_months(header):
        keys = {role: at for role, at in keys.items() if at not in {column.position for column in roman}}
    months = roman or _dekads(free) or _months(free, numbered=not {"month", "date", "season"} & set(keys))
    days = _days(free) or (_dekads_of_month(free) if "month" in keys else [])
    for kind, columns in (("months", months), ("days", days), ("years", _years(free, keys))):
        if columns:
            return Layout(kind, columns, keys)
    members = [
        Column(p, member=int(m[1]))
        for p, c in free.items()
        if (m := re.fullmatch(r"(?:m|e|ens|mem|member) ?(\d{1,4})", words(c)))
    ]
    if len(members) > 1 and {"lead", "season"} & set(keys):
        observed = [Column(p, label(cell)) for p, cell in free.items() if is_observed(label(cell))]
        return Layout("members", members + observed, keys)
    return Layout("named", [Column(position, label(cell)) for position, cell in free.items()], keys)


def _roles(header: Sequence[Cell]) -> list[str | None]:
    roles = [
        None if (role := role_of(heading)) in _NOT_KEYS else "element" if role == "category" else role
        for heading in header
    ]
    # AN, beside BN and NN, is above normal and not the French for year.
    if {"bn", "nn", "an"} <= {words(cell) for cell in header[:50]}:
        return [None if words(cell) == "an" else role for cell, role in zip(header, roles, strict=True)]
    return roles


def _months(free: dict[int, Cell], *, numbered: bool) -> list[Column]:
    found = [column for position, cell in free.items() if (column := _month_column(position, cell))]
    # Among many stations, a few have a month in their names, as Mai Chau and Des Moines do.
    alike = max(Counter(column.name for column in found).values(), default=0)
    if alike > 2 or (alike == 2 == len(free)):
        # A remark on one or two headings, unlike a variable's name on all, does not set them apart.
        named = len(found) > len({column.season for column in found})
        return [c if named else Column(c.position, found[0].name * all(o.name for o in found), c.season) for c in found]
    texts = [re.sub(r"^(month|mon|m|mes|mois) ?(?=\d)", "", words(cell)) for cell in free.values()]
    numbers = [whole_number(cell) or whole_number(text) for cell, text in zip(free.values(), texts, strict=True)]
    for first in range(len(texts) - 11):
        if "".join(texts[first : first + 12]) == _INITIALS:
            return [Column(p, season=Season(month, 1)) for month, p in enumerate(list(free)[first : first + 12], 1)]
    if numbered and sorted(filter(None, numbers)) == list(range(1, 13)):
        return [Column(p, season=Season(month, 1)) for p, month in zip(free, numbers, strict=True) if month]
    seasons = [Column(p, season=season) for p, cell in free.items() if (season := _season(cell))]
    if seasons and len(seasons) == sum(not is_summary(cell) for cell in free.values()):
        mixed = len({column.season.span for column in seasons if column.season}) > 1
        return [Column(c.position, label(free[c.position]) * mixed, c.season) for c in seasons]
    return []


def _roman_months(header: Sequence[Cell]) -> list[Column]:
    numbered = {position: number for position, cell in enumerate(header) if (number := roman_number(cell))}
    complete = sorted(numbered.values()) == list(range(1, 13))
    return [Column(position, season=Season(month, 1)) for position, month in numbered.items() if complete]


def _dekads(free: dict[int, Cell]) -> list[Column]:
    """Columns such as Jan1, Jan2, Jan3, Feb1, or Dek1 to Dek36."""
    found: dict[int, tuple[int, int]] = {}
    for position, cell in free.items():
        match = re.fullmatch(r"([^\W\d]+?) ?(?:d|dek|de[ck]ade?)? ?(\d\d?|(?<= )i{1,3})", words(cell))
        number = (whole_number(match[2]) or roman_number(match[2]) or 0) if match else 0
        if match and (month := named_month(match[1])) and 1 <= number <= 3:
            found[position] = (month, number - 1)
        elif match and role_of(match[1]) == "dekad" and 1 <= number <= 36:
            found[position] = ((number - 1) // 3 + 1, (number - 1) % 3)
    if len(found) < 6 or set(Counter(month for month, _ in set(found.values())).values()) != {3}:
        return []
    return [Column(position, season=Season(month, 1), day=10 * part + 1) for position, (month, part) in found.items()]


def _dekads_of_month(free: dict[int, Cell]) -> list[Column]:
    matches = {position: re.fullmatch(r"(\D+?) ?([123]|i{1,3})", words(cell)) for position, cell in free.items()}
    parts = {p: whole_number(m[2]) or len(m[2]) for p, m in matches.items() if m and role_of(m[1]) == "dekad"}
    return [Column(p, day=10 * part - 9) for p, part in parts.items() if sorted(parts.values()) == [1, 2, 3]]


def _month_column(position: int, heading: Cell) -> Column | None:
    if month := named_month(simplified(heading)):
        return Column(position, season=Season(month, 1))
    parts = words(heading).split()
    months = [month for part in parts if (month := named_month(part))]
    if len(months) != 1 or any(re.fullmatch(r"\d\d+", part) and int(part) != months[0] for part in parts):
        return None
    rest = [part for part in parts if not named_month(part) and not part.isdecimal()]
    return Column(position, " ".join(rest), Season(months[0], 1))


def _season(heading: Cell) -> Season | None:
    try:
        return (
            parse_season(label(heading)) if len(words(heading)) > 2 and not re.search(r"\d", words(heading)) else None
        )
    except ValueError:
        return None


def _days(free: dict[int, Cell]) -> list[Column]:
    days = {
        p: whole_number(re.sub(r"^(day|dia|jour|val|value|d|j|x)[ _]?(?=\d)", "", simplified(c)))
        for p, c in free.items()
    }
    if set(range(1, 31)) <= set(days.values()) and 32 not in days.values():
        return [Column(position, day=day) for position, day in days.items() if day and day <= 31]
    return []


def _years(free: dict[int, Cell], keys: dict[str, int]) -> list[Column]:
    if "year" in keys and "month" in keys:
        return []
    years = {position: found[0] for position, cell in free.items() if (found := as_year(cell)) and not found[1]}
    # Stations are numbered 2501, 2502 too.
    years = {} if "date" in keys and any(is_buddhist(free[position]) for position in years) else years
    if len(years) > 2 and sum(abs(b - a) == 1 for a, b in pairwise(years.values())) > 0.7 * (len(years) - 1):
        return [Column(position, year=year) for position, year in years.items()]
    written = {
        p: cell
        for p, cell in free.items()
        if whole_number(cell) is None and not re.fullmatch(r"[\d.,]+", simplified(cell))
    }
    if len(written) < 3 or not keys:
        return []
    try:
        dates = dict(zip(written, as_dates(list(written.values()), InputFile(Path(), "")), strict=True))
    except ValueError:
        return []
    found_dates = [
        Column(p, season=Season(d.month, abs(d.span) or 1), year=d.year, day=d.day or None)
        for p, d in dates.items()
        if d and (d.span >= 0 or not Season(d.month, -d.span).crosses_year)
    ]
    return found_dates if len(found_dates) > 2 else []
