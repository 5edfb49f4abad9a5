"""What the specifications of all kinds of run share.

A specification is the one definition of a run's options: the HTTP body, the command's flags and the Python
keywords all come from its fields. Nothing here may import a numerical library, since `tercile --help` loads it.
"""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Self, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StringConstraints
from pydantic.fields import FieldInfo


class _Reference(str):
    """Marks the strings in a specification that stand for data."""


@dataclass(frozen=True)
class Flag:
    """Names a field's command-line flag, where `--field-name` will not do."""

    name: str


_IS_REFERENCE = AfterValidator(_Reference)

DataRef = Annotated[
    str,
    Field(
        min_length=1,
        max_length=4096,
        description="A dataset's id, `series:NAME` for all datasets of a series, or `provider:ENTRY` to download.",
    ),
    Field(json_schema_extra={"x-dataset": True}),
    _IS_REFERENCE,
]
_NAME = r"^[^\x00-\x1f\x7f]+$"
Name = Annotated[str, StringConstraints(min_length=1, max_length=200, pattern=_NAME)]
Models = Annotated[dict[Name, Annotated[list[DataRef], Field(min_length=1)]], Flag("--model")]
NAMED_GROUPS = ("models", "cases", "predictors")
"""The fields in which a name stands for several files."""

# The fields whose keys are the user's own words.
_KEYED = (*NAMED_GROUPS, "members", "zones", "index_boxes", "domain_boxes", "case_starts", "inputs")
# Steps of an error's location that no user knows as a field: envelopes, and pydantic's tags for the arms of a union.
_WRAPPER = re.compile(
    r"body|plan|spec|request|options|seasonal|weekly|intraseasonal|superensemble|perturbation|verification"
    r"|str|int|float|bool|constrained-\w+|[\w-]+\[.*"
)
_REWORDED = {"missing": "This is required", "extra_forbidden": "There is no such field"}
_PATTERNS = {
    _NAME: "It may not hold a line break, a tab or another control character",
    r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$": "Use up to 64 Latin letters, digits, dots, hyphens and underscores, "
    "beginning with a letter or a digit",
    r"^[0-9]{1,5}-[0-9]{1,5}$": "Write it as the first and the last, such as 1-10",
}


class BaseSpec(BaseModel):
    """The options that every run has."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    title: Name | None = Field(None, description="A heading for the report.")
    figures: bool = Field(True, description="Draw figures.")
    synthetic: bool = Field(False, description="Label the results as made from synthetic data.")

    def references(self, field: str | None = None) -> list[str]:
        """Every dataset that the run reads, or that one of its fields names, once each."""
        return list(dict.fromkeys(_references_in(getattr(self, field) if field else self)))

    def without(self, models: Collection[str] = (), predictors: Collection[str] = ()) -> Self:
        """The same run with these models and predictors left out."""
        fields = self.model_dump()
        for group, names in (("models", models), ("predictors", predictors)):
            if group in fields:
                fields[group] = {name: files for name, files in fields[group].items() if name not in names}
        if "predictors" in fields:
            kept = {*fields["models"], *fields["predictors"]}
            fields["members"] = {name: ranges for name, ranges in fields["members"].items() if name in kept}
        return self.model_validate(fields)

    def with_references(self, replace: Callable[[str], str]) -> Self:
        """The same run on other datasets, such as uploads of local paths."""
        return self.model_validate(_replaced(self, replace))


def holds_references(field: FieldInfo) -> bool:
    def marked(annotation: Any) -> bool:
        return annotation is _IS_REFERENCE or any(map(marked, get_args(annotation)))

    return any(map(marked, [field.annotation, *field.metadata]))


def explain(faults: Iterable[Mapping[str, Any]], name_of: Callable[[str], str] = str) -> str:
    """Pydantic's validation errors as sentences. `name_of` gives a field the name by which the user knows it."""
    sentences = []
    for fault in faults:
        place = _place(fault, str if fault.get("type") == "extra_forbidden" else name_of)
        said = _REWORDED.get(fault.get("type", "")) or fault["msg"].removeprefix("Value error, ").rstrip(".")
        if fault.get("type") == "string_pattern_mismatch":
            said = _PATTERNS.get(fault["ctx"]["pattern"], said)
        sentences.append(f"{place}: {said}." if place else f"{said}.")
    return " ".join(dict.fromkeys(sentences))


def in_words(field: str) -> str:
    """A field's name for someone who fills in a form."""
    return field.replace("_", " ")


def _place(fault: Mapping[str, Any], name_of: Callable[[str], str]) -> str:
    """From the value outward, such as "entry 2 of 'CFSv2' in models". What only wraps other fields is not named."""
    words: list[str] = []
    before: object = None
    for position, step in enumerate(fault["loc"]):
        if isinstance(step, int):
            given = fault.get("input") if position == len(fault["loc"]) - 1 else None
            is_shown = isinstance(given, str | int | float) and 0 < len(str(given)) <= 40
            words.append(f"{given!r} in" if is_shown else f"entry {step + 1} of")
        elif before in _KEYED:
            words.append(f"{step!r} in")
            step = None
        elif step == "[key]":
            words.append("the name")
        elif not _WRAPPER.fullmatch(step) or (fault.get("type") in _REWORDED and step is fault["loc"][-1]):
            words.append(f"{name_of(step)} in")
        before = step
    return " ".join(reversed(words)).removesuffix(" in").removesuffix(" of")


def _references_in(value: Any) -> Iterator[str]:
    if isinstance(value, _Reference):
        yield str(value)
    elif isinstance(value, BaseModel | dict):
        yield from _references_in(list(dict(value).values()))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _references_in(item)


def _replaced(value: Any, replace: Callable[[str], str]) -> Any:
    if isinstance(value, _Reference):
        return replace(str(value))
    if isinstance(value, BaseModel | dict):
        return {key: _replaced(item, replace) for key, item in dict(value).items()}
    if isinstance(value, list | tuple):
        return [_replaced(item, replace) for item in value]
    return value
