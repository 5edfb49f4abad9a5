"""What a stage of a run is handed: its specification, its inputs and somewhere to put results.

A stage is a function `run(job)`. It knows nothing of events, databases or stores. It raises `InputError` to fail the
run with a message for the user; any other exception is taken for a passing fault and retried.
"""

import hashlib
import json
import mimetypes
import shlex
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Generic, Protocol, Self, TypeVar

import xarray as xr
from pydantic_core import to_json

from tercile_shared import __version__, cf, weeks
from tercile_shared.netcdf import read_netcdf, write_netcdf
from tercile_shared.notices import Notice, Notices
from tercile_shared.read_options import ReadOptions
from tercile_shared.records import PART_FOLDER, Artifact, Input, Provenance
from tercile_shared.specs.base import NAMED_GROUPS, BaseSpec
from tercile_shared.store import Store

SpecT = TypeVar("SpecT", bound=BaseSpec, covariant=True)

_MEDIA_TYPES = {".nc": "application/x-netcdf", ".geojson": "application/geo+json"}
# The attributes by which the gateway lists and filters results.
_FACTS = (
    "variable",
    "quantity",
    "units",
    "start_date",
    "target",
    "lead",
    "period_label",
    "headline_source",
    "normal_years",
)
_CACHED_NOTICES = "cached_notices"
_READ_BY_FLAGS = ("observations", "table", "analysis")


@dataclass(frozen=True)
class InputFile:
    """A user's file. `path` is where its bytes are and has no suffix; `name` is what the user calls it."""

    path: Path
    name: str
    options: ReadOptions = field(default_factory=ReadOptions)
    sha256: str = ""
    read_as: str = ""
    """The name by which a run's `--read` reaches it. Empty where the read flags themselves apply to it."""
    code_pages: tuple[str, ...] = ()
    """The encodings that the run's area and language make likely."""

    def option(self, name: str, value: object = None) -> str:
        """How the user sets a read option for this file, as advice must word it."""
        if self.read_as:
            word = f"{self.read_as}:{name}={'true' if value is None else value}"
            return "--read '" + word.replace("'", "'\"'\"'") + "'"
        flag = f"--{name.replace('_', '-')}"
        return flag if value is None else f"{flag}{'=' if str(value).startswith('-') else ' '}{shlex.quote(str(value))}"


class Cache(Protocol):
    """Remembers, between runs, which artifact a computation gave."""

    def get(self, key: str, /) -> str | None: ...
    def __setitem__(self, key: str, sha256: str, /) -> None: ...


