"""From the axes of a netCDF or Zarr variable to the data model's, by each provider's conventions."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from tercile_ingest.formats.lazy import Array, Fetch
from tercile_ingest.formats.stored import as_name, unpack, whole_number
from tercile_ingest.meaning.dates import are_bare_years, counts_months, decode_dates, first_days, months_of
from tercile_ingest.meaning.field import Field, Variables
from tercile_ingest.meaning.regrouping import lags_as_members
from tercile_ingest.meaning.units import quantity_named
from tercile_ingest.meaning.valid_times import forecasts_from_valid_times
from tercile_shared.errors import InputError
from tercile_shared.job import InputFile
from tercile_shared.notices import Notices

_NAMES = {
    "lat": "lat latitude y lats nav_lat",
    "lon": "lon longitude x lons long nav_lon",
    "start": "start s forecast_reference_time indexing_time initial_time init init_time reftime start_date",
    "lead": "lead l forecastmonth forecast_period leadtime lead_time step leadtime_month prediction_timedelta",
    "member": "member m number realization ensemble ens ensmem ensemble_member",
    "time": "time t valid_time target date year",
    "level": "level lev plev p pressure_level isobaricinhpa air_pressure pressure",
    "station": "station stations station_id stn site location",
    "region": "region province",
    "category": "category c tercile",
    "component": "component",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
_HOURS = {"day": 24.0, "hou": 1.0, "min": 1 / 60, "sec": 1 / 3600, "nan": 1 / 3.6e12}
# ERA5 from the old CDS has final and preliminary values side by side, each with gaps where the other has values.
_VERSIONS = "expver"
# The CDS's leads, where 1 is the first whole month of a run.
_COUNTED_FROM_ONE = ("forecastmonth", "leadtime_month")
_LONGEST_AXIS = 5_000_000


@dataclass(frozen=True)
class Stored:
    """A variable as it is stored: packed, with its own names."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    attrs: Mapping[str, Any]
    dtype: np.dtype[Any]
    fetch: Fetch

    def text(self, attribute: str) -> str:
        return str(self.attrs.get(attribute, "")).strip()


def variables(stored: Mapping[str, Stored], file: InputFile, notices: Notices) -> Variables:
    """The data variables of a file: the numeric ones that do not describe others."""
    describing = {word for v in stored.values() for key in ("bounds", "coordinates") for word in v.text(key).split()}
    found = {
        name: variable
        for name, variable in stored.items()
        if variable.dims
        and variable.dtype.kind in "fiu"
        and name not in describing | set(variable.dims)
        and not re.search(r"(_|^)(bnds|bounds)$|^(target|valid_time|l(at|on|ongitude|atitude)|crs)$", name.lower())
    }
    if any(len(variable.dims) > 1 for variable in found.values()):
        found = {name: variable for name, variable in found.items() if len(variable.dims) > 1}
    return {name: _Interpreter(name, stored, file, notices).field for name in found}


