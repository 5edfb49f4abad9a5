"""The colours and legends of seasonal maps. The dashboard, the report and the bulletin all take them from here.

A legend is plain data: `ramps`, each with a `title`, its steps' `colours` and their lower `edges` as text; `swatches`,
each a `colour` and its `label`; and `hatching`, which says what hatching means, or is None.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from tercile_shared.colours import Scale, blend
from tercile_shared.places import Places
from tercile_shared.terciles import CATEGORY_LABELS, LEAST_FAVOURED, favoured, highest_percentage
from tercile_shared.verdicts import SKILL_WORDS
from tercile_shared.wording import noun_of, shown_units, with_units

Legend = dict[str, Any]

# Land is a grey green, which no scale has: a beige would pass for a little drier than normal.
LAND, SEA = "#dde1d3", "#e1f0f7"
NO_SIGNAL, DRY = "#ffffff", "#f3d3df"
NO_SIGNAL_LABEL, DRY_LABEL = "No clear signal", "Dry season"
DRY_WEEK_LABEL = "Too dry for terciles"
NO_SKILL_LABEL = "No skill shown here or nearby"
NO_VALUE_SKILL_LABEL = "Past values here and nearby have not beaten climatology"

TERCILE_EDGES = (round(100 * LEAST_FAVOURED), 45, 50, 60, 70)
"""Where each step of a category's ramp begins, in percent."""
SKILL_COLOURS = ("#fdf0d9", "#d3bfe0", "#9162b3")
"""By `skill_class`."""

# These edges are fixed, so that one month's map can be laid beside another's.
PERCENT_DEPARTURE = Scale((-50, -30, -20, -10, -5, 5, 10, 20, 30, 50), "BrBG", "Departure from normal (%)")
TERCILE_CHANCE = Scale(
    (10, 20, 25, 30, 36, 40, 50, 60), ("#6f6f6f", "#ffffff", "#6a2c91"), "Probability (%); 33 is the ordinary chance"
)
SKILL_SCORE = Scale((-0.2, -0.1, -0.05, 0, 0.05, 0.1, 0.2), "PuOr")
CORRELATION = Scale((-0.6, -0.4, -0.2, -0.1, 0.1, 0.2, 0.4, 0.6), "PuOr")
METHOD_CORRELATION = replace(CORRELATION, label="Adjusted correlation; near 0 means no signal")
NOT_SIGNIFICANT_LABEL = "Not significant"
ROC_AREA = Scale((0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8), "PuOr", "ROC area; above 0.5 beats guessing")

_TERCILE_SCHEMES = {"rainfall": ("YlOrBr", "Greys", "Blues"), "other": ("Blues", "Greys", "OrRd")}


def tercile_ramps(quantity: str) -> list[list[str]]:
    """Hex colours by category and step: brown to blue for rainfall, blue to red for all else."""
    schemes = _TERCILE_SCHEMES.get(quantity, _TERCILE_SCHEMES["other"])
    return [blend(scheme, len(TERCILE_EDGES), 0.25, 0.82) for scheme in schemes]


def category_colours(quantity: str) -> list[str]:
    """One colour for each category, for bars and curves."""
    return [ramp[3] for ramp in tercile_ramps(quantity)]


def tercile_colours(probability: xr.DataArray, dry: xr.DataArray, quantity: str) -> xr.DataArray:
    """Each place's hex colour on a map of the most likely category, or "" where there is no forecast."""
    category = favoured(probability)
    step = np.searchsorted(TERCILE_EDGES, highest_percentage(probability), side="right") - 1
    shades = np.array(tercile_ramps(quantity))[category.fillna(0).values.astype(int), step]
    colours = category.copy(data=np.select([category >= 0, category == -1], [shades, NO_SIGNAL], ""))
    return colours.where(dry != 1, DRY).drop_attrs()


def tercile_legend(quantity: str, *, dry: bool = True, weekly: bool = False) -> Legend:
    """`dry` says whether the map has places in their dry season."""
    ramps = [
        {"title": f"{label} (%)", "colours": colours, "edges": [str(edge) for edge in TERCILE_EDGES]}
        for label, colours in zip(CATEGORY_LABELS, tercile_ramps(quantity), strict=True)
    ]
    too_dry = {DRY_WEEK_LABEL if weekly else DRY_LABEL: DRY} if dry else {}
    return legend(ramps, {NO_SIGNAL_LABEL: NO_SIGNAL} | too_dry, NO_SKILL_LABEL)


def skill_colours(skill_class: xr.DataArray) -> xr.DataArray:
    colours = np.array([*SKILL_COLOURS, ""])[skill_class.fillna(len(SKILL_COLOURS)).values.astype(int)]
    return skill_class.copy(data=colours).drop_attrs()


def skill_legend() -> Legend:
    return legend([], dict(zip(SKILL_WORDS, SKILL_COLOURS, strict=True)))


def exceedance_scale(quantity: str) -> Scale:
    return Scale((5, 10, 20, 30, 40, 50, 60, 70, 80, 90), _amount_scheme(quantity), "Probability (%)")


def amounts(forecast: xr.Dataset, name: str) -> tuple[xr.DataArray, Scale]:
    """What a map of `climatology`, `value`, `anomaly` or `percent_departure` shows, and its scale.

    `forecast` holds one source or several, at every place: edges that are not fixed follow the finest places' values.
    """
    values, normal, quantity = forecast[name], forecast["climatology"], forecast.attrs["quantity"]
    if name == "percent_departure":
        # A percentage of next to nothing says nothing.
        return values.where(forecast["dry"] == 0), PERCENT_DEPARTURE
    places, units = Places(normal), shown_units(forecast.attrs["units"], normal)
    finest = places.weights() > 0
    if name == "anomaly":
        sources = ["source"] if "source" in values.dims else []
        spread = places.flatten(forecast["climatology_sd"])[finest]
        usual = float(np.nanmedian(spread)) if np.isfinite(spread).any() else 0
        scheme, label = "BrBG" if quantity == "rainfall" else "RdBu_r", with_units("Difference from normal", units)
        return values, Scale.diverging(places.flatten(values, *sources)[..., finest], scheme, label, at_least=usual / 2)
    noun = noun_of(forecast.attrs)
    label = with_units(noun[:1].upper() + noun[1:], units)
    return values, Scale.sequential(places.flatten(normal)[finest], _amount_scheme(quantity), label)


def legend(ramps: list[dict[str, Any]], swatches: dict[str, str], hatching: str | None = None) -> Legend:
    """`swatches` are colours by label."""
    return {
        "ramps": ramps,
        "swatches": [{"colour": colour, "label": label} for label, colour in swatches.items()],
        "hatching": hatching,
    }


def _amount_scheme(quantity: str) -> str:
    return "YlGnBu" if quantity == "rainfall" else "YlOrRd"