@dataclass(frozen=True)
class Job(Generic[SpecT]):
    """One stage's view of a run.

    Results are saved under the names that they get in `--out`. Names under `work/` only pass between stages.
    """

    spec: SpecT
    inputs: Mapping[str, list[Input]]
    store: Store
    scratch: Path
    issued: date
    artifacts: dict[str, Artifact] = field(default_factory=dict)
    notices: Notices = field(default_factory=Notices)
    cache: Cache = field(default_factory=dict[str, str])
    progress: Callable[[float, str], None] = lambda fraction, message: None
    """Report how far this stage is, from 0 to 1. Cheap; raises `RunDismissed` when the run is no longer wanted."""
    prefix: str = ""

    @property
    def provenance(self) -> Provenance:
        return Provenance(version=__version__, spec=self.spec.model_dump(mode="json"), inputs=dict(self.inputs))

    def files(self, *references: str) -> list[InputFile]:
        """The files behind references in the specification. A series gives several, oldest upload first."""
        return [
            InputFile(
                self.store.path(item.sha256), item.name, item.options, item.sha256, self._read_as(reference, item)
            )
            for reference in references
            for item in self.inputs[reference]
        ]

    def _read_as(self, reference: str, item: Input) -> str:
        """The file's name, or its model's where the files of several share one name."""
        fields = dict(self.spec)
        if any(reference in self.spec.references(name) for name in _READ_BY_FLAGS if name in fields):
            return ""
        if not any(files[-1].name == item.name for other, files in self.inputs.items() if files and other != reference):
            return item.name
        groups = (group for name in NAMED_GROUPS for group in fields.get(name, {}).items())
        return next((name for name, references in groups if reference in references), item.name)

    def part(self, name: str) -> Self:
        """The same job, loading and saving under `parts/NAME/`: a further period or case. "" is the main one."""
        return replace(self, prefix=f"{PART_FOLDER}{name}/" if name else "")

    def parts(self) -> list[str]:
        """The parts that hold anything so far: "" first, then the others in the order they were made."""
        return list(dict.fromkeys(["", *(artifact.part for artifact in self.artifacts.values())]))

    def has(self, name: str) -> bool:
        return self.prefix + name in self.artifacts

    def path(self, name: str) -> Path:
        """Where to read something that this or an earlier stage saved."""
        return self.store.path(self.artifacts[self.prefix + name].sha256)

    def load(self, name: str) -> xr.Dataset:
        return read_netcdf(self.path(name))

    def load_period(self, name: str, part: str) -> xr.Dataset:
        """One part's result: its own file, or its period of the file that holds all of a weekly run's."""
        holder = self.part(part) if self.part(part).has(name) else self.part("")
        return read_netcdf(holder.path(name), lambda whole: weeks.in_part(whole, part))

    def periods(self, name: str) -> list[str]:
        """The parts that a result has, the main one first."""
        held = self.artifacts[name].facts.get("parts")
        return list(json.loads(held)) if held else self.parts()

    def save(self, name: str, dataset: xr.Dataset) -> None:
        """Save as netCDF, with the run's provenance among its attributes. A result follows the CF conventions."""
        stamp = {"tercile_provenance": self.provenance.model_dump_json()}
        if not name.startswith("work/"):
            stamp["Conventions"] = cf.CONVENTIONS
        if self.spec.synthetic:
            stamp["comment"] = "Made from synthetic data. Not a real forecast."
        path = self._new_path()
        write_netcdf(dataset.assign_attrs(stamp), path)
        periods = weeks.facts_by_part(dataset) if "period" in dataset.dims else {}
        attrs = dataset.attrs | periods.get("", {})
        facts = {key: str(attrs[key]) for key in _FACTS if key in attrs}
        self.save_file(name, path, facts=facts | ({"parts": json.dumps(periods)} if periods else {}))
        path.unlink()

    def save_bytes(self, name: str, content: bytes, *, title: str = "") -> None:
        """Save a figure, table or page. A figure's `title` is its caption and alternative text."""
        path = self._new_path()
        path.write_bytes(content)
        self.save_file(name, path, title=title)

    def save_file(self, name: str, path: Path, *, title: str = "", facts: dict[str, str] | None = None) -> None:
        media_type = _MEDIA_TYPES.get(Path(name).suffix) or mimetypes.guess_type(name)[0] or "application/octet-stream"
        self.artifacts[self.prefix + name] = Artifact(
            name=self.prefix + name,
            sha256=self.store.put(path),
            size=path.stat().st_size,
            media_type=media_type,
            title=title,
            facts=facts or {},
        )

    def cached(self, key: object, compute: Callable[[Notices], xr.Dataset]) -> xr.Dataset:
        """Reuse what an earlier run computed for the same key, and repeat its notices.

        `key` is anything that pydantic can write as JSON. It must hold all that the result and its notices depend
        on: a name for the computation, and each file's `sha256`, `name` and `options`.
        """
        digest = hashlib.sha256(to_json([__version__, key])).hexdigest()
        sha256 = self.cache.get(digest)
        if sha256 is None or not self.store.touch(sha256):
            fresh, path = Notices(), self._new_path()
            write_netcdf(compute(fresh).assign_attrs({_CACHED_NOTICES: to_json(fresh).decode()}), path)
            sha256 = self.cache[digest] = self.store.put(path)
            path.unlink()
        dataset = read_netcdf(self.store.path(sha256))
        for notice in map(Notice.model_validate, json.loads(dataset.attrs.pop(_CACHED_NOTICES))):
            self.notices.add(notice.code, notice.message, notice.level)
        return dataset

    def _new_path(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self.scratch)) / "artifact"
