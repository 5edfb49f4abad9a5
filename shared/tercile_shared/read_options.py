"""What a user can say about a file where the file itself does not settle it."""

from datetime import date
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

_NUMBER = r"\s*-?\d+(\.\d+)?\s*"
_AXIS = r"\s*(year|month|lead|day|member|variable|lat|lon)\s*=\s*[1-9]\d{0,6}\s*"


class ReadOptions(BaseModel):
    """Kept with a dataset, and used whenever it is read."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    variable: str | None = Field(None, description="The variable to read, where the file holds several.")
    units: str | None = Field(None, description="The values' true units, where the label is missing or wrong.")
    sheet: str | None = Field(None, description="The sheet of a workbook to read, or several joined by commas.")
    columns: str | None = Field(
        None,
        description="A table's headings joined by commas, where it has none of use; or a shape's variables, in order.",
    )
    encoding: str | None = Field(None, description="A text file's encoding, such as cp1252.")
    decimal: Literal["point", "comma"] | None = Field(None, description="A table's decimal mark.")
    date_order: Literal["dmy", "mdy"] | None = Field(None, description="How to read a date such as 01/02/2024.")
    missing: str | None = Field(None, description="Further codes for a missing value, joined by commas.")
    zero: str | None = Field(
        None,
        description="A table's marks for no rain, such as -, joined by commas. The word blank means an empty cell.",
    )
    max_missing_days: int | None = Field(
        None, ge=0, le=27, description="Days that a month of daily values may lack: by default 0 for rainfall, else 5."
    )
    daily: bool | None = Field(None, description="Keep a table's days, instead of summing them to months.")
    first_year: int | None = Field(None, ge=1700, le=2400, description="The first year, where the file has no years.")
    start_month: int | None = Field(None, ge=1, le=12, description="The forecasts' start month, where not recorded.")
    first_lead: int | None = Field(
        None,
        ge=0,
        le=23,
        description="The file's first lead, where not recorded: in months, or in days for a shape with day and in a "
        "weekly run. 0 is the start itself.",
    )
    lead_units: Literal["hours", "days", "weeks", "months", "seasons", "years"] | None = Field(
        None, description="What the leads count, where the label is missing or wrong."
    )
    accumulation: Literal["from_start", "each_step"] | None = Field(
        None, description="In a weekly run, whether a model's rainfall adds up from the start or is each step's own."
    )
    span: int | None = Field(None, ge=1, le=12, description="Months that each value covers, from its date or lead.")
    dated_at: Literal["first", "middle", "last"] | None = Field(
        None, description="Which month of its period a value's date or year names, where the file does not say."
    )
    shape: str | None = Field(
        None,
        pattern=f"^{_AXIS}(,{_AXIS})*$",
        description="The axes of bare numbers in binary or text, slowest first, such as "
        "year=38,lead=7,lat=181,lon=360 or member=3,day=40,lat=21,lon=49.",
    )
    grid: str | None = Field(
        None,
        pattern=f"^{_NUMBER}(,{_NUMBER}){{3}}$",
        description="With a shape, the first longitude, first latitude and their steps, such as 0,-90,1,1. A negative "
        "step runs north to south.",
    )
    start_date: str | None = Field(
        None,
        pattern=r"^(1[89]|2[01])\d\d-\d\d-\d\d$",
        description="For a shape with day, the forecast's start or the record's first day, such as 2024-07-01.",
    )
    skip_maps: int | None = Field(
        None, ge=0, le=100_000, description="With a shape, the maps to pass over first, such as 120 days of analyses."
    )
    header_lines: int | None = Field(
        None, ge=0, le=100_000, description="With a shape, the lines of text to pass over at the top of the file."
    )
    map_header_lines: int | None = Field(
        None, ge=0, le=100, description="With a shape, the lines of text to pass over before each map."
    )

    @field_validator("start_date", mode="before")
    @classmethod
    def _as_text(cls, value: object) -> object:
        return value.isoformat() if isinstance(value, date) else value

    @field_validator("start_date")
    @classmethod
    def _exists(cls, value: str | None) -> str | None:
        return value and date.fromisoformat(value).isoformat()
