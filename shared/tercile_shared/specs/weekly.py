"""The specification of a weekly run."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from tercile_shared.method_names import METHOD_NAMES, labelled
from tercile_shared.specs.base import BaseSpec, DataRef, Flag, Models, Name
from tercile_shared.specs.seasonal import Percentile
from tercile_shared.specs.seasonal_inputs import BasePeriod, SeasonalInputs, as_in_seasonal_runs

WeeklyMethod = Literal["best", "elr", "count"]


class WeeklySpec(BaseSpec):
    """A calibrated forecast of rainfall or temperature for weeks 1 to 4, or for dekads."""

    kind: Literal["weekly"] = "weekly"
    observations: Annotated[DataRef, Flag("--obs")] = Field(
        description="Daily observations, as a grid or a station table; or a CPT file of weeks."
    )
    models: Models = Field(min_length=1, description="Each model's name, with its reforecasts and its forecast.")
    methods: Annotated[list[WeeklyMethod], Flag("--method")] = Field(
        ["best", "elr", "count"],
        min_length=1,
        description="Methods to run. The headline is pooled regression (best), or else the first.",
        json_schema_extra=labelled(METHOD_NAMES["weekly"]),
    )
    periods: Literal["weeks", "dekads"] = Field(
        "weeks",
        description="Weeks 1 to 4 from the start, with weeks 3-4; or the next three dekads of the calendar.",
        json_schema_extra=labelled({"weeks": "Weeks 1 to 4", "dekads": "Dekads"}),
    )
    start: date | None = Field(None, description="The day on which the forecast starts; by default the latest start.")
    as_of: date | None = Field(None, description="Take the latest start on or before this day.")
    thresholds: Annotated[list[float], Flag("--threshold")] = Field(
        [],
        max_length=50,
        description="Also give the chance of exceeding this amount: a period's total in mm, or its mean temperature.",
    )
    percentiles: Annotated[list[Percentile], Flag("--percentile")] = Field(
        [], max_length=50, description="Also give the chance of exceeding this percentile of each place's climate."
    )
    shift_observations: int = Field(
        0,
        ge=-1,
        le=1,
        description="Days to move the observations' dates by: -1 where a gauge that is read in the morning holds the "
        "day before's rain.",
    )
    base_period: BasePeriod | None = Field(
        None,
        description="The first and last year of the normal, such as 1991,2020. By default they are the reforecasts'.",
    )
    mjo: DataRef | None = Field(None, description="The observed RMM index, to show skill by the MJO's phase.")

    places: Literal["grid", "stations", "regions"] | None = as_in_seasonal_runs("places")
    stations: DataRef | None = as_in_seasonal_runs("stations")
    regions: DataRef | None = as_in_seasonal_runs("regions")
    region_field: Name | None = as_in_seasonal_runs("region_field")
    zones: dict[Name, list[Name]] = as_in_seasonal_runs("zones")
    zone_field: Name | None = as_in_seasonal_runs("zone_field")
    country: Name = as_in_seasonal_runs("country")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if clash := set(self.models) & set(self.methods):
            raise ValueError(f"the model {clash.pop()!r} has the name of a method; call it something else")
        if self.start and self.as_of:
            raise ValueError("Give --start or --as-of, not both.")
        self.as_seasonal_inputs()
        return self

    def as_seasonal_inputs(self) -> SeasonalInputs:
        """The same files and places, in the form that the choice of places reads."""
        return SeasonalInputs.model_validate(self.model_dump(include=set(SeasonalInputs.model_fields)))
