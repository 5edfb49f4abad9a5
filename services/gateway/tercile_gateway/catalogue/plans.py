"""What a schedule is to do, and its calendar. Days begin at midnight UTC."""

import re
from collections.abc import Collection
from datetime import UTC, date, datetime, time, timedelta
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from tercile_gateway.catalogue import provided, titles
from tercile_gateway.catalogue.datasets import SERIES_PREFIX
from tercile_gateway.catalogue.fetches import FetchOrder
from tercile_gateway.scope import Request, Slug
from tercile_shared.fetching import PROVIDER_PREFIX
from tercile_shared.months import add_months
from tercile_shared.specs import AnySpec, RunSpec
from tercile_shared.specs.base import Name

Every = Literal["month", "week", "day"]
Weekday = Literal["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)

_GROWING = (SERIES_PREFIX, PROVIDER_PREFIX)
# A week's allows for a model that starts a day after another, and is then held back for two, as ECMWF's is.
_DEFAULT_DEADLINE_HOURS = {"month": 14 * 24, "week": 4 * 24, "day": 18}
# A table without leads is catalogued with this one, so any other would make its starts seem newer or older.
_ONE_DAY = r"1 ?(d|days?)?|24 ?(h|hours?)"


class Plan(Request):
    """A saved specification. Name growing data as `series:NAME`, or as `provider:ENTRY` to download it."""

    name: Name = Field(examples=["Monthly rainfall outlook"])
    spec: AnySpec
    every: Every
    weekday: Weekday | None = Field(
        None, description="With `every` week, the day that it begins on; by default Monday."
    )
    deadline_hours: float | None = Field(
        None,
        ge=0,
        le=24 * 60,
        description="From the period's beginning until it runs with the models that have arrived. "
        "By default 14 days for a month, 4 days for a week and 18 hours for a day.",
    )
    first_period: Annotated[date, Field(ge=date(1900, 1, 1), le=date(2200, 1, 1))] | None = Field(
        None, description="A day in the first period to run; by default today. Earlier periods are caught up."
    )
    fetches: list[FetchOrder] = Field([], max_length=50, description="Downloads to bring up to date for each period.")
    publish_as: Slug | None = Field(None, description="Publish each run as this product, without waiting for anyone.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        spec = self.spec
        if spec.kind == "seasonal" and self.every != "month":
            raise ValueError("a seasonal forecast runs every month")
        if spec.kind == "weekly" and self.every == "month":
            raise ValueError("a weekly forecast runs every week or every day")
        if self.weekday and self.every != "week":
            raise ValueError(f"a plan that runs every {self.every} has no weekday")
        if spec.kind == "seasonal" and not (spec.leads or (spec.targets and spec.starts)):
            raise ValueError("say how many months ahead to forecast, or name the season and the month to issue it in")
        if spec.kind == "superensemble" and spec.lead and not re.fullmatch(_ONE_DAY, spec.lead):
            raise ValueError(
                "a schedule must see when forecasts start: leave out the lead, and give the table a column lead_hours"
            )
        if not any(reference.startswith(_GROWING) for reference in spec.references()):
            raise ValueError(
                "no new data could reach these single files: choose a series of datasets or a provider in their place"
            )
        return self

    def period_of(self, day: date) -> date:
        if self.every == "week":
            return day - timedelta(days=(day.weekday() - WEEKDAYS.index(self.weekday or "Monday")) % 7)
        return day.replace(day=1) if self.every == "month" else day

    def after(self, period: date) -> date:
        if self.every == "month":
            return add_months(period, 1)
        return period + timedelta(days=7 if self.every == "week" else 1)

    def runs_in(self, period: date) -> bool:
        return period == self.period_of(period) and (self.spec.kind != "seasonal" or self.spec.starts_in(period.month))

    def in_words(self, period: date) -> str:
        """For the middle of a sentence: September 2021, or the week of 21 December 2026."""
        day = f"{period.day} {period:%B %Y}"
        return {"month": f"{period:%B %Y}", "week": f"the week of {day}", "day": day}[self.every]

    def deadline(self, period: date) -> datetime:
        hours = _DEFAULT_DEADLINE_HOURS[self.every] if self.deadline_hours is None else self.deadline_hours
        return datetime.combine(period, time(), UTC) + timedelta(hours=hours)

    def awaited(self) -> dict[str, list[str]]:
        """What must have data for a period, with its references: the models and tables, or else each series.

        A forecast from predictors alone awaits those.
        """
        series = {name: [name] for name in self.spec.references() if name.startswith(_GROWING)}
        tables = {name: [name] for name in getattr(self.spec, "table", []) if name in series}
        return (getattr(self.spec, "models", {}) | tables) or self.predictors() or series

    def predictors(self) -> dict[str, list[str]]:
        """Other variables, forecast or observed. Beside models they are waited for too, but are not enough alone."""
        return dict(getattr(self.spec, "predictors", {}))

    def titled(self, title: str, period: date) -> str:
        """A title that was written for one period, put right for another."""
        if self.spec.kind == "seasonal":
            return titles.for_season(title, period, *provided.main_target(self.spec, period))
        if self.every == "week":
            return titles.for_week(title, period)
        return titles.for_day(title, self.after(period) - timedelta(days=1))

    def spec_for(
        self, period: date, absent: list[str], never_seen: list[str], late_predictors: Collection[str] = ()
    ) -> RunSpec:
        """The specification pinned to a period, so that catching up gives that period's forecast and no later one.

        A seasonal or weekly run leaves out a model that is late. Another kind still verifies that model's earlier
        forecasts, if it has any.
        """
        if self.spec.kind == "seasonal":
            pinned = provided.pinned(self.spec, period).without(absent, [*absent, *late_predictors])
            return pinned.model_copy(update={"title": pinned.title and self.titled(pinned.title, period)})
        spec = self.spec.without(absent if self.spec.kind == "weekly" else never_seen)
        fields = spec.model_dump() | {"title": spec.title and self.titled(spec.title, period)}
        if "as_of" in fields:
            # A day carried over from the run that the plan was made from would be issued again in every period.
            fields |= dict.fromkeys(fields.keys() & {"start", "target_day"})
            fields["as_of"] = self.after(period) - timedelta(days=1)
        return type(spec).model_validate(fields)
