import pytest

from tests.support import small_run
from tests.support.gateway import Gateway, ok, refused


def chunks(count):
    yield from (b"x" * 10_000 for _ in range(count))


@pytest.mark.parametrize(
    "body",
    [
        lambda: {"content": b"x" * 100_001},
        lambda: {"content": b"x" * 1_000_000},
        lambda: {"content": chunks(100)},
        lambda: {"files": {"file": ("big.nc", b"x" * 1_000_000)}},
    ],
    ids=["one byte over", "declared", "undeclared", "form"],
)
def test_an_upload_over_the_limit_is_refused_and_not_kept(tmp_path, body):
    gateway = Gateway(tmp_path, max_upload_bytes=100_000)

    assert "TERCILE_MAX_UPLOAD_BYTES" in refused(gateway.admin.post("/v1/datasets", **body()), 413)
    assert list(gateway.platform.store.listing()) == []
    ok(gateway.admin.post("/v1/datasets", content=chunks(10)))


def test_a_huge_json_body_is_refused_before_it_is_parsed(gateway):
    refused(gateway.admin.post("/v1/runs", content=chunks(1000), headers={"Content-Type": "application/json"}), 413)


def test_each_key_has_its_own_request_rate(tmp_path):
    gateway = Gateway(tmp_path, max_requests_per_minute=5)
    eager, other = gateway.as_role("reader"), gateway.as_role("reader")
    for _ in range(5):
        ok(eager.get("/v1/forecasts"))

    answer = eager.get("/v1/forecasts")
    assert "TERCILE_MAX_REQUESTS_PER_MINUTE" in refused(answer, 429)
    assert 0 < int(answer.headers["retry-after"]) <= 60
    ok(other.get("/v1/forecasts"))
    assert [gateway.client(f"guess{n}").get("/v1/forecasts").status_code for n in range(6)] == [401] * 5 + [429]


def test_a_workspace_queues_only_so_many_runs(tmp_path):
    gateway = Gateway(tmp_path / "data", max_queued_runs=2)
    spec = small_run.spec(gateway.upload_small_run(tmp_path))
    first, _ = gateway.start(spec), gateway.start(spec)

    assert "TERCILE_MAX_QUEUED_RUNS" in refused(gateway.admin.post("/v1/runs", json=spec), 429)
    ok(gateway.admin.delete(f"/v1/runs/{first}"))
    gateway.start(spec)
