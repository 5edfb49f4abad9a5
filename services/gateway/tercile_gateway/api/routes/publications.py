"""Publishing forecasts."""

from datetime import date
from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from tercile_gateway import tables
from tercile_gateway.api.access import Forecaster, Reader
from tercile_gateway.api.paging import Page, Paging
from tercile_gateway.catalogue import drafts, publications, runs
from tercile_gateway.catalogue.publications import ListedPublication, PublicationRequest
from tercile_gateway.scope import Slug

router = APIRouter(prefix="/publications", tags=["Publications"])


class Cautions(BaseModel):
    cautions: list[str] = Field(examples=[["DJF 2019/20 is already past."]])
    outlook_id: str | None = Field(description="The outlook whose issue the run is. It is published there.")
    period: date | None = Field(description="The first day of that issue's month or week.")


@router.get("/cautions")
def get_publication_cautions(access: Forecaster, request: Annotated[PublicationRequest, Query()]) -> Cautions:
    """Why publishing this may be a mistake: its period is past, or older than the latest. The dashboard asks first."""
    with access.read() as scope:
        run = scope.get(tables.run, request.run_id)
        runs.require_success(run)
        said = publications.cautions(scope, run, request.product or run.kind, correcting=request.corrects is not None)
        issue = drafts.issue_with(scope, run.id)
    return Cautions(cautions=said, outlook_id=issue[0].id if issue else None, period=issue[1].period if issue else None)


@router.post("", status_code=201)
def publish(access: Forecaster, response: Response, request: PublicationRequest) -> ListedPublication:
    """Show a successful run to readers, for good, as the next version of a product."""
    with access.write() as scope:
        row = publications.publish(scope, request)
    response.headers["Location"] = f"/v1/forecasts/{row.product}:{row.version}"
    return ListedPublication.model_validate(row)


@router.get("")
def list_publications(access: Reader, paging: Paging, product: Slug | None = None) -> Page[ListedPublication]:
    """Every published version, newest first."""
    with access.read() as scope:
        return paging.rows(scope, scope.select(tables.publication, product=product), ListedPublication.model_validate)
