"""How published forecasts turned out."""

from typing import Annotated

from fastapi import APIRouter, Query, Request

from tercile_gateway.api.access import Reader
from tercile_gateway.api.routes.results import library_of
from tercile_gateway.results import record
from tercile_gateway.results.record import SkillRecord
from tercile_gateway.scope import Slug

router = APIRouter(tags=["Results"])


@router.get("/realtime-skill")
def get_realtime_skill(access: Reader, request: Request, product: Annotated[Slug, Query()] = "seasonal") -> SkillRecord:
    """A forecast is scored by itself when observations of its target join the series that it was trained on."""
    with access.read() as scope:
        return record.of_product(scope, library_of(request), product)
