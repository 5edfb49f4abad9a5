"""The part of a seasonal run's specification that decides what is prepared."""

from typing import Annotated

from pydantic import Field

from tercile_shared.specs.base import BaseSpec, DataRef, Flag, Models


class SeasonalInputs(BaseSpec):
    """The data, periods and places of a seasonal run."""

    observations: Annotated[DataRef, Flag("--obs")] = Field(description="Observations: a grid or a station table.")
    models: Models = Field(min_length=1, description="Each model's name, with its hindcast and forecast files.")
    starts: Annotated[list[str], Flag("--start")] = Field([], description="Start month, such as Sep or 9.")
    targets: Annotated[list[str], Flag("--target")] = Field([], description="Target, such as OND, Oct or Jun-Sep.")
    year: int | None = Field(None, ge=1800, le=2400, description="The year to forecast; by default the latest.")
    regions: DataRef | None = Field(None, description="Boundaries of the regions to forecast for.")
