"""What a user can say about a file where the file itself does not settle it."""

from pydantic import BaseModel, ConfigDict, Field


class ReadOptions(BaseModel):
    """Kept with a dataset, and used whenever it is read."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    variable: str | None = Field(None, description="The variable to read, where the file holds several.")
    units: str | None = Field(None, description="The values' true units, where the label is missing or wrong.")
