"""Public products, with no login. Every route goes through a `Shelf`."""

from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Path, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse
from fastapi.routing import APIRoute
from markupsafe import Markup

from tercile_gateway.api import problems
from tercile_gateway.api.access import address_of, resources_of
from tercile_gateway.api.downloads import ANY_FILE, send_file
from tercile_gateway.api.routes.results import library_of
from tercile_gateway.catalogue import bulletins
from tercile_gateway.catalogue.publications import LATEST
from tercile_gateway.errors import NotFound
from tercile_gateway.public import pages
from tercile_gateway.public.shelf import NOT_PUBLIC, Edition, Shelf
from tercile_gateway.results import issued
from tercile_gateway.results.lookup import ALL_PERIODS
from tercile_gateway.scope import Slug
from tercile_shared import exports, languages
from tercile_shared.bulletins import Judgement
from tercile_shared.languages import Translator

Version = Annotated[str, Path(pattern=f"^([1-9][0-9]{{0,8}}|{LATEST})$", description="A number, or `latest`.")]
_Language = Annotated[str | None, Query(max_length=20, description="By default the browser's, or else the agency's.")]
_ABSENT = problems.RESPONSES[404]
RESPONSES = problems.RESPONSES | {404: _ABSENT | {"content": _ABSENT["content"] | {"text/html": {}}}}
_ATOM = "application/atom+xml"


class _ForPeople(APIRoute):
    """A browser that has a wrong address gets a page, and not JSON."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handler(request: Request) -> Response:
            request.app.state.rate_limit.count(address_of(request))
            try:
                return await handle(request)
            except (NotFound, RequestValidationError):
                if "text/html" not in request.headers.get("accept", ""):
                    raise
            return pages.html(pages.render("absent.html", _words(request, _installed(request), None)), status=404)

        return handler


router = APIRouter(prefix="/{workspace}/{product}", tags=["Public"], route_class=_ForPeople)


class _Visit:
    def __init__(self, request: Request, workspace: Slug, product: Slug, lang: _Language = None) -> None:
        self.request, self.resources, self.lang = request, resources_of(request), lang
        self._address = (workspace, product)

    @contextmanager
    def shelf(self) -> Iterator[Shelf]:
        with self.resources.database.read() as connection:
            yield Shelf.open(connection, *self._address)

    def edition(self, version: str) -> Edition:
        with self.shelf() as shelf:
            edition = shelf.edition(version)
        if edition.bulletin or not edition.has_terciles:
            return edition
        with self.resources.database.write() as connection:
            shelf = Shelf.open(connection, *self._address)
            shelf.order_bulletin(version)
            return shelf.edition(version)

    def languages(self, edition: Edition | None) -> list[str]:
        return edition.bulletin.content["languages"] if edition and edition.bulletin else _installed(self.request)

    def words(self, edition: Edition | None) -> tuple[str, Translator]:
        """The language of the bulletin to show, and the words of the page around it."""
        language = pages.choose_language(self.languages(edition), self.lang, _accepted(self.request))
        return language, _words(self.request, _installed(self.request), language)

    def text(self, edition: Edition, language: str, name: str) -> Markup | None:
        """Render has escaped it."""
        if edition.bulletin is None or edition.bulletin.state != "successful":
            return None
        path = self.resources.store.path(bulletins.file(edition.bulletin, language, name).sha256)
        return Markup(path.read_text(encoding="utf-8"))


Visit = Annotated[_Visit, Depends()]


@router.get("", response_class=HTMLResponse)
def public_page(visit: Visit) -> Response:
    """The latest issue of a public product."""
    return public_issue(visit, LATEST)


@router.get("/map", response_class=HTMLResponse)
def public_map(visit: Visit) -> Response:
    """The latest issue's map, for any site to show in an iframe."""
    return public_issue_map(visit, LATEST)


@router.get("/feed.atom", response_class=Response, responses={200: {"content": {_ATOM: {}}}})
def public_feed(visit: Visit) -> Response:
    """The product's issues and corrections, newest first, as Atom."""
    with visit.shelf() as shelf:
        editions, path, agency = shelf.recent(), shelf.path, shelf.workspace_title
    latest = editions[0] if editions else None
    language, words = visit.words(latest)
    base = (visit.resources.settings.public_url or str(visit.request.base_url)).rstrip("/")
    heading = latest.bulletin.content if latest and latest.bulletin else {}
    feed = pages.render(
        "feed.xml",
        words,
        language=language,
        editions=editions,
        address=base + path,
        title=heading.get("title") or path.rpartition("/")[2],
        agency=heading.get("agency") or agency,
    )
    return Response(feed, media_type=_ATOM, headers={"Cache-Control": "no-cache", "Vary": "Accept-Language"})


