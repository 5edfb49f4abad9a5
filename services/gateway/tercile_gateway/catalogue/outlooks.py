"""Outlooks: a schedule of seasonal or weekly runs, with their product and the look of its bulletin."""

import re
from datetime import date
from itertools import count
from typing import Annotated, Any, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from tercile_gateway import tables
from tercile_gateway.catalogue import arrivals, datasets, drafts, issues, products, provided, runs, schedules, titles
from tercile_gateway.catalogue.datasets import SERIES_PREFIX
from tercile_gateway.catalogue.drafts import BulletinSettings
from tercile_gateway.catalogue.issues import Issue
from tercile_gateway.catalogue.plans import WEEKDAYS, Every, Plan, Weekday
from tercile_gateway.catalogue.provided import Downloads
from tercile_gateway.errors import Conflict, Forbidden
from tercile_gateway.scope import Record, Request, Row, Scope, Slug
from tercile_shared import languages
from tercile_shared.clock import now
from tercile_shared.errors import InputError
from tercile_shared.fetching import PROVIDER_PREFIX
from tercile_shared.months import ABBREVIATIONS, plain
from tercile_shared.records import Artifact
from tercile_shared.settings import Settings
from tercile_shared.specs import TERCILE_KINDS, TercileSpec, parse_spec
from tercile_shared.specs.base import Name, explain
from tercile_shared.specs.seasonal import SeasonalSpec

_Spec = Annotated[TercileSpec, Field(discriminator="kind")]


def _as_in_plans(name: str) -> Any:
    return Plan.model_fields[name]


class OutlookRequest(Request):
    """Give `spec`, or the `run_id` of a successful seasonal or weekly run, or both."""

    name: Name | None = Field(
        None, description="By default the title, without its period.", examples=["Monthly rainfall outlook"]
    )
    product: Slug | None = Field(None, description="The name that readers follow; by default made from `name`.")
    spec: _Spec | None = Field(
        None, description="Observations, models and predictors that are given as datasets are put into series."
    )
    run_id: str | None = Field(None, max_length=64, description="For a new outlook, a run to be its first issue.")
    bulletin: BulletinSettings = BulletinSettings()
    needs_approval: bool = Field(False, description="An issue takes two people. Only an admin can lift this.")
    deadline_hours: float | None = _as_in_plans("deadline_hours")
    weekday: Weekday | None = Field(
        None, description="The day on which a weekly outlook's weeks begin; at first, that of the files' latest start."
    )
    first_period: date | None = Field(
        None,
        ge=date(1900, 1, 1),
        le=date(2200, 1, 1),
        description="Catch up on every issue from this day's. By default the first is for the files' latest start.",
    )

    @field_validator("spec", mode="before")
    @classmethod
    def _seasonal_unless_said(cls, spec: Any) -> Any:
        return {"kind": "seasonal"} | spec if isinstance(spec, dict) else spec

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.spec is None and self.run_id is None:
            raise ValueError("An outlook needs a specification, or a run to be made from.")
        return self


class Outlook(Record):
    id: str
    name: str
    product: str
    spec: _Spec
    every: Every
    weekday: Weekday | None
    bulletin: BulletinSettings
    has_logo: bool
    needs_approval: bool
    deadline_hours: float | None
    schedule_id: str = Field(description="Its schedule, which can be paused.")
    paused: bool
    public_page: str | None = Field(description="Null unless an admin has made its product public.")
    current: Issue = Field(description="The newest issue that has been run, until it is published; then `due`.")
    due: Issue = Field(description="The next issue to be run.")


def shown(scope: Scope, row: Row) -> Outlook:
    schedule = scope.get(tables.schedule, row.schedule_id)
    return Outlook.model_validate(
        row._asdict()
        | {name: schedule.plan.get(name) for name in ("name", "spec", "every", "weekday", "deadline_hours")}
        | {"has_logo": row.logo is not None, "paused": schedule.paused}
        | {"current": issues.current(scope, row), "due": issues.due(scope, row)}
        | {"public_page": products.page_of(scope, row.product) if products.is_public(scope, row.product) else None}
    )


def create(scope: Scope, request: OutlookRequest, settings: Settings) -> Row:
    scope.take_turn()
    run = scope.get(tables.run, request.run_id, lock=True) if request.run_id else None
    repeated = _spec_of(scope, run) if run else None
    spec = request.spec or repeated
    assert spec is not None
    if run and run.kind != spec.kind:
        raise InputError(f"A {run.kind} run cannot be the first issue of a {spec.kind} outlook. Leave one of them out.")
    name = request.name or titles.without_period(spec.title or "") or f"{spec.kind.capitalize()} outlook"
    published = (
        run and not drafts.issue_with(scope, run.id) and scope.first(scope.select(tables.publication, run_id=run.id))
    )
    taken = {each.product for each in products.listed(scope)}
    product = request.product or (published.product if published else _free(_slug(name, "outlook"), taken))
    _check_product(scope, product, spec.kind)
    plan = _plan(scope, request, spec, name, product, [], request.weekday or _first_weekday(scope, spec, run))
    schedule = schedules.create(scope, plan)
    row = scope.add(tables.outlook, schedule_id=schedule.id, product=product, **_settings(request, settings))
    scope.audit("outlook.created", row.id, name=name)
    if run:
        issues.adopt(scope, row, run)
    elif request.first_period is None:
        _first_issue(scope, row, plan, spec, settings)
    return row


