"""What a column's heading or an axis's name says that it holds."""

import re
from functools import lru_cache
from typing import NamedTuple

from tercile_ingest.formats.sheets import Cell
from tercile_ingest.meaning.cells import label, simplified
from tercile_ingest.meaning.positions import WITH_HEMISPHERE


class _Names(NamedTuple):
    usual: str
    terse: str = ""
    """In a table of stations. Beside models' columns, these could be a model or a variable."""
    axis: str = ""
    """Only as an array's axis."""


_STATION = "stations?|stn|sta|sites?|gauge|estacion|estacao|poste|stasiun|станция|wmo|icao|tram|站名|站点|地点|สถาน"
_AREA = (
    r"prov(ince|incia)?|dist(rict|rito)?|region|division|subdivision|state|county|zone|country|departe?a?mento?"
    r"|commune|municip(io|ality)|kabupaten|woreda|basin|adm(in)? ?\d?"
)
_CODE = r"id|p?code?|codigo|kode|gid|fips"
_DEGREES = r"( (dd|deg|degrees|decimal))?"
_ROLES = {
    "year": _Names(
        r"years?|yyyy|annees?|tahun|jahr|год|mwaka|năm|年份?|(target|forecast) year|years? \\ months?|ป( พ ศ)?|พ ศ",
        r"yr|yy|an|anos?|anio|year be",
    ),
    "month": _Names(
        r"months?|mois|bulan|monat|месяц|thang|月份?|month (name|no|num|number)|target month|เด อน",
        r"mon|mo|mth|mm|mes",
    ),
    "day": _Names(r"days?|jours?|dias?|hari|день|ngay|日|day of month", r"dd|dy|tag"),
    "dekad": _Names(r"de[ck]ad(e|a|al)?s?|dek|dasarian"),
    "doy": _Names(r"doy( 366)?|day of (the )?year|[jy]day|julian day"),
    "hour": _Names(r"hours?"),
    "covered days": _Names(r"period over which .* measured|days of accumulation.*|accumulation (days|period)"),
    "date in utc": _Names(r"(valid )?(date|time) utc"),
    "start": _Names(
        r"(start|init|initial|initiali[sz]ation|issued?|run|cycle|base|fetched|(forecast )?reference)"
        r"( (month|date|time|datetime|at|day))?( utc)?|(init|start|issue|run|base|ref)(date|time)",
        axis=r"s|indexing time|hdate",
    ),
    "date": _Names(
        r"((valid|target|verification|verifying|forecast|effective|local|obs\w*) ?)?(dates?|time|date ?time)( local)?"
        r"|(valid|target|forecast) day|valid|timestamp|fecha|datum|tanggal|дата|ว นท|yyyy ?mm( ?dd)?",
        r"data|period|year ?month|month ?year|ano ?mes|annee ?mois",
        r"t|target",
    ),
    "lead": _Names(
        r"(lead ?(time)?|step|horizon|forecast (hour|period|step|lead)|fhr|fhour)"
        r"( ?(h|hrs?|hours?|d|days?|weeks?|months?|seasons?|years?))?",
        r"lt",
        r"l|forecastmonth|prediction timedelta",
    ),
    "season": _Names(r"season|saison|target season", r"seas|target"),
    "member": _Names(r"(ens(emble)? ?)?member|realization", r"(ens(emble)? ?)?mem|ens|ensemble", r"m|number"),
    "model": _Names(r"models?( name)?", axis=r"source id|system|origin|cent(re|er)|gcm"),
    "level": _Names(r"level", axis=r"lev|plev|p|pressure( level)?|isobaricinhpa|air pressure"),
    "category": _Names(r"categor(y|ies)|terciles?( categor(y|ies))?", axis=r"c|cat|class|prob(s|ability|abilities)?"),
    "component": _Names(r"component"),
    "name": _Names(
        rf"(({_STATION}) ?)?(names?|nom|nombre|nome|nama)( ?(de |of )?(la )?({_STATION}))?|{_STATION}|locations?"
    ),
    "id": _Names(
        rf"(({_STATION}|location|place|city) ?)?({_CODE})( ?({_STATION}))?|eg gh id|recordedfrom"
        rf"|(.* )?({_STATION}) ?(no|nr|number|num|index)"
    ),
    "town": _Names(r"(city|town|place)s?( name)?"),
    "area": _Names(rf"({_AREA})( ?(names?|en|fr|es|pt))?|name \d|shapename"),
    "area code": _Names(rf"({_AREA}) ?({_CODE}|no)|({_CODE}) ?({_AREA}|\d)|shapeid"),
    "lat": _Names(
        WITH_HEMISPHERE.format(rf"(station )?lat(s|itudes?|itud)?{_DEGREES}|lintang|широта|nav lat"), r"geogr2|y|l[su]"
    ),
    "lon": _Names(
        WITH_HEMISPHERE.format(rf"(station )?lon(s|g|gitudes?|gitud)?{_DEGREES}|lng|bujur|долгота|nav lon"),
        r"geogr1|x|b[tb]",
    ),
    "element": _Names(r"variable|element|elemento|parameter|param|eg el abbreviation|describedby", r"var"),
    "units": _Names(r"units?"),
    "other": _Names(
        r"((\w+ )?(elev|elevation)|altitude?|alt|station height)( m)?|no|s no|sl( no)?|serial|(system )?index|row"
        r"|unnamed \d+|[xy] ?(cor|coord)|easting|northing|(\w+ ?)?(flag|quality|qc)( \d+)?|\w+ attributes|source|type"
        r"|network|notes?|remarks?|comments?|geo|fid|objectid|shape (area|leng\w*)|n pixels|adm level",
        r"height|nr",
    ),
}
_AXES = {"date": "time", "year": "time", "name": "station", "id": "station", "area": "region", "area code": "region"}
_AXES |= {role: role for role in ("month", "season", "start", "lead", "member", "model", "level", "category")}
_AXES |= {role: role for role in ("component", "lat", "lon")}
_SUMMARY = re.compile(
    r"((grand|sub|annual|monthly|yearly|long term|station) ?)?(totals?|totale?s|sum|soma|suma|jumlah|means?"
    r"|averages?|avg|moy(enne)?|media|promedio|normals?|median|max(imum)?|min(imum)?|std?( ?dev)?|sd|cv"
    r"|count|nbj|climatology|ltm|annual|anual|annuel|ann|all|итого)( .*)?|.* (total|mean|average)"
)


