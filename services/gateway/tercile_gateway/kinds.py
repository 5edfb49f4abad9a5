"""The kinds of run that forecast terciles. They have maps and words by place, bulletins, outlooks and a record."""

from typing import TypeAlias

from tercile_shared.specs.seasonal import SeasonalSpec
from tercile_shared.specs.weekly import WeeklySpec

TercileSpec: TypeAlias = SeasonalSpec | WeeklySpec
TERCILE_KINDS = ("seasonal", "weekly")
