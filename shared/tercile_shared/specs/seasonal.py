"""The specification of a seasonal run."""

from typing import Annotated, Literal

from pydantic import Field

from tercile_shared.specs.base import Flag
from tercile_shared.specs.seasonal_inputs import SeasonalInputs


class SeasonalSpec(SeasonalInputs):
    """A calibrated multi-model forecast for a month or a season."""

    kind: Literal["seasonal"] = "seasonal"
    methods: Annotated[list[str], Flag("--method")] = Field(["smm", "wam", "pcr"], description="Methods to run.")
