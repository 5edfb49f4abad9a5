import re
import sqlite3
from contextlib import closing
from pathlib import Path

import httpx
import pytest

import tercile as api
from tests.support import small_run
from tests.support.servers import wait_for
from tests.support.services import environment, service, tercile


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("one-machine")
    server = service(folder, environment(lease_seconds=2), "serve", "--data", str(folder / "data"))
    try:
        server.start()
        server.folder, server.files = folder, small_run.write_all(folder)
        server.key = re.search(r"only this once: (\S+)", server.log.read_text())[1]
        yield server
    finally:
        server.kill()


def test_the_client_and_the_command_give_the_local_numbers(server, tmp_path):
    files, models = server.files, {name: server.files[name] for name in "AB"}
    options = {"regions": files["regions"], "targets": "OND", "methods": "smm", "figures": False}
    local = api.forecast(files["obs"], models, **options)
    flags = ["--obs", files["obs"], "--regions", files["regions"], "--target", "OND", "--method", "smm", "--no-figures"]
    flags += [word for name, path in models.items() for word in ("--model", f"{name}={path}")]
    command = tercile("forecast", *flags, "--out", tmp_path, "--server", server.url, "--key", server.key)
    assert command.returncode == 0, command.stderr
    assert {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*.*")} == {"run.json", *local.files}

    with api.Client(server.url, server.key) as client:
        client.upload(files["obs"], series="rain")
        remote = client.run("seasonal", observations="series:rain", models=models, **options)
        client.publish(remote.run_id, "outlook")
        assert remote.hindcast.equals(local.hindcast)
        selected = client.forecast("outlook:latest", point=(103, 11), method="smm", season="Nov")
        expected = local.dataset("forecast", part=local.parts[1]).sel(region=[small_run.REGIONS[0]], source=["smm"])
        assert selected["probability"].equals(expected["probability"])
        assert client.skill("outlook:1")["rpss"].equals(local.skill["rpss"])
        assert client.exceedance(percentile=[10, 90]).sizes["percentile"] == 2
        assert len(client.forecasts(product="outlook", limit=3)) == 4
        with pytest.raises(api.InputError, match="Atlantis"):
            client.forecast(region="Atlantis")
        with pytest.raises(api.InputError, match="1990"):
            client.run("seasonal", observations="series:rain", models=models, year=1990, **options)
    with pytest.raises(api.InputError, match="valid API key"):
        api.Client(server.url, "wrong").forecasts()


@pytest.mark.skipif(not Path("/proc").is_dir(), reason="reads the server's memory from /proc")
def test_an_upload_streams_to_storage(server):
    def peak_megabytes():
        return int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{server.process.pid}/status").read_text())[1]) / 1024

    before = peak_megabytes()
    body = (bytes(2**20) for _ in range(200))
    answer = httpx.post(
        f"{server.url}/v1/datasets", content=body, headers={"Authorization": f"Bearer {server.key}"}, timeout=120
    )

    assert answer.json()["size"] == 200 * 2**20
    assert peak_megabytes() - before < 50


def test_runs_survive_sigkill_and_sigterm_ends_cleanly(server):
    def mid_job():
        with closing(sqlite3.connect(server.folder / "data" / "databases" / "tercile-mme.sqlite")) as database:
            return database.execute("SELECT 1 FROM inbox WHERE claim IS NOT NULL").fetchone()

    with api.Client(server.url, server.key) as client:
        spec = small_run.spec({name: client.upload(path)["id"] for name, path in server.files.items()})
        undisturbed = client.run(**spec)
        run_ids = [client.request("POST", "/v1/runs", json=spec)["id"] for _ in range(4)]
    wait_for(mid_job, "a job under way", pause=0.002)
    server.kill()
    server.start()

    with api.Client(server.url, server.key) as client:
        wait_for(
            lambda: {client.request("GET", f"/v1/runs/{i}")["state"] for i in run_ids} == {"successful"}, "the runs"
        )
        assert all(client.result(run_id).hindcast.equals(undisturbed.hindcast) for run_id in run_ids)
    assert server.stop() == 0
    assert server.log.read_text().count("only this once") == 1
    assert f'"run_id": "{run_ids[-1]}"' in server.log.read_text()