@router.get("/{version}", response_class=HTMLResponse)
def public_issue(visit: Visit, version: Version) -> Response:
    """One published version."""
    edition = visit.edition(version)
    with visit.shelf() as shelf:
        recent, latest, path = shelf.recent(), shelf.edition(LATEST), shelf.path
    language, words = visit.words(edition)
    names = languages.available(visit.resources.settings.languages_dir)
    standing = (each for each in recent if not each.publication.superseded_by)
    page = pages.render(
        "page.html",
        words,
        language=language,
        languages={code: names.get(code, code) for code in visit.languages(edition)},
        edition=edition,
        bulletin=visit.text(edition, language, "body.html"),
        is_latest=edition.publication.id == latest.publication.id,
        others=[each for each in standing if each.publication.issue < edition.publication.issue],
        has_map=edition.has_terciles and library_of(visit.request).has_positions(edition.found),
        path=path,
    )
    return pages.html(page)


@router.get("/{version}/map", response_class=HTMLResponse)
def public_issue_map(visit: Visit, version: Version) -> Response:
    """One version's map, for an iframe. For other kinds than seasonal and weekly it is the first figure."""
    edition = visit.edition(version)
    with visit.shelf() as shelf:
        path = shelf.path
    language, words = visit.words(edition)
    page = visit.text(edition, language, "map.html")
    page = page or Markup(pages.render("figure.html", words, language=language, edition=edition, path=path))
    return pages.html(page, embeddable=True)


@router.get("/{version}/bulletin.{format}", response_class=Response, responses=ANY_FILE)
def public_bulletin(visit: Visit, version: Version, format: bulletins.Format) -> Response:
    """A seasonal or weekly forecast's bulletin as PDF, Word or HTML; 409 while it is being drawn."""
    edition = visit.edition(version)
    if edition.bulletin is None:
        raise NotFound(NOT_PUBLIC)
    if edition.bulletin.state == "failed":
        raise NotFound("The bulletin could not be made.")
    artifact = bulletins.file(edition.bulletin, visit.words(edition)[0], f"bulletin.{format}")
    return send_file(visit.request, visit.resources.store, artifact)


@router.get("/{version}/forecast.{format}", response_class=Response, responses=ANY_FILE)
def public_forecast(visit: Visit, version: Version, format: Literal["csv", "geojson"]) -> Response:
    """Probabilities by place, both as issued and objective, with each place's class of skill.

    A weekly forecast has every period, and the chances of exceeding its thresholds.
    """
    edition, library = visit.edition(version), library_of(visit.request)
    if not edition.has_terciles:
        raise NotFound(NOT_PUBLIC)
    publication = edition.publication

    def encode() -> tuple[bytes, int]:
        found, judgement = edition.found, Judgement.model_validate(publication.judgement or {})
        brief = issued.brief(library, found, judgement, ALL_PERIODS if found.is_weekly else "")
        # As variables, and not coordinates, each period's days reach the GeoJSON too.
        brief, main = brief.reset_coords(["first_day", "last_day"]) if found.is_weekly else brief, found.parts[0]
        about: dict[str, Any] = {"start_date": main.start_date} if found.is_weekly else {"season": main.label}
        about |= {"version": publication.version}
        about |= {"synthetic": 1} if edition.found.run.spec["synthetic"] else {}
        about |= {"corrected_by_version": publication.superseded_by} if publication.superseded_by else {}
        body = exports.export(brief.assign(about), format, library.regions(edition.found, ""))
        return body, len(body) + 500

    body = library.remembered(f"{publication.id} {publication.superseded_by} as {format}", encode)
    name = f"{publication.product}-{publication.version}.{format}"
    headers = {"Content-Disposition": f'attachment; filename="{name}"', "Cache-Control": "no-cache"}
    return Response(body, headers=headers, media_type=exports.FORMATS[format].media_type)


@router.get("/{version}/figures/{name}", response_class=Response, responses=ANY_FILE)
def public_figure(visit: Visit, version: Version, name: str) -> Response:
    """A figure of a forecast that is neither seasonal nor weekly."""
    figure = next((each for each in visit.edition(version).figures if each.name == f"figures/{name}"), None)
    if figure is None:
        raise NotFound(NOT_PUBLIC)
    return send_file(visit.request, visit.resources.store, figure)


def _installed(request: Request) -> list[str]:
    return list(languages.available(resources_of(request).settings.languages_dir))


def _accepted(request: Request) -> str:
    return request.headers.get("accept-language", "")


def _words(request: Request, installed: list[str], language: str | None) -> Translator:
    code = pages.choose_language(installed, language, _accepted(request))
    return pages.translator(code, resources_of(request).settings.languages_dir)
