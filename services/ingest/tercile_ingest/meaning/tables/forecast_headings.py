"""What each column of a forecast table holds, by its heading."""

import re
from dataclasses import dataclass

from tercile_ingest.meaning.units import units_in
from tercile_ingest.meaning.vocabulary import KNOWN, is_observed, without_observed, words_of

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


def series_of(headings: dict[int, str], *, observations: bool) -> list[Series]:
    """Split headings such as `tmax_gfs`, `ECMWF rain (mm)` and `wind_obs` into variable, model and units."""
    bare = {column: _without_units(heading) for column, heading in headings.items()}
    observed = {column for column in bare if observations or is_observed(bare[column][0])}
    named = {column: without_observed(bare[column][0]) for column in observed}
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
