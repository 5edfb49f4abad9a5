"""What each column of a forecast table holds, by its heading."""

import re
from dataclasses import dataclass

from tercile_ingest.meaning.units import units_in
from tercile_ingest.meaning.variables import KNOWN, words_of

_ROLES = {
    "valid_utc": r"(valid )?(date|time) utc",
    "start": r"(start|init|initial|initiali[sz]ation|issued?|run|cycle|base|fetched|reference|forecast reference)"
    r"( (date|time|datetime|at|day))?( utc)?|(init|start|issue|run|base|ref)(date|time)",
    "valid": r"((valid|target|verification|verifying|forecast|effective|local) ?)?(dates?|time|datetime|day)( local)?"
    r"|valid|timestamp|fecha|datum",
    "lead": r"(lead|lead ?time|step|horizon|forecast (hour|period|step|lead)|fhr|fhour)( (h|hr|hrs|hours?|d|days?))?",
    "station": r"(station|stn|site|city|location|place|wmo|icao)s?( ?(id|name|code|no|number))?|id|name",
    "lat": r"lat(itude)?( deg(rees)?)?( n)?",
    "lon": r"(lon|long|lng|longitude)( deg(rees)?)?( e)?",
    "stacked": r"model|variable|parameter|member|level|hour",
    "ignored": r"|(elev(ation)?|alt(itude)?|station height)( m)?|type|source|network|country|region|province|notes?"
    r"|comments?|remarks?|flag|qc|index|row|no|unnamed \d+|year|month|units?",
}
_OBSERVED = {"obs", "observed", "observation", "observations", "actual", "actuals", "truth", "analysis", "measured"}
_UNIT_WORDS = {"c": "degC", "degc": "degC", "f": "degF", "degf": "degF", "k": "K", "mm": "mm"}
_MEMBER = re.compile(r"(.*?)[\W_]*\d+")
_FEWEST_MEMBERS = 10


@dataclass(frozen=True)
class Series:
    """A column of values. `model` is None for observations, and `variable` empty where the heading names none."""

    column: int
    variable: str
    model: str | None
    units: str


def role_of(heading: str) -> str | None:
    """None for a column of values."""
    text = " ".join(words_of(heading))
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, text)), None)


def is_observed(heading: str) -> bool:
    return bool(_OBSERVED & set(words_of(heading)))


def series_of(headings: dict[int, str], *, observations: bool) -> list[Series]:
    """Split headings such as `tmax_gfs`, `ECMWF rain (mm)` and `wind_obs` into variable, model and units."""
    bare = {column: _without_units(heading) for column, heading in headings.items()}
    observed = {column for column in bare if observations or is_observed(bare[column][0])}
    named = {column: " ".join(w for w in words_of(bare[column][0]) if w not in _OBSERVED) for column in observed}
    variables = sorted({*(alias for alias in KNOWN if len(alias) > 1), *filter(None, named.values())}, key=len)[::-1]
    found = []
    for column, (text, units) in bare.items():
        variable, model = (named[column], None) if column in observed else _split(text, variables)
        found.append(Series(column, KNOWN.get(variable, variable), model, units))
    return found


def ensembles(series: list[Series]) -> dict[str, str]:
    """For models that are many numbered members of one ensemble, that ensemble's name."""
    stems = {s.model: match[1] or "ensemble" for s in series if s.model and (match := _MEMBER.fullmatch(s.model))}
    members = {model: stem for model, stem in stems.items() if re.search("ens|mem|pert", stem.lower())}
    return {model: stem for model, stem in members.items() if list(stems.values()).count(stem) >= _FEWEST_MEMBERS}


def _without_units(heading: str) -> tuple[str, str]:
    if (units := units_in(heading)) and (match := re.fullmatch(r"(.+?)\s*[(\[].*[)\]]", heading)):
        return match[1], units
    if (match := re.fullmatch(r"(.+)[_ ]°?([A-Za-z]+)", heading)) and match[2].lower() in _UNIT_WORDS:
        text = f" {' '.join(words_of(match[1]))} "
        # Without a variable before it, the C of model_C is no unit.
        if len(match[2]) > 1 or any(f" {alias} " in text for alias in KNOWN):
            return match[1], _UNIT_WORDS[match[2].lower()]
    return heading, ""


def _split(text: str, variables: list[str]) -> tuple[str, str]:
    for variable in variables:
        name = r"[\W_]+".join(map(re.escape, variable.split()))
        if match := re.fullmatch(rf"{name}[\W_]+(.+)|(.+?)[\W_]+{name}", text, re.IGNORECASE):
            return variable, match[1] or match[2]
    return "", text
