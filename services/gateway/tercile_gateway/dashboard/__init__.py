"""The dashboard: plain files that call the API as any other program does, and hold no data themselves."""

import mimetypes
from pathlib import Path

from fastapi import FastAPI
from fastapi.responses import FileResponse, RedirectResponse
from fastapi.staticfiles import StaticFiles

_STATIC = Path(__file__).parent / "static"


def install(app: FastAPI) -> None:
    # Some Windows machines call scripts plain text, and a browser then refuses them as modules.
    mimetypes.add_type("text/javascript", ".js")
    app.mount("/static", StaticFiles(directory=_STATIC))

    @app.get("/", include_in_schema=False)
    def home() -> RedirectResponse:
        return RedirectResponse("/app/")

    @app.get("/app/{view:path}", include_in_schema=False)
    def page() -> FileResponse:
        return FileResponse(_STATIC / "index.html")
