"""A month's or a week's new files, each put in the series of the outlook's model or observations that it continues."""

from dataclasses import dataclass
from typing import Any, Literal

from pydantic import Field

from tercile_gateway import tables
from tercile_gateway.catalogue import datasets, proposals, realtime
from tercile_gateway.catalogue.plans import Plan
from tercile_gateway.scope import Record, Row, Scope
from tercile_shared.errors import InputError
from tercile_shared.grouping import Found, group, quantity_of
from tercile_shared.months import ABBREVIATIONS
from tercile_shared.notices import listed
from tercile_shared.read_options import ReadOptions
from tercile_shared.records import DatasetSummary
from tercile_shared.specs import TercileSpec
from tercile_shared.specs.base import Name

OBSERVATIONS = "the observations"
# These say how a producer writes its files. The others, such as `first_year`, are true of one file alone.
_INHERITED = ("variable", "units", "missing", "zero", "decimal", "date_order", "encoding", "max_missing_days",
              "lead_units", "span", "dated_at", "first_lead", "columns")  # fmt: skip
_ELSEWHERE = "To change the outlook's area or its models, edit the outlook."


class NewFiles(proposals.Files):
    sources: dict[str, Name] = Field(
        {},
        description="By dataset, the source that it belongs to, as the answer names them, where its name is unclear.",
    )


class Placement(Record):
    dataset_id: str
    path: str
    outcome: Literal["added", "already there", "not added"]
    source: str | None = Field(description="Where it went: a model's name, `the predictor NAME` or `the observations`.")
    message: str = Field(examples=["Added to CFSv2, with the start of Nov 2021."])


class Placements(Record):
    files: list[Placement]
    sources: list[str] = Field(description="Those that take files.")


@dataclass(frozen=True)
class _Source:
    label: str
    series: str | None
    """None if it is downloaded."""
    files: list[Found]

    @property
    def is_observed(self) -> bool:
        return not any(file.summary and file.summary.start_months for file in self.files)


def add(scope: Scope, outlook_id: str, new: NewFiles) -> Placements:
    scope.take_turn()
    schedule = scope.get(tables.schedule, scope.get(tables.outlook, outlook_id).schedule_id)
    spec = Plan.model_validate(schedule.plan).spec
    assert isinstance(spec, TercileSpec)
    rows, sources = proposals.read_rows(scope, new), _sources(scope, spec)
    takers = [label for label, source in sources.items() if source.series]
    if unknown := [label for label in new.sources.values() if label not in takers]:
        raise InputError(f"This outlook has no source '{unknown[0]}' that takes files. It has {listed(takers, 40)}.")
    files = proposals.found(rows, new.paths, for_weeks=spec.kind == "weekly")
    labels, remarks = _sort([file for file in files if file.key not in new.sources], sources, spec)
    answers = [
        _join(scope, row, file, sources.get((labels | new.sources).get(row.id, "")), remarks.get(row.id, ""), spec)
        for row, file in zip(rows, files, strict=True)
    ]
    if series := sources[OBSERVATIONS].series:
        observed = [each.dataset_id for each in answers if (each.outcome, each.source) == ("added", OBSERVATIONS)]
        realtime.score_with(scope, series, observed)
    return Placements(files=answers, sources=takers)


def _predictors(spec: TercileSpec) -> dict[str, list[str]]:
    return spec.predictors if spec.kind == "seasonal" else {}


def _sources(scope: Scope, spec: TercileSpec) -> dict[str, _Source]:
    named = {f"the predictor {name}": references for name, references in _predictors(spec).items()}
    named |= {"the observed SST": [spec.sst]} if spec.kind == "seasonal" and spec.sst else {}
    sources = {}
    for label, references in (spec.models | named | {OBSERVATIONS: [spec.observations]}).items():
        series = [each for each in references if each.startswith(datasets.SERIES_PREFIX)]
        rows = [row for reference in references for row in datasets.behind(scope, reference)]
        name = series[-1].removeprefix(datasets.SERIES_PREFIX) if series else None
        sources[label] = _Source(label, name, proposals.found(rows, {}, for_weeks=spec.kind == "weekly"))
    return sources


