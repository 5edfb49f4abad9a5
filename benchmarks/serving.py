"""Reading a published forecast, and the throughput of worker replicas. Needs wrk, PostgreSQL and RabbitMQ."""

import re
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import httpx

import tercile
from benchmarks import national
from benchmarks.harness import Row
from tercile_shared.events import WORKERS
from tests.support.servers import Process, free_port, listening, own_database, own_vhost, wait_for
from tests.support.services import KEY, environment, service, start_all

_ADDRESS = "/v1/forecasts/outlook:latest?method=best"
_AUTHORIZATION = f"Bearer {KEY}"
_RUNS = 6
_BARE = """
import sys, pathlib, fastapi, uvicorn
app, body = fastapi.FastAPI(), pathlib.Path(sys.argv[1]).read_bytes()
@app.get("/v1/forecasts/{forecast}")
async def forecast(forecast: str):
    return fastapi.Response(body, media_type="application/json")
uvicorn.run(app, port=int(sys.argv[2]), log_level="error")
"""


def _load(url: str, *headers: str) -> tuple[float, float]:
    """Requests a second, and the 99th percentile in seconds, from eight connections for five seconds."""
    flags = [word for header in (f"Authorization: {_AUTHORIZATION}", *headers) for word in ("-H", header)]
    report = subprocess.check_output(["wrk", "-t1", "-c8", "-d5s", "--latency", *flags, url + _ADDRESS], text=True)
    assert "Non-2xx" not in report, report
    number, unit = re.findall(r"99%\s+([\d.]+)(\w+)", report)[0]
    return float(re.findall(r"Requests/sec:\s+([\d.]+)", report)[0]), float(number) * {"us": 1e-6, "ms": 1e-3, "s": 1}[
        unit
    ]


def _start_runs(client: tercile.Client, spec: dict, count: int) -> None:
    for _ in range(count):
        client.request("POST", "/v1/runs", json=spec)


def _unfinished(client: tercile.Client) -> list[str]:
    runs = client.request("GET", "/v1/runs")["items"]
    assert all(run["state"] != "failed" for run in runs)
    return [run["id"] for run in runs if run["state"] in ("accepted", "running")]


def _reading(folder: Path, fields: dict) -> list[Row]:
    env = environment(admin_key=KEY, max_requests_per_minute=10**9, data_dir=folder / "data")
    server, port = service(folder, env, "serve"), free_port()
    bare = Process(
        [sys.executable, "-c", _BARE, folder / "body", port], folder / "bare.log", ready=lambda: listening(port)
    )
    with ExitStack() as stack, tercile.Client(server.url, KEY) as client:
        stack.callback(server.kill), stack.callback(bare.kill)
        server.start()
        result = client.run("seasonal", **fields)
        client.publish(result.run_id, "outlook")
        body = httpx.get(server.url + _ADDRESS, headers={"Authorization": _AUTHORIZATION}).content
        (folder / "body").write_bytes(body)
        bare.start()
        theirs, (ours, idle) = _load(f"http://127.0.0.1:{port}")[0], _load(server.url)
        # A request with a cookie is never answered from memory.
        unrepeated = _load(server.url, "Cookie: a=b")[0]
        _start_runs(client, result.provenance["spec"], _RUNS)
        time.sleep(2)
        busy = _load(server.url)[1]
        assert _unfinished(client)
    work, against = f"Reading a published province forecast ({len(body) // 1000} kB) with a key", "a bare FastAPI route"
    return [
        Row(work, against, ours / theirs, 0.5, note=f"{ours:.0f} against {theirs:.0f} requests a second."),
        Row(
            "The same, with the key and version looked up each time",
            against,
            unrepeated / theirs,
            note=f"{unrepeated:.0f} a second.",
        ),
        Row(
            "Its 99th percentile while runs compute",
            "when idle",
            busy / idle,
            3,
            at_most=True,
            our_seconds=busy,
            their_seconds=idle,
        ),
    ]


def _runs_per_minute(folder: Path, fields: dict, replicas: int) -> float:
    with own_database() as database, own_vhost() as broker, ExitStack() as stack:
        env = environment(database_url=database, broker_url=broker, store_url=folder / "store", admin_key=KEY)
        processes = [service(folder, env, "serve", name) for name in ("gateway", *WORKERS * replicas)]
        for process in processes:
            stack.callback(process.kill)
        start_all(processes)
        with tercile.Client(processes[0].url, KEY) as client:
            spec = client.run("seasonal", **fields).provenance["spec"]
            began = time.perf_counter()
            _start_runs(client, spec, _RUNS)
            wait_for(lambda: not _unfinished(client), "the runs", seconds=900, pause=0.5)
            return _RUNS * 60 / (time.perf_counter() - began)


def run() -> list[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        fields = national.write_inputs(folder)
        rows = _reading(folder, fields)
        one, two = (_runs_per_minute(folder, fields, replicas) for replicas in (1, 2))
    note = f"{two:.1f} against {one:.1f} runs a minute, inputs already prepared, all on one machine."
    return [*rows, Row(f"{_RUNS} national runs with two replicas of each worker", "one replica", two / one, note=note)]
