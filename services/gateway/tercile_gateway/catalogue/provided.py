"""`provider:ENTRY` references: the downloads that they stand for, and what came of them."""

from dataclasses import dataclass
from datetime import date
from typing import Any

from pydantic import ValidationError

from tercile_gateway import tables
from tercile_gateway.catalogue import datasets, fetches
from tercile_gateway.scope import Row, Scope
from tercile_shared.errors import InputError
from tercile_shared.events import FetchPurpose
from tercile_shared.fetching import OLDEST_START, PROVIDER_PREFIX, FetchRequest
from tercile_shared.months import ABBREVIATIONS, Season, add_months, parse_month, parse_season
from tercile_shared.notices import Notice, Notices, box_text
from tercile_shared.records import Input, Origin
from tercile_shared.settings import Settings
from tercile_shared.specs import TERCILE_KINDS, RunSpec
from tercile_shared.specs.seasonal import SeasonalSpec

# Every NMME model reaches this far.
_LAST_LEAD = 8
_USUAL_LEADS = [1, 2, 3]
# A run says these itself, from the files that it uses.
_SAID_BY_THE_RUN = ("incomplete_start", "not_published")


def references(spec: RunSpec) -> list[str]:
    return [reference for reference in spec.references() if reference.startswith(PROVIDER_PREFIX)]


def forecast_references(spec: RunSpec) -> list[str]:
    return [*spec.references("models"), *(spec.references("predictors") if spec.kind == "seasonal" else ())]


def check(scope: Scope, spec: RunSpec) -> None:
    for reference in references(spec):
        fetches.check_provider(scope, _request(reference))


def starts_for(spec: RunSpec, today: date) -> list[date]:
    """The starts that a run asks for, or else the latest that can reach its target. For weeks, the earliest to take."""
    if spec.kind == "weekly":
        return [spec.start or min(spec.as_of or today, today) - OLDEST_START]
    if spec.kind != "seasonal":
        return []
    months = range(1, 13) if "all" in spec.starts else [parse_month(start) for start in dict.fromkeys(spec.starts)]
    latest = [add_months(today, -back) for back in range(12)]
    if spec.year is not None:
        of_year = (date(spec.year, month, 1) for month in range(1, 13))
        latest = sorted((add_months(day, -12 * (_target(spec, day).year - spec.year)) for day in of_year), reverse=True)
    if months:
        asked = [start for month in months for start in latest if start.month == month]
        return [start for start in asked if "all" not in spec.starts or _leads(spec, start)[-1] <= _LAST_LEAD] or asked
    reaching = [start for start in latest if _leads(spec, start)[-1] <= _LAST_LEAD and start <= today]
    # For a year that is past, the usual issue: the month before the target.
    ahead = [start for start in reaching if spec.year is not None and _leads(spec, start)[0] > 0]
    return (ahead or reaching or latest)[:1]


def pinned(spec: SeasonalSpec, start: date) -> SeasonalSpec:
    """The run of one start, which fails rather than forecast another if its models lack that one."""
    fields = {"starts": [ABBREVIATIONS[start.month - 1]], "year": _target(spec, start).year}
    return SeasonalSpec.model_validate(spec.model_dump() | fields)


def main_target(spec: SeasonalSpec, start: date) -> tuple[Season, int]:
    """The season that a start's run is chiefly about, with the year in which it begins."""
    first = _target(spec, start)
    span = parse_season(spec.targets[0]).span if spec.targets else spec.season_length or 1
    return Season(first.month, span), first.year


def order(
    scope: Scope,
    spec: RunSpec,
    inputs: dict[str, list[Input]],
    starts: list[date],
    settings: Settings,
    *,
    owner_id: str,
    run_id: str | None = None,
) -> list[str]:
    """A download for each reference and start. Ingest works out the rest from the run's other inputs."""
    started = []
    for reference in references(spec):
        forecasts = spec.kind in TERCILE_KINDS and reference in forecast_references(spec)
        for start in starts if forecasts else [None]:
            request = _request(reference)
            if start and spec.kind == "seasonal":
                request = request.model_copy(update={"start_month": start.month, "leads": _leads(spec, start)})
            purpose = FetchPurpose(
                reference=reference, spec=spec.model_dump(mode="json"), inputs=inputs, start=start, run_id=run_id
            )
            wanted = fetches.FetchOrder(request=request, series=request.provider)
            started.append(fetches.enqueue(scope, wanted, settings, owner_id, purpose).id)
    return started


