"""A seasonal or weekly forecast and its skill in the report's words, for the whole area or for one place."""

import numpy as np
import xarray as xr
from pydantic import BaseModel, Field

from tercile_gateway.results.answers import normal_of
from tercile_gateway.results.blanks import blank_notices
from tercile_gateway.results.filters import Filters, PlaceChoice
from tercile_gateway.results.layers import SourceQuery
from tercile_gateway.results.library import Library
from tercile_gateway.results.lookup import Found
from tercile_gateway.results.selection import selector
from tercile_shared import distribution, scales, verdicts, weeks, wording
from tercile_shared.categories import CATEGORIES
from tercile_shared.forecast.stored import case_dim
from tercile_shared.method_names import source_names, with_code
from tercile_shared.notices import Notice
from tercile_shared.specs import TERCILE_KINDS
from tercile_shared.terciles import CATEGORY_LABELS, whole_percentages
from tercile_shared.wording import number

_PLACE_DIMS = ("lat", "lon", "region", "station")
_PLACE_SCORES = ("rpss", "msss", "local_rpss", "local_msss", "crpss", "local_crpss", "skill_class", "sample_size")


class SummaryQuery(PlaceChoice, SourceQuery):
    pass


class Statement(BaseModel):
    lead: str = Field(examples=["Past skill is modest."])
    text: str
    tone: verdicts.Tone


class Category(BaseModel):
    category: str = Field(examples=["above"])
    label: str = Field(examples=["Above normal"])
    colour: str = Field(examples=["#3f8fc5"])
    probability: float | None = Field(None, description="At the place, if it has one.")
    percentage: str | None = Field(None, description="The same, rounded to add up to 100.", examples=["46%"])


class Exceedance(BaseModel):
    amount: float
    forecast: float
    climatology: float
    percentage: str = Field(description="The forecast's chance, as it is printed.", examples=["62%"])
    usual_percentage: str = Field(description="The same for `climatology`.", examples=["48%"])
    lead: str = Field(examples=["62% chance of more than 300 mm."])
    text: str = Field(examples=["In an ordinary year of 1991–2020 the chance is 48%."])


class MethodAtPlace(BaseModel):
    source: str = Field(examples=["calibrated"])
    name: str
    probabilities: list[float] = Field(description="Below, near and above normal.")
    percentages: list[str]
    rpss: str = Field(description="Its past skill at this place alone.", examples=["+0.12"])
    skill: str = Field(examples=["Unproven"])


class Summary(BaseModel):
    place: str | None = Field(None, description="Null for the whole area.")
    units: str = Field(description="As readers are shown them; empty where they are unknown or doubted.")
    skill_words: list[str] = Field(description="By `skill_class`.")
    categories: list[Category]
    verdicts: list[Statement] = Field([], description="What past forecasts support. The first is the verdict itself.")
    facts: dict[str, str] = Field({}, description="At a place, its amounts and scores, by label.")
    exceedance: Exceedance | None = Field(None, description="At a place, given an `amount`. A dry week has it too.")
    thresholds: list[Exceedance] = Field([], description="At a place, the same for each of the run's thresholds.")
    methods: list[MethodAtPlace] = Field([], description="At a place, every method's probabilities, side by side.")
    notices: list[Notice] = Field([], description="Why a place has no forecast, or no terciles.")


def summarise(library: Library, found: Found, query: SummaryQuery) -> Summary:
    part, source = query.resolved(found)
    climate, at_place = _climate(library, found, part), selector(library, found, part, query.place)
    of_source = selector(library, found, part, Filters(method=[source]))
    overall = library.read(found, "skill", part, lambda whole: whole.drop_dims(_PLACE_DIMS, errors="ignore"))
    of_source(overall)  # Refuses a source that the run lacks, naming those that it has.
    colours = scales.category_colours(climate.attrs["quantity"])
    summary = Summary(
        units=wording.shown_units(climate.attrs["units"], climate["climatology"]),
        skill_words=list(verdicts.SKILL_WORDS),
        categories=[
            Category(category=category, label=label, colour=colour)
            for category, label, colour in zip(CATEGORIES, CATEGORY_LABELS, colours, strict=True)
        ],
    )
    if not query.place.names_places:
        summary.verdicts = _statements(*_area_findings(overall, source, found.run.kind))
        return summary
    skill = library.read(found, "skill", part, lambda whole: at_place(whole[[n for n in _PLACE_SCORES if n in whole]]))
    name = next((str(skill[dim].item()) for dim in ("region", "station") if dim in skill.dims), None)
    summary.place = name or wording.position(skill["lat"].item(), skill["lon"].item())
    summary.verdicts = _statements(verdicts.place_verdict(skill, source))
    summary.notices = blank_notices(library, found, part, query.place.model_copy(update={"method": [source]}))
    if found.run.kind in TERCILE_KINDS:
        forecast = library.read(found, "forecast", part, lambda whole: of_source(at_place(whole), strict=False))
        # The baselines are scored, but not issued.
        if forecast["value"].notnull().any():
            normal = str(normal_of(library, found, part)).replace("-", "–")
            decimals = wording.amount_decimals(climate["climatology_sd"])
            summary.facts = _facts(forecast, skill.sel(source=source), normal, summary.units, decimals)
            _add_chances(summary, forecast)
            summary.thresholds = _exceedances(forecast, found.run.spec["thresholds"], normal, summary.units)
            asked = _exceedances(forecast, [] if query.amount is None else [query.amount], normal, summary.units)
            summary.exceedance = next(iter(asked), None)
            summary.methods = _methods(
                library.read(found, "forecast", part, lambda whole: at_place(whole[["probability"]])), skill
            )
    return summary


