"""The query parameters of OGC API - EDR."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from pydantic import Field
from shapely.geometry.base import BaseGeometry

from tercile_gateway.results.edr.coverage import CRS84
from tercile_gateway.results.edr.extent import Box
from tercile_gateway.results.filters import Label, Period
from tercile_gateway.scope import Request
from tercile_shared.errors import InputError

_MOST_REPETITIONS = 1000
_DURATION_UNITS = ("years", "months", "weeks", "days", "hours", "minutes", "seconds")
_AMOUNT = "([0-9]{1,6})"
_REPEATING = re.compile(
    rf"R{_AMOUNT}/([^/]+)/P(?:{_AMOUNT}Y)?(?:{_AMOUNT}M)?(?:{_AMOUNT}W)?(?:{_AMOUNT}D)?"
    rf"(?:T(?:{_AMOUNT}H)?(?:{_AMOUNT}M)?(?:{_AMOUNT}S)?)?"
)
_TIMES = "A time, or FROM/TO with `..` for an open end."


@dataclass(frozen=True)
class Times:
    """Intervals that hold both their ends."""

    spans: list[tuple[np.datetime64, np.datetime64]]

    @classmethod
    def interval(cls, text: str) -> "Times":
        """A time, or FROM/TO with `..` or nothing for an open end."""
        first, slash, last = text.partition("/")
        return cls([(_moment(first, "0001"), _moment(last if slash else first, "10000"))])

    @classmethod
    def parse(cls, text: str) -> "Times":
        """Also several of those joined by commas, or Rn/FIRST/DURATION for n times at equal steps."""
        text = text.upper()
        if repeating := _REPEATING.fullmatch(text):
            return cls([(moment, moment) for moment in _repeated(*repeating.groups("0"))])
        if not all(item.strip("./") for item in text.split(",")):
            raise InputError("datetime: give at least one time in each interval, such as 2021-10-01T00:00:00Z/..")
        spans = [span for item in text.split(",") for span in cls.interval(item).spans]
        if any(first > last for first, last in spans):
            raise InputError("datetime: an interval ends before it begins.")
        return cls(spans)

    def overlap(self, starts: NDArray[np.datetime64], ends: NDArray[np.datetime64]) -> NDArray[np.bool_]:
        # In nanoseconds, a far year would wrap round.
        starts, ends = starts.astype("datetime64[s]"), ends.astype("datetime64[s]")
        return np.asarray(np.any([(ends >= first) & (starts <= last) for first, last in self.spans], axis=0))


class EdrQuery(Request):
    parameter_name: str | None = Field(
        None, alias="parameter-name", description="Parameters, joined by commas.", examples=["probability_above,value"]
    )
    parameter_names: str | None = Field(None, description="The same, as OWSLib spells it.")
    moments: Label | None = Field(None, alias="datetime", description=_TIMES, examples=["2021-10-01/.."])
    f: str | None = Field(None, pattern="^(CoverageJSON|coveragejson|covjson|json)$", description="The only format.")
    crs: str | None = Field(None, pattern=f"^(CRS84|OGC:CRS84|{CRS84})$", description="The only reference system.")
    method: Label | None = Field(None, description="A method or model; by default the headline method.")
    season: Label | None = Field(None, description="A seasonal run's target; by default the main one.")
    period: Period = None
    variable: Label | None = Field(None, description="A superensemble's variable; by default the main one.")
    part: Label | None = Field(None, description="A period or case, by name.")

    @property
    def parameters(self) -> list[str]:
        names = self.parameter_name or self.parameter_names
        return [name.strip() for name in names.split(",")] if names else []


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
            raise InputError(f"coords must be a {' or '.join(map(str.upper, kinds))} in well-known text, in degrees.")
        return shape

    def on_earth(self, *kinds: str) -> BaseGeometry:
        """As `geometry`, but a position that cannot exist is a mistake, and not a place without data."""
        shape = self.geometry(*kinds)
        _check_degrees("coords", Box(*shape.bounds))
        return shape


class DocumentQuery(Request):
    f: str | None = Field(None, pattern="^(json|JSON)$", description="The only format.")


class ListQuery(DocumentQuery):
    bbox: str | None = Field(
        None,
        max_length=300,
        description="West,south,east,north; west is the greater across the dateline. Only what touches it is listed.",
        examples=["102,10,108,15"],
    )
    moments: Label | None = Field(None, alias="datetime", description=_TIMES, examples=["2021-10-01/.."])
    limit: int | None = Field(None, ge=1, description="Ignored, as the standard allows: a list comes whole.")

    @property
    def times(self) -> Times | None:
        return Times.parse(self.moments) if self.moments else None

    @property
    def box(self) -> Box | None:
        if self.bbox is None:
            return None
        try:
            numbers = [float(number) for number in self.bbox.split(",")]
            # No collection has a vertical extent, so the heights in a box of six rule nothing out.
            west, south, east, north = numbers[:2] + numbers[3:5] if len(numbers) == 6 else numbers
        except ValueError as error:
            raise InputError("bbox must be four numbers, west,south,east,north, or six with heights.") from error
        _check_degrees("bbox", Box(west, south, east, north))
        return Box(west, south, east if east >= west else west + (east - west) % 360, north)


class LocationsQuery(ListQuery):
    f: str | None = Field(None, pattern="^(GeoJSON|geojson|json|JSON)$", description="The only format.")


def _check_degrees(name: str, box: Box) -> None:
    if not (abs(box.west) <= 360 and abs(box.east) <= 360 and -90 <= box.south <= box.north <= 90):
        raise InputError(f"{name}: longitude comes first, within 360 degrees; latitude runs from -90 north to 90.")


def _repeated(count: str, first: str, *amounts: str) -> list[np.datetime64]:
    step = dict(zip(_DURATION_UNITS, map(int, amounts), strict=True))
    if not (1 <= int(count) <= _MOST_REPETITIONS and any(step.values())):
        raise InputError(f"datetime: repeat 1 to {_MOST_REPETITIONS} times, as in R4/2021-10-01T00:00:00Z/P1D.")
    start = _parsed(first)
    try:
        # Each from the start, so that steps of a month from the 31st do not stay on the 28th after February.
        steps: list[dict[str, Any]] = [{unit: n * size for unit, size in step.items()} for n in range(int(count))]
        return [np.datetime64(start + pd.DateOffset(**each), "s") for each in steps]
    except (ValueError, OverflowError) as error:
        raise InputError("datetime: those times run too far ahead.") from error


def _moment(text: str, open_end: str) -> np.datetime64:
    return np.datetime64(open_end, "s") if text in ("", "..") else np.datetime64(_parsed(text), "s")


def _parsed(text: str) -> datetime:
    """In UTC, which is also what a time without a zone is taken for."""
    try:
        moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or UTC).astimezone(UTC).replace(tzinfo=None)
    except (ValueError, OverflowError) as error:
        raise InputError(f"datetime: '{text}' is not a time. Write it as 2021-10-01T00:00:00Z.") from error
