"""What each column of a table holds, by its heading."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise

from tercile_ingest.formats.sheets import Cell
from tercile_ingest.meaning.cells import as_dates, as_year, label, roman_number, simplified, whole_number
from tercile_shared.months import Season, named_month, parse_season

_STATION = "stations?|stn|sta|sites?|gauge|estacion|estacao|poste|stasiun|станция|wmo|tram|站名|站点|地点"
_ROLES = {
    "year": r"years?|yr|yyyy|yy|annees?|an|anos?|anio|tahun|jahr|год|mwaka|năm|年份?"
    r"|(target|forecast) year|years? \\ months?",
    "month": r"months?|mon|mo|mth|mm|mois|mes|bulan|monat|месяц|thang|月份?"
    r"|month (name|no|num|number)|target month",
    "day": r"days?|dd|dy|jours?|dias?|hari|tag|день|ngay|日|day of month",
    "dekad": r"de[ck]ad(e|a|al)?s?|dek|dasarian",
    "doy": r"doy|day of (the )?year|[jy]day|julian day",
    "start": r"(start|init|initial)( (month|date|time))?",
    "date": r"dates?|time|(obs\w*|valid)? ?date ?(time)?|timestamp|fecha|data|datum|tanggal|дата|period"
    r"|(valid|obs) time|year ?month|month ?year|ano ?mes|annee ?mois|yyyy ?mm( ?dd)?",
    "lead": r"lead( ?(time|months?))?|lt",
    "season": r"season|seas|saison|target( season)?",
    "member": r"(ens(emble)? ?)?(member|mem)|ens|ensemble|realization",
    "model": r"models?",
    "name": rf"(({_STATION}) ?)?(names?|nom|nombre|nome|nama)( ?(de |of )?(la )?({_STATION}))?|{_STATION}|location",
    "id": rf"(({_STATION}) ?)?(id|code|codigo)( ?({_STATION}))?|eg gh id|recordedfrom"
    rf"|(.* )?({_STATION}) ?(no|nr|number|num|index)",
    "area": r"province|district|region|division|state|city|town|county|zone|country|subdivision",
    "lat": r"(station )?lat(s|itudes?|itud)?( (dd|deg|degrees|n))?|lintang|широта|geogr2|y",
    "lon": r"(station )?lon(s|g|gitudes?|gitud)?( (dd|deg|degrees|e))?|lng|bujur|долгота|geogr1|x",
    "element": r"variable|element|elemento|parameter|param|var|eg el abbreviation|describedby",
    "units": r"units?",
    "other": r"(\w+ )?(elev|elevation)( m)?|alt|altitude?|height|no|nr|s no|sl( no)?|serial|index|row|unnamed \d+"
    r"|[xy] ?(cor|coord)|easting|northing|(\w+ )?(flag|quality|qc)|source|notes?|remarks?|comments?",
}
_SUMMARY = re.compile(
    r"((grand|sub|annual|monthly|yearly|long term|station) ?)?(totals?|totale?s|sum|soma|suma|jumlah|means?"
    r"|averages?|avg|moy(enne)?|media|promedio|normals?|median|max(imum)?|min(imum)?|std?( ?dev)?|sd|cv"
    r"|count|nbj|climatology|ltm|annual|anual|annuel|ann|all|итого)( .*)?|.* (total|mean|average)"
)
_INITIALS = "jfmamjjasond"


@lru_cache(maxsize=4096)
def words(heading: Cell) -> str:
    """A heading in plain words, without its units."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"[(\[][^)\]]*[)\]]", " ", simplified(heading))))


@lru_cache(maxsize=4096)
def role_of(heading: Cell) -> str | None:
    # Without its accent, the Vietnamese for year is a weather model's name.
    text = "năm" if label(heading).casefold() == "năm" else words(heading)
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, text)), None)


def is_summary(cell: Cell) -> bool:
    """Whether it labels a row or column of totals or statistics."""
    return bool(_SUMMARY.fullmatch(words(cell)))


def is_total(name: Cell) -> bool:
    """Stricter than `is_summary`, for where a station's name is expected."""
    return bool(re.fullmatch(r"(grand |sub)?total|mean|average|annual", words(name)))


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
    keys: dict[str, int] = {}
    for position, heading in enumerate(header):
        if role := role_of(heading):
            # A column headed X or Y gives way to one headed in full.
            taken = role in keys and words(header[keys[role]]) not in ("x", "y")
            keys[role] = keys[role] if taken else position
    free = {position: cell for position, cell in enumerate(header) if role_of(cell) is None and cell != ""}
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
        observed = [Column(p, label(cell)) for p, cell in free.items() if words(cell).startswith("obs")]
        return Layout("members", members + observed, keys)
    return Layout("named", [Column(position, label(cell)) for position, cell in free.items()], keys)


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
        dates = dict(zip(written, as_dates(list(written.values())), strict=True))
    except ValueError:
        return []
    found_dates = [Column(p, season=Season(d[1], 1), year=d[0], day=d[2] or None) for p, d in dates.items() if d]
    return found_dates if len(found_dates) > 2 else []
