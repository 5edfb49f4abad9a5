import pytest

import tercile
from tercile._client import RemotePlatform
from tercile._runs import with_uploads
from tercile_shared.errors import InputError
from tercile_shared.events import DatasetSubmitted
from tercile_shared.specs import parse_spec
from tests.support import small_run
from tests.support.gateway import Gateway, served
from tests.support.services import KEY


@pytest.fixture
def gateway(tmp_path):
    gateway = Gateway(tmp_path / "data")
    yield gateway
    gateway.platform.close()


def test_ctrl_c_stops_a_run_on_the_server(gateway, tmp_path):
    def interrupt(*_):
        raise KeyboardInterrupt

    spec = parse_spec(small_run.spec(gateway.upload_small_run(tmp_path)))
    with served(gateway.app) as url, tercile.Client(url, KEY) as client, pytest.raises(KeyboardInterrupt):
        RemotePlatform(client, interrupt).execute(spec)

    assert [run["state"] for run in gateway.get("/v1/runs")["items"]] == ["dismissed"]


def test_a_fault_in_a_server_s_work_is_retried_and_does_not_end_a_local_run(gateway, tmp_path):
    def fail(_):
        raise OSError("a passing fault")

    ingest = gateway.platform.services["ingest"]
    ingest.work = {**ingest.work, DatasetSubmitted: fail}

    result = gateway.platform.execute(parse_spec(small_run.spec(gateway.upload_small_run(tmp_path))))

    assert "forecast.nc" in result.files
    assert (ingest.mailbox.counts()["pending"], ingest.mailbox.dead_letters()) == (4, [])


def test_read_options_for_stored_data_are_refused_and_not_dropped(tmp_path):
    spec = parse_spec({"kind": "intraseasonal", "observations": "series:rmm"})

    with pytest.raises(InputError, match="series:rmm is stored with its own read options"):
        with_uploads(None, spec, {"series:rmm": tercile.File("series:rmm", units="1")}, tmp_path)
