"""Run specifications: one model for each kind of run."""

from typing import Annotated, Any, TypeAlias, get_args

from pydantic import Field, TypeAdapter

from tercile_shared.specs.intraseasonal import IntraseasonalSpec
from tercile_shared.specs.perturbation import PerturbationSpec
from tercile_shared.specs.seasonal import SeasonalSpec
from tercile_shared.specs.superensemble import SuperensembleSpec
from tercile_shared.specs.verification import VerificationSpec
from tercile_shared.specs.weekly import WeeklySpec

RunSpec: TypeAlias = (
    SeasonalSpec | WeeklySpec | IntraseasonalSpec | SuperensembleSpec | PerturbationSpec | VerificationSpec
)
AnySpec = Annotated[RunSpec, Field(discriminator="kind")]

SPECS: dict[str, type[RunSpec]] = {spec.model_fields["kind"].default: spec for spec in get_args(RunSpec)}

TercileSpec: TypeAlias = SeasonalSpec | WeeklySpec
TERCILE_KINDS = ("seasonal", "weekly")
"""The kinds of run that forecast terciles. They have maps and words by place, bulletins, outlooks and a record."""

_ADAPTER: TypeAdapter[RunSpec] = TypeAdapter(AnySpec)


def parse_spec(fields: dict[str, Any]) -> RunSpec:
    return _ADAPTER.validate_python(fields)
