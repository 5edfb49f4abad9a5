"""What the specifications of all kinds of run share.

A specification is the one definition of a run's options: the HTTP body, the command's flags and the Python
keywords all come from its fields. Nothing here may import a numerical library, since `tercile --help` loads it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StringConstraints


class _Reference(str):
    """Marks the strings in a specification that stand for data."""


@dataclass(frozen=True)
class Flag:
    """Names a field's command-line flag, where `--field-name` will not do."""

    name: str


DataRef = Annotated[
    str,
    Field(min_length=1, max_length=4096, description="A dataset's id, or `series:NAME` for all datasets of a series."),
    AfterValidator(_Reference),
]
Name = Annotated[str, StringConstraints(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f\x7f]+$")]
Models = Annotated[dict[Name, Annotated[list[DataRef], Field(min_length=1)]], Flag("--model")]


class BaseSpec(BaseModel):
    """The options that every run has."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    title: Name | None = Field(None, description="A heading for the report.")
    figures: bool = Field(True, description="Draw figures.")
    synthetic: bool = Field(False, description="Label the results as made from synthetic data.")

    def references(self) -> list[str]:
        """Every dataset that the run reads, once each."""
        return list(dict.fromkeys(_references_in(self)))

    def with_references(self, replace: Callable[[str], str]) -> Self:
        """The same run on other datasets, such as uploads of local paths."""
        return self.model_validate(_replaced(self, replace))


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
