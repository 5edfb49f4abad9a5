"""Which files make one model, and what it is called."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations, product
from typing import NamedTuple

from tercile_shared.climate import MIN_YEARS
from tercile_shared.grouping.files import SST, Found, Role
from tercile_shared.grouping.names import are_akin, key_of, name_in, says_observed
from tercile_shared.notices import Level, Notices, listed, years_text

# One model's files may share a year or two at their ends. The run warns if their values differ there.
_REPEATED = 0.5
_NOT_A_MODEL: dict[Role, str] = {
    "observations": "It holds observations, or records no starts. If it is a model's, add 'hindcast' to its name.",
    "boundaries": "It holds boundaries.",
    "stations": "It is a list of stations.",
    "other": "It holds no monthly or seasonal values of a model.",
}
_NOT_BY_DAY = "It holds no forecasts by day or by week, which a weekly run needs."


class Unplaced(NamedTuple):
    file: Found
    reason: str
    level: Level = "warning"
    is_unclear: bool = False
    """It may belong to a model, so leaving it out would be a guess."""


@dataclass
class Grouping:
    models: dict[str, list[Found]] = field(default_factory=dict)
    """The files that each model gains, oldest first."""
    unplaced: list[Unplaced] = field(default_factory=list)
    doubts: Notices = field(default_factory=Notices)

    def others(self, role: Role) -> list[Found]:
        return [each.file for each in self.unplaced if each.file.role == role and not each.is_unclear]

    @property
    def refusal(self) -> str:
        """What is unclear, with advice; empty if nothing is."""
        unclear = _by_reason(each for each in self.unplaced if each.is_unclear)
        return " ".join(f"{paths}: {reason}" for (reason, _), paths in unclear.items())

    @property
    def notices(self) -> Notices:
        """What was decided, and each file that was left out."""
        notices = Notices()
        for name, files in self.models.items():
            years = years_text(_years(files))
            notices.add("model_grouped", f"The model {name} ({years}) is made of {_paths(files, 4)}.", "info")
        notices.extend(self.doubts)
        for (reason, level), paths in _by_reason(self.unplaced).items():
            notices.add("file_left_out", f"Not taken for a model: {paths}. {reason}", level)
        return notices

    def leave_out(self, files: Iterable[Found], reason: str, level: Level = "warning", unclear: bool = False) -> None:
        self.unplaced += [Unplaced(file, reason, level, unclear) for file in files]


@dataclass(eq=False)
class _Model:
    names: list[str]
    new: list[Found]
    held: Sequence[Found] = ()
    given_name: str | None = None

    @property
    def files(self) -> list[Found]:
        return [*self.held, *self.new]

    @property
    def has_hindcasts(self) -> bool:
        return self.given_name is not None or len(_years(self.new)) >= MIN_YEARS

    @property
    def may_be_a_sequel(self) -> bool:
        """New hindcasts are a new model's, except that a weekly forecast may come with reforecasts of its own."""
        return self.new[0].for_weeks or not self.has_hindcasts

    @property
    def label(self) -> str:
        return self.given_name or self.names[0] or self.new[0].path


def group(
    files: Sequence[Found],
    *,
    quantity: str | None = None,
    known: Mapping[str, Sequence[Found]] | None = None,
    folder: str = "",
) -> Grouping:
    """Sort files into the `known` models and new ones.

    `quantity` is what the observations measure, and `folder` names a single model whose files do not.
    """
    grouping, known = Grouping(), known or {}
    held = [file for each in known.values() for file in each]
    quantity = quantity or next((file.quantity for file in held if file.quantity), None)
    named: dict[str, list[Found]] = defaultdict(list)
    for file in _of_quantity(_of_models(files, held, grouping), quantity, grouping):
        named[key_of(file.name)].append(file)
    models = [_known(name, each) for name, each in known.items()]
    # Hindcasts come first, so that each forecast finds every model that it could be of.
    for each in sorted(named.values(), key=lambda each: len(_years(each)) < MIN_YEARS):
        if not _are_repeated(each, grouping):
            _place(_Model([each[0].name], each), models, grouping)
    for model in [model for model in models if not model.has_hindcasts]:
        models.remove(model)
        _leave_orphan(model, models, grouping)
    _doubt_unreadable(models, grouping)
    named_models = zip(_names(models, folder), models, strict=True)
    gained = {name: sorted(model.new, key=lambda file: file.dates) for name, model in named_models if model.new}
    grouping.models = dict(sorted(gained.items()))
    return grouping


