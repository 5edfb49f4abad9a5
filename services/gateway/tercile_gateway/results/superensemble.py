"""A superensemble's forecast as a map and in words, for the whole area or for one place, as in the report."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import xarray as xr
from pydantic import BaseModel, Field

from tercile_gateway.results.arrays import Arrays, plain
from tercile_gateway.results.errors import NotOffered
from tercile_gateway.results.filters import Filters, Label, PlaceChoice
from tercile_gateway.results.layers import MapLayer, MapLegend
from tercile_gateway.results.library import Library
from tercile_gateway.results.lookup import Found
from tercile_gateway.results.selection import selector
from tercile_gateway.results.summary import Statement
from tercile_gateway.scope import Request
from tercile_shared import scales, wording
from tercile_shared import weather_words as words
from tercile_shared.method_names import source_names
from tercile_shared.places import Places

_AREA_SCORES = ("rmse", "anomaly_correlation", "rmse_difference_interval", "sample_size", "daily_rmse")
_WORSE = "The plain mean has had smaller errors here"


class DailyQuery(Request):
    """One method's or model's forecast of one variable at one level and lead."""

    part: Label | None = Field(None, description="A variable, by its name in `parts`; by default the main one.")
    method: Label | None = Field(None, description="A label of `source`; by default the headline method.")
    level: float | None = Field(None, gt=0, le=1e6, description="In hPa; by default the nearest to 850.")
    lead: int | None = Field(None, ge=-1000, le=100_000, description="By default the first that has a forecast.")


class DailyMapQuery(DailyQuery):
    layer: Literal["value", "rmse"] = Field("value", description="The forecast, or each place's past error.")


class DailySummaryQuery(PlaceChoice, DailyQuery):
    pass


class Step(BaseModel):
    lead: int
    label: str = Field(examples=["Day 2"])
    valid: str = Field(examples=["Tue 2 Jan"])
    value: float | None = Field(None, description="At the place, if one is asked for.")
    rmse: float | None = Field(None, description="Of past forecasts: at the place, or else over the whole area.")
    cases: int | None = Field(None, description="How many those were. Runs of release 1.0.0 have none by place.")


class DailySummary(BaseModel):
    subject: str = Field(examples=["Eastward wind at 850 hPa"])
    units: str = Field(description="Empty where they are not known.", examples=["°C"])
    decimals: int = Field(description="Enough to show an error.")
    method: str
    lead: int
    level: float | None
    levels: list[float]
    place: str | None
    steps: list[Step]
    verdicts: list[Statement]
    limits: list[str]


@dataclass(frozen=True)
class _Chosen:
    """What a query means once its defaults are settled. Only one level and source of a large file is read."""

    library: Library
    found: Found
    query: DailyQuery

    @cached_property
    def part(self) -> str:
        if self.found.run.kind != "superensemble":
            raise NotOffered(f"Only superensemble runs have this, not {self.found.run.kind} runs.")
        return Filters(part=self.query.part).choose_part(self.found).part

    @cached_property
    def axes(self) -> xr.Dataset:
        return self.library.read(self.found, "forecast", self.part, lambda whole: whole.drop_vars(whole.data_vars))

    @property
    def source(self) -> str:
        return self.query.method or str(self.axes.attrs["headline_source"])

    @property
    def level(self) -> float | None:
        if self.query.level is not None or "level" not in self.axes.dims:
            return self.query.level
        return float(self.axes["level"].sel(level=words.USUAL_LEVEL, method="nearest"))

    def read(self, name: str, fields: Sequence[str], place: Filters, sources: Sequence[str] = ()) -> xr.Dataset:
        where = [] if self.level is None else [f"level:{self.level}"]
        filters = place.model_copy(update={"method": list(sources), "where": where})
        cut = selector(self.library, self.found, self.part, filters)
        data = self.library.read(
            self.found, name, self.part, lambda whole: cut(whole[[f for f in fields if f in whole]])
        )
        return data.squeeze("level") if where else data

    def scores(self, fields: Sequence[str], place: Filters, sources: Sequence[str] = ()) -> xr.Dataset | None:
        return self.read("skill", fields, place, sources) if self.found.artifact("skill.nc", self.part) else None

    @cached_property
    def forecast(self) -> xr.Dataset:
        return self.read("forecast", ["value"], Filters(), [self.source]).squeeze("source")

    @property
    def lead(self) -> int:
        leads = self.axes["lead"].values.tolist()
        if self.query.lead is None:
            values = self.forecast["value"]
            return int(leads[int(values.notnull().any([dim for dim in values.dims if dim != "lead"]).values.argmax())])
        if self.query.lead not in leads:
            raise NotOffered(f"There is no lead {self.query.lead}. There are: {', '.join(map(str, leads))}.")
        return self.query.lead


def daily_map(library: Library, found: Found, query: DailyMapQuery) -> MapLayer:
    chosen = _Chosen(library, found, query)
    forecast, source, lead = chosen.forecast, chosen.source, chosen.lead
    rivals = ["mean"] if source_names(chosen.axes, found.run.kind).get("mean", "mean") != "mean" else []
    scores = chosen.scores(["place_rmse"], Filters(), [source, *rivals])
    titles = {"value": "Forecast"} | ({} if scores is None else {"rmse": "Past error (RMSE)"})
    if query.layer not in titles:
        raise NotOffered("This forecast has not been verified, so it has no layer 'rmse'.")
    values = forecast["value"] if scores is None or query.layer == "value" else scores["place_rmse"].sel(source=source)
    places, units = Places(values.isel(lead=0)), words.units_of(forecast)
    drawn = xr.DataArray(places.flatten(values, "lead")[:, places.weights() > 0])
    if query.layer == "value":
        label = wording.with_units(words.capitalised(words.subject(forecast)), units)
        scale = words.value_scale(drawn, forecast.attrs, label)
    else:
        scale = words.error_scale(drawn, wording.with_units("RMSE", units))
    colours, hatched = scale.colour(places.flatten(values.sel(lead=lead))), []
    # On the forecast's own map hatching would hide the answer, and one place's sample is short.
    if scores is not None and rivals and query.layer == "rmse":
        rmse = scores["place_rmse"].sel(lead=lead)
        hatched = np.flatnonzero(places.flatten(rmse.sel(source=source) > rmse.sel(source="mean"))).tolist()
    palette, which = np.unique(colours, return_inverse=True)
    return MapLayer(
        title=f"{titles[query.layer]} of {words.subject(forecast)}, {words.lead_text(forecast, lead).lower()}",
        layers=titles,
        places=Arrays.of(xr.Dataset(coords=places.example.coords)),
        palette=palette.tolist(),
        colours=which.tolist(),
        hatched=hatched,
        legend=MapLegend(**scales.legend([scale.ramp()], {}, _WORSE if hatched else None)),
    )


def daily_summary(library: Library, found: Found, query: DailySummaryQuery) -> DailySummary:
    chosen = _Chosen(library, found, query)
    forecast, source, skill = chosen.forecast, chosen.source, chosen.scores(_AREA_SCORES, Filters())
    place, name = query.place, None
    columns = {} if skill is None else {"rmse": skill["rmse"].sel(source=source), "cases": skill["sample_size"]}
    if place.names_places:
        here = chosen.read("forecast", ["value"], place, [source])
        own = chosen.scores(["place_rmse", "place_sample_size"], place, [source]) or xr.Dataset()
        held = {"rmse": "place_rmse", "cases": "place_sample_size"}
        columns = {"value": here["value"]} | {key: own[field] for key, field in held.items() if field in own}
        named = next((str(here[dim].item()) for dim in ("region", "station") if dim in here.dims), None)
        name = named or wording.position(here["lat"].item(), here["lon"].item())
    rows = {key: plain(column.values.ravel()) for key, column in columns.items()}
    if "cases" in rows:
        # The count is of all the sources that are scored, which this one may not be.
        rows["cases"] = [0 if rmse is None else count for rmse, count in zip(rows["rmse"], rows["cases"], strict=True)]
    steps = [
        Step(lead=lead, label=words.lead_text(forecast, lead), valid=valid, **{k: row[n] for k, row in rows.items()})
        for n, (lead, valid) in enumerate(zip(forecast["lead"].values.tolist(), _valid_times(forecast), strict=True))
    ]
    return DailySummary(
        subject=words.capitalised(words.subject(forecast)),
        units=words.units_of(forecast),
        decimals=2 if skill is None else words.decimals(skill["rmse"]),
        method=source,
        lead=chosen.lead,
        level=chosen.level,
        levels=chosen.axes["level"].values.tolist() if "level" in chosen.axes.dims else [],
        place=name,
        steps=steps,
        verdicts=[Statement(**finding._asdict()) for finding in words.verdicts(skill, source)],
        limits=words.limits(forecast, skill, source),
    )


def _valid_times(forecast: xr.Dataset) -> list[str]:
    moments = forecast["valid_time"].values.astype("M8[s]").tolist()
    hourly = any(moment.hour for moment in moments)
    return [f"{moment:%a} {moment.day} {moment:%b}" + f", {moment:%H:%M}" * hourly for moment in moments]
