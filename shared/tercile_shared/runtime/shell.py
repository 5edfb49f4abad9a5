"""The FastAPI app around a service: it starts and drains the service, and answers for its health."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Annotated, Any

from fastapi import APIRouter, Depends, FastAPI, Request, Response
from fastapi.concurrency import run_in_threadpool
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from tercile_shared import __version__
from tercile_shared.runtime.service import Service

_router = APIRouter(tags=["Health"])
_UNAVAILABLE: dict[int | str, dict[str, Any]] = {503: {"model": dict[str, str], "description": "What is wrong."}}


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


_Service = Annotated[Service, Depends(_service)]


def service_app(service: Service, **options: Any) -> FastAPI:
    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        service.start()
        yield
        await run_in_threadpool(service.stop)
        service.resources.bus.close()

    options = {"title": f"Tercile {service.name}", "docs_url": None, "redoc_url": None} | options
    app = FastAPI(version=__version__, lifespan=lifespan, **options)
    app.state.service = service
    app.include_router(_router)
    return app


@_router.get("/healthz", responses=_UNAVAILABLE)
async def health(service: _Service, response: Response) -> dict[str, str]:
    """Whether the process works. An outage of a server that it uses does not count."""
    response.status_code = 200 if service.is_alive() else 503
    return {"service": service.name, "status": "ok" if service.is_alive() else "a thread has died"}


@_router.get("/readyz", responses=_UNAVAILABLE)
def readiness(service: _Service, response: Response) -> dict[str, str]:
    """Whether the database, store and broker answer. The gateway stays ready without the broker, as reads go on."""
    resources = service.resources
    checks = {"database": resources.database.check, "store": resources.store.check, "broker": resources.bus.check}
    states = {name: _state(check) for name, check in checks.items()}
    needed = [state for name, state in states.items() if (service.name, name) != ("gateway", "broker")]
    response.status_code = 200 if set(needed) == {"ok"} else 503
    return states


@_router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
def metrics(service: _Service) -> Response:
    """Prometheus metrics. They name no workspace, dataset or run."""
    return Response(generate_latest(service.metrics.registry), media_type=CONTENT_TYPE_LATEST)


def _state(check: Callable[[], None]) -> str:
    try:
        check()
    except Exception:
        return "unreachable"
    return "ok"
