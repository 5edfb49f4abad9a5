"""Publishing forecasts."""

from fastapi import APIRouter, Response

from tercile_gateway import tables
from tercile_gateway.api.access import Forecaster, Reader
from tercile_gateway.api.paging import Page, Paging
from tercile_gateway.catalogue import publications, realtime
from tercile_gateway.catalogue.publications import ListedPublication, PublicationRequest
from tercile_gateway.scope import Slug

router = APIRouter(prefix="/publications", tags=["Publications"])


@router.post("", status_code=201)
def publish(access: Forecaster, response: Response, request: PublicationRequest) -> ListedPublication:
    """Show a successful run to readers, for good, as the next version of a product."""
    with access.write() as scope:
        row = publications.publish(scope, request)
        realtime.score_if_observed(scope, row)
    response.headers["Location"] = f"/v1/forecasts/{row.product}:{row.version}"
    return ListedPublication.model_validate(row)


@router.get("")
def list_publications(access: Reader, paging: Paging, product: Slug | None = None) -> Page[ListedPublication]:
    """Every published version, newest first."""
    with access.read() as scope:
        return paging.rows(scope, scope.select(tables.publication, product=product), ListedPublication.model_validate)