def _known(name: str, files: Sequence[Found]) -> _Model:
    return _Model(list(dict.fromkeys([name, name_in(name), *(file.name for file in files)])), [], files, name)


def _of_models(files: Sequence[Found], held: Sequence[Found], grouping: Grouping) -> list[Found]:
    undated = {key_of(file.name) for file in (*files, *held) if _is_undated_model(file, held)} - {""}
    kept: list[Found] = []
    first_with = {file.sha256: file for file in held}
    # Of two copies, that with the shorter name is the original.
    for file in sorted(files, key=lambda file: (len(file.path), file.path)):
        # The hindcasts in A.csv are known by the forecast in A_forecast.csv.
        by_partner = file.role == "observations" and key_of(file.name) in undated and not says_observed(file.path)
        if file.role == "unreadable":
            grouping.leave_out([file], f"It cannot be read. {file.error}")
        elif file.role != "model" and not by_partner:
            is_monthly = file.for_weeks and file.role == "other"
            grouping.leave_out([file], _NOT_BY_DAY if is_monthly else _NOT_A_MODEL[file.role], "info")
        elif file.sha256 and (original := first_with.setdefault(file.sha256, file)) is not file:
            level: Level = "info" if key_of(file.name) == key_of(original.name) else "warning"
            grouping.leave_out([file], f"It is the same file as {original.path}.", level)
        else:
            kept.append(file)
    return sorted(kept, key=lambda file: file.path)


def _is_undated_model(file: Found, held: Sequence[Found]) -> bool:
    return file.summary is not None and not file.summary.start_months and (file.role == "model" or file in held)


def _of_quantity(files: list[Found], wanted: str | None, grouping: Grouping) -> list[Found]:
    there = {file.quantity for file in files if file.quantity}
    if wanted in (SST, "temperature") and wanted not in there and there & {SST, "temperature"}:
        # Files often call the sea's temperature just that.
        wanted = SST if wanted != SST else "temperature"
    if wanted is None:
        choices = there - {SST} or there
        if len(choices) > 1:
            advice = "Give the observations, or keep the files of one variable."
            grouping.leave_out(files, f"These hold {' and '.join(sorted(choices))}. {advice}", unclear=True)
            return []
        wanted = next(iter(choices), None)
    for file in files:
        if file.quantity not in (None, wanted):
            advice = " It can serve as a predictor (--predictor)." * (file.quantity == SST)
            grouping.leave_out([file], f"It holds {file.quantity}, not {wanted}.{advice}")
    return [file for file in files if file.quantity in (None, wanted)]


def _are_repeated(files: list[Found], grouping: Grouping) -> bool:
    pair = next(((one, other) for one, other in combinations(files, 2) if one.overlap(other) >= _REPEATED), None)
    if pair:
        reason = (
            f"{pair[0].path} and {pair[1].path} differ, but are named as one model and have the same dates. If they "
            "are two models, give each a folder or a name of its own; if not, keep one."
        )
        grouping.leave_out(files, reason, unclear=True)
    return pair is not None


