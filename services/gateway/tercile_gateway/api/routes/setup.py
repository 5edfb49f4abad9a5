"""Setting an outlook up: what files are, and what a run would make of them."""

from typing import Any

from fastapi import APIRouter, Response
from pydantic import Field, field_validator

from tercile_gateway import tables
from tercile_gateway.api.access import Forecaster
from tercile_gateway.catalogue import checks, new_files, proposals
from tercile_gateway.catalogue.checks import Check
from tercile_gateway.catalogue.new_files import NewFiles, Placements
from tercile_gateway.catalogue.proposals import Material, Proposal
from tercile_gateway.scope import Request
from tercile_shared.specs.seasonal import SeasonalSpec

router = APIRouter(tags=["Outlooks"])


class CheckRequest(Request):
    spec: SeasonalSpec
    first_issue: bool = Field(
        False, description="Check it as an outlook's first issue: for the latest start in its files, and no other."
    )

    @field_validator("spec", mode="before")
    @classmethod
    def _refuse_weekly(cls, spec: Any) -> Any:
        if isinstance(spec, dict) and spec.get("kind") == "weekly":
            raise ValueError("Only a seasonal run is checked beforehand. Start the weekly run, and read its notices")
        return spec


@router.post("/proposals")
def propose_specification(access: Forecaster, material: Material) -> Proposal:
    """Group datasets into models, and propose the rest of a seasonal specification. Nothing is stored."""
    with access.read() as scope:
        return proposals.propose(scope, material)


@router.post("/checks", status_code=202)
def check_specification(access: Forecaster, response: Response, request: CheckRequest) -> Check:
    """Find out what a run would make of its files, without a forecast or a download. Follow `Location`."""
    with access.write() as scope:
        row = checks.request(scope, checks.first_issue(scope, request.spec) if request.first_issue else request.spec)
    response.headers["Location"] = f"/v1/checks/{row.id}"
    return Check.model_validate(row)


@router.get("/checks/{check_id}")
def get_check(access: Forecaster, check_id: str) -> Check:
    """A check's notices and facts. The latest 50 are kept, for a day."""
    with access.read() as scope:
        return Check.model_validate(scope.get(tables.spec_check, check_id))


@router.post("/outlooks/{outlook_id}/files")
def add_outlook_files(access: Forecaster, outlook_id: str, files: NewFiles) -> Placements:
    """Put new datasets with the models or observations that they continue. The answer says where each went."""
    with access.write() as scope:
        return new_files.add(scope, outlook_id, files)
