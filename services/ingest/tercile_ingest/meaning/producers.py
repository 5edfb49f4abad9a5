"""What producers mean where their files do not say. Each row holds how a file is told, and what follows."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tercile_ingest.formats.lazy import Array
from tercile_ingest.meaning.vocabulary import Quantity
from tercile_shared.months import plain


class Convention(NamedTuple):
    producer: str
    clue: str
    """A pattern to find in the lower-case `clues`."""
    variable: str
    """A pattern for the variable's whole name."""
    quantity: Quantity
    units: str
    decimals: int | None = None
    """It applies only where no value has more decimals than this."""
    below: float | None = None
    """It applies only where the values' mean is less."""
    missing: tuple[float, ...] = ()
    zero: tuple[float, ...] = ()
    rejected: str = ""
    """A pattern for the flags, in the next column of flags, that mark a value as wrong."""
    doubtful: str = ""
    """The same for values that are kept with a warning."""
    monthly: bool = False
    """Each value is for one month, even where the file has one month a year."""


def _headed(*headings: str) -> str:
    return "".join(rf"(?=headings:[^\n]*\|({heading})\|)" for heading in headings)


_GSOD = _headed("prcp|temp", "frshtt|dewp|mxspd|sndp")
_GHCN = r"first row:[^\n]*\|(ghcnd:)?[a-z]{2}[a-z\d][a-z\d_-]{5}\d{3}\|"
_GHCN_DAILY = rf"({_GHCN}|{_headed('prcp_attributes|tmax_attributes')}|{_headed('element', 'm.?flag')}).*\nperiod: days"
# Climate Data Online exports the same records in inches and Fahrenheit, or in mm and Celsius.
_ORDERED = rf"headings: \|station\|name\|.*{_GHCN}"
_FAILED = r"^[a-z]$|^[^,]*,[a-z]"
_TEMPERATURES = "tmax|tmin|tavg|tobs"
_BMKG = rf"{_headed('tanggal', 'rr')}|8888\W+(data )?tidak terukur|bmkg"
_POWER = rf"nasa/power|{_headed('prectotcorr|prectot')}|first row:[^\n]*\|(prectot\w*|t2m\w*)\|.*\|ann\|"
_ERA5_MONTHS = r"(grib_steptype=avg(ad|as|ua|id|fc)|stream=(moda|edmo)).*\nperiod: months"

CONVENTIONS = (
    Convention("GSOD", _GSOD, "prcp", "rainfall", "inches", missing=(99.99,), doubtful="^[hi]$"),
    Convention("GSOD", _GSOD, "temp|dewp|max|min", "temperature", "degF", missing=(9999.9,)),
    Convention("Climate Data Online", _ORDERED, "prcp", "rainfall", "mm", decimals=1, rejected=_FAILED),
    Convention("Climate Data Online", _ORDERED, "prcp", "rainfall", "inches", rejected=_FAILED),
    Convention("Climate Data Online", _ORDERED, _TEMPERATURES, "temperature", "degF", decimals=0, rejected=_FAILED),
    Convention("GHCN-Daily", _GHCN_DAILY, "prcp", "rainfall", "0.1 mm", decimals=0, rejected=_FAILED),
    Convention("GHCN-Daily", _GHCN_DAILY, _TEMPERATURES, "temperature", "0.1 degC", decimals=0, rejected=_FAILED),
    Convention("BMKG", _BMKG, r"rr|ch|curah hujan.*|value", "rainfall", "mm", zero=(8888,)),
    Convention("NASA POWER", _POWER, "prectot(corr)?_sum", "rainfall", "mm"),
    Convention("NASA POWER", _POWER, "prectot(corr)?", "rainfall", "mm/day"),
    Convention("NASA POWER", _POWER, r"t2m\w*|ts", "temperature", "degC"),
    Convention(
        "CHIRPS", r"file:[^\n]*chirps?(?![a-z])(?![^\n]*(anom|zscore)).*\nformat: geotiff", "value", "rainfall", "mm"
    ),
    # Monthly means of daily totals, although they are labelled m.
    Convention("ERA5", r"units=m\n.*\nperiod: months", "tp|cp|lsp", "rainfall", "m/day", below=0.04, monthly=True),
    Convention("ERA5", _ERA5_MONTHS, ".*", "other", "", monthly=True),
)
# Tables that come with no headings, by their first row.
_HEADERS = {
    r"[A-Z]{2}[A-Z\d_-]{9}\|\d{8}\|[A-Z\d*]{4}\|-?\d+(\|.*)?": (
        "Station", "Date", "Element", "Value", "Note", "Q flag", "Source", "Hour",
    ),
}  # fmt: skip


def clues(**parts: Sequence[object] | str) -> str:
    """One line for each kind of clue, such as `headings`, `first_row`, `text`, `file`, `format` and, last, `period`."""
    lines = (
        f"{key.replace('_', ' ')}: " + (part if isinstance(part, str) else f"|{'|'.join(map(str, part))}|")
        for key, part in parts.items()
    )
    return unicodedata.normalize("NFKC", "\n".join(lines)).lower()


def conventions_for(variable: str, known: str) -> list[Convention]:
    """Those that a variable may follow, given its file's `clues`. Its values then choose among them."""
    name = plain(variable)
    return [row for row in CONVENTIONS if re.fullmatch(row.variable, name) and re.search(row.clue, known, re.DOTALL)]


def fitting(candidates: Sequence[Convention], values: Array) -> Convention | None:
    values = values[np.isfinite(values)] if candidates else values
    for row in candidates:
        rounded = row.decimals is None or np.allclose(values, values.round(row.decimals), rtol=0, atol=1e-6)
        if rounded and (row.below is None or not values.size or values.mean() < row.below):
            return row
    return None


def known_header(first_row: Sequence[object]) -> Sequence[str]:
    text = "|".join(map(str, first_row))
    return next((header for pattern, header in _HEADERS.items() if re.fullmatch(pattern, text)), ())
