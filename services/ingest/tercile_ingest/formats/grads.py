"""A GrADS control file, with the binary files that it describes. Those must come in the same folder or archive."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from tercile_ingest.formats.binary import Binary, sequential
from tercile_ingest.formats.lazy import Array, check_size
from tercile_ingest.formats.stored import Container, Stored, coordinate
from tercile_ingest.formats.text import read_text, start_of_text
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile
from tercile_shared.months import ABBREVIATIONS
from tercile_shared.notices import Notices

_FIRST_TIME = re.compile(r"(?:(\d\d?)(?::(\d\d))?z)?(\d\d?)?([a-z]{3})(\d{4}|\d\d)")
_STEPS = {"mn": "minutes", "hr": "hours", "dy": "days", "mo": "months", "yr": "years"}
_TEMPLATES = {
    "%y4": "%Y", "%y2": "%y", "%m2": "%m", "%mc": "{name}", "%m1": "{month}", "%d2": "%d", "%d1": "{day}",
    "%h2": "%H", "%j3": "%j",
}  # fmt: skip
_ITEMS = {"-1,40,1": "u1", "-1,40,2": "u2", "-1,40,2,-1": "i2", "-1,40,4": "i4"}
_NOT_READ = ("pdef", "dtype", "xyheader", "theader", "headerbytes", "trailerbytes", "xytrailer", "chsub")
_LONGEST_AXIS = 1_000_000


def is_control(text: str) -> bool:
    return all(re.search(rf"(?im)^\s*{word}\s", text) for word in ("dset", "(xdef|undef|title)"))


@dataclass
class Control:
    """`entries` holds the words that follow each keyword, over however many lines."""

    file: InputFile
    entries: dict[str, list[str]] = field(default_factory=dict)
    variables: list[list[str]] = field(default_factory=list)

    @classmethod
    def read(cls, file: InputFile) -> "Control":
        control, key = cls(file), ""
        for line in read_text(file, Notices()).splitlines():
            words = line.split()
            if not words or line.lstrip().startswith(("*", "@")):
                continue
            if words[0].lower() in ("endvars", "endedef"):
                key = ""
            elif key == "vars":
                control.variables.append(words)
            elif key == "edef" and "names" not in map(str.lower, control.entries[key][1:2]):
                continue
            elif words[0][0].isalpha():
                key = words[0].lower()
                control.entries.setdefault(key, []).extend(
                    [line.split(None, 1)[-1].strip()] if key == "dset" else words[1:]
                )
            else:
                control.entries.setdefault(key, []).extend(words)
        return control

    @property
    def options(self) -> set[str]:
        return {word.lower() for word in self.entries.get("options", [])}

    @cached_property
    def step(self) -> tuple[int, str]:
        match = re.fullmatch(r"(\d{1,4})(mn|hr|dy|mo|yr)", self.entries["tdef"][3].lower())
        if match is None:
            raise ValueError("TDEF's step is not such as 1mo")
        return int(match[1]), _STEPS[match[2]]

    @cached_property
    def times(self) -> pd.DatetimeIndex:
        match = _FIRST_TIME.fullmatch(self.entries["tdef"][2].lower())
        if match is None:
            raise ValueError("TDEF's first time is not such as 1jan2001")
        hour, minute, day, month, year = match.groups()
        year = int(year) + (0 if len(year) == 4 else 1900 if int(year) >= 50 else 2000)
        first = pd.Timestamp(
            year, ABBREVIATIONS.index(month.title()) + 1, int(day or 1), int(hour or 0), int(minute or 0)
        )
        (length, unit), count = self.step, self._count("tdef")
        if unit in ("months", "years"):
            return pd.DatetimeIndex(
                [first + pd.DateOffset(months=n * length * (12 if unit == "years" else 1)) for n in range(count)]
            )
        no_leap = "365_day_calendar" in self.options
        times = pd.date_range(
            first, periods=count + no_leap * (count // 300 + 1440), freq=pd.Timedelta(f"{length}{unit}")
        )
        return times[~(no_leap & (times.month == 2) & (times.day == 29))][:count]

    @cached_property
    def data_names(self) -> list[str]:
        """The name of the file that holds each time, without its folder."""
        name = PurePosixPath(self.entries["dset"][0].lstrip("^").replace("\\", "/")).name
        if "template" not in self.options:
            return [name] * len(self.times)
        pattern = re.sub("|".join(_TEMPLATES), lambda match: _TEMPLATES[match[0]], re.sub("[{}]", "", name))
        return [
            t.strftime(pattern.format(name=ABBREVIATIONS[t.month - 1], month=t.month, day=t.day)) for t in self.times
        ]

    def axis(self, key: str) -> Array:
        words = self.entries[key]
        count = self._count(key)
        if words[1].lower() == "linear":
            return float(words[2]) + float(words[3]) * np.arange(count)
        levels = np.array(" ".join(words[2:]).replace(",", " ").split(), float)
        if words[1].lower() != "levels" or levels.size != count:
            raise ValueError(f"{key.upper()} is neither LINEAR nor a list of {count} LEVELS")
        return levels

    def _count(self, key: str) -> int:
        if not 0 < (count := int(self.entries[key][0])) <= _LONGEST_AXIS:
            raise ValueError(f"{key.upper()} has {count} entries")
        return count

    def data_files(self, beside: Sequence[InputFile]) -> dict[str, InputFile]:
        """Those of the files that came with it that it names. The ones in its own folder come first."""
        folder, wanted = PurePosixPath(self.file.name).parent, {name.lower() for name in self.data_names}
        ordered = sorted(beside, key=lambda file: PurePosixPath(file.name).parent == folder)
        return {name: file for file in ordered if (name := PurePosixPath(file.name).name.lower()) in wanted}


_FAULTS = (KeyError, IndexError, ValueError, OverflowError)


def described_names(file: InputFile) -> set[str]:
    """The names, in lower case, of the files that a control file describes. None for any other file."""
    try:
        return (
            {name.lower() for name in Control.read(file).data_names} if is_control(start_of_text(file) or "") else set()
        )
    except _FAULTS:
        return set()


def read(file: InputFile, beside: Sequence[InputFile]) -> Container:
    control = Control.read(file)
    if unread := next((key for key in _NOT_READ if key in control.entries), None):
        raise InputError(f"{file.name}: GrADS's {unread.upper()} is not read. Give the data file itself, or netCDF.")
    try:
        return _Data(control, beside).container()
    except InputError:
        raise
    except _FAULTS as error:
        fault = f"it has no {str(error).strip(chr(39)).upper()}" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{file.name} is not a whole GrADS control file: {fault}. Correct it.") from error


class _Data:
    """In each file, longitude runs fastest, then latitude, level, variable, time and member."""

    def __init__(self, control: Control, beside: Sequence[InputFile]) -> None:
        self.control, self.files = control, control.data_files(beside)
        self.lat, self.lon = control.axis("ydef"), control.axis("xdef")
        self.levels = [max(1, int(words[1].split(",")[0])) for words in control.variables]
        self.members = int(control.entries.get("edef", ["1"])[0])
        self.names = np.array([name.lower() for name in control.data_names])
        if not self.files:
            raise InputError(
                f"{control.file.name} describes {control.data_names[0]}, which did not come with it. Put both in one "
                "folder or zip, and give that."
            )
        self.binary = cache(self._binary)

    def container(self) -> Container:
        control, (length, unit) = self.control, self.control.step
        shape = (self.members, len(control.times), max(self.levels), self.lat.size, self.lon.size)
        check_size(shape, control.file.name)
        for name in self.files:
            self.binary(name)
        months = {"months": length} if unit == "months" else {}
        found = {
            "time": coordinate("time", control.times.to_numpy("M8[s]"), **months),
            "lat": coordinate("lat", self.lat[::-1] if "yrev" in control.options else self.lat),
            "lon": coordinate("lon", self.lon),
        }
        for number, (words, count) in enumerate(zip(control.variables, self.levels, strict=True)):
            levels = control.axis("zdef")[:count] if count > 1 else np.zeros(1)
            dims = ("member", "time", f"level{count}" if count > 1 else "surface", "lat", "lon")
            if count > 1:
                ordered = levels[::-1] if "zrev" in control.options else levels
                found[dims[2]] = coordinate(dims[2], ordered, standard_name="air_pressure")
            attrs: dict[str, Any] = {
                "description": " ".join(words[3:]),
                "_FillValue": float(control.entries["undef"][0]),
            }
            sizes = (*shape[:2], count, *shape[3:])
            found[words[0]] = Stored(dims, sizes, attrs, np.dtype(np.float32), partial(self._fetch, number))
        return Container(found, {"title": " ".join(control.entries.get("title", []))})

    def _binary(self, name: str) -> Binary:
        control, file = self.control, self.files[name]
        kinds = {_ITEMS.get(words[2], words[2] if words[2].startswith("-1") else "f4") for words in control.variables}
        if len(kinds) > 1 or (item := kinds.pop()).startswith("-"):
            raise ValueError("its variables are stored in a way that is not read")
        order = ">" if {"big_endian", "byteswapped"} & control.options else "<"
        skipped = int(control.entries.get("fileheader", ["0"])[0])
        binary = (
            sequential(file, item)
            if "sequential" in control.options
            else Binary(file, np.dtype(order + item), None, skipped)
        )
        each = sum(self.levels) * self.lat.size * self.lon.size
        needed = each * self.members * int((self.names == name).sum())
        if binary.size < needed or binary.size % each:
            raise InputError(
                f"{file.name} holds {binary.size:,} values, but {control.file.name} describes {needed:,}. Correct its "
                "TDEF, XDEF, YDEF or OPTIONS, or get the data again."
            )
        return binary

    def _fetch(self, variable: int, positions: Sequence[Array]) -> Array:
        members, times, levels, rows, columns = positions
        values = np.full([wanted.size for wanted in positions], math.nan, np.float32)
        for name in self.files.keys() & set(self.names[times].tolist()):
            held, chosen = np.flatnonzero(self.names == name), self.names[times] == name
            shape = (self.members, held.size, sum(self.levels), self.lat.size, self.lon.size)
            at = (members, np.searchsorted(held, times[chosen]), sum(self.levels[:variable]) + levels, rows, columns)
            values[:, chosen] = self.binary(name).fetch(shape, at)
        return values
