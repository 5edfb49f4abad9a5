"""The names that people and producers give to variables, observations, models and tercile categories."""

import re
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import Literal

from tercile_shared.months import plain

Quantity = Literal["rainfall", "temperature", "other"]

_ALIASES = {
    "rainfall": "rainfall, rain, rains, precipitation, precip, prec, prcp, pr, tp, apcp, prate, tprate, mtpr, rf, rr, "
    "rfe, rfh, ppt, pptn, pcp, pre, prectot, prectotcorr, mvua, luong mua, total precipitation, precipitation sum, "
    "precipitation flux",
    "tmax": "tmax, tasmax, tx, mx2t, temp max, max temp, maxtemp, temperature max, max temperature, t max, t2m max, "
    "temperature 2m max",
    "tmin": "tmin, tasmin, tn, mn2t, temp min, min temp, mintemp, temperature min, min temperature, t min, t2m min, "
    "temperature 2m min",
    "temperature": "temperature, temp, t, t2m, 2t, tas, ta, air, tmp, tmp2m, tref, 2m temperature, temperature 2m, "
    "air temperature, airtemp, tmean, meantemp, tavg, avgtemp, suhu",
    "sst": "sst, tos, tmpsfc, sea surface temperature",
    "u": "u, ua, uwnd, ugrd, ugrdprs, ugrd prs, u wind, uwind, u component of wind, eastward wind, zonal wind",
    "v": "v, va, vwnd, vgrd, vgrdprs, vgrd prs, v wind, vwind, v component of wind, northward wind, meridional wind",
    "height": "height, z, zg, gh, hgt, geopotential, geopotential height",
    "u10": "u10, 10u, uas, 10m u component of wind",
    "v10": "v10, 10v, vas, 10m v component of wind",
    "pressure": "msl, mslp, slp, psl, prmsl, mean sea level pressure",
    "humidity": "q, hus, shum, spfh, specific humidity",
    "olr": "olr, ulwrf, rlut, ttr, mtnlwrf, avg tnlwrf, toa outgoing longwave flux",
}
KNOWN = {alias: name for name, aliases in _ALIASES.items() for alias in aliases.split(", ")}
_QUANTITIES: dict[str, Quantity] = {"rainfall": "rainfall"}
_QUANTITIES |= dict.fromkeys(("tmax", "tmin", "temperature", "sst"), "temperature")
# These are other words too, so they count only as a whole name.
_ONLY_ALONE = ("pre", "t", "tx", "tn", "ta", "air")
_STEMS: dict[Quantity, str] = {
    "rainfall": "rainf|precip(?!itable)|pecip|prcp|prectot|pluie|pluvio|lluvia|chuva|hujan|niederschlag|осадки"
    "|降水|雨量|ฝน",
    "temperature": "temperat|температур",
}
_WORDS = {
    quantity: "|".join(a for a, name in KNOWN.items() if _QUANTITIES.get(name) == quantity and a not in _ONLY_ALONE)
    for quantity in _STEMS
}
_MEASURES = {quantity: re.compile(rf"{stems}|\b({_WORDS[quantity]})\b(?! days)") for quantity, stems in _STEMS.items()}
_OTHER_MEASURES = re.compile(r"\b(humidity|rh|rh2m|wind|pressure|sun(shine)?|snow|cloud|evap\w*|anom\w*)\b")
_PLAIN_VALUES = re.compile(r"\b((obs)?values?|valeur|valor|amount|forecast)\b")
_SAYS_NOTHING = re.compile(r"(obs|monthly|daily)? ?(values?|amount|valeur|valor|total|mean|sum|first)")
_NOT_RAIN = re.compile(
    r"wind|sun|snow|cloud|flow|discharge|evap|days|index|anom|\b(nao|soi|oni|nino\d*|iod|dmi|pdo|amo|ao|sam|spi\d*)\b"
)
# Variables that are named for a quantity but only accompany it.
_ANCILLARY = r"error|uncertain|flag|quality|attributes|count|num|days|stdd?ev"
_BESIDE_VALUES = {
    "rainfall": re.compile(rf"{_ANCILLARY}|max|24 ?h|avg|\blta\b"),
    "temperature": re.compile(_ANCILLARY),
}
_OBSERVED = {"obs", "observed", "observation", "observations", "actual", "actuals", "truth", "analysis", "measured"}
_COMPONENT = re.compile(r"(?<![a-z0-9])(?:(rmm)[ _-]?([12])|(pc)[ _-]?([1-4])|bsiso([12])[ _-]?([12]))(?![0-9])")
_CATEGORY_WORDS = (
    r"bel\w*|low\w*|under\w*|dr[yi]\w*|col\w*|coo\w*|inf\w*|defici\w*|dessous|(de|a)?ba[ji]x?o|bawah|p?bn?|[ct]?1",
    r"norm\w*|near\w*|mid\w*|med\w*|av(g|erage)|neutral|moy\w*|p?nn?|m|[ct]?2",
    r"abo\w*|abv|upp\w*|high\w*|over\w*|wet\w*|warm\w*|hot\w*|sup\w*|exce\w*|dessus|sobre|encima|a(cim|rrib)a|atas"
    r"|p?an?|[ct]?3",
)
_AROUND_CATEGORY = re.compile(r"(prob(ability)?|cat(egory)?|tercile?|class|p(?=\d|below|above|norm))")
_MODELS = {
    "NCEP": r"cfs(v?2)?|ncep|kwbc",
    "ECCC": r"cansips|cancm|canesm|gem5?nemo|eccc|cmc[12]",
    "NCAR": r"ccsm|cesm|cola|rsmas|ncar",
    "NASA": r"geos|nasa|gmao",
    "GFDL": r"gfdl|spear|flor(?![a-z])",
    "ECMWF": r"seas5|ecmwf|ecmf",
    "UKMO": r"glosea|ukmo|egrr",
    "DWD": r"gcfs|dwd|edzw",
    "CMCC": r"cmcc|spsv?[34]",
    "JMA": r"jma|cps[23]",
    "Meteo-France": r"meteo.?france|lfpw",
    "BoM": r"access.?s|poama",
}


