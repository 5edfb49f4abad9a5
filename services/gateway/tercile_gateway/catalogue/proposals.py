"""A seasonal specification, proposed from loose datasets and providers."""

import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

from tercile_gateway import tables
from tercile_gateway.catalogue import datasets, seasons
from tercile_gateway.catalogue.datasets import DatasetIds
from tercile_gateway.errors import Conflict
from tercile_gateway.scope import Record, Request, Row, Scope
from tercile_shared.errors import InputError
from tercile_shared.fetching import PROVIDER_NAME, PROVIDER_PREFIX
from tercile_shared.grouping import Found, Grouping, Role, group, name_in
from tercile_shared.notices import Notice, Notices, listed
from tercile_shared.records import DatasetSummary
from tercile_shared.specs.base import DataRef, Name

_FIELDS: dict[Role, str] = {"observations": "observations", "boundaries": "regions", "stations": "stations"}
_FOR_WEEKS = "For weeks 1 to 4, start a weekly run, and make the outlook from that."
_NOT_NEEDED: dict[Role, str] = {
    "observations": "It holds observations, or a model that records no starts.",
    "boundaries": "It holds boundaries.",
    "stations": "It is a list of stations, and the observations need none.",
}


class Files(Request):
    datasets: DatasetIds = Field([])
    paths: dict[str, Annotated[str, Field(max_length=1000)]] = Field(
        {}, description="By dataset, its path among the folders that it came in, which may name its model."
    )


class Material(Files):
    """What to propose from. What is chosen already is kept, and files join the models that they belong to."""

    providers: list[Annotated[str, Field(pattern=PROVIDER_NAME)]] = Field([], max_length=100)
    observations: DataRef | None = None
    regions: DataRef | None = None
    stations: DataRef | None = None
    models: dict[Name, list[DataRef]] = Field({}, max_length=200)


class UnusedFile(Record):
    dataset_id: str
    path: str
    role: Role = Field(description="What it holds.")
    name: str = Field(description="What a model or predictor made of it would be called.")
    reason: str
    is_unclear: bool = Field(description="Whether it may be needed, so that a person must say what it is.")


class Proposal(Record):
    spec: dict[str, Any] = Field(description="A seasonal specification, as far as the material settles it.")
    lacking: list[str] = Field(description="What must still be given or settled. Empty if the specification is whole.")
    unused: list[UnusedFile]
    notices: list[Notice] = Field(description="What was decided.")
    quantity: str | None = Field(description="What would be forecast, where the files say.", examples=["rainfall"])


def propose(scope: Scope, material: Material) -> Proposal:
    spec: dict[str, Any] = {"kind": "seasonal"} | material.model_dump(include={*_FIELDS.values(), "models"})
    for entry in dict.fromkeys(material.providers):
        _add_provider(scope, spec, entry)
    taken = {*map(spec.get, _FIELDS.values()), *(each for files in spec["models"].values() for each in files)}
    rows = [row for row in read_rows(scope, material) if row.id not in taken]
    files, notices = found(rows, material.paths), Notices()
    known = {name: held(scope, *references) for name, references in spec["models"].items()}
    candidates = [file for file in files if file.role == "observations"]
    observed = held(scope, spec["observations"]) if spec["observations"] else candidates * (len(candidates) == 1)
    quantity = next((file.quantity for file in observed if file.quantity), None)
    grouping = group(files, quantity=quantity, known=known, folder=_common_folder(rows, material.paths))
    # As in a series, of which they may become part.
    position = {row.id: row.position for row in rows}
    for name, gained in grouping.models.items():
        spec["models"][name] = [
            *spec["models"].get(name, []),
            *sorted((f.key for f in gained), key=position.__getitem__),
        ]
        known[name] = [*known.get(name, []), *gained]
    notices.extend(grouping.doubts)
    quantity = quantity or next((file.quantity for each in known.values() for file in each if file.quantity), None)
    lacking = _fill_roles(scope, spec, grouping, quantity, notices)
    if spec["models"]:
        summaries = _summaries(held(scope, spec["observations"]) if spec["observations"] else [])
        spec |= seasons.seasons_for(summaries, {name: _summaries(each) for name, each in known.items()}, notices)
    if spec["observations"]:
        spec["base_period"] = seasons.normal_for(_summaries(held(scope, spec["observations"])), notices)
    return Proposal(
        spec={field: value for field, value in spec.items() if value is not None},
        lacking=[*lacking, *_still_lacking(spec, grouping)],
        unused=_unused(spec, grouping),
        notices=notices,
        quantity=quantity,
    )


def read_rows(scope: Scope, given: Files) -> list[Row]:
    rows = [datasets.get(scope, dataset_id) for dataset_id in dict.fromkeys(given.datasets)]
    if unread := [row.name for row in rows if row.state == "submitted"]:
        raise Conflict(f"{listed(unread, 4)}: still being read. Try again in a moment.")
    return rows


