"""The whole platform behind a test client. Nothing happens until a test lets it `settle`."""

import threading
from contextlib import contextmanager

import uvicorn
from fastapi.testclient import TestClient

from tercile._local import LocalPlatform
from tercile_gateway.access.workspaces import ensure_operator_key
from tercile_gateway.api.app import create_app
from tercile_shared.settings import Settings
from tests.support import small_run
from tests.support.servers import free_port, wait_for
from tests.support.services import KEY


class Gateway:
    def __init__(self, folder, **settings):
        self.platform = LocalPlatform(Settings(data_dir=folder, **settings), keep=True)
        self.service = self.platform.services["gateway"]
        self.database = self.service.resources.database
        self.settle = self.platform.settle
        with self.database.write() as connection:
            ensure_operator_key(connection, KEY)
        self.app = create_app(self.service)
        self.admin = self.client(KEY)

    def client(self, key=None):
        return TestClient(self.app, headers={"Authorization": f"Bearer {key}"} if key else {})

    def as_role(self, role):
        return self.client(ok(self.admin.post("/v1/keys", json={"name": role, "role": role}))["key"])

    def upload(self, path, **params):
        return ok(self.admin.post("/v1/datasets", params={"name": path.name, **params}, content=path.read_bytes()))[
            "id"
        ]

    def upload_small_run(self, folder):
        return {name: self.upload(path) for name, path in small_run.write_all(folder).items()}

    def start(self, spec):
        return ok(self.admin.post("/v1/runs", json=spec))["id"]

    def finish(self, spec):
        run_id = self.start(spec)
        self.settle()
        run = self.get(f"/v1/runs/{run_id}")
        assert run["state"] == "successful", run["error"]
        return run_id

    def publish(self, run_id, product="outlook", **fields):
        return ok(self.admin.post("/v1/publications", json={"run_id": run_id, "product": product, **fields}))

    def get(self, path, **params):
        return ok(self.admin.get(path, params=params or None))


def ok(response):
    assert response.is_success, response.text
    return response.json() if response.content else None


def refused(response, status):
    """The problem's detail, having checked its form."""
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    assert response.json()["status"] == status
    return response.json()["detail"]


@contextmanager
def served(app):
    """The application on a real port, for clients that need one. Gives its address."""
    server = uvicorn.Server(uvicorn.Config(app, port=free_port(), lifespan="off", log_level="critical"))
    thread = threading.Thread(target=server.run, daemon=True)
    thread.start()
    try:
        wait_for(lambda: server.started, "the gateway")
        yield f"http://127.0.0.1:{server.config.port}"
    finally:
        server.should_exit = server.force_exit = True
        thread.join()