@dataclass(frozen=True)
class Downloads:
    """Those of one run, or of one period of a schedule, oldest first."""

    scope: Scope
    rows: list[Row]

    @classmethod
    def of(cls, scope: Scope, owner_id: str) -> "Downloads":
        return cls(scope, scope.all(scope.select(tables.fetch, owner_id=owner_id).order_by(tables.fetch.c.position)))

    def behind(self, reference: str) -> list[Row]:
        """The datasets that any reference stands for."""
        if not reference.startswith(PROVIDER_PREFIX):
            return datasets.behind(self.scope, reference)
        ids = dict.fromkeys(dataset_id for row in self._successes(reference) for dataset_id in row.datasets)
        found = {row.id: row for row in self.scope.all(datasets.select(self.scope).where(tables.dataset.c.id.in_(ids)))}
        return [found[dataset_id] for dataset_id in ids if dataset_id in found]

    def resolve(self, reference: str) -> list[Input]:
        if not reference.startswith(PROVIDER_PREFIX):
            return datasets.resolve(self.scope, reference)
        if not (rows := self.behind(reference)):
            raise InputError(self.why_not([reference]) or f"Nothing has been downloaded for {reference}.")
        return [datasets.as_input(row) for row in rows]

    def why_not(self, wanted: list[str]) -> str:
        """The errors of these references' latest downloads."""
        latest = {row.purpose["reference"]: row.error for row in self.rows if row.purpose}
        return " ".join(dict.fromkeys(filter(None, map(latest.get, wanted))))

    def notices(self, spec: RunSpec) -> Notices:
        """What a run should pass on of its downloads."""
        found = Notices()
        used = [row for reference in references(spec) for row in self._successes(reference)]
        changes = [
            row for row in self.rows if row.state == "successful" and f"series:{row.series}" in spec.references()
        ]
        for row in used:
            if held := [each for each in self.behind(row.purpose["reference"]) if each.id in row.datasets]:
                found.add("downloaded", _in_words(row, [each.summary for each in held]), "info")
        for notice in (Notice.model_validate(notice) for row in (*used, *changes) for notice in row.notices):
            if notice.code not in _SAID_BY_THE_RUN:
                found.add(notice.code, notice.message, notice.level)
        return found

    def _successes(self, reference: str) -> list[Row]:
        """The latest for each start, or the latest of all for observations."""
        own = [row for row in self.rows if row.purpose and row.purpose["reference"] == reference]
        return list({row.request["start_month"]: row for row in own if row.state == "successful"}.values())


def _in_words(fetch: Row, summaries: list[dict[str, Any]]) -> str:
    request = FetchRequest.model_validate(fetch.request)
    first, last = (end((each[key] or "")[:7] for each in summaries) for end, key in ((min, "first"), (max, "last")))
    edition = Origin.model_validate(summaries[0]["origin"]).edition
    what = f"{ABBREVIATIONS[request.start_month - 1]} starts" if request.start_month else "observations"
    if not request.start_month and summaries[-1]["content"] == "forecasts":
        what = f"the start of {summaries[-1]['last']}, with reforecasts"
        last = max(each["last"][:7] for each in summaries[:-1] or summaries)
    area = box_text(request.box) if request.box else ""
    return f"{request.provider}: {', '.join(filter(None, (edition, f'{what} from {first} to {last}', area)))}."


def _request(reference: str) -> FetchRequest:
    try:
        return FetchRequest(provider=reference.removeprefix(PROVIDER_PREFIX))
    except ValidationError:
        raise InputError(f"{reference} names no entry of the catalogue. `tercile fetch --list` shows them.") from None


def _leads(spec: SeasonalSpec, start: date) -> list[int]:
    """Those of every month of every target, in order."""
    seasons = [((season.first - start.month) % 12, season.span) for season in map(parse_season, spec.targets)]
    seasons += [(lead, spec.season_length or 1) for lead in spec.leads]
    return sorted({first + n for first, span in seasons for n in range(span)}) or _USUAL_LEADS


def _target(spec: SeasonalSpec, start: date) -> date:
    """The first month of the main target."""
    if spec.targets:
        return add_months(start, (parse_season(spec.targets[0]).first - start.month) % 12)
    return add_months(start, (spec.leads or _USUAL_LEADS)[0])