def _sort(files: list[Found], sources: dict[str, _Source], spec: TercileSpec) -> tuple[dict[str, str], dict[str, str]]:
    """By dataset: its source, if it has one; and a doubt, or why it has none."""
    labels = {f.key: s.label for f in files for s in sources.values() if f.sha256 in {own.sha256 for own in s.files}}
    remarks: dict[str, str] = {}
    predictors = {
        name: label for name in _predictors(spec) if not sources[label := f"the predictor {name}"].is_observed
    }
    for named in filter(None, ({name: name for name in spec.models}, predictors)):
        known = {name: sources[label].files for name, label in named.items()}
        grouping = group([file for file in files if file.key not in labels], known=known)
        for name, gained in grouping.models.items():
            for file in gained:
                if name in named:
                    labels[file.key] = named[name]
                    remarks[file.key] = " ".join(n.message for n in grouping.doubts if file.path in n.message)
                else:
                    remarks.setdefault(file.key, f"It is of {name}, which is not in this outlook. {_ELSEWHERE}")
        for each in grouping.unplaced:
            remarks.setdefault(
                each.file.key, each.reason + f" {_ELSEWHERE}" * (each.file.role in ("boundaries", "stations"))
            )
    observed = [source for label, source in sources.items() if source.is_observed and label not in spec.models]
    for file in files:
        if file.key not in labels and file.role == "observations":
            fitting = [source for source in observed if _continues(file, source)]
            if len(fitting) == 1:
                labels[file.key], remarks[file.key] = fitting[0].label, ""
            elif fitting:
                remarks[file.key] = f"It could be {' or '.join(source.label for source in fitting)}. Say which."
            else:
                remarks[file.key] = "Its variable or its places are not those of this outlook's observations."
    return labels, remarks


def _continues(file: Found, source: _Source) -> bool:
    """Whether it has the same quantity at the same places. Another product's would change the climate unnoticed."""
    return not source.files or any(_is_like(file, own) for own in source.files)


def _is_like(new: Found, old: Found) -> bool:
    ours, theirs = new.summary, old.summary
    if ours is None or theirs is None:
        return False
    quantities = {quantity_of(ours, new.file_name), quantity_of(theirs, old.file_name)} - {None}
    if len(quantities) > 1 or ("lat" in ours.sizes) != ("lat" in theirs.sizes):
        return False
    if "lat" in ours.sizes:
        edges = zip(ours.box or (), theirs.box or (), strict=False)
        same_size = all(ours.sizes[axis] == theirs.sizes.get(axis) for axis in ours.sizes.keys() & {"lat", "lon"})
        return same_size and all(abs(one - other) < 0.01 for one, other in edges)
    return not (ours.names and theirs.names) or not set(ours.names).isdisjoint(theirs.names)


def _join(scope: Scope, row: Row, file: Found, source: _Source | None, remark: str, spec: TercileSpec) -> Placement:
    def answer(outcome: Any, message: str, dataset_id: str = row.id) -> Placement:
        label = source.label if source and outcome != "not added" else None
        return Placement(dataset_id=dataset_id, path=file.path, outcome=outcome, source=label, message=message.strip())

    if source is None or file.summary is None:
        return answer("not added", remark or f"It cannot be read. {file.error}")
    if file.role not in ("model", "observations") or (source.label == OBSERVATIONS and file.summary.start_months):
        return answer("not added", f"What it holds ({file.summary.content}) cannot be part of {source.label}.")
    if spec.kind == "weekly" and _is_monthly(file.summary):
        return answer("not added", "It holds a value for each month or season, and a weekly outlook needs days.")
    if source.series is None:
        return answer("not added", f"It seems to be of {source.label}, which this outlook downloads by itself.")
    present = datasets.behind(scope, datasets.SERIES_PREFIX + source.series)
    if same := next((each for each in present if each.sha256 == row.sha256), None):
        return answer("already there", f"It is already in {source.label}, as {same.name}.", same.id)
    joined = datasets.join(scope, row, source.series)
    said = f"Added to {source.label}{_holding(file, spec)}. {remark}".strip()
    if inherited := _inherited(present, row):
        datasets.change_options(scope, joined.id, ReadOptions(**inherited))
        options = ", ".join(f"{key.replace('_', ' ')} {value}" for key, value in inherited.items())
        said += f" It is read as the earlier files are, with {options}."
    return answer("added", said, joined.id)


def _is_monthly(summary: DatasetSummary) -> bool:
    if summary.days:
        return False
    steps = summary.sizes.get("time", 0) - 1
    days = (summary.last - summary.first).days if summary.first and summary.last else 0
    return "Months in each value" in summary.details or (steps > 1 and days >= 28 * steps)


def _holding(file: Found, spec: TercileSpec) -> str:
    assert file.summary is not None
    last, starts = file.summary.last, file.summary.start_months
    if last is None:
        return ", but it holds no values"
    if spec.kind == "weekly":
        first, last = file.summary.span or (last, last)
        held = "values up to" if not starts else "the start of" if first == last else "starts up to"
        return f", with {held} {last.day} {last:%b %Y}"
    month = ABBREVIATIONS[last.month - 1]
    if not starts:
        return f", with values up to {month} {last.year}"
    is_issued = not spec.starts or "all" in spec.starts or month in spec.starts
    return f", with the start of {month} {last.year}" + ", a month in which this outlook is not issued" * (
        not is_issued
    )


def _inherited(present: list[Row], row: Row) -> dict[str, Any]:
    """The options that all the series' files have, unless the new one was given its own."""
    if not present:
        return {}
    shared = {
        key: value for key, value in present[0].options.items() if all(p.options.get(key) == value for p in present)
    }
    if row.summary["variable"]:
        # It has just one, perhaps under another name.
        shared.pop("variable", None)
    return {key: value for key, value in shared.items() if key in _INHERITED and key not in row.options}