def _climate(library: Library, found: Found, part: str) -> xr.Dataset:
    """Of every place, since the units and the decimals are the same for all."""

    def observed_mean(pairs: xr.Dataset) -> xr.Dataset:
        return xr.Dataset({"climatology": pairs["observed"].mean(case_dim(pairs))}, attrs=pairs.attrs)

    if found.run.kind == "verification":
        return library.read(found, "hindcast", part, observed_mean)
    return library.read(found, "forecast", part, lambda whole: whole[["climatology", "climatology_sd"]])


def _area_findings(skill: xr.Dataset, source: str, kind: str) -> list[verdicts.Finding | None]:
    if kind == "verification":
        return [verdicts.verification_verdict(skill, source)]
    return [verdicts.area_verdict(skill, source), verdicts.beyond_baselines(skill, source)]


def _statements(*findings: verdicts.Finding | None) -> list[Statement]:
    return [Statement(**finding._asdict()) for finding in findings if finding]


def _facts(forecast: xr.Dataset, scores: xr.Dataset, normal: str, units: str, decimals: int) -> dict[str, str]:
    def amount(name: str, unit: str = units) -> str:
        return f"{number(forecast[name].item(), decimals)} {unit}".strip()

    facts = {"Forecast": amount("value"), f"Normal, {normal}": amount("climatology")}
    if not forecast["dry"].item():
        facts["Near normal"] = f"{amount('lower_tercile', '')} to {amount('upper_tercile')}"
        if "percent_departure" in forecast:
            facts["Departure"] = number(forecast["percent_departure"].item(), 0, signed=True, unit="%")
    return facts | {"Past skill": _past_skill(scores)}


def _past_skill(scores: xr.Dataset) -> str:
    """A week is judged by its whole distribution, as a dry one has no terciles to score."""
    names, cases = ["rpss", "msss"], "years"
    if weeks.is_weekly(scores.attrs):
        names, cases = ["crpss", *(name for name in names if scores[name].notnull().item())], "forecasts"
    said = ", ".join(f"{name.upper()} {number(scores[name].item(), 3, signed=True)}" for name in names)
    return f"{said}, over {number(scores['sample_size'].item(), 0)} {cases}"


def _methods(forecast: xr.Dataset, skill: xr.Dataset) -> list[MethodAtPlace]:
    names, found = source_names(forecast), []
    for source in map(str, forecast["source"].values[forecast["source_kind"].values == "method"]):
        chances, scores = forecast["probability"].sel(source=source).to_numpy().ravel(), skill.sel(source=source)
        if not np.isnan(chances).any():
            found.append(
                MethodAtPlace(
                    source=source,
                    name=with_code(names[source], source),
                    probabilities=chances.tolist(),
                    percentages=whole_percentages(chances),
                    rpss=number(scores["rpss"].item(), signed=True),
                    skill=verdicts.skill_word(scores["skill_class"].item()),
                )
            )
    return found


def _add_chances(summary: Summary, forecast: xr.Dataset) -> None:
    if forecast["probability"].isnull().any():
        return
    chances = forecast["probability"].to_numpy().ravel()
    for category, probability, percentage in zip(summary.categories, chances, whole_percentages(chances), strict=True):
        category.probability, category.percentage = float(probability), percentage


def _exceedances(forecast: xr.Dataset, amounts: list[float], normal: str, units: str) -> list[Exceedance]:
    """A dry season has none. A dry week has no terciles either, but its distribution still gives these."""
    if not amounts:
        return []
    chances = distribution.exceedance(forecast, amounts=amounts).to_numpy().ravel()
    usuals = distribution.climatological_exceedance(forecast, amounts=amounts).to_numpy().ravel()
    is_weekly = weeks.is_weekly(forecast.attrs)
    usually = f"At this time of year in {normal}" if is_weekly else f"In an ordinary year of {normal}"
    return [
        Exceedance(
            amount=amount,
            forecast=own,
            climatology=usual,
            percentage=wording.chance(own),
            usual_percentage=wording.chance(usual),
            lead=f"{wording.chance(own)} chance of more than {amount:.10g} {units}".strip() + ".",
            text=f"{usually} the chance {'was' if is_weekly else 'is'} {wording.chance(usual)}.",
        )
        for amount, own, usual in zip(amounts, chances, usuals, strict=True)
        if np.isfinite(own)
    ]
