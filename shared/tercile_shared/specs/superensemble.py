"""The specification of a daily superensemble run."""

from datetime import date
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from tercile_shared.specs.base import BaseSpec, DataRef, Flag, Models, Name

Method = Literal["best", "superensemble", "bias_removed_mean", "mean"]
METHODS: tuple[Method, ...] = get_args(Method)
_Day = Annotated[date, Field(ge=date(1800, 1, 1), le=date(2200, 12, 31))]


class SuperensembleSpec(BaseSpec):
    """Combine daily weather forecasts, weighting each model by its past errors, and verify them."""

    kind: Literal["superensemble"] = "superensemble"
    observations: Annotated[list[DataRef], Flag("--obs")] = Field(
        [], description="Analyses or station observations. Not needed where the table has a column of them."
    )
    models: Models = Field({}, description="Each model's name, with files, folders or archives of its forecasts.")
    table: list[DataRef] = Field([], description="A station table with one column for each model.")
    model_columns: list[Name] = Field([], description="The table's models to use; by default every column of values.")
    lead: str | None = Field(
        None, pattern=r"^[0-9]{1,4} ?(h|hours?|d|days?)?$", description="The lead of a table that has none: 48h or 2d."
    )
    variables: list[Name] = Field([], description="The variables to combine; by default all that are observed.")
    complete_only: bool = Field(False, description="Keep only the places that have every value on every date.")
    methods: Annotated[list[Method], Flag("--method")] = Field(
        list(METHODS), min_length=1, description="How to combine the models."
    )
    training: Literal["rolling", "season", "fixed"] | None = Field(
        None, description="The latest forecasts (the default), the same season of earlier years, or a fixed period."
    )
    window: int = Field(120, ge=3, le=10_000, description="Forecasts in rolling training, or days in the season.")
    train_from: _Day | None = Field(None, description="The first valid day that may be trained on.")
    train_until: _Day | None = Field(None, description="The last valid day of fixed training. Later days are verified.")
    min_training: int = Field(15, ge=2, le=10_000, description="The fewest past forecasts that give a place weights.")
    observation_delay: int | None = Field(
        None, ge=0, le=2400, description="Hours from an observation's stamp until it exists; by default its period."
    )
    verify_last: int | None = Field(None, ge=0, le=100_000, description="Verify only this many earlier starts.")
    thresholds: Annotated[list[Annotated[float, Field(gt=0, le=1e6)]], Flag("--threshold")] = Field(
        [0.2, 2, 5, 10, 25, 50], min_length=1, max_length=30, description="Rainfall thresholds, in mm a day."
    )
    as_of: _Day | None = Field(None, description="Run as on this day: use nothing started or observed after it.")

    @property
    def scheme(self) -> str:
        return self.training or ("fixed" if self.train_until else "rolling")

    @property
    def ordered_methods(self) -> list[Method]:
        return [method for method in METHODS if method in self.methods]

    @field_validator("observations", "table", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value

    @field_validator("lead", mode="before")
    @classmethod
    def _number_or_text(cls, value: Any) -> Any:
        return str(value) if isinstance(value, int) else value

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.table and not (self.observations and self.models):
            raise ValueError("give a table (--table), or observations and models (--obs and --model)")
        if taken := sorted({*METHODS, "observed"} & self.models.keys()):
            raise ValueError(f"a model cannot be called '{taken[0]}', a name that the results use; rename it")
        if (self.scheme == "fixed") != (self.train_until is not None):
            raise ValueError("fixed training needs --train-until, and no other training takes it")
        if self.train_from and self.train_until and self.train_from > self.train_until:
            raise ValueError("the training period ends before it begins")
        if self.scheme == "rolling" and self.window < self.min_training:
            raise ValueError(f"a window of {self.window} is shorter than --min-training ({self.min_training})")
        if self.scheme == "season" and self.window > 365:
            raise ValueError("a season's window cannot be longer than 365 days")
        if not self.table and (self.lead or self.model_columns):
            raise ValueError("--lead and --model-columns describe a table, and there is none")
        return self
