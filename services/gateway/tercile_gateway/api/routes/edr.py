"""Published forecasts as OGC API - Environmental Data Retrieval collections."""

import json
from typing import Annotated, Any

import numpy as np
import xarray as xr
from fastapi import APIRouter, Path, Query, Request, Response

from tercile_gateway import tables
from tercile_gateway.api.access import Access, Reader
from tercile_gateway.api.downloads import NOT_MODIFIED, unchanged, validators
from tercile_gateway.api.routes.results import etag_of, library_of
from tercile_gateway.catalogue.publications import LATEST
from tercile_gateway.errors import NotFound
from tercile_gateway.results import answers, lookup
from tercile_gateway.results.coverage import CRS84, Flat, Json
from tercile_gateway.results.edr_queries import EdrQuery, PlaceQuery, in_area
from tercile_gateway.results.filters import Filters
from tercile_gateway.results.lookup import Found

router = APIRouter(prefix="/edr", tags=["OGC API - EDR"])

_COVERAGE_JSON = "application/prs.coverage+json"
_COVERAGE: dict[str, Any] = {
    "response_class": Response,
    "responses": {200: {"content": {_COVERAGE_JSON: {}}}} | NOT_MODIFIED,
}
_CONFORMANCE = (
    "http://www.opengis.net/spec/ogcapi-common-1/1.0/conf/core",
    "http://www.opengis.net/spec/ogcapi-common-2/1.0/conf/collections",
    *(
        f"http://www.opengis.net/spec/ogcapi-edr-1/1.0/conf/{name}"
        for name in ("core", "collections", "json", "covjson")
    ),
)
_Collection = Annotated[
    str,
    Path(max_length=100, description="A product, for its latest forecast, or PRODUCT:VERSION.", examples=["seasonal"]),
]
_Place = Annotated[PlaceQuery, Query()]


@router.get("")
def edr_landing_page(access: Reader, request: Request) -> Json:
    """Where an EDR client begins."""
    description = {"href": f"{request.base_url}openapi.json", "rel": "service-desc"}
    links = [
        _link(request, "", "self"),
        _link(request, "/conformance", "conformance"),
        _link(request, "/collections", "data"),
    ]
    links.append(description | {"type": "application/vnd.oai.openapi+json;version=3.1"})
    return {"title": "Tercile", "description": "Published forecasts.", "links": links}


# OWSLib adds a slash to the address that it is given.
router.add_api_route("/", edr_landing_page, name="edr_landing_page_with_slash", summary="Edr Landing Page")


@router.get("/conformance")
def edr_conformance(access: Reader) -> Json:
    """The parts of the standard that are implemented."""
    return {"conformsTo": _CONFORMANCE}


@router.get("/collections")
def list_collections(access: Reader, request: Request) -> Json:
    """One collection for each product whose latest issue holds a forecast, which scores and monitoring do not."""
    with access.read() as scope:
        products = scope.select(tables.publication).with_only_columns(tables.publication.c.product)
        names = sorted(scope.connection.scalars(products.distinct()))
    collections = [_describe(access, request, name) for name in names if _find(access, name).artifact("forecast.nc")]
    return {"links": [_link(request, "/collections", "self")], "collections": collections}


@router.get("/collections/{collection}")
def get_collection(access: Reader, request: Request, collection: _Collection) -> Json:
    """A collection's extent, parameters and queries."""
    return _describe(access, request, collection)


@router.get("/collections/{collection}/position", **_COVERAGE)
def query_position(access: Reader, request: Request, collection: _Collection, query: _Place) -> Response:
    """The forecast for the cell or region that holds a point, or for the nearest station."""
    found, (west, south, *_) = _find(access, collection), query.geometry("Point").bounds
    flat, about = _flat(request, found, query, point=f"{west:.8f},{south:.8f}")
    return _coverage(request, found, flat.series(), about)


@router.get("/collections/{collection}/area", **_COVERAGE)
def query_area(access: Reader, request: Request, collection: _Collection, query: _Place) -> Response:
    """The forecast for the cells, stations or regions whose centres are in a polygon."""
    found, area = _find(access, collection), query.geometry("Polygon", "MultiPolygon")
    flat, about = _flat(request, found, query, bbox=",".join(f"{edge:.8f}" for edge in area.bounds))
    answers.check_size(sum(array.size for array in flat.data.values()))
    return _coverage(request, found, in_area(flat, area), about)


