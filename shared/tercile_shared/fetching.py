"""A request to download data. It names an entry of the operator's catalogue, and never an address."""

from datetime import date, timedelta
from typing import Annotated, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from tercile_shared.months import parse_month
from tercile_shared.specs.base import Flag
from tercile_shared.specs.seasonal_inputs import Box

PROVIDER_NAME = r"^[a-z0-9][a-z0-9_-]{0,63}$"
PROVIDER_PREFIX = "provider:"
"""In a specification, `provider:ENTRY` stands for whatever the run needs from that entry."""

OLDEST_START = timedelta(days=7)
"""How far back the latest start of weekly forecasts is looked for."""
# A weekly run trains on the starts within 15 days of its own, and pools each one's climate from 15 days either side.
_BEFORE_START = timedelta(days=30)
AFTER_START = timedelta(days=30 + 31)
# The forecasts whose last week has only just been observed, which the real-time record scores.
_RECENT_WEEKS = timedelta(days=60)

_Year = Annotated[int, Field(ge=1800, le=2200)]
_Month = Annotated[int, BeforeValidator(lambda v: parse_month(v) if isinstance(v, str) else v), Field(ge=1, le=12)]


class FetchRequest(BaseModel):
    """What to download from one provider."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    provider: str = Field(pattern=PROVIDER_NAME, description="An entry in the catalogue.", examples=["cfsv2-rainfall"])
    start_month: Annotated[_Month | None, Flag("--start")] = Field(
        None, description="The start month of seasonal forecasts, such as Sep or 9."
    )
    years: tuple[_Year, _Year] | None = Field(
        None, description="The first and last year of starts or observations; by default all that the provider has."
    )
    dates: tuple[date, date] | None = Field(
        None,
        description="The first and last day of daily observations or of daily forecasts' starts. "
        "Of weekly forecasts, the latest start between them is taken.",
    )
    around: date | None = Field(
        None, description="Of daily observations, only the days of each year that a weekly run from this start needs."
    )
    box: Box | None = Field(None, description="West,south,east,north; by default the world.")
    leads: Annotated[list[Annotated[int, Field(ge=0, le=46)]], Flag("--lead")] = Field(
        [], max_length=47, description="Leads in months from 0, or in days for daily forecasts."
    )

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if (self.years and self.years[0] > self.years[1]) or (self.dates and self.dates[0] > self.dates[1]):
            raise ValueError("the first year or date comes after the last")
        if self.years and self.dates:
            raise ValueError("give years or dates, not both")
        if self.dates and not 1800 <= self.dates[0].year <= self.dates[1].year <= 2200:
            raise ValueError("dates must lie between 1800 and 2200")
        if self.around and (self.dates or not 1800 <= self.around.year <= 2200):
            raise ValueError("around takes a day between 1800 and 2200, with years and not dates")
        return self

    def days_around(self, first_year: int) -> list[date]:
        """Those near the time of year of `around` in each year, and its own with the weeks before it."""
        assert self.around is not None
        first, last = self.years or (first_year, self.around.year)
        into_month = timedelta(self.around.day - 1)
        starts = [date(year, self.around.month, 1) + into_month for year in range(first, last + 1)]
        spans = [(start - _BEFORE_START, start + AFTER_START) for start in starts]
        spans.append((self.around - _RECENT_WEEKS, self.around + AFTER_START))
        return sorted({begin + timedelta(n) for begin, end in spans for n in range((end - begin).days + 1)})

    def for_period(self, day: date) -> Self:
        """The same request brought up to `day`. A range keeps its beginning; a single year or date moves."""
        update: dict[str, object] = {"start_month": day.month} if self.start_month else {}
        if self.around:
            return self.model_copy(update={"around": day})
        if self.years:
            update["years"] = (day.year if self.years[0] == self.years[1] else min(self.years[0], day.year), day.year)
        if self.dates:
            update["dates"] = (day if self.dates[0] == self.dates[1] else min(self.dates[0], day), day)
        return self.model_copy(update=update)


def progress_text(message: str, seconds_left: float | None) -> str:
    if seconds_left is None:
        return message
    minutes = round(seconds_left / 60)
    left = (
        f"about {minutes / 60:.0f} hours" if minutes > 100 else f"about {minutes} min" if minutes else "under a minute"
    )
    return f"{message}, {left} left"
