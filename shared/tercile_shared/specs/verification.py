"""The specification of a verification run."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from tercile_shared.specs.base import BaseSpec, DataRef, Flag, Models, Name
from tercile_shared.specs.seasonal import Percentile
from tercile_shared.specs.seasonal_inputs import BasePeriod, SeasonalInputs, Start, Target, as_in_seasonal_runs


class VerificationSpec(BaseSpec):
    """Scores for monthly or seasonal forecasts made elsewhere, or issued earlier by Tercile."""

    kind: Literal["verification"] = "verification"
    observations: DataRef = as_in_seasonal_runs("observations")
    forecasts: Annotated[list[DataRef], Flag("--forecast")] = Field(
        [], description="One system's values, members or tercile probabilities; or Tercile's own forecast.nc files."
    )
    models: Models = Field({}, description="To compare several systems: each one's name, with its files.")
    base_period: BasePeriod | None = Field(
        None, description="The first and last year of the climate that the forecasts' terciles refer to."
    )
    remove_bias: bool = Field(
        False, description="First take each place's mean error in the other years off the values."
    )
    thresholds: Annotated[list[float], Flag("--threshold")] = Field(
        [], max_length=50, description="Also score the chance of exceeding this amount, in the observations' units."
    )
    percentiles: Annotated[list[Percentile], Flag("--percentile")] = Field(
        [], max_length=50, description="Also score the chance of exceeding this percentile of each place's climate."
    )

    starts: list[Start] = as_in_seasonal_runs("starts")
    targets: list[Target] = as_in_seasonal_runs("targets")
    leads: list[Annotated[int, Field(ge=0, le=11)]] = as_in_seasonal_runs("leads")
    season_length: int | None = as_in_seasonal_runs("season_length")

    places: Literal["grid", "stations", "regions"] | None = as_in_seasonal_runs("places")
    stations: DataRef | None = as_in_seasonal_runs("stations")
    regions: DataRef | None = as_in_seasonal_runs("regions")
    region_field: Name | None = as_in_seasonal_runs("region_field")
    zones: dict[Name, list[Name]] = as_in_seasonal_runs("zones")
    zone_field: Name | None = as_in_seasonal_runs("zone_field")
    country: Name = as_in_seasonal_runs("country")

    @model_validator(mode="before")
    @classmethod
    def _take_named_forecasts(cls, fields: Any) -> Any:
        """Forecasts given by name are `models`."""
        given = fields.get("forecasts") if isinstance(fields, dict) else None
        named = given[0] if isinstance(given, list) and len(given) == 1 else given
        if not isinstance(named, dict) or fields.get("models"):
            return fields
        models = {name: files if isinstance(files, list) else [files] for name, files in named.items()}
        return fields | {"forecasts": [], "models": models}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.systems:
            raise ValueError("There is nothing to score: give --forecast FILE, or --model NAME=FILE.")
        if self.forecasts and "forecast" in self.models:
            raise ValueError("The files of --forecast are scored under the name 'forecast'. Rename that model.")
        self.as_seasonal_inputs()
        return self

    @property
    def systems(self) -> dict[str, list[str]]:
        return ({"forecast": self.forecasts} if self.forecasts else {}) | self.models

    def as_seasonal_inputs(self) -> SeasonalInputs:
        """The same data, periods and places, in the form that seasonal preparation reads."""
        shared = self.model_dump(include=set(SeasonalInputs.model_fields))
        return SeasonalInputs.model_validate(shared | {"models": self.systems, "months": False})
