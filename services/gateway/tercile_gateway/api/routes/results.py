"""Forecasts, hindcasts and skill, selected and in the format asked for."""

import hashlib
from collections.abc import Callable
from typing import Annotated, Any

import xarray as xr
from fastapi import APIRouter, Depends, Path, Query, Request, Response
from pydantic import Field

from tercile_gateway import tables
from tercile_gateway.api.access import Access, Reader
from tercile_gateway.api.downloads import NOT_MODIFIED, unchanged, validators
from tercile_gateway.api.paging import Page, Paging
from tercile_gateway.results import answers, lookup
from tercile_gateway.results.arrays import plain
from tercile_gateway.results.blanks import NOTICE_HEADER_SCHEMA, as_header
from tercile_gateway.results.filters import Filters, Format, Label
from tercile_gateway.results.library import Library
from tercile_gateway.results.lookup import Entry, Found, Part
from tercile_gateway.scope import Row, Scope
from tercile_shared import __version__, distribution
from tercile_shared.errors import InputError

router = APIRouter(tags=["Results"])

ForecastName = Annotated[
    str,
    Path(
        max_length=100,
        description="A run's id, `PRODUCT:VERSION`, `PRODUCT:latest`, or `latest` for the newest of any product.",
        examples=["seasonal:latest"],
    ),
]
_Filters = Annotated[Filters, Query()]
_CONTENT: dict[str, Any] = {media_type: {} for media_type in answers.MEDIA_TYPES.values()}
_ANSWER: dict[str, Any] = {
    "response_model": answers.Answer,
    "responses": {200: {"content": _CONTENT, "headers": NOTICE_HEADER_SCHEMA}} | NOT_MODIFIED,
}


class SkillEntry(Entry):
    headline_source: str | None = Field(description="The method that `scores` are of.")
    normal_years: str | None = Field(None, description="The years of the normal.", examples=["1991-2020"])
    scores: dict[str, float | None] = Field(description="Those of its scores that are one number for the whole run.")


class Thresholds(Filters):
    amount: list[Annotated[float, Field(ge=-1e9, le=1e9)]] = Field(
        [], max_length=200, description="Amounts, in the forecast's units."
    )
    percentile: list[Annotated[float, Field(gt=0, lt=100)]] = Field(
        [], max_length=200, description="Percentiles of each place's own climate."
    )


async def _list_filters(
    request: Request,
    run: Label | None = None,
    kind: Label | None = None,
    product: Label | None = None,
    published: bool | None = None,
    main: Annotated[bool, Query(description="Only each run's main period or case.")] = False,
    variable: Label | None = None,
    season: Label | None = None,
    period: Annotated[Label | None, Query(description="A weekly run's, such as `week 2`.")] = None,
    lead: Annotated[int | None, Query(ge=0, le=1000)] = None,
) -> dict[str, Any]:
    filters: dict[str, Any] = {"run": run, "kind": kind, "product": product, "published": published, "main": main}
    filters |= {"variable": variable, "season": season, "period": period, "lead": lead}
    if unknown := sorted(set(request.query_params) - {*filters, "limit", "cursor"}):
        raise InputError(f"A list has no filter '{unknown[0]}'. Use it on one forecast: {request.url.path}/latest.")
    return filters


_ListFilters = Annotated[dict[str, Any], Depends(_list_filters)]


@router.get("/forecasts")
def list_forecasts(access: Reader, paging: Paging, filters: _ListFilters) -> Page[Entry]:
    """One entry for each period or case of each successful run, newest first. Readers see the published ones."""
    with access.read() as scope:
        query = lookup.listing(scope, **filters).where(tables.run.c.kind != "verification")
        return paging.rows(scope, query, lambda row: lookup.find(scope, row.run_id).entry(Part.model_validate(row)))


@router.get("/skill")
def list_skill(access: Reader, request: Request, paging: Paging, filters: _ListFilters) -> Page[SkillEntry]:
    """As /v1/forecasts, with verification runs too, and with each entry's headline scores."""
    with access.read() as scope:
        query = lookup.listing(scope, **filters)
        return paging.rows(scope, query, lambda row: _skill_entry(scope, library_of(request), row))


@router.get("/forecasts/{forecast}", **_ANSWER)
def get_forecast(access: Reader, request: Request, forecast: ForecastName, filters: _Filters) -> Response:
    """A forecast, with its past skill, notices and provenance. A weekly one has every period, unless one is named."""
    return _answer(access, request, forecast, "forecast", filters)


