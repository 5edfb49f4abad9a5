"""Height and wind from a start's files. What a file holds, and the fields taken from it, are cached by its hash."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import xarray as xr
from pydantic import BaseModel, TypeAdapter

from tercile_ingest.meaning import reading
from tercile_ingest.meaning.data_files import data_files
from tercile_ingest.meaning.units import UNKNOWN, usual_units
from tercile_ingest.meaning.vocabulary import usual_name
from tercile_shared.errors import InputError
from tercile_shared.flow import FIELDS
from tercile_shared.job import InputFile, Job
from tercile_shared.notices import Notices
from tercile_shared.specs.perturbation import PerturbationSpec

LEVEL, UPPER_LEVEL, UPPER_WIND = 850.0, 200.0, "u200"
UNDATED = -(2**62)


class _Entry(BaseModel):
    key: str
    field: str
    times: list[int]
    """Seconds from 1970, or `UNDATED`."""


_ENTRIES = TypeAdapter(list[_Entry])


@dataclass
class AnalysisFile:
    """A file or archive, opened only if the cache lacks something."""

    job: Job[PerturbationSpec]
    file: InputFile

    @cached_property
    def entries(self) -> list[_Entry]:
        return _ENTRIES.validate_json(self.job.cached([*self._identity, "index"], self._index).attrs["entries"])

    def field(self, entry: _Entry, time: int) -> xr.DataArray:
        """By (lat, lon), in m or m/s."""
        return self.job.cached([*self._identity, entry.key, entry.field, time], partial(self._read, entry, time))[
            "field"
        ]

    @property
    def _identity(self) -> list[object]:
        return ["perturbation", self.file.sha256, self.file.name, self.file.options]

    @cached_property
    def _notices(self) -> Notices:
        return Notices()

    @cached_property
    def _choices(self) -> dict[str, tuple[InputFile, reading.Choice]]:
        members = [replace(file, date=None) for file in data_files(self.file, self._notices)]
        return {
            f"{number}/{name}": (member, choice)
            for number, member in enumerate(members)
            for name, choice in reading.variables(member, self._notices).items()
        }

    def _index(self, notices: Notices) -> xr.Dataset:
        names = {key: key.partition("/")[2] for key in self._choices}
        # A name of its own may still come with a standard name.
        keys = [key for key, name in names.items() if usual_name(name)[0] in FIELDS] or list(names)
        entries = [
            _Entry(key=key, field=field, times=array["time"].values.tolist())
            for key in keys
            for field, array in self._fields(key, notices).items()
        ]
        if not entries:
            raise InputError(
                f"{self.file.name} has no height or wind at 850 hPa: it holds {', '.join(names.values())[:200]}. "
                "Give hgt, zg, gh or z with uwnd and vwnd, ua and va, or u and v."
            )
        notices.extend(self._notices)
        return xr.Dataset(attrs={"entries": _ENTRIES.dump_json(entries).decode()})

    def _fields(self, key: str, notices: Notices) -> dict[str, xr.DataArray]:
        """What one variable gives, each by (time, lat, lon)."""
        file, choice = self._choices[key]
        array = choice()
        field, named_level = usual_name(str(array.name), array.attrs.get("standard_name", ""))
        if field not in FIELDS or not {"lat", "lon"} <= set(array.dims):
            return {}
        array = _by_time(array, file.name, notices)
        if "level" in array.dims:
            # Pascals are often left unlabelled.
            levels = array["level"].values / (100 if array["level"].values.max() > 2000 else 1)
            at = {round(level): array.isel(level=position, drop=True) for position, level in enumerate(levels)}
        else:
            at = {round(named_level or LEVEL): array}
            if named_level is None:
                notices.add("level_assumed", f"{file.name}: {array.name} has no level, and is taken to be at 850 hPa.")
        wanted = {field: LEVEL} | ({UPPER_WIND: UPPER_LEVEL} if field == "u" else {})
        return {name: at[round(level)] for name, level in wanted.items() if level in at}

    def _read(self, entry: _Entry, time: int, notices: Notices) -> xr.Dataset:
        array = self._fields(entry.key, Notices())[entry.field].sel(time=time, drop=True)
        units, factor = usual_units(array.attrs["units"])
        if units not in (UNKNOWN, expected := FIELDS.get(entry.field, FIELDS["u"])[1]):
            file = self._choices[entry.key][0]
            remedy = f"If its label is wrong, pass {file.option('units', expected)}."
            raise InputError(f"{file.name}: {array.name} is in {units}, not {expected}. {remedy}")
        return xr.Dataset({"field": (array.dims, array.values * factor)}, {"lat": array["lat"], "lon": array["lon"]})


def _by_time(array: xr.DataArray, name: str, notices: Notices) -> xr.DataArray:
    if "model" in array.dims:
        raise InputError(f"{name} holds several models. Save each in its own file, and give each as a --case.")
    if "member" in array.dims:
        notices.add("member_chosen", f"{name}: of its members, the first is used.", "info")
        array = array.isel(member=0, drop=True)
    if "lead" in array.dims:
        if 0 not in array["lead"].values:
            raise InputError(f"{name} holds forecasts and no analysis. Get lead 0.")
        array = array.sel(lead=0, drop=True).rename(start="time")
    if "time" not in array.dims:
        return array.expand_dims(time=[UNDATED])
    return array.assign_coords(time=array["time"].values.astype("M8[s]").astype(np.int64))


class Analyses:
    """All the files of one start. Later files win."""

    def __init__(self, job: Job[PerturbationSpec], files: list[InputFile]) -> None:
        self.name = ", ".join(file.name for file in files[-3:])
        self._held: dict[str, dict[int, tuple[AnalysisFile, _Entry]]] = {name: {} for name in (*FIELDS, UPPER_WIND)}
        for number, file in enumerate(files):
            job.progress(number / len(files) / 2, f"Reading {file.name}")
            source = AnalysisFile(job, file)
            for entry in source.entries:
                self._held[entry.field] |= dict.fromkeys(entry.times, (source, entry))
        if lacking := [FIELDS[name][0] for name in FIELDS if not self._held[name]]:
            raise InputError(f"{self.name}: there is no {' or '.join(lacking)} at 850 hPa. Add the file that has it.")
        self.times = sorted(set.intersection(*(set(self._held[name]) for name in FIELDS)))
        if not self.times:
            raise InputError(f"{self.name}: the height and the two winds have no time in common.")

    def field(self, name: str, time: int) -> xr.DataArray | None:
        found = self._held[name].get(time)
        return None if found is None else found[0].field(found[1], time)
