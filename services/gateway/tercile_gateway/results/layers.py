"""A seasonal or weekly forecast as a map that is ready to draw, in the colours of the report."""

from dataclasses import replace
from typing import Literal

import numpy as np
import xarray as xr
from pydantic import BaseModel, Field

from tercile_gateway.results.arrays import Arrays
from tercile_gateway.results.errors import NotOffered
from tercile_gateway.results.filters import Filters, Label, Period
from tercile_gateway.results.library import Library
from tercile_gateway.results.lookup import Found
from tercile_gateway.results.selection import selector
from tercile_gateway.scope import Request
from tercile_shared import distribution, scales, weeks
from tercile_shared.colours import Scale
from tercile_shared.errors import InputError
from tercile_shared.places import Places
from tercile_shared.specs import TERCILE_KINDS
from tercile_shared.wording import shown_units

LayerName = Literal[
    "probability", "skill", "value", "anomaly", "percent_departure", "climatology", "correlation", "exceedance"
]

_TITLES: dict[LayerName, str] = {
    "probability": "Most likely category",
    "skill": "Past skill",
    "value": "Forecast value",
    "anomaly": "Anomaly",
    "percent_departure": "Percent departure",
    "climatology": "Normal",
    "correlation": "Past correlation",
}
_SCORES = ("skill_class", "value_skill_shown", "msss", "adjusted_correlation", "pearson", "correlation_significant")


class SourceQuery(Request):
    """One method's or model's forecast for one period."""

    part: Label | None = Field(None, description="A period, by its name in `parts`; by default the main one.")
    period: Period = None
    method: Label | None = Field(None, description="A label of `source`; by default the headline method.")
    amount: float | None = Field(None, ge=-1e9, le=1e9, description="An amount to give the chance of exceeding.")

    def resolved(self, found: Found) -> tuple[str, str]:
        """The part and the source."""
        part = Filters(part=self.part, period=self.period).choose_part(found).part
        skill = found.artifact("skill.nc", part)
        if skill is None or found.run.kind not in (*TERCILE_KINDS, "verification"):
            raise NotOffered(
                f"Only seasonal and weekly forecasts have this, not {found.run.kind} runs. See the run's figures."
            )
        return part, self.method or skill.facts["headline_source"]


class LayerQuery(SourceQuery):
    layer: LayerName = Field("probability", description="What to show. `exceedance` needs `amount`.")
    common_scale: bool = Field(False, description="Give anomalies the one scale of all methods, to compare them.")


class Ramp(BaseModel):
    title: str = Field(examples=["Above normal (%)"])
    colours: list[str]
    edges: list[str] = Field(description="Each step's lower edge; empty where it has none.", examples=[["40", "45"]])


class Swatch(BaseModel):
    colour: str = Field(examples=["#ffffff"])
    label: str = Field(examples=["No clear signal"])


class MapLegend(BaseModel):
    ramps: list[Ramp]
    swatches: list[Swatch]
    hatching: str | None = Field(description="What hatching means.")


class MapLayer(BaseModel):
    """`colours` and `hatched` follow the places in order; on a grid, row by row of latitude."""

    title: str = Field(examples=["Most likely category"])
    layers: dict[str, str] = Field(description="The title of each layer that this forecast has.")
    places: Arrays = Field(description="Only coordinates.")
    palette: list[str] = Field(description="Hex colours. An empty one means that there is nothing to show.")
    colours: list[int] = Field(description="Each place's position in `palette`.")
    hatched: list[int] = Field(description="The positions of the places to hatch.")
    legend: MapLegend