@router.get("/skill/{forecast}", **_ANSWER)
def get_skill(access: Reader, request: Request, forecast: ForecastName, filters: _Filters) -> Response:
    """Every score of every method and model."""
    return _answer(access, request, forecast, "skill", filters)


@router.get("/forecasts/{forecast}/data/{name}", **_ANSWER)
def get_result(
    access: Reader,
    request: Request,
    forecast: ForecastName,
    name: Annotated[str, Path(max_length=100, examples=["hindcast"])],
    filters: _Filters,
) -> Response:
    """Any other netCDF result of the run, such as `hindcast`, `weights` or `diagnostics`."""
    return _answer(access, request, forecast, name, filters)


@router.get("/forecasts/{forecast}/exceedance", **_ANSWER)
def get_exceedance(
    access: Reader, request: Request, forecast: ForecastName, filters: Annotated[Thresholds, Query()]
) -> Response:
    """The chance of exceeding amounts or percentiles, from the distribution behind a seasonal or weekly forecast."""

    def derive(selected: xr.Dataset) -> xr.Dataset:
        answers.check_size(selected.get("value", xr.DataArray()).size * len(filters.amount or filters.percentile))
        chances = [
            distribution.exceedance(selected, amounts=filters.amount or None, percentiles=filters.percentile or None)
        ]
        if filters.amount:
            chances.append(distribution.climatological_exceedance(selected, amounts=filters.amount))
        return xr.Dataset(
            dict(zip(("exceedance", "climatological_exceedance"), chances, strict=False)), attrs=selected.attrs
        )

    return _answer(access, request, forecast, "forecast", filters, derive)


def library_of(request: Request) -> Library:
    library: Library = request.app.state.library
    return library


def etag_of(found: Found, *more: str) -> str:
    """A result never changes; only its publication can be added, once."""
    facts = (__version__, found.run.id, found.publication.id if found.publication else "", *more)
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:32]


def _answer(
    access: Access,
    request: Request,
    forecast: str,
    name: str,
    filters: Filters,
    derive: Callable[[xr.Dataset], xr.Dataset] | None = None,
) -> Response:
    with access.read() as scope:
        found = lookup.find(scope, forecast)
    format, library = filters.format or _accepted_format(request), library_of(request)
    etag = etag_of(found, name, type(filters).__name__, format, filters.model_dump_json())
    request.state.repeatable = found.publication is not None
    if not_modified := unchanged(request, etag):
        return not_modified

    def encode() -> tuple[tuple[bytes, dict[str, str]], int]:
        selected = answers.gather(library, found, name, filters, derive)
        body = answers.encode(selected, format)
        return (body, as_header(selected.about.notices[len(found.run.notices) :])), len(body) + 500

    headers = validators(etag) | {
        "Vary": "Accept",
        "Link": f'<{answers.manifest_address(found.run.id)}>; rel="describedby"',
    }
    body, reason = library.remembered(etag, encode)
    if format != "json":
        headers["Content-Disposition"] = f'attachment; filename="{name}-{found.run.id}.{answers.SUFFIXES[format]}"'
    return Response(body, headers=headers | reason, media_type=answers.MEDIA_TYPES[format])


def _accepted_format(request: Request) -> Format:
    formats = {media_type: format for format, media_type in answers.MEDIA_TYPES.items()}
    accepted = (item.partition(";")[0].strip() for item in request.headers.get("accept", "").split(","))
    return next((formats[media_type] for media_type in accepted if media_type in formats), "json")


def _skill_entry(scope: Scope, library: Library, row: Row) -> SkillEntry:
    found = lookup.find(scope, row.run_id)
    artifact = found.artifact("skill.nc", row.part)
    source, scores = artifact.facts.get("headline_source") if artifact else None, {}
    if source:
        overall = library.read(found, "skill", row.part, lambda skill: skill[_overall_scores(skill)])
        scores = {str(name): plain(score.sel(source=source).to_numpy()) for name, score in overall.items()}
    entry, normal = found.entry(Part.model_validate(row)), answers.normal_of(library, found, row.part)
    return SkillEntry(**dict(entry), headline_source=source, normal_years=normal, scores=scores)


def _overall_scores(skill: xr.Dataset) -> list[str]:
    return [str(name) for name, score in skill.items() if score.dims == ("source",) and score.dtype.kind in "fiu"]
