import os
from contextlib import contextmanager, nullcontext
from types import SimpleNamespace

import pytest

from tests.support import small_run
from tests.support.gateway import Gateway
from tests.support.servers import own_database


@contextmanager
def opened(folder, database=None):
    database = database or os.environ.get("TERCILE_TEST_DATABASE")
    with own_database() if database == "postgres" else nullcontext() as url:
        gateway = Gateway(folder, database_url=url)
        yield gateway
        gateway.platform.close()


@pytest.fixture
def gateway(request, tmp_path):
    """On SQLite, unless a test's parameter or TERCILE_TEST_DATABASE says `postgres`."""
    with opened(tmp_path / "data", getattr(request, "param", None)) as gateway:
        yield gateway


@pytest.fixture(scope="module")
def lasting(tmp_path_factory):
    with opened(tmp_path_factory.mktemp("data")) as gateway:
        yield gateway


@pytest.fixture(scope="module")
def filled(tmp_path_factory, lasting):
    """A workspace with a published province forecast, a published grid forecast and an unpublished one."""
    folder, gateway = tmp_path_factory.mktemp("inputs"), lasting
    ids = gateway.upload_small_run(folder)
    provinces = gateway.finish(small_run.spec(ids, regions=ids["regions"], months=True, methods=["smm", "wam"]))
    grid, draft = gateway.finish(small_run.spec(ids)), gateway.finish(small_run.spec(ids, title="Draft"))
    gateway.publish(grid, "grid")
    gateway.publish(provinces, "provinces")
    return SimpleNamespace(gateway=gateway, folder=folder, ids=ids, provinces=provinces, grid=grid, draft=draft)
