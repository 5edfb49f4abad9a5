"""Labels of units, and the conversion to mm, mm/day or degC."""

import re
from typing import NamedTuple

from tercile_ingest.meaning.vocabulary import Quantity
from tercile_shared.months import plain
from tercile_shared.specs.perturbation import GRAVITY

UNKNOWN = "unknown"

_NO_UNITS = {"", "unitless", "none", "unknown", "n/a", "na", "-", "?"}
_MILLIMETRES = {"mm": 1.0, "kgm-2": 1.0, "kg/m2": 1.0, "cm": 10.0, "m": 1000.0, "in": 25.4}
_WORDS = [
    (r"millimet(er|re)s?", "mm"), (r"centimet(er|re)s?", "cm"), (r"met(er|re)s?", "m"), (r"inch(es)?", "in"),
    (r"de[ck]ade?|pentad|10[ -]?days?", "season"), (r"tenths? of( an?)?|1/10(?!0)", "0.1"),
    (r"sec(ond)?s?", "s"), (r"days?|jour|dia", "d"), (r"h(ou)?rs?", "h"), (r"months?|mois|mes|mo\b", "mon"),
    (r"\bper\b", "/"), (r"of water( equivalent)?|[\s*^]|\.(?!\d)", ""),
]  # fmt: skip
_PER = {"": ("mm", 1), "season": ("mm", 1), "mon": ("mm/month", 1), "d": ("mm/day", 1)}
_PER |= {"h": ("mm/day", 24), "s": ("mm/day", 86400)}
_DEPTH = re.compile(r"(0?\.0?1)?(mm|kgm-2|kg/m2|cm|m|in)(?:/(season|mon|d|h|s)|(mon|d|h|s)-1)?")
_DEGREES = re.compile(
    r"(0?\.1|tenthsof(?:a)?)?(?:deg(?:ree)?s?|°|o)?_?(k|c|f)(?:elvin|elsius|elcius|entigrade|ahrenheit)?(?:_scale)?"
)
_SPELT = re.compile(
    r"\b((?:(?:0\.0?1|1/10|tenths of(?: an?)?) ?)?"
    r"(?:mm ?(?:/|per) ?(?:day|month)|mm|cm|(?:milli|centi)met(?:er|re)s|inch(?:es)?)|deg ?[cf]|celsius|kelvin|oc)\b"
    r"|(° ?[cf])\b"
)
_TO_CELSIUS = {"k": (1.0, -273.15), "c": (1.0, 0.0), "f": (5 / 9, -160 / 9)}
_OTHER_UNITS = {
    r"m/s|ms-1|met(er|re)s?(/|per)s(ec(ond)?)?": ("m/s", 1.0),
    r"knots?|kts?": ("m/s", 1852 / 3600),
    r"km/h|kmh-1": ("m/s", 1 / 3.6),
    r"m|gpm|(geopotential)?met(er|re)s?": ("m", 1.0),
    r"dam|gpdm|gpdam": ("m", 10.0),
    r"m2s-2|m2/s2|j/kg|jkg-1": ("m", 1 / GRAVITY),
    r"pa|pascals?": ("hPa", 0.01),
    r"hpa|mb|mbar|millibars?": ("hPa", 1.0),
    r"kg/kg|kgkg-1": ("kg/kg", 1.0),
    r"g/kg|gkg-1": ("kg/kg", 0.001),
    r"mm|mm/day": ("mm", 1.0),
}


class Conversion(NamedTuple):
    quantity: Quantity
    units: str
    scale: float = 1.0
    offset: float = 0.0


def conversion(label: str, named: Quantity) -> Conversion:
    """From a units label. Metres and m/s are rainfall only if the name says so: they also measure height and wind."""
    text = plain(label).replace("−", "-")
    if text in _NO_UNITS or (text == "1" and named != "other"):
        return Conversion(named, UNKNOWN)
    if degrees := _DEGREES.fullmatch(text.replace(" ", "")):
        scale, offset = _TO_CELSIUS[degrees[2]]
        return Conversion("temperature", "degC", scale * (0.1 if degrees[1] else 1), offset)
    for pattern, short in _WORDS:
        text = re.sub(pattern, short, text)
    depth = _DEPTH.fullmatch(text)
    if depth and (named == "rainfall" or depth[2] in ("mm", "in")):
        units, per_day = _PER[depth[3] or depth[4] or ""]
        return Conversion("rainfall", units, float(depth[1] or 1) * _MILLIMETRES[depth[2]] * per_day)
    return Conversion(named, label.strip())


def is_known(label: str) -> bool:
    return conversion(label, "rainfall").units in ("mm", "mm/day", "mm/month", "degC")


def units_in(text: str) -> str:
    """The units that a heading or title mentions, such as "Rainfall (mm)" or "rain_mm", or ""."""
    words = plain(text).replace("_", " ")
    bracketed = [inner for inner in re.findall(r"[(\[]([^()\[\]]{1,30})[)\]]", words) if is_known(inner)]
    spelt = _SPELT.findall(re.sub(r"(?<=[a-z])_in$", " inches", plain(text)).replace("_", " "))
    return str(next(iter(bracketed + [first or second for first, second in spelt]), ""))


def usual_units(units: str) -> tuple[str, float]:
    """For daily runs: the usual spelling, and the factor that converts to it. Geopotential becomes height."""
    text = re.sub(r"[\s*^.]", "", plain(units))
    return next((usual for pattern, usual in _OTHER_UNITS.items() if re.fullmatch(pattern, text)), (units, 1.0))
