"""The query language of OGC API - EDR, applied to a flattened forecast."""

from datetime import UTC, datetime

import numpy as np
import shapely
import xarray as xr
from pydantic import Field
from shapely.geometry.base import BaseGeometry

from tercile_gateway.errors import NotFound
from tercile_gateway.results.coverage import CRS84, Flat, Json
from tercile_gateway.results.filters import Label
from tercile_gateway.results.selection import only_fields, within_box
from tercile_gateway.scope import Request
from tercile_shared.errors import InputError


class EdrQuery(Request):
    parameter_name: str | None = Field(
        None, alias="parameter-name", description="Parameters, joined by commas.", examples=["probability_above,value"]
    )
    parameter_names: str | None = Field(None, description="The same, as OWSLib spells it.")
    moments: Label | None = Field(
        None, alias="datetime", description="A time, or FROM/TO with `..` for an open end.", examples=["2021-10-01/.."]
    )
    f: str | None = Field(None, pattern="^(CoverageJSON|coveragejson|covjson|json)$", description="The only format.")
    crs: str | None = Field(None, pattern=f"^(CRS84|OGC:CRS84|{CRS84})$", description="The only reference system.")
    method: Label | None = Field(None, description="A method or model; by default the headline method.")
    season: Label | None = Field(None, description="A seasonal run's target; by default the main one.")
    variable: Label | None = Field(None, description="A superensemble's variable; by default the main one.")
    part: Label | None = Field(None, description="A period or case, by name.")

    def narrow(self, flat: Flat) -> Flat:
        names = self.parameter_name or self.parameter_names
        data = only_fields(flat.data, [name.strip() for name in names.split(",")] if names else [])
        if self.moments:
            first, slash, last = self.moments.partition("/")
            after, before = _moment(first, "1700"), _moment(last if slash else first, "2250")
            data = data.isel(t=(data["until"].to_numpy() >= after) & (data["t"].to_numpy() <= before))
            if data.sizes["t"] == 0:
                raise NotFound(f"The forecast holds nothing at that time. It runs from {' to '.join(flat.interval)}.")
        return Flat(data)


class PlaceQuery(EdrQuery):
    coords: str = Field(
        max_length=20_000,
        description="Well-known text, longitude first.",
        examples=["POINT(104.9 11.6)", "POLYGON((103 10,106 10,106 13,103 13,103 10))"],
    )

    def geometry(self, *kinds: str) -> BaseGeometry:
        try:
            with np.errstate(all="ignore"):
                shape = shapely.from_wkt(self.coords)
        except (shapely.errors.ShapelyError, NotImplementedError):
            shape = shapely.Point()
        if shape.geom_type not in kinds or shape.is_empty or not (np.abs(shapely.get_coordinates(shape)) <= 720).all():
            raise InputError(f"coords must be a {' or '.join(kinds).upper()} in well-known text, in degrees.")
        return shape


def in_area(flat: Flat, area: BaseGeometry) -> Json:
    """The cells, stations or regions whose centres are in the area."""
    data = flat.data.isel(within_box(flat.data, *area.bounds))
    west = area.bounds[0]
    longitude, latitude = xr.broadcast((data["lon"] - west) % 360 + west, data["lat"])
    inside = latitude.copy(data=shapely.intersects_xy(area, longitude.to_numpy(), latitude.to_numpy()))
    if not inside.any():
        raise NotFound("No place of this forecast is in that area.")
    if flat.location_dimension:
        return Flat(data.isel({flat.location_dimension: inside.to_numpy()})).collection()
    masked = data.where(inside).assign_coords(lon=(data["lon"] - west) % 360 + west)
    return Flat(masked.sortby("lon")).grid()


def _moment(text: str, open_end: str) -> np.datetime64:
    if text in ("", ".."):
        return np.datetime64(open_end, "s")
    try:
        moment = datetime.fromisoformat(text)
        return np.datetime64(moment.replace(tzinfo=moment.tzinfo or UTC).astimezone(UTC).replace(tzinfo=None), "s")
    except (ValueError, OverflowError) as error:
        raise InputError(f"datetime: '{text}' is not a time. Write it as 2021-10-01T00:00:00Z.") from error
