import pytest

from tercile._wiring import open_databases
from tercile_shared.settings import Settings
from tests.support.servers import own_database


@pytest.fixture(params=["sqlite", pytest.param("postgres", marks=pytest.mark.servers)])
def settings(request, tmp_path):
    quick = {"data_dir": tmp_path, "retry_seconds": 0.001, "max_attempts": 3, "max_crashes": 2}
    if request.param == "sqlite":
        yield Settings(**quick)
    else:
        with own_database() as url:
            yield Settings(database_url=url, **quick)


@pytest.fixture
def databases(settings):
    databases = open_databases(settings)
    for database in databases.values():
        database.migrate()
    yield databases
    for database in databases.values():
        database.engine.dispose()
