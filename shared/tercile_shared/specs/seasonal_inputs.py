"""The part of a seasonal run's specification that decides what is prepared."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, StringConstraints, model_validator

from tercile_shared.months import ABBREVIATIONS, parse_month, parse_season
from tercile_shared.specs.base import BaseSpec, DataRef, Flag, Models, Name


def _as_text(value: object) -> object:
    return str(value) if isinstance(value, int) else value


def _start(text: str) -> str:
    return "all" if text.strip().lower() == "all" else ABBREVIATIONS[parse_month(text) - 1]


def _box(box: tuple[float, float, float, float]) -> tuple[float, float, float, float]:
    west, south, east, north = box
    if not (-90 <= south < north <= 90 and -360 <= west <= 360 and -360 <= east <= 360 and west != east):
        raise ValueError("A box is west,south,east,north in degrees, with south below north.")
    return box


def _base_period(years: tuple[int, int]) -> tuple[int, int]:
    if years[1] - years[0] < 10:
        raise ValueError("--base-period is FIRST,LAST and needs at least 11 years.")
    return years


_Year = Annotated[int, Field(ge=1800, le=2400)]
BasePeriod = Annotated[tuple[_Year, _Year], AfterValidator(_base_period)]
Start = Annotated[str, BeforeValidator(_as_text), AfterValidator(_start)]
Target = Annotated[str, BeforeValidator(_as_text), AfterValidator(lambda text: parse_season(text).name)]
Box = Annotated[tuple[float, float, float, float], AfterValidator(_box)]
MemberRange = Annotated[str, StringConstraints(pattern=r"^[0-9]{1,5}-[0-9]{1,5}$")]
IndexName = Literal[
    "nino12", "nino3", "nino34", "nino4", "emi", "wtio", "setio", "iod",
    "nat", "sat", "tasi", "tna", "tsa", "swio", "pdo",
]  # fmt: skip


class SeasonalInputs(BaseSpec):
    """The data, periods and places of a seasonal run."""

    observations: Annotated[DataRef, Flag("--obs")] = Field(description="Observations: a grid or a station table.")
    models: Models = Field(
        {}, description="Each model's name, with its hindcast and forecast files. Predictors alone will do too."
    )
    members: dict[Name, Annotated[list[MemberRange], Field(min_length=1)]] = Field(
        {}, description="A model's members to use, such as 1-10. Several ranges make one model each."
    )

    starts: Annotated[list[Start], Flag("--start")] = Field([], description="Start month, such as Sep or 9, or all.")
    targets: Annotated[list[Target], Flag("--target")] = Field(
        [], max_length=24, description="Target, such as OND, Oct or Jun-Sep."
    )
    leads: Annotated[list[Annotated[int, Field(ge=0, le=11)]], Flag("--lead")] = Field(
        [], description="Target by its lead: the months from the start to its first month. 0 is the start month."
    )
    season_length: int | None = Field(None, ge=1, le=12, description="Months in each target that a lead gives.")
    months: bool = Field(True, description="Also forecast each month of a target season, where the data are monthly.")
    year: int | None = Field(
        None, ge=1800, le=2400, description="The year of the target's first month; by default from the latest start."
    )
    training_years: tuple[int, int] | None = Field(
        None, description="The first and last year to train and verify on; by default all that the files allow."
    )
    base_period: BasePeriod | None = Field(
        None,
        description="The first and last year of the normal, such as 1991,2020: its mean and terciles come from the "
        "observations of those years. By default they are the years that all the files share.",
    )

    places: Literal["grid", "stations", "regions"] | None = Field(
        None, description="What to forecast for. By default the regions if given, else the observations' own places."
    )
    stations: DataRef | None = Field(None, description="A table of station names, latitudes and longitudes.")
    regions: DataRef | None = Field(None, description="Boundaries of the regions to forecast for.")
    region_field: Name | None = Field(None, description="The boundaries' attribute that names each region.")
    zones: Annotated[dict[Name, Annotated[list[Name], Field(min_length=1)]], Flag("--zone")] = Field(
        {}, description="A climate zone's name, with the regions that it groups."
    )
    zone_field: Name | None = Field(None, description="The boundaries' attribute that groups regions into zones.")
    country: Name = Field("Whole country", description="The name of all regions together.")
    field_box: Box | None = Field(
        None, description="West,south,east,north of the model fields used as patterns; by default 20 degrees around."
    )

    predictors: Annotated[dict[Name, Annotated[list[DataRef], Field(min_length=1)]], Flag("--predictor")] = Field(
        {},
        description="Another variable, such as SST, forecast or observed, as a grid or as indices. It is used by best "
        "and cca, and gives the forecast indices.",
    )
    predictor_box: Box | None = Field(None, description="West,south,east,north of the predictor fields to use.")
    sst: DataRef | None = Field(None, description="Observed SST, as a grid or one index, for the observed indices.")
    indices: Annotated[list[IndexName], Flag("--index")] = Field([], description="A standard SST index to compute.")
    index_boxes: Annotated[dict[Name, Box], Flag("--index-box")] = Field(
        {}, max_length=100, description="An index of your own: its name, with west,south,east,north."
    )
    index_regions: DataRef | None = Field(None, description="Boundaries whose polygons each make an index.")
    rainfall_indices: Annotated[list[Name], Flag("--rainfall-index")] = Field(
        [], description="A box or polygon of your own that is an index of the models' variable, and not of the SST."
    )

    @model_validator(mode="after")
    def _check_inputs(self) -> Self:
        if not (self.models or self.predictors):
            raise ValueError("There is nothing to forecast from: give --model NAME=FILE, or --predictor NAME=FILE.")
        if unknown := [name for name in self.members if name not in self.models and name not in self.predictors]:
            raise ValueError(f"--members names {unknown[0]!r}, which is not one of the models.")
        if self.regions is None and (self.places == "regions" or self.zones or self.zone_field or self.region_field):
            raise ValueError("Regions and zones need boundaries: give --regions.")
        if self.training_years and self.training_years[0] > self.training_years[1]:
            raise ValueError("--training-years is the first year, then the last.")
        if self.rainfall_indices and not self.models:
            raise ValueError("--rainfall-index needs a --model to forecast it.")
        if self.season_length and not self.leads:
            raise ValueError("--season-length applies to targets given by --lead.")
        return self

    def starts_in(self, month: int) -> bool:
        return not self.starts or "all" in self.starts or ABBREVIATIONS[month - 1] in self.starts


def as_in_seasonal_runs(name: str) -> Any:
    """A field with the default, bounds and description that it has in a seasonal run."""
    return SeasonalInputs.model_fields[name]
