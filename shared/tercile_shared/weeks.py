"""The periods of a weekly run. Its result files hold them all, along `period`, and each is one of the run's parts."""

from datetime import date
from typing import Any

import numpy as np
import xarray as xr

from tercile_shared.errors import InputError

WEEKS = {"week 1": (0, 7), "week 2": (7, 7), "week 3": (14, 7), "week 4": (21, 7), "weeks 3-4": (14, 14)}
"""The days from the start to each one's first day, and its length. Week 1 is the start day and the six after it."""
DEKADS = ("dekad 1", "dekad 2", "dekad 3")
"""Dekad 1 is the first of the calendar's dekads that begins on the start day or after it."""

POOLED_DAYS = 15
"""A model's climate pools its starts within this many days of the time of year."""
CLIMATE_OFFSETS = np.arange(-14, 15, 7)
"""Each year gives the observed climate five periods, whose first days lie this far from the time of year."""

MJO_PHASES = {"weak": (0,), "2-3": (2, 3), "4-5": (4, 5), "6-7": (6, 7), "8-1": (8, 1)}
"""The groups that skill is shown by. One phase alone has too few starts."""

OBSERVED = "work/observed.nc"
PREPARED = "work/prepared.nc"

OF_PERIOD = {
    "period": ("target", "period that is forecast"),
    "period_label": ("period_label", "the period with its dates"),
    "lead_days": ("lead", "days from the start to the period's first day"),
    "first_day": ("first_day", "first day of the period"),
    "last_day": ("last_day", "last day of the period"),
}
"""The coordinates along `period`, with the attribute that each is for one period alone, and its meaning."""


def part_of(period: str, number: int) -> str:
    """The name of the part that holds a run's period `number`. The first is the main one."""
    return period.replace(" ", "_") if number else ""


def parts(result: xr.Dataset) -> list[str]:
    return [part_of(str(period), number) for number, period in enumerate(result["period"].to_numpy())]


def in_part(result: xr.Dataset, part: str = "") -> xr.Dataset:
    """One period, laid out like a seasonal result. A result with no `period` is given back as it is.

    Its attributes are `target` ("week 2"), `lead` in days, `period_label`, and `first_day` and `last_day` as text. A
    hindcast's days differ by start, so they stay coordinates.
    """
    if "period" not in result.dims:
        return result
    if part not in (held := parts(result)):
        raise InputError(f"There is no period {part!r}. There are: {', '.join(result['period'].to_numpy())}.")
    own = result.isel(period=held.index(part))
    single = [name for name in OF_PERIOD if name in own.coords and not own[name].dims]
    return own.drop_vars(single).assign_attrs({OF_PERIOD[name][0]: _plain(own[name]) for name in single})


def facts_by_part(result: xr.Dataset) -> dict[str, dict[str, Any]]:
    """What the catalogue lists of each period."""
    bare = xr.Dataset(coords=result.coords)
    return {part: in_part(bare, part).attrs for part in parts(result)}


def is_weekly(attrs: dict[Any, Any]) -> bool:
    """Of any result of a weekly run, or of the verification of one."""
    return attrs.get("periods") in ("weeks", "dekads")


def label(period: str, first: date, last: date) -> str:
    """Such as Week 2, 28 October – 3 November 2026."""
    month, end = f"{first:%B}", f"{last.day} {last:%B %Y}"
    if first.year != last.year:
        days = f"{first.day} {month} {first.year} – {end}"
    else:
        days = f"{first.day}–{end}" if first.month == last.month else f"{first.day} {month} – {end}"
    return f"{period.capitalize().replace('-', '–')}, {days}"


def _plain(coordinate: xr.DataArray) -> Any:
    return str(np.datetime_as_string(coordinate.values, "D")) if coordinate.dtype.kind == "M" else coordinate.item()
