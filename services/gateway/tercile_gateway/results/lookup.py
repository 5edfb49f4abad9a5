"""Finds the forecast that an address names, if the caller may see it."""

import re
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import sqlalchemy as sa
from pydantic import Field

from tercile_gateway import tables
from tercile_gateway.catalogue import publications, runs
from tercile_gateway.catalogue.publications import LATEST, Publication
from tercile_gateway.errors import NotFound
from tercile_gateway.scope import Record, Row, Scope
from tercile_shared import weeks
from tercile_shared.months import parse_month, parse_season
from tercile_shared.records import PART_FOLDER, Artifact

ALL_PERIODS = "all"
"""Stands for a part where a weekly run's periods are taken together."""


class Part(Record):
    """One period or case of a run."""

    part: str = Field(description="Its name; empty for the main one.", examples=["Sep_Oct"])
    variable: str | None
    quantity: str | None = Field(examples=["rainfall"])
    units: str | None
    start_date: str | None = Field(examples=["2021-09-01"])
    season: str | None = Field(examples=["OND"])
    lead: int | None = Field(
        description="Months from the start to a season's first month. For a weekly run, days to the period's first day."
    )
    label: str | None = Field(examples=["OND 2021"])
    period: str | None = Field(None, description="Of a weekly run, which has no `season`.", examples=["week 2"])
    first_day: date | None = Field(None, description="Of a weekly run's period.")
    last_day: date | None = Field(None, description="Of a weekly run's period, which includes it.")


class Entry(Part):
    """What a forecast is about, and whether it is published."""

    id: str = Field(description="The run's id, which names this forecast in addresses.")
    kind: str
    title: str | None
    issued: date
    synthetic: bool = Field(description="Whether it was made from synthetic data.")
    publication: Publication | None


@dataclass(frozen=True)
class Found:
    run: Row
    publication: Row | None
    parts: list[Part]

    @cached_property
    def results(self) -> list[Artifact]:
        return [*runs.results(self.run), *filter(None, [self.adjusted])]

    @cached_property
    def adjusted(self) -> Artifact | None:
        """The main `forecast.nc` with the forecaster's probabilities beside the objective ones, if they differ."""
        stored = self.publication.adjusted if self.publication else None
        return Artifact.model_validate(stored) if stored else None

    @property
    def is_weekly(self) -> bool:
        """Of a weekly run, or the verification of one. Each of its netCDF results holds all its parts."""
        return self.parts[0].period is not None

    @property
    def all_periods(self) -> Part:
        """A weekly run's parts as one. A verification's have no days, as those differ by start."""
        first = self.parts[0].first_day
        last = max((part.last_day for part in self.parts if part.last_day), default=None)
        label = weeks.label("all periods", first, last) if first and last else "All periods"
        own = {"part": ALL_PERIODS, "period": None, "lead": None, "last_day": last, "label": label}
        return self.parts[0].model_copy(update=own)

    def artifact(self, name: str, part: str = "") -> Artifact | None:
        wanted = f"{PART_FOLDER}{part}/{name}" if part and not (self.is_weekly and name.endswith(".nc")) else name
        if self.adjusted and self.adjusted.name == wanted:
            return self.adjusted
        return next((Artifact.model_validate(item) for item in self.run.artifacts if item["name"] == wanted), None)

    def entry(self, part: Part) -> Entry:
        return Entry(
            **part.model_dump(),
            **{name: getattr(self.run, name) for name in ("id", "kind", "issued")},
            **{name: self.run.spec[name] for name in ("title", "synthetic")},
            publication=Publication.model_validate(self.publication) if self.publication else None,
        )


def find(scope: Scope, name: str) -> Found:
    """`name` is a run's id, `latest`, `PRODUCT:latest` or `PRODUCT:VERSION`."""
    product, colon, version = name.rpartition(":")
    publication: Row | None
    if colon or name == LATEST:
        publication = publications.find(scope, product if colon else None, version)
    else:
        publication = scope.first(scope.select(tables.publication, run_id=name))
    run = scope.first(scope.select(tables.run, id=publication.run_id if publication else name))
    if run is None or not (publication or scope.caller.may_act_as("forecaster")):
        raise NotFound(f"There is no forecast '{name}'. Take an id from /v1/forecasts, or use PRODUCT:latest.")
    runs.require_success(run)
    return of_run(scope, run, publication)


def of_run(scope: Scope, run: Row, publication: Row | None = None) -> Found:
    """A successful run, whoever is asking."""
    return Found(run, publication, [Part.model_validate(part) for part in runs.parts(scope, run.id)])


def last_valid_figure(scope: Scope, found: Found, name: str) -> Artifact | None:
    """On a day without data a monitoring product draws no figure, and its last valid one stays up."""
    if found.publication is None or found.run.kind != "intraseasonal" or not name.startswith("figures/"):
        return None
    current = tables.publication.c.superseded_by.is_(None)
    earlier = scope.select(tables.publication, product=found.publication.product).where(current)
    for row in scope.all(earlier.order_by(tables.publication.c.issue.desc()).limit(60)):
        if artifact := find(scope, row.run_id).artifact(name):
            return artifact
    return None


def listing(
    scope: Scope,
    *,
    run: str | None = None,
    kind: str | None = None,
    product: str | None = None,
    published: bool | None = None,
    main: bool = False,
    variable: str | None = None,
    season: str | None = None,
    period: str | None = None,
    lead: int | None = None,
) -> sa.Select[Any]:
    """The parts of the successful runs that the caller may see."""
    part, publication = tables.result_part, tables.publication
    names = {"season": season and season_name(season), "period": period and period_name(period)}
    query = scope.select(part, run_id=run, lead=lead, **names)
    query = query.join(tables.run, tables.run.c.id == part.c.run_id)
    query = query.outerjoin(publication, publication.c.run_id == part.c.run_id)
    conditions = [
        (kind, tables.run.c.kind == kind),
        (main, part.c.part == ""),
        (product, publication.c.product == product),
        (variable, (part.c.variable == variable) | (part.c.quantity == variable)),
        (published or not scope.caller.may_act_as("forecaster"), publication.c.id.is_not(None)),
        (published is False, publication.c.id.is_(None)),
    ]
    return query.where(*(condition for wanted, condition in conditions if wanted))


def season_name(text: str) -> str:
    """The stored spelling of a season, so that Oct-Dec finds OND."""
    try:
        return parse_season(text).name
    except ValueError:
        return text


def period_name(text: str) -> str:
    """The stored spelling of a week or dekad, so that week_2, week2 and Weeks 3–4 are found."""
    match = re.fullmatch(r"(week|dekad)s?[ _]?([0-9])(?:[-–]([0-9]))?", text.strip().lower())
    return text if match is None else f"{match[1]}s {match[2]}-{match[3]}" if match[3] else f"{match[1]} {match[2]}"


def is_start(day: str | None, wanted: str) -> bool:
    """Whether a start, as an ISO date, is the day that is wanted or in the month that is."""
    try:
        return day is not None and (day[:10] == wanted or int(day[5:7]) == parse_month(wanted))
    except ValueError:
        return False
