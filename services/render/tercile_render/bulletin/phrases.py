"""The small words that the headline, the map and the tables share."""

import re
from dataclasses import replace

import numpy as np

from tercile_render.bulletin.compass import Point
from tercile_render.bulletin.content import Text, printable
from tercile_render.bulletin.outlook import Threshold
from tercile_render.maps import bearing
from tercile_shared.languages import N_, Translator, direction_of
from tercile_shared.terciles import whole_percentages
from tercile_shared.wording import chance

CATEGORIES = (N_("Below normal"), N_("Near normal"), N_("Above normal"))
NO_SIGNAL, DRY_SEASON, NO_FORECAST = N_("No clear signal"), N_("Dry season"), N_("No forecast")
OFTEN_DRY, NO_SKILL = N_("Often dry"), N_("No past skill shown")
ADJUSTED_MARK = "*"

PARTS: dict[Point, tuple[str, str, str]] = {
    (-1, 1): (N_("North-west"), N_("in the north-west"), N_("in parts of the north-west")),
    (0, 1): (N_("North"), N_("in the north"), N_("in parts of the north")),
    (1, 1): (N_("North-east"), N_("in the north-east"), N_("in parts of the north-east")),
    (-1, 0): (N_("West"), N_("in the west"), N_("in parts of the west")),
    (0, 0): (N_("Centre"), N_("in the centre"), N_("in parts of the centre")),
    (1, 0): (N_("East"), N_("in the east"), N_("in parts of the east")),
    (-1, -1): (N_("South-west"), N_("in the south-west"), N_("in parts of the south-west")),
    (0, -1): (N_("South"), N_("in the south"), N_("in parts of the south")),
    (1, -1): (N_("South-east"), N_("in the south-east"), N_("in parts of the south-east")),
}
"""Whole phrases, since articles and prepositions change with the noun in many languages."""

_PERIODS = {"week": N_("Week {number}"), "weeks": N_("Weeks {number}"), "dekad": N_("Dekad {number}")}
_WHOLE_COUNTRY = N_("Whole country")
_DEGREES = {"N": N_("{degrees}°N"), "S": N_("{degrees}°S"), "E": N_("{degrees}°E"), "W": N_("{degrees}°W")}
_DIRECTION_MARKS = {"ltr": "\N{LEFT-TO-RIGHT MARK}", "rtl": "\N{RIGHT-TO-LEFT MARK}"}


def said(words: Translator, text: str) -> Text:
    """Our own wording, which runs in the bulletin's direction whatever names it holds, unless it is all English."""
    untranslated = direction_of(text) == "ltr" and "rtl" not in map(direction_of, text)
    return replace(Text.of(text, words.direction), direction="ltr" if untranslated else words.direction)


def quoted(words: Translator, name: str) -> str:
    """A user's name, to go in a sentence. One that runs the other way must not draw its neighbours into its order."""
    name = printable(name)
    mark = "" if direction_of(name) in (None, words.direction) else _DIRECTION_MARKS[words.direction]
    return f"{mark}{name}{mark}"


def place_name(words: Translator, name: str, kind: str) -> str:
    if (kind, name) == ("country", _WHOLE_COUNTRY):
        return words.gettext(name)
    return words.gettext("{name} (zone)", name=quoted(words, name)) if kind == "zone" else quoted(words, name)


def percentages(words: Translator, probability: np.ndarray) -> list[str]:
    return [_in_language(words, text) for text in whole_percentages(probability)]


def percentage(words: Translator, probability: float) -> str:
    return _in_language(words, chance(probability))


def _in_language(words: Translator, text: str) -> str:
    return re.sub(r"(\d+)%", lambda whole: words.percent(int(whole[1])), text)


def period_name(words: Translator, target: str) -> str:
    """A weekly run's `week 2`, `weeks 3-4` or `dekad 2`."""
    kind, _, number = target.partition(" ")
    return words.gettext(_PERIODS[kind], number=words.digits(number.replace("-", "–")))


def more_than(words: Translator, threshold: Threshold, units: str) -> str:
    size = words.number(threshold.size, len(f"{threshold.size:g}".partition(".")[2]))
    if threshold.dim == "percentile":
        return words.gettext("more than percentile {number}", number=size)
    return words.gettext("more than {amount}", amount=f"{size}\N{NO-BREAK SPACE}{quoted(words, units)}")


def degrees(words: Translator, size: float, letter: str) -> str:
    number = words.number(size, len(f"{size:g}".partition(".")[2]))
    return words.gettext(_DEGREES[letter], degrees=number) if letter else f"{number}°"


def box_name(words: Translator, box: tuple[float, ...]) -> str:
    west, south, east, north = (degrees(words, *bearing(*edge)) for edge in zip(box, ("WE", "SN") * 2, strict=True))
    return words.gettext("{west} to {east}, {south} to {north}", west=west, east=east, south=south, north=north)