def replace(scope: Scope, outlook_id: str, request: OutlookRequest, settings: Settings) -> Row:
    """Issues that have run keep their forecast until they are run again. What is published never changes."""
    row = issues.locked(scope, outlook_id)
    if request.spec is None or request.run_id:
        raise InputError("An outlook is changed by its specification. Only a new one can be made from a run.")
    if not request.needs_approval:
        _require_admin_if_approved(scope, row)
    old, product = drafts.plan_of(scope, row), request.product or row.product
    if request.spec.kind != old.spec.kind:
        raise Conflict(f"This is a {old.spec.kind} outlook, and its history is kept so. Make a new outlook.")
    if product != row.product:
        _require_admin_if_approved(scope, row)
        if products.get(scope, row.product).latest_version:
            raise Conflict(f"Readers follow this outlook as '{row.product}', so that name stays. Make a new outlook.")
        _check_product(scope, product, old.spec.kind)
    weekday = request.weekday or old.weekday
    plan = _plan(scope, request, request.spec, request.name or old.name, product, old.fetches, weekday)
    schedules.replace(scope, row.schedule_id, plan)
    changed = scope.change(tables.outlook, row.id, product=product, **_settings(request, settings))
    products.forget_if_unused(scope, row.product)
    scope.audit("outlook.changed", row.id, name=plan.name, needs_approval=request.needs_approval)
    if (plan.name, changed.bulletin) != (old.name, row.bulletin):
        issues.revise_drafts(scope, changed)
    return changed


def set_logo(scope: Scope, outlook_id: str, logo: Artifact | None) -> None:
    row = issues.locked(scope, outlook_id)
    if (stored := logo and logo.model_dump(mode="json")) != row.logo:
        issues.revise_drafts(scope, scope.change(tables.outlook, row.id, logo=stored))


def delete(scope: Scope, outlook_id: str) -> None:
    """Its publications, runs and data stay."""
    row = issues.locked(scope, outlook_id)
    _require_admin_if_approved(scope, row)
    scope.audit("outlook.deleted", row.id, name=drafts.plan_of(scope, row).name)
    drafted = [each.run_id for each in scope.all(scope.select(tables.occurrence, schedule_id=row.schedule_id))]
    published = scope.select(tables.publication).with_only_columns(tables.publication.c.run_id)
    unpublished = tables.bulletin.c.run_id.in_(drafted) & tables.bulletin.c.run_id.not_in(published)
    scope.connection.execute(tables.bulletin.delete().where(unpublished))
    scope.connection.execute(tables.outlook.delete().filter_by(id=row.id))
    schedules.delete(scope, row.schedule_id)
    products.forget_if_unused(scope, row.product)


def _require_admin_if_approved(scope: Scope, row: Row) -> None:
    if row.needs_approval and not scope.caller.may_act_as("admin"):
        raise Forbidden("This outlook's issues need a second person's approval, and only an admin can lift that.")


def _settings(request: OutlookRequest, settings: Settings) -> dict[str, object]:
    codes = [languages.translator(code, settings.languages_dir).code for code in request.bulletin.languages]
    bulletin = request.bulletin.model_dump() | {"languages": list(dict.fromkeys(codes))}
    return {"bulletin": bulletin, "needs_approval": request.needs_approval}


def _check_product(scope: Scope, product: str, kind: str) -> None:
    if scope.first(scope.select(tables.outlook, product=product)):
        raise Conflict(f"Another outlook is published as '{product}'. Choose another name for this one's product.")
    publication = scope.first(scope.select(tables.publication, product=product))
    if publication and (held := scope.get(tables.run, publication.run_id).kind) != kind:
        raise Conflict(f"'{product}' holds {held} forecasts. Choose another name for this outlook's product.")


def _spec_of(scope: Scope, run: Row) -> TercileSpec:
    """What to repeat. A scheduled run was pinned to its period, so its plan says that better."""
    runs.require_success(run)
    if run.kind not in TERCILE_KINDS:
        raise InputError(
            f"An outlook is made from a seasonal or weekly run, and this is a {run.kind} run. Schedule it instead."
        )
    occurrence = scope.first(scope.select(tables.occurrence, run_id=run.id))
    spec = parse_spec(scope.get(tables.schedule, occurrence.schedule_id).plan["spec"] if occurrence else run.spec)
    assert isinstance(spec, TercileSpec)
    if occurrence or spec.kind == "weekly":
        return spec
    part = runs.main_part(scope, run.id)
    found = {
        "starts": spec.starts or [ABBREVIATIONS[int(part.start_date[5:7]) - 1]],
        "targets": spec.targets or [part.season],
    }
    return spec if spec.leads else SeasonalSpec.model_validate(spec.model_dump() | found)


