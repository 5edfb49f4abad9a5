"""Small records that travel in events and appear in the API."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field

from tercile_shared.notices import Notice
from tercile_shared.read_options import ReadOptions

PART_FOLDER = "parts/"
REGIONS = "work/regions.geojson"
MANIFEST = "run.json"

Sha256 = Annotated[str, Field(pattern="^[0-9a-f]{64}$")]


class Artifact(BaseModel):
    """A stored result, under the relative path that it gets in an output folder."""

    name: str = Field(examples=["forecast.nc"])
    sha256: Sha256
    size: int
    media_type: str = Field(examples=["application/x-netcdf"])
    title: str = ""
    facts: dict[str, str] = Field({}, description="What a result is about, such as its variable, target and lead.")

    @property
    def part(self) -> str:
        """The further period or case that it belongs to, or "" for the main one."""
        return self.name.split("/")[1] if self.name.startswith(PART_FOLDER) else ""

    @property
    def name_in_part(self) -> str:
        return self.name.removeprefix(f"{PART_FOLDER}{self.part}/")

    @property
    def is_result(self) -> bool:
        return not self.name_in_part.startswith("work/")


class Input(BaseModel):
    """A stored file that a run reads."""

    name: str
    sha256: Sha256
    options: ReadOptions = ReadOptions()


class Provenance(BaseModel):
    """All that is needed to compute a result again."""

    version: str = Field(description="The version of Tercile.")
    spec: dict[str, Any] = Field(description="The run's full specification.")
    inputs: dict[str, list[Input]] = Field(description="The files behind each reference in the specification.")


class Manifest(BaseModel):
    """What `run.json` in an output folder holds."""

    run_id: str
    files: list[str]
    notices: list[Notice]
    provenance: Provenance


class Origin(BaseModel):
    """What a downloaded file is. The file carries it too, so that it holds wherever the file goes."""

    provider: str = Field(description="The catalogue's entry.", examples=["c3s-ukmo-rainfall"])
    model: str = Field("", description="The provider's name for the model or centre.")
    system: str = Field("", description="The forecast system, whose hindcasts serve no other.", examples=["610"])
    version: str = Field("", description="The version of an observed product.", examples=["3.0"])
    preliminary: bool = Field(False, description="Whether final values will replace these.")
    members: int | None = Field(None, description="The members that have every lead.")
    expected_members: int | None = None
    leads: list[int] = []
    expected_leads: list[int] = []

    @property
    def edition(self) -> str:
        """Its system or version in words. Files of two editions must not be joined."""
        return f"system {self.system}" if self.system else f"version {self.version}" if self.version else ""

    @property
    def shortfall(self) -> str:
        """What a start lacks, in words; empty once it is complete."""
        said = []
        if self.members is not None and self.members < (self.expected_members or 0):
            said.append(f"only {self.members} of {self.expected_members} members")
        if lacking := sorted(set(self.expected_leads) - set(self.leads)):
            said.append(f"no lead {', '.join(map(str, lacking))}")
        return " and ".join(said)


class DatasetSummary(BaseModel):
    """What was understood of a file."""

    format: str = Field(examples=["netCDF"])
    content: Literal["observations", "forecasts", "regions", "table"]
    variable: str | None = None
    units: str | None = None
    sizes: dict[str, int] = Field({}, description="The length of each dimension.")
    first: date | None = Field(None, description="The first start of forecasts, or the first observed period.")
    last: date | None = Field(None, description="The last start or observed period that holds any value.")
    days: tuple[date, date] | None = Field(
        None, description="Of a table of days, whose other facts are of its months: the first and last with a value."
    )
    start_months: list[int] = []
    leads: list[int] = []
    box: tuple[float, float, float, float] | None = Field(None, description="West, south, east, north.")
    names: list[str] = Field([], description="The first few stations, regions or components.")
    details: dict[str, str] = Field({}, description="Further facts, by label.")
    origin: Origin | None = Field(None, description="What a file that Tercile downloaded is.")

    @property
    def in_days(self) -> bool:
        """Whether its leads, or the periods that it states, are counted in days or hours and not in months."""
        return self.details.get("Leads are in") in ("days", "hours") or "Days in each value" in self.details

    @property
    def span(self) -> tuple[date, date] | None:
        """Its first and last date, to the day where it has days."""
        return self.days or ((self.first, self.last) if self.first and self.last else None)

    @property
    def is_yearly(self) -> bool:
        return bool(self.first and self.last and self.sizes.get("time", 0) <= self.last.year - self.first.year + 1)


class Provider(BaseModel):
    """An entry in the operator's catalogue of data sources."""

    name: str
    description: str
    content: str = Field(description="The kind of data that it gives.")
