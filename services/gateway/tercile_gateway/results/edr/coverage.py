"""A forecast as CoverageJSON: one parameter for each array, category, level and so on, along a time axis."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from tercile_gateway.results.arrays import plain
from tercile_shared import weeks
from tercile_shared.exports.tables import widened

Json = dict[str, Any]

CRS84 = "http://www.opengis.net/def/crs/OGC/1.3/CRS84"
MEDIA_TYPE = "application/prs.coverage+json"
LOCATIONS = ("region", "station", "mode")

_NAMED_BY = ("category", "variable", "level", "component", "amount", "percentile", "phase")
_LEAD_UNITS = {"days": "D", "day": "D", "hours": "h", "hour": "h"}
_PLACE = {"coordinates": ["x", "y"], "system": {"type": "GeographicCRS", "id": CRS84}}
_TIME = {"coordinates": ["t"], "system": {"type": "TemporalRS", "calendar": "Gregorian"}}


@dataclass(frozen=True)
class Flat:
    """Arrays by (t, place), where `t` is when each value begins to hold and `until` when it ends."""

    data: xr.Dataset

    @classmethod
    def of(cls, forecast: xr.Dataset) -> "Flat":
        """`forecast` holds one source."""
        forecast = _with_time(
            forecast.squeeze([name for name in ("source", "start") if name in forecast.dims], drop=True)
        )
        forecast = without_maps(forecast)
        places = [name for name in ("lat", "lon", *LOCATIONS) if name in forecast.dims]
        usable = [
            name
            for name, array in forecast.items()
            if set(array.dims) <= {"t", *places, *_NAMED_BY} and array.dtype.kind in "fiub"
        ]
        template = xr.Dataset(coords={name: forecast[name] for name in ("t", *places)})
        arrays = {
            name: array.astype(float)
            .broadcast_like(template)
            .transpose("t", *places)
            .assign_attrs(
                labels=name.removeprefix(str(array.name)).replace("_", " ").strip(),
                measured=array.dtype.kind == "f" and bool({*places} & {*array.dims}),
            )
            for name, array in widened(forecast[usable], _NAMED_BY)
        }
        return cls(xr.Dataset(arrays, template.coords, forecast.attrs))

    @property
    def location_dimension(self) -> str | None:
        return next((name for name in LOCATIONS if name in self.data.dims), None)

    @property
    def interval(self) -> list[str]:
        return _times(np.array([self.data["t"].to_numpy().min(), self.data["until"].to_numpy().max()]))

    @property
    def periods(self) -> list[str]:
        """Each time, or FROM/TO for a value that holds over a period."""
        pairs = zip(_times(self.data["t"].to_numpy()), _times(self.data["until"].to_numpy()), strict=True)
        return [start if start == end else f"{start}/{end}" for start, end in pairs]

    @property
    def is_blank(self) -> bool:
        """Such as a cell in the sea. Counts, flags and the whole area's scores are there for any place."""
        measured = [array for array in self.data.values() if array.attrs["measured"]]
        return bool(measured) and not any(np.isfinite(array.to_numpy()).any() for array in measured)

    def parameter_names(self) -> Json:
        """For a collection's description, where text is plain and not by language.

        A client lists the labels, so each says which category or level it is.
        """
        described = self.parameters()
        for name, parameter in described.items():
            label = ": ".join(
                filter(None, [parameter["observedProperty"]["label"]["en"], self.data[name].attrs["labels"]])
            )
            parameter |= {"id": name, "description": parameter["description"]["en"]}
            parameter["observedProperty"]["label"] = label
        return described

    def parameters(self) -> Json:
        normal = f" (normal: {self.data.attrs['normal_years']})" if "normal_years" in self.data.attrs else ""
        return {str(name): _parameter(str(name), array, normal) for name, array in self.data.items()}

    def area(self) -> Json:
        """A grid, or a coverage for each station or region."""
        if dimension := self.location_dimension:
            places = [Flat(self.data.isel({dimension: [index]})) for index in range(self.data.sizes[dimension])]
            return together([place.series() for place in places])
        axes = {
            "x": {"values": plain(self.data["lon"].to_numpy())},
            "y": {"values": plain(self.data["lat"].to_numpy())},
        }
        return self._coverage("Grid", axes, ["t", "y", "x"])

    def series(self) -> Json:
        """For one place. An index has no position, and then the domain is time alone."""
        one = Flat(self.data.squeeze([name for name in self.data.dims if name != "t"]))
        names = [str(one.data[name].item()) for name in LOCATIONS if name in one.data.coords]
        position = {axis: float(one.data.coords.get(name, np.nan)) for axis, name in (("x", "lon"), ("y", "lat"))}
        if np.isnan(position["x"]):
            return one._coverage(None, {}, ["t"]) | {"id": names[0]}
        position["x"] = (position["x"] + 180) % 360 - 180
        coverage = one._coverage("PointSeries", {axis: {"values": [value]} for axis, value in position.items()}, ["t"])
        return coverage | ({"id": names[0]} if names else {})

    def _coverage(self, domain_type: str | None, axes: Json, axis_names: list[str]) -> Json:
        starts, ends = self.data["t"].to_numpy(), self.data["until"].to_numpy()
        time: Json = {"values": _times(starts)}
        if (ends > starts).any():
            time["bounds"] = _times(np.column_stack([starts, ends]).ravel())
        domain = {"type": "Domain", "axes": axes | {"t": time}, "referencing": [_PLACE, _TIME] if axes else [_TIME]}
        ranges = {
            name: {
                "type": "NdArray",
                "dataType": "float",
                "axisNames": axis_names,
                "shape": list(array.shape),
                "values": plain(array.to_numpy().ravel()),
            }
            for name, array in self.data.items()
        }
        domain |= {"domainType": domain_type} if domain_type else {}
        return {"type": "Coverage", "domain": domain, "parameters": self.parameters(), "ranges": ranges}