def _first_weekday(scope: Scope, spec: TercileSpec, run: Row | None) -> Weekday | None:
    if spec.kind != "weekly":
        return None
    _require_read(*_rows_of(scope, spec.references("models")))
    first = arrivals.latest_week(scope, spec, runs.start_of(scope, run.id) if run else None)
    return WEEKDAYS[first.weekday() if first else 0]


def _plan(
    scope: Scope,
    request: OutlookRequest,
    spec: TercileSpec,
    name: str,
    product: str,
    fetches: object,
    weekday: Weekday | None,
) -> Plan:
    fields: dict[str, Any] = spec.model_dump() | {"title": name}
    fields |= dict.fromkeys(fields.keys() & {"year", "start", "as_of"})
    for single in ("observations", "sst"):
        if fields.get(single):
            (fields[single],) = _in_series(scope, [fields[single]], f"{product[:40]}-{single}", exact=False)
    for group in (group for group in ("models", "predictors") if group in fields):
        fields[group] = {
            source: _in_series(scope, references, f"{product[:30]}-{_slug(source, group)[:28]}", exact=True)
            for source, references in fields[group].items()
        }
    timing = request.model_dump(include={"deadline_hours", "first_period"})
    timing |= {"every": "week" if spec.kind == "weekly" else "month", "weekday": weekday}
    try:
        return Plan.model_validate({"name": name, "spec": fields, "fetches": fetches} | timing)
    except ValidationError as error:
        raise InputError(explain(error.errors())) from error


def _in_series(scope: Scope, references: list[str], name: str, *, exact: bool) -> list[str]:
    """The same files as a series, which next month's can join. With `exact`, one that holds others will not do."""
    growing = [each for each in references if each.startswith((SERIES_PREFIX, PROVIDER_PREFIX))]
    given = [each for each in dict.fromkeys(references) if each not in growing]
    for reference in given:
        datasets.resolve(scope, reference)
    rows = [datasets.get(scope, reference) for reference in given]
    if not rows:
        return growing
    own = next((each.removeprefix(SERIES_PREFIX) for each in growing if each.startswith(SERIES_PREFIX)), None)
    if own is None and rows[0].series:
        held = {row.id for row in datasets.behind(scope, SERIES_PREFIX + rows[0].series)}
        own = rows[0].series if held == set(given) or (not exact and held > set(given)) else None
    in_use = scope.connection.scalars(scope.select(tables.dataset).with_only_columns(tables.dataset.c.series))
    own = own or _free(name, set(in_use))
    for row in (row for row in rows if row.series != own):
        # A copy of its record would never hear how the reading ended.
        if row.series is not None:
            _require_read(row)
        datasets.join(scope, row, own)
    return list(dict.fromkeys([*growing, SERIES_PREFIX + own]))


def _first_issue(scope: Scope, outlook: Row, plan: Plan, given: TercileSpec, settings: Settings) -> None:
    """For the latest start in the files. The periods between that and today are not caught up."""
    present = plan.period_of(now().date())
    _require_read(*_rows_of(scope, [reference for each in plan.awaited().values() for reference in each]))
    if given.kind == "weekly":
        period: date | None = plan.period_of(arrivals.latest_week(scope, given) or given.as_of or present)
    else:
        period = provided.starts_for(given, present)[0] if given.year else arrivals.latest_start(scope, given)
    if period is None:
        raise InputError("The files have no start in a month in which this outlook is issued. Change its seasons.")
    occurrence = schedules.occurrence_of(scope, outlook.schedule_id, period)
    # The present period's may still be arriving, and then the schedule sees to it.
    if period < present or not arrivals.lacking(Downloads(scope, []), plan.awaited(), plan, period):
        schedules.run_now(scope, plan, occurrence, settings)


def _rows_of(scope: Scope, references: list[str]) -> list[Row]:
    return [row for reference in references for row in Downloads(scope, []).behind(reference)]


def _require_read(*rows: Row) -> None:
    if unread := next((row for row in rows if row.state != "ready"), None):
        raise Conflict(f"{unread.name} is still being read. Try again in a moment.")


def _slug(text: str, otherwise: str) -> str:
    return "-".join(re.findall(r"[a-z0-9]+", plain(text)))[:58].rstrip("-") or otherwise


def _free(name: str, taken: set[str]) -> str:
    return next(each for each in (f"{name}-{n}" if n > 1 else name for n in count(1)) if each not in taken)
