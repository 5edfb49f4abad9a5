"""A seasonal or weekly forecast's bulletin."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from tercile_gateway.api.access import Reader
from tercile_gateway.api.downloads import ANY_FILE, send_file
from tercile_gateway.api.routes.results import ForecastName
from tercile_gateway.catalogue import bulletins
from tercile_gateway.catalogue.bulletins import Bulletin, Format
from tercile_gateway.errors import NotFound
from tercile_gateway.results import lookup
from tercile_gateway.scope import Row, Scope
from tercile_shared.bulletins import Language

router = APIRouter(tags=["Files"])


@router.post("/forecasts/{forecast}/bulletin", status_code=202)
def order_bulletin(access: Reader, response: Response, forecast: ForecastName) -> Bulletin:
    """Have the bulletin drawn, unless it is there or under way. An outlook's issues get theirs unasked."""
    with access.write() as scope:
        row = bulletins.order(scope, lookup.find(scope, forecast).run.id, retry=True)
    response.headers["Location"] = f"/v1/forecasts/{row.run_id}/bulletin"
    return bulletins.shown(row)


@router.get("/forecasts/{forecast}/bulletin")
def get_bulletin(access: Reader, forecast: ForecastName) -> Bulletin:
    """The bulletin's state and languages."""
    with access.read() as scope:
        return bulletins.shown(_find(scope, forecast))


@router.get("/forecasts/{forecast}/bulletin.{format}", response_class=Response, responses=ANY_FILE)
def download_bulletin(
    access: Reader,
    request: Request,
    forecast: ForecastName,
    format: Format,
    lang: Annotated[Language | None, Query(description="By default the bulletin's first language.")] = None,
) -> Response:
    """The bulletin as PDF, Word or HTML; 409 while it is being drawn."""
    with access.read() as scope:
        artifact = bulletins.file(_find(scope, forecast), lang, f"bulletin.{format}")
    return send_file(request, access.resources.store, artifact)


def _find(scope: Scope, forecast: str) -> Row:
    row = bulletins.find(scope, lookup.find(scope, forecast).run.id)
    if row is None:
        raise NotFound("This forecast's bulletin has not been asked for. POST to /v1/forecasts/{forecast}/bulletin.")
    return row
