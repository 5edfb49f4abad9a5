"""A forecast as people read it. Colours, words and names come from the server, so pages agree with the report."""

from collections.abc import Callable
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field

from tercile_gateway.api.access import Access, Reader
from tercile_gateway.api.downloads import NOT_MODIFIED, unchanged, validators
from tercile_gateway.api.paging import Page, Paging
from tercile_gateway.api.routes.results import ForecastName, etag_of, library_of
from tercile_gateway.results import lookup
from tercile_gateway.results.filters import Filters, Label
from tercile_gateway.results.layers import LayerQuery, MapLayer, map_layer
from tercile_gateway.results.lookup import Found
from tercile_gateway.results.phases import PhaseDiagram, PhaseQuery, phase_diagram
from tercile_gateway.results.search import Place, find_places
from tercile_gateway.results.sensitivity import SensitivityMap, SensitivityQuery, sensitivity_map
from tercile_gateway.results.summary import Summary, SummaryQuery, summarise
from tercile_gateway.results.superensemble import (
    DailyMapQuery,
    DailySummary,
    DailySummaryQuery,
    daily_map,
    daily_summary,
)
from tercile_shared.method_names import source_names, with_code

router = APIRouter(prefix="/forecasts/{forecast}", tags=["Maps and words"])


class Source(BaseModel):
    source: str = Field(description="The label in results, which `method` takes.", examples=["smm"])
    name: str = Field(examples=["Simple multi-model mean"])
    label: str = Field(description="The name, with the code if that differs.", examples=["Plain mean (mean)"])
    kind: str = Field(description="`method`, `model` or `baseline`; empty where the result does not say.")
    issued: bool = Field(description="Whether it has a forecast. A baseline is only scored.")


@router.get("/map", response_model=MapLayer, responses=NOT_MODIFIED)
def get_map(
    access: Reader, request: Request, forecast: ForecastName, query: Annotated[LayerQuery, Query()]
) -> Response:
    """Each place's colour and hatching on one map of a season or a week, and the legend, as in the report."""
    found = _find(access, forecast)
    return _kept(request, found, query, lambda: map_layer(library_of(request), found, query))


@router.get("/summary", response_model=Summary, responses=NOT_MODIFIED)
def get_summary(
    access: Reader, request: Request, forecast: ForecastName, query: Annotated[SummaryQuery, Query()]
) -> Response:
    """The verdict on a season's or a week's skill, in the report's words. For a place, also its chances and amounts."""
    found = _find(access, forecast)
    return _kept(request, found, query, lambda: summarise(library_of(request), found, query))


@router.get("/daily-map", response_model=MapLayer, responses=NOT_MODIFIED)
def get_daily_map(
    access: Reader, request: Request, forecast: ForecastName, query: Annotated[DailyMapQuery, Query()]
) -> Response:
    """Each place's colour on a superensemble's map at one lead, and the legend, as in the report."""
    found = _find(access, forecast)
    return _kept(request, found, query, lambda: daily_map(library_of(request), found, query))


@router.get("/daily-summary", response_model=DailySummary, responses=NOT_MODIFIED)
def get_daily_summary(
    access: Reader, request: Request, forecast: ForecastName, query: Annotated[DailySummaryQuery, Query()]
) -> Response:
    """A superensemble's skill and limits, in the report's words. For a place, also its value and error by lead."""
    found = _find(access, forecast)
    return _kept(request, found, query, lambda: daily_summary(library_of(request), found, query))


@router.get("/phase-diagram", response_model=PhaseDiagram, responses=NOT_MODIFIED)
def get_phase_diagram(
    access: Reader, request: Request, forecast: ForecastName, query: Annotated[PhaseQuery, Query()]
) -> Response:
    """A BSISO or MJO run's tracks as they are drawn, its outlook, and how far it is useful, as in the report."""
    found = _find(access, forecast)
    return _kept(request, found, query, lambda: phase_diagram(library_of(request), found, query))


@router.get("/sensitivity", response_model=SensitivityMap, responses=NOT_MODIFIED)
def get_sensitivity(
    access: Reader, request: Request, forecast: ForecastName, query: Annotated[SensitivityQuery, Query()]
) -> Response:
    """The map of one singular vector, with the report's warning and errors. It is not a weather forecast."""
    found = _find(access, forecast)
    return _kept(request, found, query, lambda: sensitivity_map(library_of(request), found, query))


@router.get("/places")
def list_places(
    access: Reader,
    request: Request,
    paging: Paging,
    forecast: ForecastName,
    search: Annotated[
        Label | None,
        Query(description="Part of a name or code, in any case and with or without accents; or `LATITUDE, LONGITUDE`."),
    ] = None,
) -> Page[Place]:
    """The regions, with their codes, or the stations; the best fit first. A position finds a grid's cell too."""
    return paging.fixed(find_places(library_of(request), _find(access, forecast), search or ""))


@router.get("/sources")
def list_sources(
    access: Reader, request: Request, paging: Paging, forecast: ForecastName, part: Label | None = None
) -> Page[Source]:
    """The readable name of each method, model and baseline."""
    found = _find(access, forecast)
    part = Filters(part=part).choose_part(found).part

    kinds: dict[str, str] = {}

    def names_in(result: str) -> dict[str, str]:
        if not found.artifact(f"{result}.nc", part):
            return {}
        labels = library_of(request).read(found, result, part, lambda whole: whole.drop_vars(list(whole.data_vars)))
        if "source_kind" in labels.coords:
            kinds.update(zip(map(str, labels["source"].values), map(str, labels["source_kind"].values), strict=True))
        return source_names(labels, found.run.kind) if "source" in labels.dims else {}

    issued = names_in("forecast")
    names = (issued | names_in("skill")).items()
    return paging.fixed(
        [
            Source(source=c, name=name, label=with_code(name, c), kind=kinds.get(c, ""), issued=c in issued)
            for c, name in names
        ]
    )


def _find(access: Access, forecast: str) -> Found:
    with access.read() as scope:
        return lookup.find(scope, forecast)


def _kept(request: Request, found: Found, query: BaseModel, make: Callable[[], BaseModel]) -> Response:
    def encode() -> tuple[bytes, int]:
        body = make().model_dump_json().encode()
        return body, len(body) + 500

    etag = etag_of(found, type(query).__name__, query.model_dump_json())
    if not_modified := unchanged(request, etag):
        return not_modified
    return Response(library_of(request).remembered(etag, encode), 200, validators(etag), "application/json")