def found(rows: list[Row], paths: Mapping[str, str], *, for_weeks: bool = False) -> list[Found]:
    """The folder that holds them all names no one model, and is left off their paths."""
    root = _common_folder(rows, paths, for_weeks)
    return [_as_found(row, _path(row, paths).removeprefix(f"{root}/" if root else ""), for_weeks) for row in rows]


def held(scope: Scope, *references: str) -> list[Found]:
    """The files behind references. A download or an empty series has none yet."""
    rows = []
    for reference in references:
        if not reference.startswith((PROVIDER_PREFIX, datasets.SERIES_PREFIX)):
            datasets.resolve(scope, reference)
        rows += datasets.behind(scope, reference)
    return [_as_found(row, row.name) for row in rows]


def _as_found(row: Row, path: str, for_weeks: bool = False) -> Found:
    summary = DatasetSummary.model_validate(row.summary) if row.summary else None
    return Found(row.id, path, summary, row.sha256, row.error or "", for_weeks)


def _path(row: Row, paths: Mapping[str, str]) -> str:
    return paths.get(row.id, "").replace("\\", "/").strip("/") or str(row.name)


def _common_folder(rows: list[Row], paths: Mapping[str, str], for_weeks: bool = False) -> str:
    """The one folder that was chosen, if it holds folders or several models. Else it may be named for its model."""
    parts = [path.split("/") for path in (_path(row, paths) for row in rows) if "/" in path]
    names = {file.stem for file in (_as_found(row, row.name, for_weeks) for row in rows) if file.role == "model"}
    is_one = len({each[0] for each in parts}) == 1
    return parts[0][0] if is_one and (any(each[2:] for each in parts) or len(names - {""}) > 1) else ""


def _summaries(files: list[Found]) -> list[DatasetSummary]:
    return [file.summary for file in files if file.summary]


def _add_provider(scope: Scope, spec: dict[str, Any], entry: str) -> None:
    row, reference = scope.first(tables.provider.select().filter_by(name=entry)), PROVIDER_PREFIX + entry
    if row is None:
        raise InputError(f"There is no provider '{entry}'. The list of providers shows those that there are.")
    if row.content == "monthly observations":
        if spec["observations"] not in (None, reference):
            raise InputError(f"{entry} gives observations, and others are chosen already. Keep one of the two.")
        spec["observations"] = reference
    elif row.content != "seasonal forecasts":
        raise InputError(
            f"{entry} gives {row.content}. A proposal takes seasonal forecasts and monthly observations. {_FOR_WEEKS}"
        )
    elif not any(reference in references for references in spec["models"].values()):
        # The shipped catalogue describes a model as "NMME: GFDL SPEAR, from CCSR".
        described = re.match(r"[^:]+: ([^,(:]{1,60}?) *[,(:]", row.description)
        name = described[1] if described else name_in(entry) or entry
        spec["models"][entry if name in spec["models"] else name] = [reference]


def _fill_roles(
    scope: Scope, spec: dict[str, Any], grouping: Grouping, quantity: str | None, notices: Notices
) -> list[str]:
    """Take the observations, boundaries and stations where only one file can be meant. Returns what is in doubt."""
    doubts = []
    for role, field in _FIELDS.items():
        files = [file for file in grouping.others(role) if quantity is None or file.quantity in (None, quantity)]
        if spec[field] or not files or (role == "stations" and not _lacks_positions(scope, spec["observations"])):
            continue
        if len(files) == 1:
            spec[field] = files[0].key
            notices.add("role_chosen", f"{files[0].path} is taken as the {role}.", "info")
        else:
            doubts.append(f"Any of {listed([file.path for file in files], 4)} could be the {role}. Choose one.")
            notices.add(f"{role}_unclear", doubts[-1])
    return doubts


def _lacks_positions(scope: Scope, observations: str | None) -> bool:
    return bool(observations) and any(each.box is None for each in _summaries(held(scope, str(observations))))


def _still_lacking(spec: dict[str, Any], grouping: Grouping) -> list[str]:
    has_seasons = spec.get("leads") or (spec.get("targets") and spec.get("starts"))
    needs = {
        grouping.refusal: bool(grouping.refusal),
        "Add the observations.": not spec["observations"],
        "Add a model.": not spec["models"],
        "Choose the season, and the months in which it is issued.": bool(spec["models"]) and not has_seasons,
    }
    return [sentence for sentence, is_needed in needs.items() if is_needed]


def _unused(spec: dict[str, Any], grouping: Grouping) -> list[UnusedFile]:
    chosen = set(map(spec.get, _FIELDS.values()))
    return [
        UnusedFile(
            dataset_id=file.key,
            path=file.path,
            role=file.role,
            name=file.name[:100] or file.file_name,
            reason=(_NOT_NEEDED.get(file.role, reason) if level == "info" else reason)
            + f" {_FOR_WEEKS}" * file.in_days,
            is_unclear=is_unclear,
        )
        for file, reason, level, is_unclear in grouping.unplaced
        if file.key not in chosen
    ]