class _Interpreter:
    def __init__(self, name: str, stored: Mapping[str, Stored], file: InputFile, notices: Notices) -> None:
        self.name, self.stored, self.file, self.notices = name, stored, file, notices
        self.variable = stored[name]
        self.span: int | None = None
        self.lead_units = "months"

    def field(self) -> Field:
        sources = self._sources()
        # The start comes before the lead, which may be counted from it.
        axes: dict[str, Array] = {}
        for role in sorted(sources, key=lambda role: role == "lead"):
            axes[role] = self._labels(role, sources[role], axes)
        axes = {role: axes[role] for role in sources}
        if "lead" in axes and self.lead_units == "months" and "start" in axes:
            axes["start"] = self._monthly_starts(axes["start"], sources)
        variable = self.variable
        raw = Field(
            self.name,
            axes,
            partial(self._fetch, list(sources.values())),
            units=self._units(),
            long_name=variable.text("long_name"),
            dtype=np.float32 if variable.dtype == np.float32 else np.float64,
            span=self.span or whole_number(variable.attrs.get("span")),
            lead_units=self.lead_units,
            quantity=self._quantity(),
            positions=self._positions(sources),
            attrs={key: variable.attrs[key] for key in ("standard_name", "anomaly") if key in variable.attrs},
        )
        if self._holds_years(sources.get("time")) or self.variable.attrs.get("years_only"):
            raw.attrs["years_only"] = 1
        if sources.get("lead", "").lower() in _COUNTED_FROM_ONE:
            raw = lags_as_members(raw)
        return forecasts_from_valid_times(raw, self.file, self.notices, self._starts_along(sources.get("time")))

    def _holds_years(self, name: str | None) -> bool:
        return name is not None and name in self.stored and are_bare_years(self._values(name), self.stored[name].attrs)

    def _starts_along(self, time: str | None) -> Array | None:
        """PyCPT files forecasts by their target, with each one's start as a further coordinate."""
        along = [
            key for key, v in self.stored.items() if key != time and v.dims == (time,) and self._role(key) == "start"
        ]
        return self._labels("start", along[0], {}, self.stored[along[0]].shape[0]) if along and self.span else None

    def _quantity(self) -> Any:
        if (declared := self.variable.text("quantity")) in ("rainfall", "temperature", "other"):
            return declared
        named = quantity_named(self.variable.text("standard_name"), self.name, self.variable.text("long_name"))
        return None if named == "other" else named

    def _units(self) -> str:
        units = self.variable.text("units")
        # ERA5's monthly means are labelled m, but are the mean of daily totals.
        if units == "m" and self.name == "tp" and self.span == 1 and not self.file.options.units:
            self.notices.add("units_assumed", f"{self.file.name}: monthly tp in m is read as ERA5's m per day.", "info")
            return "m/day"
        return units

    def _role(self, name: str) -> str | None:
        coordinate = self.stored.get(name)
        units, standard = (coordinate.text("units"), coordinate.text("standard_name")) if coordinate else ("", "")
        if re.fullmatch(r"degrees?_?(north|n|east|e)", units, re.IGNORECASE):
            return "lat" if units.lower().endswith(("north", "n")) else "lon"
        if standard.startswith(("projection_", "grid_l")):
            return None
        role = _ROLES.get(standard) if standard != "time" else None
        return role or _ROLES.get(name.lower()) or ("time" if " since " in units else None)

    def _sources(self) -> dict[str, str]:
        """For each axis of the data model, the dimension or one-valued variable that gives it."""
        sources: dict[str, str] = {}
        for dim, size in zip(self.variable.dims, self.variable.shape, strict=True):
            role = self._role(dim) or self._role_by_coordinates(dim)
            if dim == _VERSIONS or (size == 1 and (role is None or (role == "member" and not self._is_forecast()))):
                continue
            if role is None or role in sources or size > _LONGEST_AXIS:
                raise InputError(
                    f"{self.file.name}: the dimension {dim!r} of {self.name} ({size} long) is not a latitude, "
                    "longitude, time, start, lead, member, level or station. Rename it, or select one of its entries."
                )
            sources[role] = dim
        return self._with_times(sources)

    def _is_forecast(self) -> bool:
        return any(self._role(dim) in ("start", "lead") for dim in self.variable.dims)

    def _role_by_coordinates(self, dim: str) -> str | None:
        along = {self._role(name) for name, variable in self.stored.items() if variable.dims == (dim,)}
        if {"lat", "lon"} <= along:
            return "station"
        return next((role for role in ("lat", "lon", "time") if role in along), None)

    def _with_times(self, sources: dict[str, str]) -> dict[str, str]:
        """Settle which time axes there are: one-valued coordinates count, and cfgrib calls the start `time`."""
        single = {
            role: name
            for name, variable in self.stored.items()
            if variable.shape in ((), (1,)) and name not in self.variable.dims and (role := self._role(name))
            if variable.dims != (sources.get("time"),)
        }
        lead = sources.get("lead") or single.get("lead")
        if lead and "lead" not in sources and self._is_analysis(lead, sources):
            lead = None
            single = {"time": single["start"]} | single if "start" in single else single
            single.pop("start", None)
        if "start" in sources and "time" in sources and not lead:
            lead = sources["time"]
        elif lead and "start" not in sources and "start" not in single and "time" in sources:
            sources = {("start" if role == "time" else role): dim for role, dim in sources.items()}
        elif "time" in sources and "start" in single:
            lead = sources["time"]
        sources = {("lead" if dim == lead else role): dim for role, dim in sources.items()}
        if lead or "start" in sources:
            return self._forecast_sources(sources, single, lead)
        extra = {role: single[role] for role in ("time", "level", "lat", "lon") if role in single}
        return sources | {role: name for role, name in extra.items() if role not in sources}

    def _is_analysis(self, lead: str, sources: dict[str, str]) -> bool:
        """cfgrib gives a reanalysis a start, called `time`, and one step of zero."""
        in_months = "month" in self.stored[lead].text("units")
        return sources.get("start", "time") == "time" and not in_months and not self._values(lead).any()

    def _forecast_sources(self, sources: dict[str, str], single: dict[str, str], lead: str | None) -> dict[str, str]:
        start = sources.get("start") or single.get("start") or single.get("time")
        if start is None or ("time" in sources and lead):
            raise InputError(f"{self.file.name}: {self.name} has leads, but no single axis of start dates.")
        if lead is None and self.file.options.first_lead is None:
            if not self._values_have_steps():
                return {("time" if role == "start" else role): dim for role, dim in sources.items()}
            raise InputError(
                f"{self.file.name} has start dates but no lead. Give the months from the start to the target's first "
                f"month, and its length: --read '{self.file.name}:first_lead=1' --read '{self.file.name}:span=3'."
            )
        extra = {role: single[role] for role in ("level", "lat", "lon") if role in single and role not in sources}
        return sources | {"start": start, "lead": lead or ""} | extra

    def _values_have_steps(self) -> bool:
        """False for a reanalysis that cfgrib opened, whose `time` is marked as a start."""
        return not any(dim.lower() == "time" for dim in self.variable.dims)

    def _values(self, name: str) -> Array:
        variable = self.stored[name]
        if np.prod(variable.shape, dtype=float) > 4 * _LONGEST_AXIS:
            raise InputError(f"{self.file.name}: the coordinate {name} is too long.")
        if 0 in variable.shape:
            return np.empty(variable.shape)
        values = np.atleast_1d(variable.fetch([np.arange(size) for size in variable.shape]))
        return values if variable.dtype.kind not in "fiu" else unpack(values, variable.attrs, np.float64)

    def _labels(self, role: str, name: str, axes: dict[str, Array], size: int = 1) -> Array:
        size = dict(zip(self.variable.dims, self.variable.shape, strict=True)).get(name, size)
        if role in ("station", "region", "component", "category", "member"):
            return self._names(role, name, size)
        if not name:
            return np.array([self.file.options.first_lead])
        along = [key for key, variable in self.stored.items() if variable.dims == (name,) and self._role(key) == role]
        name = name if name in self.stored else next(iter(along), name)
        if name not in self.stored or self.stored[name].shape not in ((), (size,)):
            raise InputError(
                f"{self.file.name}: the dimension {name!r} has no coordinate values of its own. Give it some, "
                "or if the grid is curvilinear, regrid it."
            )
        decoders: dict[str, Callable[[], Array]] = {
            "start": lambda: decode_dates(self._values(name), self.stored[name].attrs),
            "time": lambda: self._times(name),
            "lead": lambda: self._leads(name, axes["start"]),
            "level": lambda: self._values(name) / (100 if self.stored[name].text("units") == "Pa" else 1),
        }
        try:
            return decoders.get(role, lambda: self._values(name).astype(float))()
        except InputError:
            raise
        except (ValueError, OverflowError, TypeError) as error:
            raise InputError(f"{self.file.name}: the axis {name!r} cannot be read as a {role}: {error}.") from error

    def _names(self, role: str, dim: str, size: int) -> Array:
        named = [key for key, v in self.stored.items() if v.dims[:1] == (dim,) and v.dtype.kind in "OUST"]
        source = dim if dim in self.stored and self.stored[dim].dims[:1] == (dim,) else next(iter(named), None)
        values = self._values(source) if source else np.arange(1.0, size + 1)
        if role == "member":
            numbered = values.dtype.kind == "f" and values.ndim == 1 and (np.abs(values) < 1e9).all()
            if values.dtype.kind in "OUS" and size > 1:
                self.notices.add(
                    "named_members",
                    f"{self.file.name}: the entries of {dim} are pooled as members of one model. If they are models, "
                    "part them with --members NAME=1-1,2-2.",
                )
            return values.astype(np.int64) if numbered else np.arange(1, size + 1)
        if role == "category" and values.dtype.kind == "f" and size == 3:
            return np.array(["below", "normal", "above"])[np.argsort(np.argsort(values))]
        return np.array([as_name(value) for value in values])

    def _times(self, name: str) -> Array:
        """The first day of each period; also finds their span."""
        axis = self.stored[name]
        dates = decode_dates(self._values(name), axis.attrs)
        if (edges := self._edges(name, dates.size)) is not None:
            days = (edges[:, 1] - edges[:, 0]) / np.timedelta64(1, "D")
            spans = np.unique(np.round(days / 30.4))
            if spans.size == 1 and days.min() >= 27:
                self.span = int(spans[0])
                return first_days(months_of(edges[:, 0] + np.timedelta64(2, "D")))
        if counts_months(axis.attrs) and "month" in axis.text("units"):
            self.span = whole_number(axis.attrs.get("pointwidth"))
        if name.lower() == "year":
            return dates
        steps = np.diff(np.unique(dates)) / np.timedelta64(1, "D")
        if steps.size and steps.min() >= 27:
            self.span = self.span or (1 if steps.min() <= 32 else None)
            return first_days(months_of(dates))
        return dates

    def _edges(self, name: str, size: int) -> Array | None:
        """When each period begins and ends, from CF's bounds or PyCPT's `Ti` and `Tf`."""
        axis = self.stored[name]
        bounds = axis.text("bounds") or f"{name}_bnds"
        if size and bounds in self.stored and self.stored[bounds].shape == (size, 2):
            attrs = {key: value for key, value in axis.attrs.items() if key != "pointwidth"}
            return decode_dates(self._values(bounds), attrs)
        if size and all(end in self.stored and self.stored[end].dims == axis.dims for end in ("Ti", "Tf")):
            return np.column_stack([decode_dates(self._values(end), self.stored[end].attrs) for end in ("Ti", "Tf")])
        return None

    def _leads(self, name: str, starts: Array) -> Array:
        axis, values = self.stored[name], self._values(name).astype(float)
        units = axis.text("units").lower()
        if " since " in units:
            return self._leads_from_dates(decode_dates(values, axis.attrs), starts, monthly=counts_months(axis.attrs))
        if not (np.abs(values) < 1e18).all():
            raise ValueError("some of its leads are missing")
        if units[:3] in _HOURS:
            return self._leads_from_hours(values * _HOURS[units[:3]], axis, starts)
        self.span = whole_number(axis.attrs.get("pointwidth")) or whole_number(self.variable.attrs.get("span")) or 1
        if self.file.options.first_lead is not None:
            return np.asarray(np.round(values - values.min()).astype(np.int64) + self.file.options.first_lead)
        if name.lower() in _COUNTED_FROM_ONE:
            values = values - 1
        elif (axis.attrs.get("pointwidth") and self.span > 1) or (values % 1 == 0.5).all():
            self._doubt_lone_lead(values, axis)
            values = values - (self.file.options.span or self.span) / 2
        elif values.min() == 1 and "quantity" not in self.variable.attrs and "target" not in self.stored:
            self.notices.add(
                "lead_convention",
                f"{self.file.name}: lead 1 is read as the month after the start. If it is the start month, pass "
                f"--read '{self.file.name}:first_lead=0'.",
            )
        return np.asarray(np.floor(values + 1e-3), np.int64)

    def _doubt_lone_lead(self, values: Array, axis: Stored) -> None:
        """A season's lead is its middle, and looks like one month's once `pointwidth` is lost."""
        if (
            values.size == 1
            and values[0] > 1
            and self.span == 1
            and not (self.file.options.span or axis.text("pointwidth"))
        ):
            self.notices.add(
                "span_assumed",
                f"{self.file.name}: lead {values[0]:g} does not say how many months it covers, and is read as one. If "
                f"it is the middle of a season, pass --read '{self.file.name}:span=3'.",
            )

    def _leads_from_dates(self, valid: Array, starts: Array, *, monthly: bool) -> Array:
        if starts.size != 1:
            raise ValueError("it holds dates, but the file has several starts")
        if monthly or (valid.size > 1 and np.diff(np.unique(valid)).min() >= np.timedelta64(27, "D")):
            self.span = 1
            return np.asarray(months_of(valid) - months_of(starts)[0])
        return self._leads_from_hours((valid - starts[0]) / np.timedelta64(1, "h"), None, starts)

    def _leads_from_hours(self, hours: Array, axis: Stored | None, starts: Array) -> Array:
        steps = np.diff(np.unique(hours))
        if axis and steps.size and hours.min() >= 27 * 24 and 27 * 24 <= np.median(steps) <= 32 * 24:
            # cfgrib gives a monthly mean the step at which its month ends.
            self.span = 1
            return np.asarray(np.round(hours / (24 * 30.4)).astype(np.int64) - 1)
        if axis and axis.text("units").startswith("day") and (hours % 24 == 12).all():
            hours = hours - 12
        daily = bool((np.round(hours) % 24 == 0).all())
        self.lead_units = "days" if daily else "hours"
        return np.round(hours / (24 if daily else 1)).astype(np.int64)

    def _monthly_starts(self, starts: Array, sources: dict[str, str]) -> Array:
        months = months_of(starts)
        if self._holds_years(sources["start"]):
            if not self.file.options.start_month:
                raise InputError(
                    f"{self.file.name} dates its starts only by year. Give their month: "
                    f"--read '{self.file.name}:start_month=N'."
                )
            return first_days(months + self.file.options.start_month - 1)
        if sources["lead"].lower() in _COUNTED_FROM_ONE:
            return first_days(months + (starts.astype("datetime64[D]") > first_days(months)))
        if np.unique(months).size < np.unique(starts).size:
            raise InputError(
                f"{self.file.name} has several starts in one month, and does not say which month its leads count "
                "from. Stack those starts on the member axis."
            )
        return first_days(months)

    def _positions(self, sources: dict[str, str]) -> tuple[Array, Array] | None:
        dim = sources.get("station") or sources.get("region")
        along = {self._role(name): name for name, variable in self.stored.items() if variable.dims == (dim,)}
        if "lat" not in along or "lon" not in along:
            return None
        return self._values(along["lat"]).astype(float), self._values(along["lon"]).astype(float)

    def _fetch(self, dims: list[str], positions: Sequence[Array]) -> Array:
        wanted, own = dict(zip(dims, positions, strict=True)), self.variable.dims
        sizes = dict(zip(own, self.variable.shape, strict=True))
        dtype = np.float32 if self.variable.dtype == np.float32 else np.float64
        packed = self.variable.fetch([wanted.get(dim, np.arange(min(sizes[dim], 9))) for dim in own])
        values = unpack(packed, self.variable.attrs, dtype)
        if _VERSIONS in own:
            values = np.fmax.reduce(values, own.index(_VERSIONS), keepdims=True)
        order = [own.index(dim) for dim in dims if dim in own] + [i for i, dim in enumerate(own) if dim not in wanted]
        return values.transpose(order).reshape([p.size for p in positions])
