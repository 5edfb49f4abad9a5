"""Which of a stored variable's dimensions and coordinates give which of the data model's axes."""

import re

import numpy as np

from tercile_ingest.formats.lazy import Array
from tercile_ingest.formats.stored import Container, as_name, unpack
from tercile_ingest.meaning.data_files import DataFile
from tercile_ingest.meaning.roles import axis_named
from tercile_ingest.meaning.vocabulary import tercile_order
from tercile_shared.errors import InputError

# ERA5 from the old CDS has final and preliminary values side by side, each with gaps where the other has values.
VERSIONS = "expver"
# Reforecasts that are made on the fly have their own dates, and may have those of the forecast that they go with too.
HDATE = "hdate"
_LONGEST_AXIS = 5_000_000


class Axes:
    """`sources` names, for each axis, its dimension or one-valued variable; "" where the file has neither."""

    def __init__(self, name: str, container: Container, file: DataFile) -> None:
        self.name, self.stored, self.file = name, container.variables, file
        self.variable = self.stored[name]
        self.sources = self._with_times(self._dimensions())

    def role(self, name: str) -> str | None:
        coordinate = self.stored.get(name)
        units, standard = (coordinate.text("units"), coordinate.text("standard_name")) if coordinate else ("", "")
        if degrees := re.fullmatch(r"degrees?_?(n(orth)?|s(outh)?|e(ast)?|w(est)?)", units.lower()):
            return "lat" if degrees[1][0] in "ns" else "lon"
        if standard.startswith(("projection_", "grid_l")):
            return None
        role = (axis_named(standard) if standard != "time" else None) or axis_named(name)
        return "time" if " since " in units and role not in ("start", "lead") else role

    def values(self, name: str) -> Array:
        variable = self.stored[name]
        if np.prod(variable.shape, dtype=float) > 4 * _LONGEST_AXIS:
            raise InputError(f"{self.file.name}: the coordinate {name} is too long.")
        if 0 in variable.shape:
            return np.empty(variable.shape)
        values = np.atleast_1d(variable.fetch([np.arange(size) for size in variable.shape]))
        return values if variable.dtype.kind not in "fiu" else unpack(values, variable.attrs, np.float64)

    def entries(self, dim: str) -> Array | None:
        """A dimension's own labels, or else the first text along it."""
        named = [key for key, v in self.stored.items() if v.dims[:1] == (dim,) and v.dtype.kind in "OUST"]
        source = dim if dim in self.stored and self.stored[dim].dims[:1] == (dim,) else next(iter(named), None)
        return self.values(source) if source else None

    def along(self, dim: str | None) -> dict[str | None, str]:
        """The coordinates along a dimension, by role."""
        return {self.role(name): name for name, variable in self.stored.items() if variable.dims == (dim,)}

    def counts_from_start(self, lead: str | None) -> bool:
        """grib_to_netcdf gives a lone forecast's start only in its steps' units, as "hours since" it."""
        if lead is None or lead not in self.stored or self.role(lead) != "lead":
            return False
        return self.stored[lead].text("units").startswith("hours since") and bool((self.values(lead) <= 168).any())

    def _dimensions(self) -> dict[str, str]:
        sources: dict[str, str] = {}
        for dim, size in zip(self.variable.dims, self.variable.shape, strict=True):
            role = "category" if self._holds_terciles(dim, size) else self.role(dim) or self._role_by_coordinates(dim)
            role = HDATE if dim.lower() == HDATE and self._has_other_start(dim) else role
            spare = role in (None, "model", "season") or (role == "member" and not self._is_forecast())
            if dim == VERSIONS or (size == 1 and spare):
                continue
            if role is None or role in sources or size > _LONGEST_AXIS:
                raise InputError(
                    f"{self.file.name}: the dimension {dim!r} of {self.name} ({size} long) is not a latitude, "
                    "longitude, time, start, lead, member, model, level or station. Rename it, or select one of its "
                    "entries."
                )
            sources[role] = dim
        return sources

    def _has_other_start(self, hdate: str) -> bool:
        """A `time` beside `hdate` is a start if there are leads too, and else the time that is forecast."""
        single = [name for name, variable in self.stored.items() if not variable.shape]
        roles = {self.role(name) for name in (*self.variable.dims, *single) if name != hdate}
        return "start" in roles or {"time", "lead"} <= roles

    def _holds_terciles(self, dim: str, size: int) -> bool:
        if size != 3 or self.role(dim) not in (None, "member", "level", "category"):
            return False
        entries = self.entries(dim)
        if entries is not None and entries.dtype.kind in "OUST":
            names = [as_name(entry) for entry in entries]
            return tercile_order(names) is not None and not any(name[-1].isdigit() for name in names)
        return self.role(dim) is None and "prob" in f"{self.name} {self.variable.text('long_name')}".lower()

    def _is_forecast(self) -> bool:
        return any(self.role(dim) in ("start", "lead") for dim in self.variable.dims)

    def _role_by_coordinates(self, dim: str) -> str | None:
        along = self.along(dim)
        if {"lat", "lon"} <= along.keys():
            return "station"
        return next((role for role in ("lat", "lon", "time") if role in along), None)

    def _with_times(self, sources: dict[str, str]) -> dict[str, str]:
        """Settle which time axes there are: one-valued coordinates count, and cfgrib calls the start `time`."""
        single = {
            role: name
            for name, variable in self.stored.items()
            if variable.shape in ((), (1,)) and name not in self.variable.dims and (role := self.role(name))
            if variable.dims not in ((sources.get("time"),), (sources.get("station"),))
        }
        lead = sources.get("lead") or single.get("lead")
        if lead and "lead" not in sources and self._is_analysis(lead, sources):
            lead = None
            single = {"time": single["start"]} | single if "start" in single else single
            single.pop("start", None)
        has_start = "start" in sources or "start" in single
        if "start" in sources and "time" in sources and not lead:
            lead = sources["time"]
        elif lead and not has_start and "time" in sources:
            sources = {("start" if role == "time" else role): dim for role, dim in sources.items()}
        elif "time" in sources and "start" in single:
            lead = sources["time"]
        elif has_start and not lead:
            lead = sources.get("month")
        sources = {("lead" if dim == lead else role): dim for role, dim in sources.items()}
        if lead or "start" in sources:
            return self._forecast_sources(sources, single, lead)
        extra = {role: single[role] for role in ("time", "level", "lat", "lon") if role in single}
        return sources | {role: name for role, name in extra.items() if role not in sources}

    def _is_analysis(self, lead: str, sources: dict[str, str]) -> bool:
        """cfgrib gives a reanalysis a start, called `time`, and one step of zero."""
        in_months = "month" in self.stored[lead].text("units")
        return sources.get("start", "time") == "time" and not in_months and not self.values(lead).any()

    def _forecast_sources(self, sources: dict[str, str], single: dict[str, str], lead: str | None) -> dict[str, str]:
        file, start = self.file, sources.get("start") or single.get("start") or single.get("time") or ""
        if not (start or (file.date and file.date.month) or self.counts_from_start(lead)) or (
            "time" in sources and lead
        ):
            raise InputError(
                f"{file.name}: {self.name} has leads, but no single axis of start dates. Add one, or put the start in "
                "the file's name, as in model_202409.nc."
            )
        if lead is None and file.options.first_lead is None:
            # cfgrib marks a reanalysis's `time` as a start.
            if any(dim.lower() == "time" for dim in self.variable.dims):
                return {("time" if role == "start" else role): dim for role, dim in sources.items()}
            raise InputError(
                f"{file.name} has start dates but no lead. Give the months from the start to the target's first "
                f"month, and its length, as in {file.option('first_lead', 1)} {file.option('span', 3)}."
            )
        extra = {role: single[role] for role in ("level", "lat", "lon") if role in single and role not in sources}
        return sources | {"start": start, "lead": lead or ""} | extra
