import itertools
import json
from datetime import timedelta

import pytest
import xarray as xr

from tercile_gateway import tables
from tercile_gateway.catalogue import run_events
from tercile_shared import events
from tercile_shared.clock import now
from tests.support import small_run
from tests.support.gateway import ok, refused


@pytest.fixture
def ids(gateway, tmp_path):
    return gateway.upload_small_run(tmp_path)


def test_an_upload_says_what_was_understood(gateway, tmp_path):
    path = small_run.write_observations(tmp_path / "rain.nc")
    answer = gateway.admin.post(
        "/v1/datasets", files={"file": ("../../ទឹកភ្លៀង.nc", path.read_bytes())}, data={"series": "rain"}
    )
    assert (answer.status_code, answer.json()["state"]) == (202, "submitted")
    gateway.settle()

    dataset = gateway.get(answer.headers["location"])
    assert (dataset["state"], dataset["name"], dataset["series"]) == ("ready", "ទឹកភ្លៀង.nc", "rain")
    assert dataset["summary"]["sizes"] == {"time": 240, "lat": 3, "lon": 4}
    assert gateway.admin.get(f"{answer.headers['location']}/file").content == path.read_bytes()


def test_a_bad_upload_is_rejected_and_cannot_be_run(gateway, ids, tmp_path):
    (tmp_path / "page.nc").write_text("<!DOCTYPE html><html><body>Please log in</body></html>")
    page = gateway.upload(tmp_path / "page.nc")
    gateway.settle()

    assert "page.nc" in gateway.get(f"/v1/datasets/{page}")["error"]
    assert "was rejected" in refused(gateway.admin.post("/v1/runs", json=small_run.spec(ids | {"obs": page})), 422)


def test_a_dataset_converts_over_http(gateway, ids, tmp_path):
    address = f"/v1/datasets/{ids['A']}/conversions/nc"
    refused(gateway.admin.get(address), 404)
    assert gateway.admin.post(address).status_code == 202
    refused(gateway.admin.get(f"{address}/file"), 409)
    gateway.settle()

    (tmp_path / "converted.nc").write_bytes(gateway.admin.get(f"{address}/file").content)
    converted = xr.load_dataarray(tmp_path / "converted.nc", decode_timedelta=False)
    assert dict(converted.sizes) == {"start": 21, "lead": 4, "member": 3, "lat": 3, "lon": 4}


def test_a_run_is_accepted_followed_and_finished(gateway, ids):
    answer = gateway.admin.post("/v1/runs", json=small_run.spec(ids))
    run_id = answer.json()["id"]
    assert (answer.status_code, answer.headers["location"]) == (202, f"/v1/runs/{run_id}")
    assert "'accepted'" in refused(gateway.admin.get(f"/v1/forecasts/{run_id}"), 409)
    gateway.settle()

    stream = gateway.admin.get(f"/v1/runs/{run_id}/events")
    assert stream.headers["content-type"].startswith("text/event-stream")
    run = json.loads(stream.text.removeprefix("data: "))
    assert (run["state"], run["progress"]) == ("successful", 1)


def test_a_path_is_never_a_reference(gateway, ids, tmp_path):
    spec = small_run.spec(ids | {"obs": tmp_path / "rain.nc"})

    assert "Upload the file first" in refused(gateway.admin.post("/v1/runs", json=spec), 422)


def test_a_failed_run_says_what_to_change_and_shows_nothing(gateway, ids, tmp_path):
    late = gateway.upload(small_run.write_observations(tmp_path / "late.nc", 2030, 2045))
    run_id = gateway.start(small_run.spec(ids | {"obs": late}))
    gateway.settle()

    run = gateway.get(f"/v1/runs/{run_id}")
    assert (run["state"], run["bad_input"]) == ("failed", True)
    assert "2030" in run["error"]
    refused(gateway.admin.get(f"/v1/forecasts/{run_id}/files"), 409)
    refused(gateway.admin.post("/v1/publications", json={"run_id": run_id}), 409)


def test_an_idempotency_key_gives_the_same_run_and_only_for_the_same_request(gateway, ids):
    def start(**fields):
        return gateway.admin.post("/v1/runs", json=small_run.spec(ids, **fields), headers={"Idempotency-Key": "k"})

    assert ok(start())["id"] == ok(start())["id"]
    refused(start(methods=["wam"]), 409)
    assert len(gateway.get("/v1/runs")["items"]) == 1


