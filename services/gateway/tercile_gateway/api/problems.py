"""Errors as RFC 9457 problem details."""

import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

import sqlalchemy as sa
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from tercile_gateway import errors
from tercile_shared.errors import InputError
from tercile_shared.specs.base import explain

MEDIA_TYPE = "application/problem+json"

_STATUSES: dict[type[Exception], int] = {
    ClientDisconnect: 400,
    errors.Unauthenticated: 401,
    errors.Forbidden: 403,
    errors.NotFound: 404,
    errors.Conflict: 409,
    errors.TooLarge: 413,
    InputError: 422,
    errors.TooMany: 429,
}
_OUTAGES = (sa.exc.OperationalError, sa.exc.InterfaceError, sa.exc.TimeoutError, OSError)
_MEANINGS = {
    400: "The request is malformed.",
    401: "There is no valid key or session.",
    403: "The caller's role does not allow this, or the CSRF token is missing.",
    404: "There is no such thing, or the caller may not see it.",
    409: "The thing is not in a state that allows this.",
    413: "The body is over the limit.",
    422: "The input cannot be used; `detail` says what to change.",
    429: "A limit has been reached; see `Retry-After`.",
    503: "The database or the store is down; try again.",
}
RESPONSES: dict[int | str, dict[str, Any]] = {
    status: {"description": meaning, "content": {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}}
    for status, meaning in _MEANINGS.items()
}
# The HTTP server itself answers a request that it cannot parse, such as one whose address is over 64 KiB.
RESPONSES[400]["content"]["text/plain"] = {}


class Problem(BaseModel):
    """An error, as in RFC 9457."""

    type: str = "about:blank"
    title: str = Field(examples=["Not Found"])
    status: int = Field(examples=[404])
    detail: str = Field(examples=["There is no run '0123456789abcdef0123' in this workspace."])


def problem(status: int, detail: str, headers: Mapping[str, str] | None = None) -> Response:
    body = Problem(title=HTTPStatus(status).phrase, status=status, detail=detail.encode(errors="replace").decode())
    return Response(body.model_dump_json(), status, headers, MEDIA_TYPE)


def refusal(error: Exception) -> Response:
    status = next(status for kind, status in _STATUSES.items() if isinstance(error, kind))
    headers = {"WWW-Authenticate": "Bearer"} if status == 401 else {}
    if isinstance(error, errors.TooMany):
        headers["Retry-After"] = str(error.retry_after)
    return problem(status, str(error), headers)


def install(app: FastAPI) -> None:
    for kind in (*_STATUSES, *_OUTAGES, HTTPException, RequestValidationError, Exception):
        app.add_exception_handler(kind, _answer)


async def _answer(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        faults = [fault | {"loc": fault["loc"][1:] or fault["loc"]} for fault in error.errors()[:20]]
        return problem(422, explain(faults))
    if isinstance(error, HTTPException):
        # FastAPI wraps whatever is raised while it reads a body.
        too_large = isinstance(error.__cause__, errors.TooLarge)
        return refusal(error.__cause__) if too_large else problem(error.status_code, error.detail, error.headers)  # type: ignore[arg-type]
    if isinstance(error, tuple(_STATUSES)):
        return refusal(error)
    if isinstance(error, _OUTAGES):
        logging.getLogger("tercile.gateway").warning("outage: %s: %s", type(error).__name__, error)
        return problem(503, _MEANINGS[503], {"Retry-After": "5"})
    return problem(500, "Tercile has a fault. The gateway's log has the details.")