@router.get("/collections/{collection}/locations")
def list_locations(access: Reader, request: Request, collection: _Collection) -> Json:
    """The regions, the stations, or an index's modes, as GeoJSON. A grid has none."""
    found = _find(access, collection)
    flat, _ = _flat(request, found, EdrQuery())
    regions = library_of(request).regions(found, "") or {"features": []}
    outlines = {feature["properties"]["name"]: feature["geometry"] for feature in regions["features"]}
    places = flat.data[flat.location_dimension] if flat.location_dimension else []
    properties = {"datetime": "/".join(flat.interval), "parameter-name": list(flat.data)}
    features = [
        {
            "type": "Feature",
            "id": (name := str(place.item())),
            "geometry": outlines.get(name) or _point(place),
            "properties": {"name": name, "label": name} | properties,
        }
        for place in places
    ]
    return {"type": "FeatureCollection", "features": features}


@router.get("/collections/{collection}/locations/{location:path}", **_COVERAGE)
def query_location(
    access: Reader, request: Request, collection: _Collection, location: str, query: Annotated[EdrQuery, Query()]
) -> Response:
    """The forecast for one location."""
    found = _find(access, collection)
    flat, about = _flat(request, found, query)
    dimension = flat.location_dimension
    if dimension is None or location not in flat.data.indexes[dimension]:
        raise NotFound(f"There is no location '{location}'. See the collection's locations.")
    return _coverage(request, found, Flat(flat.data.sel({dimension: [location]})).series(), about)


def _find(access: Access, collection: str) -> Found:
    with access.read() as scope:
        return lookup.find(scope, collection if ":" in collection else f"{collection}:{LATEST}")


def _flat(request: Request, found: Found, query: EdrQuery, **place: Any) -> tuple[Flat, answers.About]:
    filters = Filters(season=query.season, variable=query.variable, part=query.part, **place)
    artifact = found.artifact("forecast.nc", filters.choose_part(found).part)
    method = query.method or (artifact.facts.get("headline_source") if artifact else None)
    filters = filters.model_copy(update={"method": [method] if method else []})
    selected = answers.gather(library_of(request), found, "forecast", filters)
    return query.narrow(Flat.of(answers.with_skill(selected))), selected.about


def _coverage(request: Request, found: Found, coverage: Json, about: answers.About) -> Response:
    etag = etag_of(found, request.url.path, request.url.query)
    body = json.dumps(coverage | {"tercile:forecast": about.model_dump(mode="json")}, ensure_ascii=False)
    return unchanged(request, etag) or Response(body, 200, validators(etag), _COVERAGE_JSON)


def _describe(access: Access, request: Request, collection: str) -> Json:
    found = _find(access, collection)
    flat, about = _flat(request, found, EdrQuery())
    path, box = f"/collections/{collection}", _box(flat.data)
    queries = (["position", "area"] if box else []) + (["locations"] if flat.location_dimension else [])
    variables = {"output_formats": ["CoverageJSON"], "default_output_format": "CoverageJSON"}
    return {
        "id": collection,
        "title": about.title or collection,
        "description": " ".join(filter(None, ["Synthetic" * about.synthetic, about.kind, "forecast", about.label])),
        "links": [_link(request, path, "self"), *(_link(request, f"{path}/{name}", "data") for name in queries)],
        "extent": {
            "spatial": {"bbox": [box or [-180, -90, 180, 90]], "crs": CRS84},
            "temporal": {"interval": [flat.interval], "trs": "http://www.opengis.net/def/uom/ISO-8601/0/Gregorian"},
        },
        "data_queries": {
            name: {"link": _link(request, f"{path}/{name}", "data") | {"variables": {"query_type": name} | variables}}
            for name in queries
        },
        "crs": [CRS84],
        "output_formats": ["CoverageJSON"],
        "parameter_names": flat.parameters(),
    }


def _link(request: Request, path: str, relation: str) -> Json:
    return {"href": f"{request.base_url}v1/edr{path}", "rel": relation, "type": "application/json"}


def _point(place: xr.DataArray) -> Json | None:
    box = _box(place)
    return {"type": "Point", "coordinates": box[:2]} if box else None


def _box(data: xr.Dataset | xr.DataArray) -> list[float] | None:
    """West is greater than east for a box across the dateline."""
    if "lat" not in data.coords or np.isnan(data["lat"]).all():
        return None
    west, east = float(data["lon"].min()), float(data["lon"].max())
    west, east = (-180, 180) if east - west > 350 else ((west + 180) % 360 - 180, 180 - (180 - east) % 360)
    return [west, float(data["lat"].min()), east, float(data["lat"].max())]
