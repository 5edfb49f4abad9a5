"""The query parameters that choose from a result."""

from typing import Annotated, Literal, Self

from pydantic import Field, StringConstraints, model_validator

from tercile_gateway.results.errors import NotOffered
from tercile_gateway.results.lookup import Found, Part, is_start, period_name, season_name
from tercile_gateway.scope import Request
from tercile_shared.errors import InputError

Format = Literal["json", "csv", "geojson", "netcdf", "mat"]
Label = Annotated[str, StringConstraints(min_length=1, max_length=300)]
Labels = Annotated[list[Label], Field(max_length=100)]

_NUMBER = r"-?[0-9]{1,3}(\.[0-9]{1,20})?"

Point = Annotated[
    str | None,
    Field(
        pattern=f"^{_NUMBER},{_NUMBER}$",
        description="Longitude,latitude: gives the cell or region that holds it, or the nearest station.",
        examples=["104.9,11.6"],
    ),
]

Period = Annotated[Label | None, Field(description="One of a weekly run's periods.", examples=["week 2"])]


class Filters(Request):
    """A parameter that is a list may be repeated."""

    part: Label | None = Field(None, description="A period or case, by its name in `parts`.")
    season: Label | None = Field(None, description="A seasonal run's target.", examples=["OND"])
    period: Period = None
    start: Label | None = Field(
        None, description="A start month, or a start's date. It selects among a weekly hindcast's.", examples=["Sep"]
    )
    variable: Label | None = Field(None, description="The weather variable.", examples=["rainfall"])
    lead: list[Annotated[int, Field(ge=-1000, le=100_000)]] = Field(
        [], max_length=1000, description="Leads, in the run's own unit. A weekly run's are days."
    )
    method: Labels = Field([], description="Methods or single models: labels of `source`.", examples=[["best"]])
    region: Labels = Field([], description="Regions, by name or code, in any case and with or without accents.")
    station: Labels = Field([], description="Stations, by name, in any case and with or without accents.")
    point: Point = None
    bbox: str | None = Field(
        None, pattern=f"^{_NUMBER}(,{_NUMBER}){{3}}$", description="West,south,east,north.", examples=["102,10,108,15"]
    )
    where: list[Annotated[Label, StringConstraints(pattern="^[a-z_]+:.+$")]] = Field(
        [], max_length=100, description="DIMENSION:LABEL, for any other dimension.", examples=[["category:above"]]
    )
    field: Labels = Field([], description="The arrays wanted; by default all.", examples=[["probability"]])
    without: Labels = Field([], description="Leave out the arrays that have these dimensions.", examples=[["lat"]])
    format: Format | None = Field(None, description="By default as `Accept` says, or else JSON.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.point and self.bbox:
            raise ValueError("give either point or bbox, not both")
        return self

    @property
    def names_places(self) -> bool:
        """Whether it asks for particular places, and not for an area or for all."""
        return bool(self.point or self.region or self.station)

    def choose_parts(self, found: Found) -> Part:
        """As `choose_part`, but a weekly run gives all its periods unless one is named."""
        part = self.choose_part(found)
        return found.all_periods if found.is_weekly and not (self.part or self.period or self.lead) else part

    def choose_part(self, found: Found) -> Part:
        """The first part that fits; the main one comes first."""
        # A variable, lead or start that tells no parts apart is a dimension, and is selected later.
        of_variable = self._parts_of_variable(found.parts)
        by_lead = bool(self.lead) and (found.run.kind == "seasonal" or found.is_weekly)
        for part in found.parts:
            if (
                self.part in (None, part.part)
                and (self.season is None or season_name(self.season) == part.season)
                and (self.period is None or period_name(self.period) == part.period)
                and (self.start is None or found.is_weekly or is_start(part.start_date, self.start))
                and (not of_variable or part in of_variable)
                and (not by_lead or set(self.lead) == {part.lead})
            ):
                return part
        held = "; ".join(_describe(part) for part in found.parts[:40])
        raise NotOffered(f"No one period or case of this forecast fits. It has: {held}.")

    def _parts_of_variable(self, parts: list[Part]) -> list[Part]:
        """A quantity stands for a variable only where no variable has that name and just one is of that quantity."""
        if self.variable is None:
            return []
        fitting = [part for part in parts if part.variable == self.variable] or [
            part for part in parts if part.quantity == self.variable and self.part in (None, part.part)
        ]
        if len(names := list(dict.fromkeys(str(part.variable) for part in fitting))) > 1:
            raise InputError(f"'{self.variable}' could be any of {', '.join(names)}. Give one of those as variable.")
        return fitting


class PlaceChoice(Request):
    """One place, or else the whole area."""

    region: Label | None = Field(None, description="A region, by name or code.")
    station: Label | None = Field(None, description="A station, by name.")
    point: Point = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(map(bool, (self.region, self.station, self.point))) > 1:
            raise ValueError("give only one of region, station and point")
        return self

    @property
    def place(self) -> Filters:
        region, station = ([name] if name else [] for name in (self.region, self.station))
        return Filters(region=region, station=station, point=self.point)


def _describe(part: Part) -> str:
    facts = part.model_dump(include={"part", "variable", "season", "period", "lead", "start_date"})
    return ", ".join(f"{name} {value}" for name, value in facts.items() if value not in (None, "")) or "the main one"
