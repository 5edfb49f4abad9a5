"""The specification of a singular-vector ensemble run, and the limits of its model's time step."""

import math
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from tercile_shared.specs.base import BaseSpec, DataRef, Flag, Name

EARTH_RADIUS, EARTH_ROTATION, GRAVITY = 6.371e6, 7.292e-5, 9.80665
HOUR = 3600
TIME_STEPS = tuple(step for step in range(1, HOUR + 1) if HOUR % step == 0)
# Heights at 850 hPa always reach this somewhere, so a step that is unstable here is unstable for every start.
_USUAL_HEIGHT = 1400.0
_MOST_STORED_VALUES = 400_000_000

_Latitude = Annotated[float, Field(ge=-80, le=80)]
_Longitude = Annotated[float, Field(ge=-180, le=360)]
_Box = tuple[_Longitude, _Latitude, _Longitude, _Latitude]


def longest_stable_step(resolution: float, latitudes: tuple[float, float], height: float, wind: float = 0) -> float:
    """In seconds. Matsuno's step needs frequency x step <= 1 for the fastest wave; advection, one cell a step."""
    poleward = math.radians(max(map(abs, latitudes)))
    dy = EARTH_RADIUS * math.radians(resolution)
    dx = dy * math.cos(poleward)
    frequency = math.sqrt(GRAVITY * height * (dx**-2 + dy**-2) + (2 * EARTH_ROTATION * math.sin(poleward)) ** 2)
    return 1 / max(frequency, wind / dx)


def step_within(seconds: float) -> int:
    """The longest step that divides an hour and is no longer than this."""
    return max((step for step in TIME_STEPS if step <= seconds), default=1)


class PerturbationSpec(BaseSpec):
    """Find how sensitive the 850 hPa flow is to its start, with singular vectors of a shallow-water model."""

    kind: Literal["perturbation"] = "perturbation"
    analysis: list[DataRef] = Field(
        [], description="Height and wind at 850 hPa round the globe. Later days in the files verify the run."
    )
    start: date | None = Field(None, description="The day to start from; by default the first, or the last by as_of.")
    cases: Annotated[dict[Name, Annotated[list[DataRef], Field(min_length=1)]], Flag("--case")] = Field(
        {}, max_length=12, description="Further starts to compare, such as scenarios: each one's name and files."
    )
    case_starts: Annotated[dict[Name, date], Flag("--case-start")] = Field(
        {}, max_length=12, description="A case's start day. A case with no files of its own uses the analysis."
    )
    resolution: float = Field(1.0, ge=0.25, le=15, description="The grid's spacing in degrees.")
    latitudes: tuple[_Latitude, _Latitude] = Field((-40, 60), description="The model's southern and northern edges.")
    time_step: int | None = Field(None, ge=1, description="In seconds; by default a long one that is safely stable.")
    days: int = Field(4, ge=1, le=10, description="How long to run.")
    members: int = Field(50, ge=2, le=200, multiple_of=2, description="Members beside the control: two for a vector.")
    box: _Box = Field((85, -5, 110, 20), description="Where perturbations start: west, south, east, north.")
    optimisation_hours: int = Field(24, ge=1, le=96, description="The time over which the vectors grow most.")
    factor: float = Field(1.05, gt=0, le=20, description="Each perturbation's peak wind, in m/s.")
    reference: Literal["control", "start", "analysis"] = Field(
        "control", description="What the probabilities measure each member's difference from."
    )
    wind_range: tuple[float, float] = Field((-0.1, 0.1), description="The range of those differences for wind, in m/s.")
    height_range: tuple[float, float] = Field((-0.2, 0.2), description="Their range for height, in m.")
    monsoon_box: _Box | None = Field(None, description="Where to judge the monsoon's state; by default the box.")
    as_of: date | None = Field(None, description="Run as on this day: use nothing observed after it.")

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns. The northern edge moves south to the nearest row."""
        return int((self.latitudes[1] - self.latitudes[0]) / self.resolution + 1e-9) + 1, round(360 / self.resolution)

    @field_validator("analysis", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value

    @model_validator(mode="after")
    def _check_starts(self) -> Self:
        if not self.analysis and not self.cases:
            raise ValueError("give an analysis to start from (--analysis)")
        if not self.analysis and (bare := sorted(self.case_starts.keys() - self.cases.keys())):
            raise ValueError(f"the case '{bare[0]}' has no files, and there is no analysis")
        if self.analysis and "analysis" in {*self.cases, *self.case_starts}:
            raise ValueError("a case cannot be called 'analysis', the name of the main start; rename it")
        if self.as_of and any(day and day > self.as_of for day in (self.start, *self.case_starts.values())):
            raise ValueError("a start cannot be after as_of")
        if any(low >= high for low, high in (self.wind_range, self.height_range)):
            raise ValueError("a range is its lower end, then its upper end")
        return self

    @model_validator(mode="after")
    def _check_grid(self) -> Self:
        (rows, columns), (south, north) = self.shape, self.latitudes
        if abs(columns * self.resolution - 360) > 1e-6:
            raise ValueError("the resolution must divide 360 degrees, as 1, 2, 2.5 and 5 do")
        if rows < 7:
            raise ValueError("the latitudes, south then north, must hold at least 7 rows of the grid")
        if any(box and not south <= box[1] < box[3] <= north for box in (self.box, self.monsoon_box)):
            raise ValueError(f"a box is west, south, east, north, and must lie between {south:g} and {north:g} north")
        if 3 * rows * columns * (self.members + 1) * (self.days + 1) > _MOST_STORED_VALUES:
            raise ValueError("the ensemble would be too large to keep; use a coarser grid, fewer members or fewer days")
        return self

    @model_validator(mode="after")
    def _check_step(self) -> Self:
        longest = longest_stable_step(self.resolution, self.latitudes, _USUAL_HEIGHT)
        if self.time_step and self.time_step > longest:
            raise ValueError(
                f"a time step of {self.time_step} s is unstable on a grid of {self.resolution:g} degrees; "
                f"use {step_within(0.8 * longest)} s or less, or leave it out"
            )
        if self.time_step and self.time_step not in TIME_STEPS:
            raise ValueError(f"the time step must divide an hour, as {step_within(self.time_step)} s does")
        return self
