"""Scores each published seasonal or weekly forecast once its observations arrive."""

from collections.abc import Collection
from datetime import date, timedelta

from tercile_gateway import tables
from tercile_gateway.catalogue import datasets, runs
from tercile_gateway.scope import Row, Scope
from tercile_shared.fetching import PROVIDER_PREFIX
from tercile_shared.months import add_months, parse_season
from tercile_shared.records import Artifact, DatasetSummary, Input
from tercile_shared.specs import TERCILE_KINDS
from tercile_shared.specs.verification import VerificationSpec

_DAY = timedelta(days=1)
# Week 1 begins on the day of the start, and ECMWF's forecasts are held back for two days.
_DAYS_TO_PUBLISH = 3 * _DAY
_ISSUED = "issued forecast"
_PLACE_FIELDS = ("places", "stations", "regions", "region_field", "zones", "zone_field", "country", "synthetic")


def score_with(scope: Scope, series: str | None, new_ids: Collection[str]) -> None:
    """A series has new data: score the forecasts that were trained on it, or score them again if it revises them."""
    if series is None or not new_ids:
        return
    query = scope.select(tables.publication).where(tables.publication.c.superseded_by.is_(None))
    with_runs = query.join(tables.run, tables.run.c.id == tables.publication.c.run_id)
    for publication in scope.all(with_runs.where(tables.run.c.kind.in_(TERCILE_KINDS))):
        score_if_observed(scope, publication, new_ids)


def score_if_observed(scope: Scope, publication: Row, new_ids: Collection[str] | None = None) -> None:
    """It is scored when new data completes or revises its main season, or any of its weeks, and at no other time."""
    run = scope.get(tables.run, publication.run_id)
    series = _observed_series(scope, run) if run.kind in TERCILE_KINDS else None
    if series is None:
        return
    observed = [row for row in datasets.behind(scope, datasets.SERIES_PREFIX + series) if row.state == "ready"]
    held = {row.id: DatasetSummary.model_validate(row.summary) for row in observed}
    news = [summary for dataset_id, summary in held.items() if new_ids is None or dataset_id in new_ids]
    if any(_brings(run.kind, news, [*held.values()], *days) for days in _days_to_observe(scope, run)):
        verification = _start(scope, run, publication, series, observed)
        scope.change(tables.publication, publication.id, verification_run_id=verification.id)


def note_success(scope: Scope, run: Row) -> None:
    """An earlier score stands until a newer one has succeeded."""
    scored = tables.publication.update().filter_by(verification_run_id=run.id)
    scope.connection.execute(scored.values(scored_run_id=run.id))


def target_days(part: Row) -> tuple[date, date]:
    """The first and last day of a season, a week or a dekad."""
    if part.period:
        return part.first_day, part.last_day
    first = add_months(date.fromisoformat(part.start_date[:10]), part.lead)
    return first, add_months(first, parse_season(part.season).span) - _DAY


def is_late(part: Row, published: date) -> bool:
    """Whether so much of its period had gone by that a forecast does not count as made in real time."""
    first = target_days(part)[0]
    return published >= (first + _DAYS_TO_PUBLISH if part.period else add_months(first, 1))


def _days_to_observe(scope: Scope, run: Row) -> list[tuple[date, date]]:
    """For each part that is scored, as the observations date them."""
    parts, shift = runs.parts(scope, run.id), _DAY * run.spec.get("shift_observations", 0)
    return [(first - shift, last - shift) for first, last in map(target_days, parts[: None if parts[0].period else 1])]


def _observed_series(scope: Scope, run: Row) -> str | None:
    reference: str = run.spec["observations"]
    if reference.startswith(datasets.SERIES_PREFIX):
        return reference.removeprefix(datasets.SERIES_PREFIX)
    if reference.startswith(PROVIDER_PREFIX):
        same = datasets.select(scope, sha256=run.inputs[reference][0]["sha256"])
        dataset = scope.first(
            same.where(tables.dataset.c.provider.is_not(None)).order_by(tables.dataset.c.position.desc())
        )
    else:
        dataset = scope.first(scope.select(tables.dataset, id=reference))
    return dataset.series if dataset else None


def _brings(kind: str, news: list[DatasetSummary], held: list[DatasetSummary], first: date, last: date) -> bool:
    """Whether the new datasets have something of a period, and all that are held have the whole of it.

    Daily files must span every day between them. Monthly data must reach the last month, though a yearly value may be
    stamped with the first.
    """
    if kind == "seasonal":
        return any(each.first and each.last and each.first <= last and each.last >= first for each in news) and any(
            each.last and each.last >= (first if each.is_yearly else last.replace(day=1)) for each in held
        )
    days = [first + _DAY * number for number in range((last - first).days + 1)]
    return any(_has(news, day) for day in days) and all(_has(held, day) for day in days)


def _has(summaries: list[DatasetSummary], day: date) -> bool:
    """A value for several days is dated by the first of them."""
    return any(
        each.span[0] <= day < each.span[1] + _DAY * int(each.details.get("Days in each value", 1))
        for each in summaries
        if each.span
    )


def _start(scope: Scope, run: Row, publication: Row, series: str, observed: list[Row]) -> Row:
    name = f"{publication.product}:{publication.version}"
    places = {field: run.spec[field] for field in _PLACE_FIELDS if field in VerificationSpec.model_fields}
    reference = datasets.SERIES_PREFIX + series
    spec = VerificationSpec.model_validate(
        {"title": f"Real-time skill of {name}", "observations": reference, "forecasts": [_ISSUED], "figures": False}
        | places
    )
    objective = next(item for item in run.artifacts if item["name"] == "forecast.nc")
    forecast = Artifact.model_validate(publication.adjusted or objective)
    known = {key: [Input.model_validate(file) for file in files] for key, files in run.inputs.items()}
    known[reference] = [datasets.as_input(row) for row in observed]
    known[_ISSUED] = [Input(name=f"{name} forecast.nc", sha256=forecast.sha256)]
    automatic = Scope.automatic(scope.connection, run.workspace, "real-time verification")
    return runs.enqueue(automatic, spec, {key: known[key] for key in spec.references()})