def _place(new: _Model, models: list[_Model], grouping: Grouping) -> None:
    name, first = new.names[0], new.new[0]
    same = [model for model in models if key_of(name) in map(key_of, model.names)]
    # A known model's files have lost their folder, which was its name.
    same = same or [model for model in models if _is_called(model, first.folder) and first.stem in model.names]
    fitting = [model for model in same if _is_called(model, name)] or same
    if not fitting:
        apart = [m for m in models if not any(one.overlap(other) for one, other in product(new.new, m.files))]
        fitting = [model for model in apart if model.has_hindcasts and _may_continue(new, model, len(models))]
    if same and not name and not new.may_be_a_sequel:
        reason = (
            f"It has no name to tell it from {listed([model.label for model in same], 4)}. Give it one, or a folder."
        )
        grouping.leave_out(new.new, reason, unclear=True)
    elif len(fitting) > 1:
        reason = f"It could be of {' or '.join(model.label for model in fitting)}. Name it as its hindcasts are named."
        grouping.leave_out(new.new, reason, unclear=True)
    elif fitting:
        if not same:
            said = (
                f"{_paths(new.new, 4)} is taken to be of {fitting[0].label}, though it is not named quite as that is."
            )
            grouping.doubts.add("forecast_paired", f"{said} If it is another model's, take it out.")
        fitting[0].new += new.new
    else:
        models.append(new)


def _is_called(model: _Model, name: str) -> bool:
    return bool(name) and key_of(name) == key_of(model.given_name or "")


def _may_continue(new: _Model, model: _Model, models: int) -> bool:
    """A forecast with no name at all can be only of the one model that there is."""
    if not new.names[0]:
        return models == 1 and new.may_be_a_sequel
    ours = {new.names[0], *(file.stem for file in new.new if new.may_be_a_sequel)}
    theirs = {*model.names, *(file.stem for file in model.files)}
    folders = [{key_of(file.folder) for file in each.files} - {""} for each in (new, model)]
    if all(folders) and folders[0].isdisjoint(folders[1]):
        return False
    return any(are_akin(one, other) for one, other in product(ours, theirs))


def _leave_orphan(orphan: _Model, models: list[_Model], grouping: Grouping) -> None:
    """Beside hindcasts that lack its start, a forecast may be theirs under another name."""
    last = max(file.dates[1] for file in orphan.new)
    lacking = [m.label for m in models if m.has_hindcasts and m.files and all(f.dates[1] < last for f in m.files)]
    reason = f"There are no hindcasts of its name, and a model needs {MIN_YEARS} years."
    if lacking:
        reason += (
            f" If it is the forecast of {listed(lacking, 4)}, name it so; if not, add its hindcasts or take it out."
        )
    grouping.leave_out(orphan.new, reason, unclear=bool(lacking))


def _doubt_unreadable(models: list[_Model], grouping: Grouping) -> None:
    """Without a damaged file, its model would go on as if it had no forecast, or fewer years."""
    keys = {key_of(name) for model in models for name in model.names} - {""}
    grouping.unplaced = [
        each._replace(is_unclear=True) if each.file.role == "unreadable" and key_of(each.file.name) in keys else each
        for each in grouping.unplaced
    ]


def _names(models: list[_Model], folder: str) -> list[str]:
    """A folder names the one model that it holds. Where that or the files' own name is not enough, both do."""
    in_folder = Counter(model.files[0].folder for model in models if model.files)

    def short(model: _Model) -> str:
        first = min(model.new, key=lambda file: file.dates)
        if len(in_folder.keys() - {""}) < 2 and in_folder[first.folder] == 1:
            # With no others beside it, the folder may be named for anything.
            return first.name
        return first.folder if first.folder and in_folder[first.folder] == 1 else first.stem or first.folder

    wished = [model.given_name or short(model) or name_in(folder) or "Model" for model in models]
    names: list[str] = []
    for model, name in zip(models, wished, strict=True):
        if model.given_name is None:
            name = "".join(filter(str.isprintable, model.names[0] or name if wished.count(name) > 1 else name))[:100]
            name += f" {len(names) + 1}" * (name in names)
        names.append(name)
    return names


def _years(files: Iterable[Found]) -> set[int]:
    return {year for file in files for year in range(file.dates[0].year, file.dates[1].year + 1)}


def _paths(files: Iterable[Found], most: int) -> str:
    return listed([file.path for file in files], most)


def _by_reason(unplaced: Iterable[Unplaced]) -> dict[tuple[str, Level], str]:
    groups: dict[tuple[str, Level], list[Found]] = defaultdict(list)
    for each in unplaced:
        groups[each.reason, each.level].append(each.file)
    return {key: _paths(files, 40) for key, files in groups.items()}
