"""Time axes. A month is counted from January 1970, as NumPy counts it."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import cftime
import numpy as np

from tercile_ingest.formats.lazy import Array
from tercile_ingest.formats.stored import as_name

_SINCE = re.compile(r"\s*(\w+?)s?\s+since\s+(-?\d+)(?:-(\d+))?", re.IGNORECASE)
_CALENDARS = {"360": "360_day", "365": "noleap", "366": "all_leap"}
FIRST_YEAR, LAST_YEAR = 1, 9999
DAY = np.timedelta64(1, "D")
_FILL = 9e18
_INTEGER_FILLS = (-32767, -2147483647, -2147483648)


def month_number(year: Any, month: Any) -> Any:
    return (year - 1970) * 12 + month - 1


def months_of(dates: Any) -> Array:
    return np.asarray(dates).astype("datetime64[M]").astype(np.int64)


def first_days(months: Any) -> Array:
    return np.asarray(months, np.int64).astype("datetime64[M]").astype("datetime64[s]")


def days_in(months: Any, span: Any = 1) -> Array:
    """The days in `span` months, from each of `months`."""
    return np.asarray((first_days(np.asarray(months) + span) - first_days(months)) // DAY)


def day_of_month(dates: Any) -> Array:
    return np.asarray((dates - dates.astype("datetime64[M]")) // DAY + 1)


def in_years(dates: Array, years: Array) -> Array:
    """The same month, day and hour in other years. Where there is no 29 February, the 28th stands for it."""
    months = month_number(years, months_of(dates) % 12 + 1)
    spare = np.maximum(day_of_month(dates) - days_in(months), 0)
    return np.asarray(first_days(months) + (dates - first_days(months_of(dates))) - spare * DAY)


def years_of(dates: Any) -> Array:
    return np.asarray(months_of(dates) // 12 + 1970)


def fractional_month(years: Any) -> Any:
    """The month of a decimal year. 2001.0833 and 2001.08 begin February, and 2001.125 is its middle."""
    return np.floor((years - 1970) * 12 + 0.1)


def month_text(month: int) -> str:
    return str(np.datetime64(int(month), "M"))


def counts_months(attrs: Mapping[str, Any]) -> bool:
    match = _SINCE.match(str(attrs.get("units", "")))
    return match is not None and match[1].lower() in ("month", "year")


def are_bare_years(values: Array, attrs: Mapping[str, Any]) -> bool:
    """Such as 1982, 1983, which do not say where in the year a value lies."""
    numbers = values.dtype.kind in "fiu" and not _SINCE.match(str(attrs.get("units", "")))
    return numbers and bool(values.size) and bool(((values >= 1700) & (values <= 2400) & (values % 1 == 0)).all())


def decode_dates(values: Array, attrs: Mapping[str, Any]) -> Array:
    """Dates from a CF or IRI time axis in any calendar. Raises ValueError if they are not dates."""
    if values.dtype.kind in "OUS":
        texts = [as_name(value) for value in values]
        digits = all(text.isdecimal() for text in texts)
        return _from_digits(np.array(texts, float), "text") if digits else np.array(texts, "datetime64[s]")
    if values.dtype.kind == "M":
        return values.astype("datetime64[s]")
    if not np.isfinite(values).all():
        raise ValueError("some of its dates are missing")
    units = str(attrs.get("units", "")).strip()
    if counts_months(attrs):
        dates = _from_months(values.astype(float), attrs)
    elif units.lower() in ("julian_day", "julian day"):
        dates = (np.floor(values + 0.5).astype(np.int64) - 2440588).astype("datetime64[D]")
    elif _SINCE.match(units):
        dates = _from_offsets(values, units, str(attrs.get("calendar", "standard")).strip().lower())
    else:
        dates = _from_digits(values, units)
    years = years_of(dates)
    if years.size and (years.min() < FIRST_YEAR or years.max() > LAST_YEAR):
        raise ValueError("its years are impossible")
    return dates.astype("datetime64[s]")


def decode_filled(values: Array, attrs: Mapping[str, Any]) -> Array:
    """The same where some or all may never have been filled in. Those are NaT."""
    dates = np.full(values.shape, np.datetime64("NaT"), "datetime64[s]")
    filled = np.abs(values) < _FILL if values.dtype.kind == "f" else np.ones(values.shape, bool)
    filled &= ~np.isin(values, _INTEGER_FILLS) if values.dtype.kind == "f" else True
    with suppress(ValueError, OverflowError, TypeError):
        dates[filled] = decode_dates(values[filled], attrs)
    return dates


def _from_months(values: Array, attrs: Mapping[str, Any]) -> Array:
    """IRI stamps the middle of a period and gives its length as `pointwidth`."""
    match = _SINCE.match(str(attrs["units"]))
    assert match is not None
    width = float(attrs.get("pointwidth", 0))
    first = (values - width / 2) * (12 if match[1].lower() == "year" else 1)
    # A period begins on the nearest first of a month; a moment lies in its own month.
    return first_days(
        np.floor(first + (0.501 if width >= 1 else 0.001)) + month_number(int(match[2]), int(match[3] or 1))
    )


def _from_offsets(values: Array, units: str, calendar: str) -> Array:
    if units.lower().startswith("nanosecond"):
        values, units = values // 1000, "micro" + units[4:]
    moments = np.ravel(cftime.num2date(values, units, _CALENDARS.get(calendar, calendar)))
    parts = np.array([(t.year, t.month, t.day, t.hour * 3600 + t.minute * 60 + t.second) for t in moments], np.int64)
    year, month, day, second = parts.reshape(-1, 4).T
    months = month_number(year, month)
    # A 360-day calendar's 30 February has no real date.
    seconds = (np.minimum(day, days_in(months)) - 1) * 86400 + second
    return np.asarray(first_days(months) + seconds.astype("timedelta64[s]")).reshape(values.shape)


def _from_digits(values: Array, units: str) -> Array:
    """Years, perhaps with a fraction, or dates written as YYYYMM or YYYYMMDD."""
    digits = np.floor(values).astype(np.int64)
    if ((values >= 1700) & (values < 2401)).all() and (values % 1).any():
        return first_days(fractional_month(values))
    for scale in (1, 100, 10_000):
        if ((digits >= 1700 * scale) & (digits < 2401 * scale)).all():
            whole = digits * (10_000 // scale) + {1: 101, 100: 1, 10_000: 0}[scale]
            texts = [f"{n // 10_000}-{n // 100 % 100:02d}-{n % 100:02d}" for n in whole.ravel()]
            return np.array(texts, "datetime64[s]").reshape(values.shape)
    raise ValueError(f"its units are {units!r}, not such as 'days since 1981-01-01'")