def map_layer(library: Library, found: Found, query: LayerQuery) -> MapLayer:
    part, source = query.resolved(found)
    cut = selector(library, found, part, Filters(method=[source]))

    def needed(whole: xr.Dataset) -> xr.Dataset:
        """Only a distribution needs the samples, which are most of a large file."""
        samples = [] if query.layer == "exceedance" else set(whole.dims) - {"source", "category", *whole["dry"].dims}
        return cut(whole.drop_dims(samples))

    forecast = library.read(found, "forecast", part, needed).squeeze("source")
    scores = library.read(found, "skill", part, lambda whole: cut(whole[[n for n in _SCORES if n in whole]]))
    titles = _titles(forecast, query.amount)
    if query.layer not in titles:
        if query.layer == "exceedance":
            raise InputError("The layer exceedance needs an amount, as in amount=300.")
        raise NotOffered(f"This forecast has no layer '{query.layer}'. It has: {', '.join(titles)}.")
    on_scale = library.read(found, "forecast", part, _methods_anomalies) if query.common_scale else forecast
    colours, hatched, legend = _painted(forecast, scores.isel(source=0, drop=True), query, on_scale)
    places = Places(forecast["climatology"].transpose("lat", "lon", ..., missing_dims="ignore"))
    palette, which = np.unique(places.flatten(colours).astype(str), return_inverse=True)
    return MapLayer(
        title=titles[query.layer],
        layers=titles,
        places=Arrays.of(xr.Dataset(coords=places.example.coords)),
        palette=palette.tolist(),
        colours=which.tolist(),
        hatched=[] if hatched is None else np.flatnonzero(places.flatten(hatched & (colours != ""))).tolist(),
        legend=MapLegend(**legend),
    )


def _methods_anomalies(whole: xr.Dataset) -> xr.Dataset:
    return whole[["anomaly", "climatology", "climatology_sd"]].isel(source=(whole["source_kind"] == "method").values)


def _titles(forecast: xr.Dataset, amount: float | None) -> dict[str, str]:
    titles: dict[str, str] = {
        name: title for name, title in _TITLES.items() if name in ("skill", "correlation", *forecast)
    }
    if amount is not None:
        units = shown_units(forecast.attrs["units"], forecast["climatology"])
        titles["exceedance"] = f"Chance of more than {amount:.10g} {units}".strip()
    return titles


def _painted(
    forecast: xr.Dataset, scores: xr.Dataset, query: LayerQuery, on_scale: xr.Dataset
) -> tuple[xr.DataArray, xr.DataArray | None, scales.Legend]:
    """Colours by place, where to hatch, and the legend."""
    quantity, no_skill = forecast.attrs["quantity"], scores["skill_class"] == 0
    if query.layer == "probability":
        colours = scales.tercile_colours(forecast["probability"], forecast["dry"], quantity)
        dry, weekly = bool(forecast["dry"].any()), weeks.is_weekly(forecast.attrs)
        return colours, no_skill, scales.tercile_legend(quantity, dry=dry, weekly=weekly)
    if query.layer == "skill":
        return scales.skill_colours(scores["skill_class"]), None, scales.skill_legend()
    if query.layer == "exceedance" and query.amount is not None:
        chance = 100 * distribution.exceedance(forecast, amounts=[query.amount]).isel(amount=0, drop=True)
        return _shaded(chance, scales.exceedance_scale(quantity), no_skill, scales.NO_SKILL_LABEL)
    if query.layer == "correlation":
        # Release 1.0.0 stored only the plain correlation.
        name = "adjusted_correlation" if "adjusted_correlation" in scores else "pearson"
        scale = scales.METHOD_CORRELATION if name != "pearson" else replace(scales.CORRELATION, label="Correlation")
        doubted = scores["correlation_significant"] != 1 if "correlation_significant" in scores else None
        return _shaded(scores[name], scale, doubted, None if doubted is None else scales.NOT_SIGNIFICANT_LABEL)
    values, scale = scales.amounts(forecast, query.layer)
    if query.layer == "anomaly":
        scale = scales.amounts(on_scale, "anomaly")[1]
    if query.layer == "climatology":
        return _shaded(values, scale, None, None)
    # Release 1.0.0 stored only each place's own score.
    shown = scores.get("value_skill_shown", scores["msss"])
    return _shaded(values, scale, shown <= 0, scales.NO_VALUE_SKILL_LABEL)


def _shaded(
    values: xr.DataArray, scale: Scale, hatched: xr.DataArray | None, meaning: str | None
) -> tuple[xr.DataArray, xr.DataArray | None, scales.Legend]:
    return values.copy(data=scale.colour(values)), hatched, scales.legend([scale.ramp()], {}, meaning)
