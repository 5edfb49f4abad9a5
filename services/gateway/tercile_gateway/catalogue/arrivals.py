"""Which of a schedule's sources have a period's data."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta
from typing import Literal

from pydantic import BaseModel, Field

from tercile_gateway.catalogue import provided
from tercile_gateway.catalogue.plans import Plan
from tercile_gateway.catalogue.provided import Downloads
from tercile_gateway.scope import Scope
from tercile_shared.clock import now
from tercile_shared.months import add_months
from tercile_shared.records import DatasetSummary
from tercile_shared.specs import RunSpec
from tercile_shared.specs.seasonal import SeasonalSpec
from tercile_shared.specs.weekly import WeeklySpec

Role = Literal["model", "predictor"]


class Arrival(BaseModel):
    name: str
    role: Role
    state: Literal["arrived", "partial", "awaited", "late"] = Field(description="Awaited is late after the deadline.")
    latest: date | None = Field(description="Its newest start, or observed month or day.")
    used: bool | None = Field(description="Whether the issue's run was given it; null before there is a run.")
    message: str = Field(description="What it lacks, or why its download failed.")


def of_sources(
    downloads: Downloads, plan: Plan, period: date, moment: datetime, run_spec: dict[str, dict[str, object]] | None
) -> list[Arrival]:
    groups: dict[Role, dict[str, list[str]]] = {
        "model": getattr(plan.spec, "models", {}),
        "predictor": plan.predictors(),
    }
    arrivals = []
    for role, name, references in ((role, *source) for role, group in groups.items() for source in group.items()):
        found = _of_period(downloads, references, plan, period, predictor=role == "predictor")
        shortfall = _shortfall(found)
        overdue = moment >= plan.deadline(period)
        arrivals.append(
            Arrival(
                name=name,
                role=role,
                state="partial" if shortfall else "arrived" if found else "late" if overdue else "awaited",
                latest=latest(downloads, references, plan),
                used=None if run_spec is None else name in run_spec[f"{role}s"],
                message=f"It has {shortfall}." if shortfall else "" if found else downloads.why_not(references),
            )
        )
    return arrivals


def latest(downloads: Downloads, references: list[str], plan: Plan) -> date | None:
    by_month = plan.spec.kind == "seasonal"
    days = (each.last if by_month or not each.days else each.days[1] for each in _summaries(downloads, references))
    return max(filter(None, days), default=None)


def latest_start(scope: Scope, spec: SeasonalSpec) -> date | None:
    """The latest month that the specification is run in and that its files serve. Downloads serve any up to today."""
    found = _summaries(Downloads(scope, []), spec.references("models" if spec.models else "predictors"))
    newest = max((each.last for each in found if each.last), default=None)
    months = (add_months(newest, 12 - back) if newest else add_months(now().date(), -back) for back in range(37))
    for month in (month for month in months if spec.starts_in(month.month)):
        if not newest or any(
            _holds(each, spec, month, add_months(month, 1), predictor=not spec.models) for each in found
        ):
            return month
    return None


def latest_week(scope: Scope, spec: WeeklySpec, start: date | None = None) -> date | None:
    """The day on which to begin a week, so that it holds the newest start of each model that is keeping up.

    `start` is a forecast's, beyond which none counts. None if no start is known, as where all is to be downloaded.
    """
    downloads, start = Downloads(scope, []), start or spec.start
    limit = start or spec.as_of or date.max
    spans = [[each.span for each in _summaries(downloads, own) if each.span] for own in spec.models.values()]
    if not start and any(first <= limit < last for own in spans for first, last in own):
        # A file does not list its starts, but the week that ends on that day has the one that was asked for.
        return limit - timedelta(days=6)
    known = [[last for _, last in own if last <= limit] for own in spans]
    newest = [max(days) for days in known if days] + ([start] if start else [])
    return min((day for day in newest if (max(newest) - day).days < 7), default=None)


def lacking(downloads: Downloads, awaited: dict[str, list[str]], plan: Plan, period: date) -> list[str]:
    predictors = plan.predictors().values()
    return [
        name
        for name, files in awaited.items()
        if not _of_period(downloads, files, plan, period, predictor=files in predictors)
    ]


def unfinished(downloads: Downloads, plan: Plan, period: date, absent: list[str]) -> Iterator[str]:
    """What is worth waiting for, though the run could do without: the rest of an ensemble, or a failed download."""
    named = [*plan.awaited().items(), *plan.predictors().items()]
    for name, references in dict(named).items():
        found = [] if name in absent else _of_period(downloads, references, plan, period, predictor=False)
        if shortfall := _shortfall(found):
            yield f"the rest of {name}, which has {shortfall}"
    others = set(provided.references(plan.spec)) - {reference for _, each in named for reference in each}
    yield from (reference for reference in sorted(others) if not downloads.behind(reference))


def _shortfall(found: list[DatasetSummary]) -> str:
    return found[-1].origin.shortfall if found and found[-1].origin else ""


def _of_period(
    downloads: Downloads, references: list[str], plan: Plan, period: date, *, predictor: bool
) -> list[DatasetSummary]:
    found = _summaries(downloads, references)
    return [each for each in found if _holds(each, plan.spec, period, plan.after(period), predictor=predictor)]


def _summaries(downloads: Downloads, references: list[str]) -> list[DatasetSummary]:
    rows = (row for reference in references for row in downloads.behind(reference) if row.summary)
    return [DatasetSummary.model_validate(row.summary) for row in rows]


def _holds(summary: DatasetSummary, spec: RunSpec, period: date, end: date, *, predictor: bool) -> bool:
    """An observed predictor is in time when it has the month before; a model with no starts, when it has the season."""
    if summary.first is None or summary.last is None:
        return False
    if summary.start_months or spec.kind != "seasonal":
        # A week may begin in one month and have its start in the next.
        starts, months = summary.start_months, {period.month, (end - timedelta(days=1)).month}
        return summary.first < end and summary.last >= period and (not starts or not months.isdisjoint(starts))
    if predictor:
        return summary.first < end and summary.last >= add_months(period, -1)
    season, year = provided.main_target(spec, period)
    return summary.first.year <= year and summary.last >= (
        date(year, 1, 1) if summary.is_yearly else add_months(date(year, season.first, 1), season.span - 1)
    )
