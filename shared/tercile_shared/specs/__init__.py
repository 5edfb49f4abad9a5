"""Run specifications: one model for each kind of run."""

from typing import Any, TypeAlias

from pydantic import TypeAdapter

from tercile_shared.specs.seasonal import SeasonalSpec

RunSpec: TypeAlias = SeasonalSpec

_ADAPTER: TypeAdapter[RunSpec] = TypeAdapter(RunSpec)


def parse_spec(fields: dict[str, Any]) -> RunSpec:
    return _ADAPTER.validate_python(fields)