def words_of(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", plain(name))


def quantity_named(*names: str) -> Quantity:
    """What the first of these names that says so measures."""
    return next((quantity for quantity in map(_quantity, names) if quantity != "other"), "other")


@lru_cache(maxsize=4096)
def _quantity(name: str) -> Quantity:
    text = re.sub(r"[\W_]+", " ", plain(name)).strip()
    found = [quantity for quantity, pattern in _MEASURES.items() if pattern.search(text)]
    return found[0] if len(found) == 1 else _QUANTITIES.get(KNOWN.get(text, ""), "other")


def usual_name(name: str, standard_name: str = "") -> tuple[str, float | None]:
    """The name by which files are matched, and the level in hPa that a name such as u850 carries."""
    text = " ".join(words_of(name.removesuffix("_isobaricInhPa")))
    if (match := re.fullmatch(r"(.+?) ?(\d{3,4})( ?hpa| ?mb| anom\w*)?", text)) and match[1] in KNOWN:
        return KNOWN[match[1]], float(match[2])
    if text.startswith(("olr", "ulwrf")):
        return "olr", None
    return KNOWN.get(text) or KNOWN.get(" ".join(words_of(standard_name))) or text or name, None


def is_variable(heading: str) -> bool:
    """Whether a heading names what is measured, rather than where."""
    text = " ".join(words_of(heading))
    return quantity_named(heading) != "other" or bool(_OTHER_MEASURES.search(text) or _PLAIN_VALUES.search(text))


def says_nothing(name: str) -> bool:
    """Such as "value", which leaves a title or the values to say what is measured."""
    return bool(_SAYS_NOTHING.fullmatch(" ".join(words_of(re.sub(r"[(\[].*", "", name)))))


def rules_out_rain(name: str) -> bool:
    return bool(_NOT_RAIN.search(" ".join(words_of(name))))


def is_ancillary(name: str, quantity: str) -> bool:
    return bool(_BESIDE_VALUES[quantity].search(plain(name)))


def is_observed(heading: str) -> bool:
    return any(word in _OBSERVED or word.startswith("observ") for word in words_of(heading))


def without_observed(heading: str) -> str:
    return " ".join(word for word in words_of(heading) if not is_observed(word))


def component_named(name: str) -> str | None:
    """`rmm1`, `rmm2` or `pc1` to `pc4`, if the name holds just one of them."""
    found = _COMPONENT.findall(name.lower())
    if len(found) != 1:
        return None
    rmm, rmm_number, pc, pc_number, mode, within = found[0]
    return f"{rmm}{rmm_number}{pc}{pc_number}" or f"pc{2 * int(mode) + int(within) - 2}"


def tercile_order(labels: Sequence[str]) -> list[int] | None:
    """Where below, near and above normal are among these labels, if each is there just once."""
    found = [_category(label) for label in labels]
    return [found.index(n) for n in range(3)] if all(found.count(n) == 1 for n in range(3)) else None


def _category(label: str) -> int | None:
    parts = [_AROUND_CATEGORY.sub("", word, 1) if _AROUND_CATEGORY.match(word) else word for word in words_of(label)]
    found = {n for n, pattern in enumerate(_CATEGORY_WORDS) if any(re.fullmatch(pattern, part) for part in parts)}
    # "Below normal" is below.
    found = found - {1} or found
    return found.pop() if len(found) == 1 else None


def model_families(text: str, own_names: Collection[str] = ()) -> set[str]:
    """The centres whose models a file's name mentions, or else those of `own_names` that it has as a word."""
    known = {centre for centre, pattern in _MODELS.items() if re.search(rf"(?<![a-z])({pattern})", text.lower())}
    words = f" {' '.join(words_of(text))} "
    return known or {name for name in own_names if f" {' '.join(words_of(name))} " in words}
