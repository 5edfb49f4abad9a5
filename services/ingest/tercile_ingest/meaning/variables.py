"""The many names and units of a few weather variables."""

import re

from tercile_shared.months import plain
from tercile_shared.specs.perturbation import GRAVITY

_ALIASES = {
    "tmax": "tmax, tasmax, tx, mx2t, temp max, max temp, temperature max, max temperature, temperature 2m max, t max",
    "tmin": "tmin, tasmin, tn, mn2t, temp min, min temp, temperature min, min temperature, temperature 2m min, t min",
    "temperature": "temperature, temp, t, t2m, 2t, tas, ta, air, tmp, tmp2m, 2m temperature, temperature 2m, "
    "air temperature, tmean, tavg",
    "rainfall": "rainfall, rain, precipitation, precip, prcp, pr, tp, apcp, prate, total precipitation, "
    "precipitation sum, precipitation flux",
    "u": "u, ua, uwnd, ugrd, u wind, uwind, u component of wind, eastward wind, zonal wind",
    "v": "v, va, vwnd, vgrd, v wind, vwind, v component of wind, northward wind, meridional wind",
    "height": "height, z, zg, gh, hgt, geopotential, geopotential height",
    "u10": "u10, 10u, uas, 10m u component of wind",
    "v10": "v10, 10v, vas, 10m v component of wind",
    "pressure": "msl, mslp, slp, psl, prmsl, mean sea level pressure",
    "humidity": "q, hus, shum, spfh, specific humidity",
}
KNOWN = {alias: name for name, aliases in _ALIASES.items() for alias in aliases.split(", ")}
_UNITS = {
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


def words_of(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", plain(name))


def usual_name(name: str, standard_name: str = "") -> tuple[str, float | None]:
    """The name by which files are matched, and the level in hPa that a name such as u850 carries."""
    text = " ".join(words_of(name.removesuffix("_isobaricInhPa")))
    if (match := re.fullmatch(r"(.+?) ?(\d{3,4})( ?hpa|mb)?", text)) and match[1] in KNOWN:
        return KNOWN[match[1]], float(match[2])
    return KNOWN.get(text) or KNOWN.get(" ".join(words_of(standard_name))) or text or name, None


def usual_units(units: str) -> tuple[str, float]:
    """The usual spelling, and the factor that converts to it. Geopotential becomes height."""
    text = re.sub(r"[\s*^.]", "", plain(units))
    return next((usual for pattern, usual in _UNITS.items() if re.fullmatch(pattern, text)), (units, 1.0))