def _any_role(kinds: int) -> re.Pattern[str]:
    """One group for each role, with the first `kinds` of its names."""
    groups = ("|".join(filter(None, names[:kinds])) for names in _ROLES.values())
    return re.compile("|".join(f"(?P<role{number}>{group})" for number, group in enumerate(groups)))


_USUAL, _TERSE, _AXIS = map(_any_role, (1, 2, 3))


def _role(text: str, pattern: re.Pattern[str]) -> str | None:
    match = pattern.fullmatch(text)
    return list(_ROLES)[int(str(match.lastgroup)[4:])] if match else None


@lru_cache(maxsize=65536)
def words(heading: Cell) -> str:
    """A heading in plain words, without its units."""
    return " ".join(
        re.findall(
            r"[^\W_]+",
            re.sub(
                r"[(\[][^)\]]*[)\]]|[°º]",
                " ",
                simplified(str(heading).replace("º", "°") if isinstance(heading, str) else heading),
            ),
        )
    )


@lru_cache(maxsize=65536)
def role_of(heading: Cell, *, terse: bool = True) -> str | None:
    """None for a column of values."""
    # Without its accent, the Vietnamese for year is a weather model's name.
    return _role("năm" if label(heading).casefold() == "năm" else words(heading), _TERSE if terse else _USUAL)


def axis_named(name: str) -> str | None:
    """The data model's axis, or `month` or `season`."""
    return _AXES.get(_role(words(name), _AXIS) or "")


def is_summary(cell: Cell) -> bool:
    """Whether it labels a row or column of totals or statistics."""
    return bool(_SUMMARY.fullmatch(words(cell)))


def is_total(name: Cell) -> bool:
    """Stricter than `is_summary`, for where a station's name is expected."""
    return bool(re.fullmatch(r"(grand |sub)?total|mean|average|annual", words(name)))
