from types import SimpleNamespace

import pytest

from tests.support import small_run
from tests.support.gateway import Gateway


@pytest.fixture
def gateway(tmp_path):
    gateway = Gateway(tmp_path / "data")
    yield gateway
    gateway.platform.close()


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    """A workspace with a published province forecast, a published grid forecast and an unpublished one."""
    folder = tmp_path_factory.mktemp("filled")
    gateway = Gateway(folder / "data")
    ids = gateway.upload_small_run(folder)
    provinces = gateway.finish(small_run.spec(ids, regions=ids["regions"], months=True, methods=["smm", "wam"]))
    grid, draft = gateway.finish(small_run.spec(ids)), gateway.finish(small_run.spec(ids, title="Draft"))
    gateway.publish(grid, "grid")
    gateway.publish(provinces, "provinces")
    yield SimpleNamespace(gateway=gateway, folder=folder, ids=ids, provinces=provinces, grid=grid, draft=draft)
    gateway.platform.close()
