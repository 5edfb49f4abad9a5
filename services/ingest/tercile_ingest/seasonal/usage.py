"""Which of a run's files gave it anything."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from tercile_ingest.seasonal.sources import Source
from tercile_shared.job import Job
from tercile_shared.notices import listed

_Name = tuple[str, str]
"""The hash of a file as it was given, and the name of that file or of one inside it."""


@dataclass
class Usage:
    opened: dict[_Name, str] = field(default_factory=dict)
    """What each holds, in words."""
    used: set[_Name] = field(default_factory=set)

    def add(self, source: Source, used: Iterable[xr.DataArray]) -> None:
        self.opened |= {_name(array): source.holding(array) for array in source.arrays}
        self.used |= set(map(_name, used))

    def dumps(self) -> str:
        return json.dumps([list(self.opened.items()), list(self.used)])

    def load(self, text: str) -> None:
        opened, used = json.loads(text)
        self.opened |= {tuple(name): holding for name, holding in opened}
        self.used |= set(map(tuple, used))

    def tell(self, job: Job[Any]) -> None:
        """A folder or a series may well hold more than one run needs, so that is no fault unless none of it is used."""
        for items in job.inputs.values():
            hashes = {item.sha256 for item in items}
            names = [name for name in self.opened if name[0] in hashes]
            unused = [name for name in names if name not in self.used]
            if unused and len(unused) == len(names):
                message = (
                    "is not used, as it has nothing for this run's start, target and years. It has "
                    f"{self.opened[unused[-1]]}."
                )
                job.notices.add("file_unused", f"{items[-1].name} {message}")
            elif unused:
                files = listed([name for _, name in unused], 4)
                job.notices.add(
                    "file_unused",
                    f"These files have nothing for this run's start, target and years, and are not used: {files}.",
                    "info",
                )


def _name(array: xr.DataArray) -> _Name:
    return array.attrs["given"].sha256, array.attrs["file"]