def test_a_dismissed_run_is_not_computed(gateway, ids):
    gateway.settle()
    stored = len(list(gateway.platform.store.listing()))
    run_id = gateway.start(small_run.spec(ids))
    ok(gateway.admin.delete(f"/v1/runs/{run_id}"))
    gateway.service.relay()
    gateway.platform.services["ingest"].step("control")
    gateway.settle()

    assert gateway.get(f"/v1/runs/{run_id}")["state"] == "dismissed"
    assert len(list(gateway.platform.store.listing())) == stored


def test_a_rerun_uses_the_files_of_its_provenance_and_not_those_added_since(gateway, ids, tmp_path):
    gateway.upload(tmp_path / "rain.nc", series="rain")
    spec = small_run.spec(ids | {"obs": "series:rain"})
    first = gateway.get(f"/v1/forecasts/{gateway.finish(spec)}")
    gateway.upload(small_run.write_observations(tmp_path / "revised.nc", wetter=50), series="rain")
    ok(gateway.admin.delete(f"/v1/datasets/{ids['A']}"))

    again = ok(gateway.admin.post("/v1/reruns", json=first["provenance"]))["id"]
    revised = gateway.finish(spec | {"models": {"B": [ids["B"]]}})

    assert gateway.get(f"/v1/forecasts/{again}")["data"] == first["data"]
    climatology = [
        answer["data"]["data_vars"]["climatology"]["data"][0][0]
        for answer in (first, gateway.get(f"/v1/forecasts/{revised}"))
    ]
    assert climatology[1] - climatology[0] == pytest.approx(150, abs=0.01)


def test_a_runs_events_give_the_same_end_in_any_order(gateway, ids):
    for order in itertools.permutations(range(4)):
        run_id = gateway.start(small_run.spec(ids))
        fields = {"run_id": run_id, "spec": {}, "inputs": {}, "issued": now().date()}
        stages = [kind(**fields) for kind in events.STAGE_EVENTS[1:]]
        with gateway.database.write() as connection:
            for index in order * 2:
                run_events.record_stage(stages[index], connection)
                progress = events.RunProgressed(run_id=run_id, stages_done=index, fraction=0.5, message="late")
                run_events.record_progress(progress, connection)
            # The failure of a stage that was replayed and has since succeeded.
            run_events.record_failure(stages[0].failure("gave up"), connection)

        run = gateway.get(f"/v1/runs/{run_id}")
        assert (run["state"], run["progress"], run["message"], run["error"]) == ("successful", 1, "Done", None)


def test_no_run_stays_unfinished_for_ever(gateway, ids):
    lost, fresh = gateway.start(small_run.spec(ids)), gateway.start(small_run.spec(ids))
    with gateway.database.write() as connection:
        connection.execute(tables.run.update().filter_by(id=lost).values(updated_at=now() - timedelta(hours=49)))
    run_events.fail_silent_runs(gateway.database, 48)

    assert [gateway.get(f"/v1/runs/{run_id}")["state"] for run_id in (lost, fresh)] == ["failed", "accepted"]


def test_pages_neither_skip_nor_repeat_while_the_list_grows(gateway, ids):
    started = [gateway.start(small_run.spec(ids)) for _ in range(5)]
    seen, address = [], "/v1/runs?limit=2&state=accepted"
    while address:
        page = gateway.get(address)
        seen += [run["id"] for run in page["items"]]
        address = page["next"]
        gateway.start(small_run.spec(ids))

    assert seen == started[::-1]


def test_prepared_inputs_are_reused_by_a_run_with_other_methods(gateway, ids):
    gateway.finish(small_run.spec(ids))
    uploads = {gateway.get(f"/v1/datasets/{dataset_id}")["sha256"] for dataset_id in ids.values()}
    for sha256 in uploads:
        gateway.platform.store.path(sha256).write_bytes(b"no longer readable")

    answer = gateway.get(f"/v1/forecasts/{gateway.finish(small_run.spec(ids, methods=['wam']))}")
    assert answer["data"]["coords"]["source"]["data"][0] == "wam"