def together(coverages: Sequence[Json]) -> Json:
    """One or more coverages with the same parameters, which are then given once."""
    members = [{key: value for key, value in coverage.items() if key != "parameters"} for coverage in coverages]
    return {"type": "CoverageCollection", "parameters": coverages[0]["parameters"], "coverages": members}


def without_maps(forecast: xr.Dataset) -> xr.Dataset:
    """The maps that come with an index are by pentad, not by day."""
    return forecast.drop_dims(["lat", "lon"], errors="ignore") if "mode" in forecast.dims else forecast


def _with_time(forecast: xr.Dataset) -> xr.Dataset:
    if weeks.is_weekly(forecast.attrs):
        return _with_weeks(forecast)
    start = np.datetime64(forecast.attrs["start_date"], "s")
    if "lead" in forecast.dims:
        unit = _LEAD_UNITS[forecast["lead"].attrs["units"]]
        times = start + forecast["lead"].to_numpy().astype(f"timedelta64[{unit}]")
        if "valid_time" in forecast.coords:
            # `start_date` lacks the hour of a run that began at noon.
            times = forecast["valid_time"].to_numpy().astype("datetime64[s]")
        return forecast.assign_coords(t=("lead", times), until=("lead", times)).swap_dims(lead="t")
    first = start.astype("datetime64[M]") + int(forecast.attrs["lead"])
    first, end = (month.astype("datetime64[s]") for month in (first, first + int(forecast.attrs["target_span"])))
    return forecast.assign_coords(t=[first], until=("t", [end - 1]))


def _with_weeks(forecast: xr.Dataset) -> xr.Dataset:
    """A time has one value, so weeks 3-4, which overlaps two others, is on the axis only when it is alone."""
    first, last = (
        np.atleast_1d(np.array(forecast.coords.get(name, forecast.attrs.get(name)), "datetime64[s]"))
        for name in ("first_day", "last_day")
    )
    until = last + np.timedelta64(1, "D") - 1
    if "period" not in forecast.dims:
        return forecast.assign_coords(t=first, until=("t", until))
    apart = [number for number, begins in enumerate(first) if (until[:number] < begins).all()]
    return forecast.assign_coords(t=("period", first), until=("period", until)).isel(period=apart).swap_dims(period="t")


def _times(moments: np.ndarray) -> list[str]:
    return [f"{text}Z" for text in np.datetime_as_string(moments, "s")]


def _parameter(name: str, array: xr.DataArray, note: str) -> Json:
    label = {"en": str(array.attrs.get("long_name", name))}
    unit = {"unit": {"symbol": str(array.attrs["units"])}} if array.attrs.get("units") else {}
    described = {"type": "Parameter", "description": {"en": label["en"] + note}}
    return described | {"observedProperty": {"id": name, "label": label}} | unit
