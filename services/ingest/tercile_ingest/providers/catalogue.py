"""The catalogue of providers: the one that comes with Tercile, with the operator's changes laid over it."""

import re
import tomllib
from datetime import date
from importlib import resources
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from tercile_shared.errors import InputError
from tercile_shared.fetching import PROVIDER_NAME
from tercile_shared.months import ABBREVIATIONS
from tercile_shared.records import Origin
from tercile_shared.specs.base import explain

Content = Literal[
    "seasonal forecasts",
    "weekly forecasts",
    "daily forecasts",
    "monthly observations",
    "daily observations",
    "daily index",
]
CDS_LEADS = range(6)
_EXAMPLE = {
    "date": date(2000, 1, 1),
    "year": 2000,
    "issue_year": 2000,
    "hours": 0,
    "mon": "",
    "model": "",
    "variable": "",
    "member": "",
    "days": "",
}


class Entry(BaseModel):
    """One variable from one provider. docs/downloads.md explains each key."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    name: str = Field(pattern=PROVIDER_NAME)
    description: str
    content: Content
    protocol: Literal[
        "opendap", "start_files", "month_images", "day_images", "index_file", "grib_ranges", "cds", "ecds", "gefs"
    ]
    urls: list[str] = Field(min_length=1)
    model: str = ""
    variable: str = ""
    label: str = ""
    """The entry's key among its `variables`."""
    units: str | None = None
    level: float | None = None
    first_year: int = 1981
    last_year: int = Field(9999, ge=1800, le=9999)
    least_members: int = 1
    members: int | None = Field(None, ge=1)
    first_forecast_year: int = 0
    max_age_days: int | None = None
    version: str = ""
    preliminary: bool = False
    filled_by: str = ""
    recent_months: int | None = Field(None, ge=1)
    revised_months: int = Field(3, ge=0)
    pause_seconds: float = Field(1.0, ge=0)
    attempts: int = Field(5, ge=1)
    backoff_seconds: float = Field(2.0, ge=0)
    dataset: str = ""
    system: str = ""
    index: str = "{url}.idx"
    accumulated: list[str] = []
    accumulation_hours: Literal[1, 3, 6, 12, 24] | None = None
    """The length of each total, where totals do not run from the start."""
    last_lead_hours: int | None = Field(None, ge=24)
    systems: dict[str, date] = {}
    """Of weekly forecasts: each version of the model, with its first start."""
    delay_days: int = Field(0, ge=0)
    reforecast_urls: list[str] = []
    reforecast_dataset: str = ""
    reforecast_members: int | None = Field(None, ge=1)
    reforecast_years: int = Field(20, ge=1)
    reforecast_days: list[Annotated[int, Field(ge=1, le=31)]] = []
    window_days: int = Field(15, ge=0, le=60)

    @field_validator("urls", "reforecast_urls")
    @classmethod
    def _check_templates(cls, urls: list[str]) -> list[str]:
        for url in urls:
            try:
                url.format(**_EXAMPLE)
            except (KeyError, IndexError, AttributeError) as error:
                raise ValueError(f"{error} is not one of {', '.join(_EXAMPLE)}") from error
            if not re.match("https?://", url):
                raise ValueError("an address must begin with http:// or https://")
        return urls

    @model_validator(mode="after")
    def _check_weekly(self) -> Self:
        own = {"ecds": ("dataset", "reforecast_dataset", "reforecast_days"), "gefs": ("reforecast_urls",)}
        if (self.protocol in own) != (self.content == "weekly forecasts"):
            raise ValueError("weekly forecasts come by the protocols ecds and gefs, which give nothing else")
        needed = ("systems", "members", "reforecast_members", "last_lead_hours", *own.get(self.protocol, ()))
        if self.protocol in own and (lacking := [key for key in needed if not getattr(self, key)]):
            raise ValueError(f"weekly forecasts need {', '.join(lacking)}")
        return self

    def system_on(self, day: date) -> str | None:
        begun = [(first, name) for name, first in self.systems.items() if first <= day]
        return max(begun)[1] if begun else None

    @property
    def origin(self) -> Origin:
        return Origin(provider=self.name, **self.model_dump(include={"model", "system", "version", "preliminary"}))

    def addresses(self, day: date, *, reforecast: bool = False, **more: object) -> list[str]:
        known = {"date": day, "year": day.year, "issue_year": day.year, "mon": ABBREVIATIONS[day.month - 1].lower()}
        known |= {"model": self.model, "variable": self.variable, "hours": 0} | more
        return [url.format(**known) for url in (self.reforecast_urls if reforecast else self.urls)]


def load(changes: Path | None) -> dict[str, Entry]:
    tables = tomllib.loads(resources.files(__package__).joinpath("catalogue.toml").read_text(encoding="utf-8"))
    try:
        for name, table in tomllib.loads(changes.read_text(encoding="utf-8-sig") if changes else "").items():
            tables[name] = tables.get(name, {}) | table
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"{changes} (TERCILE_PROVIDERS_FILE) is not a readable catalogue: {error}") from error
    expanded: dict[str, dict[str, Any]] = {}
    for name in tables:
        # An operator's [cfsv2-rainfall] changes that one of [cfsv2]'s entries.
        for key, table in _each_variable(name, _inherited(name, tables, ())).items():
            expanded[key] = expanded.get(key, {}) | table
    return {name: _entry(name, table) for name, table in expanded.items() if table.pop("enabled", True)}


def _inherited(name: str, tables: dict[str, dict[str, Any]], heirs: tuple[str, ...]) -> dict[str, Any]:
    if name not in tables or name in heirs:
        raise InputError(f"In the catalogue of providers, {heirs[-1]} is like {name!r}, which is missing or like it.")
    own = dict(tables[name])
    base = _inherited(own.pop("like"), tables, (*heirs, name)) if "like" in own else {}
    # Another model has an ensemble of its own size.
    not_inherited = {"enabled", "filled_by", *(("members", "first_forecast_year") if "model" in own else ())}
    return {key: value for key, value in base.items() if key not in not_inherited} | own


def _each_variable(name: str, table: dict[str, Any]) -> dict[str, dict[str, Any]]:
    if not (variables := table.pop("variables", None)):
        return {name: table}
    described = {label: f"{table.get('description')}: {label}" for label in variables}
    return {
        f"{name}-{label}": table | {"variable": variable, "label": label, "description": described[label]}
        for label, variable in variables.items()
    }


def _entry(name: str, table: dict[str, Any]) -> Entry:
    try:
        return Entry.model_validate(table | {"name": name})
    except ValidationError as error:
        raise InputError(f"In the catalogue of providers, {name}: {explain(error.errors())}") from error
