"""What one file is, from its name and from what was understood of it."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Literal

from tercile_shared.grouping.names import key_of, name_in, says_forecast, says_member, says_observed, words_in
from tercile_shared.records import DatasetSummary

Role = Literal["model", "observations", "boundaries", "stations", "other", "unreadable"]

SST = "sea-surface temperature"
_SST_WORDS = {"sst", "tos", "tmpsfc"}


def quantity_of(summary: DatasetSummary | None, name: str = "") -> str | None:
    """Rainfall, temperature, SST, or else its variable's name. None where the file does not say."""
    if summary is None or summary.variable is None:
        return None
    quantity = summary.details.get("Quantity", "other")
    if quantity != "rainfall" and _SST_WORDS & {summary.variable.lower(), *words_in(name)}:
        return SST
    return quantity if quantity != "other" else None if summary.units == "unknown" else summary.variable


@dataclass(frozen=True)
class Found:
    """A file to be sorted."""

    key: str
    """What the caller knows it by."""
    path: str
    """Its name, after any folders within the one that was given."""
    summary: DatasetSummary | None
    sha256: str = ""
    error: str = ""
    """Why it has no summary."""
    for_weeks: bool = False
    """Whether it is sorted for a weekly run, whose models have leads in days."""

    @property
    def file_name(self) -> str:
        return self.path.rpartition("/")[2]

    @cached_property
    def stem(self) -> str:
        """The model's name according to the file's own. A download records its provider."""
        origin = self.summary and self.summary.origin
        return name_in(origin.provider if origin else self.file_name, self.summary)

    @cached_property
    def folder(self) -> str:
        """The model's name according to its folders."""
        if self.summary and self.summary.origin:
            return ""
        return " ".join(filter(None, (name_in(part, self.summary) for part in self.path.split("/")[:-1])))

    @cached_property
    def name(self) -> str:
        """Both together, unless one repeats the other."""
        folder, stem = key_of(self.folder), key_of(self.stem)
        return self.folder if stem in folder else self.stem if folder in stem else f"{self.folder} {self.stem}"

    @property
    def quantity(self) -> str | None:
        return quantity_of(self.summary, self.file_name)

    @property
    def in_days(self) -> bool:
        return self.summary is not None and self.summary.in_days

    @property
    def role(self) -> Role:
        """A model's file that records no starts looks like observations, so its name or its members must say."""
        if (summary := self.summary) is None:
            return "unreadable"
        if summary.content == "regions":
            return "boundaries"
        if summary.content == "table":
            return "stations" if summary.details.get("Holds") == "station positions" else "other"
        if summary.content == "observations":
            is_model = says_forecast(self.file_name) or "member" in summary.sizes or "model" in summary.sizes
            return "model" if is_model and not says_observed(self.file_name) else "observations"
        is_wanted = self.in_days == self.for_weeks
        return "model" if is_wanted and "start" in summary.sizes and "category" not in summary.sizes else "other"

    @property
    def dates(self) -> tuple[date, date]:
        """Its first and last start. A file with no values has only the first."""
        first = (self.summary and self.summary.first) or date.min
        return first, (self.summary and self.summary.last) or first

    def overlap(self, other: "Found") -> float:
        """The share of their dates for which both have the same starts, leads and members, from 0 to 1."""
        ours, theirs = self.summary, other.summary
        if ours is None or theirs is None or all(says_member(file.file_name, file.summary) for file in (self, other)):
            return 0
        if self.for_weeks:
            # Each week's reforecasts span the same years, on other days.
            return float(self.dates == other.dates and ours.sizes == theirs.sizes)
        axes = ((ours.start_months, theirs.start_months), (ours.leads, theirs.leads))
        spans = {summary.details.get("Months in each value") for summary in (ours, theirs)}
        if len(spans) > 1 or any(one and another and set(one).isdisjoint(another) for one, another in axes):
            return 0
        (first, last), (begins, ends) = self.dates, other.dates
        both, either = min(last, ends) - max(first, begins), max(last, ends) - min(first, begins)
        return max(both.days + 1, 0) / (either.days + 1)
