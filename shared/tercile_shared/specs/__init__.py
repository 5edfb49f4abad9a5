"""Run specifications: one model for each kind of run."""

from typing import TypeAlias

from tercile_shared.specs.seasonal import SeasonalSpec

RunSpec: TypeAlias = SeasonalSpec
