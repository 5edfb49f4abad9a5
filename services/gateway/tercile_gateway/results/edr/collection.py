"""One published forecast as a collection: where it lies, and its values at points, in areas and at locations."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import shapely
import xarray as xr
from shapely.geometry.base import BaseGeometry

from tercile_gateway.errors import NotFound
from tercile_gateway.results import answers
from tercile_gateway.results.blanks import MOST_EXPLAINED, blank_notices
from tercile_gateway.results.edr.coverage import LOCATIONS, Flat, without_maps
from tercile_gateway.results.edr.extent import Box
from tercile_gateway.results.edr.queries import EdrQuery, Times
from tercile_gateway.results.errors import NoData
from tercile_gateway.results.filters import Filters
from tercile_gateway.results.library import Library
from tercile_gateway.results.lookup import Found
from tercile_gateway.results.place_names import PlaceNames, aliases_of
from tercile_gateway.results.selection import at_point, half_width, only_fields, within_box
from tercile_shared.notices import Notices

Place = dict[str, Any]
"""A label for each of the place dimensions."""


@dataclass(frozen=True)
class Collection:
    """Only the places that are asked for are read, so a large grid costs little more than a small one."""

    id: str
    library: Library
    found: Found
    query: EdrQuery = field(default_factory=EdrQuery)
    parse_times: Callable[[str], Times] = Times.parse
    blanks: Notices = field(default_factory=Notices)
    """Why the points and locations that have been asked for have no values."""

    @cached_property
    def places(self) -> xr.Dataset:
        """The places' names and centres, with no values."""

        def coordinates(whole: xr.Dataset) -> xr.Dataset:
            held = without_maps(whole).coords
            return xr.Dataset(coords={name: held[name].variable for name in ("lat", "lon", *LOCATIONS) if name in held})

        return self.library.read(self.found, "forecast", self._part, coordinates)

    @property
    def location_dimension(self) -> str | None:
        return next((name for name in LOCATIONS if name in self.places.dims), None)

    @property
    def locations(self) -> list[str]:
        """The regions, the stations, or an index's modes. A grid has none."""
        return [str(name) for name in self.places[self.location_dimension].values] if self.location_dimension else []

    @cached_property
    def location_names(self) -> PlaceNames:
        return PlaceNames(self.locations, aliases_of(self.library.regions(self.found, self._part)))

    @property
    def has_positions(self) -> bool:
        return "lat" in self.places.coords and bool(self.places["lat"].notnull().any())

    @cached_property
    def footprints(self) -> dict[str, BaseGeometry]:
        """Each location's outline, or else its point. One with no position is left out."""
        if not (self.locations and self.has_positions):
            return {}
        centres = zip(self.locations, self.places["lon"].values, self.places["lat"].values, strict=True)
        outlines = self._outlines()
        return {name: outlines.get(name) or shapely.Point(x, y) for name, x, y in centres if np.isfinite(x + y)}

    @property
    def box(self) -> Box | None:
        """To the regions' boundaries or the cells' edges."""
        if "lat" not in self.places.dims:
            pieces = (piece for shape in self.footprints.values() for piece in shapely.get_parts(shape))
            return Box.around(Box(*piece.bounds) for piece in pieces)
        (west, east), (south, north) = (self._edges(*axes) for axes in (("lon", "lat"), ("lat", "lon")))
        return Box(west, south, east, north)

    @cached_property
    def sample(self) -> Flat:
        """The first place, which has the same parameters and times as every other."""
        return self._at([_first(self.places)])[0]

    @property
    def about(self) -> answers.About:
        return answers.about(self.found, self._filters.choose_parts(self.found), self.blanks)

    def check_query(self) -> None:
        """Raises if the query is malformed, or names a method, period or parameter that the forecast does not have."""
        with suppress(NoData):
            self._at([_first(self.places)])

    def is_during(self, times: Times) -> bool:
        return bool(times.overlap(self.sample.data["t"].to_numpy(), self.sample.data["until"].to_numpy()).any())

    def at_points(self, points: Sequence[tuple[float, float]]) -> list[Flat | None]:
        """For each longitude and latitude, the cell or region that holds it or the nearest station, or else None."""
        self._require_positions()
        places: dict[int, Place] = {}
        for number, point in enumerate(points):
            try:
                places[number] = _first(self.places.isel(at_point(self.places, *point, self._outlines)))
            except NoData as error:
                self.blanks.add("no_place_here", str(error))
        if not places:
            raise NoData(self.blanks[0].message)
        flats = dict(zip(places, self._explained(list(places.values())), strict=True))
        return [flats.get(number) for number in range(len(points))]

    def at_locations(self, names: Sequence[str]) -> list[Flat]:
        """By name or code, as /v1 takes them."""
        found = [self.location_names.one(name) for name in names]
        if None in found:
            self.check_query()
            raise NotFound(f"There is no location '{names[found.index(None)]}'. See the collection's locations.")
        return self._explained([{str(self.location_dimension): name} for name in found])

    def in_area(self, area: BaseGeometry) -> Flat:
        """The cells, stations or regions whose centres are in the area. A grid's other cells are blank."""
        self._require_positions()
        flat = self._read(bbox=",".join(f"{edge:.8f}" for edge in area.bounds))
        answers.check_size(sum(array.size for array in flat.data.values()))
        data, west = flat.data.isel(within_box(flat.data, *area.bounds)), area.bounds[0]
        eastward = (data["lon"] - west) % 360 + west
        longitude, latitude = xr.broadcast(eastward, data["lat"])
        inside = latitude.copy(data=shapely.intersects_xy(area, longitude.to_numpy(), latitude.to_numpy()))
        if not inside.any():
            raise NoData("No place of this forecast is in that area.")
        if self.location_dimension:
            return Flat(data.isel({self.location_dimension: inside.to_numpy()}))
        return Flat(data.where(inside).assign_coords(lon=eastward).sortby("lon"))

    @property
    def _filters(self) -> Filters:
        return Filters(**self.query.model_dump(include={"season", "period", "variable", "part"}))

    @cached_property
    def _part(self) -> str:
        return self._filters.choose_parts(self.found).part

    def _outlines(self) -> dict[str, BaseGeometry]:
        return self.library.shapes(self.found, self._part)

    def _require_positions(self) -> None:
        if "lat" not in self.places.coords:
            raise NotFound("This collection has no positions. Ask for its locations.")

    def _edges(self, name: str, other_name: str) -> tuple[float, float]:
        axis, other = self.places[name].sortby(name), self.places[other_name]
        return float(axis[0]) - half_width(axis, 0, other), float(axis[-1]) + half_width(axis, axis.size - 1, other)

    def _at(self, places: Sequence[Place]) -> list[Flat]:
        """One reading for them all."""
        flat = self._read(where=[f"{dim}:{label}" for place in places for dim, label in place.items()])
        return [Flat(flat.data.sel({dim: [label] for dim, label in place.items()})) for place in places]

    def _explained(self, places: Sequence[Place]) -> list[Flat]:
        flats = self._at(places)
        for place in [place for place, flat in zip(places, flats, strict=True) if flat.is_blank][:MOST_EXPLAINED]:
            filters = self._narrowed(where=[f"{dim}:{label}" for dim, label in place.items()])
            for notice in blank_notices(self.library, self.found, self._part, filters):
                self.blanks.add(notice.code, notice.message, notice.level)
        return flats

    def _narrowed(self, **place: Any) -> Filters:
        artifact = self.found.artifact("forecast.nc", self._part)
        method = self.query.method or (artifact.facts.get("headline_source") if artifact else None)
        return self._filters.model_copy(update={"method": [method] if method else [], **place})

    def _read(self, **place: Any) -> Flat:
        filters = self._narrowed(**place)
        whole = Flat.of(answers.with_skill(answers.gather(self.library, self.found, "forecast", filters)))
        data = only_fields(whole.data, self.query.parameters)
        if self.query.moments:
            times = self.parse_times(self.query.moments)
            data = data.isel(t=times.overlap(data["t"].to_numpy(), data["until"].to_numpy()))
            if data.sizes["t"] == 0:
                raise NoData(f"The forecast holds nothing at that time. It runs from {' to '.join(whole.interval)}.")
        return Flat(data)


def _first(places: xr.Dataset) -> Place:
    return {str(dim): places[dim].values.item(0) for dim in places.dims}
