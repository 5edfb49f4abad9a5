import shutil
from datetime import timedelta

import pytest

from tercile._operations.collection import collect
from tercile._wiring import open_databases
from tercile_shared.errors import InputError
from tercile_shared.runtime.tables import cache_entry, inbox, outbox
from tercile_shared.settings import Settings
from tests.support import small_run
from tests.support.gateway import Gateway, ok
from tests.support.servers import own_database
from tests.support.services import environment, tercile


@pytest.fixture
def office(tmp_path):
    gateway = Gateway(tmp_path / "data")
    gateway.ids = gateway.upload_small_run(tmp_path)
    gateway.spec = small_run.spec(gateway.ids, regions=gateway.ids["regions"])
    gateway.publish(gateway.finish(gateway.spec))
    gateway.databases = open_databases(gateway.platform.settings)
    return gateway


def everything(gateway):
    addresses = ["/v1/forecasts/outlook:1", "/v1/forecasts/outlook:1/archive", "/v1/forecasts/outlook:1/regions"]
    return [
        gateway.admin.get(address).raise_for_status().content for address in (*addresses, "/v1/datasets", "/v1/audit")
    ]


def held(gateway):
    return {sha256 for sha256, _ in gateway.platform.store.listing()}


def test_collection_takes_only_what_nothing_refers_to(office, tmp_path):
    dismissed = office.finish(office.spec | {"methods": ["wam"]})
    doomed = {
        file["sha256"]
        for file in office.get(f"/v1/forecasts/{dismissed}/files")["items"]
        if file["name"].endswith(".nc")
    }
    ok(office.admin.delete(f"/v1/runs/{dismissed}"))
    ok(office.admin.delete(f"/v1/datasets/{office.ids['A']}"))
    office.settle()
    before = everything(office)

    assert collect(office.databases, office.platform.store, timedelta(hours=1)) == []
    assert doomed <= set(collect(office.databases, office.platform.store, timedelta(0), dry_run=True)) <= held(office)
    collect(office.databases, office.platform.store, timedelta(0))

    assert not doomed & held(office)
    assert everything(Gateway(tmp_path / "data")) == before
    rerun = ok(office.admin.post("/v1/reruns", json=office.get("/v1/forecasts/outlook:1")["provenance"]))["id"]
    with office.databases["ingest"].write() as connection:
        connection.execute(cache_entry.delete())
    office.settle()
    assert office.get(f"/v1/runs/{rerun}")["state"] == "successful"


def test_collection_spares_what_only_a_message_at_the_broker_names(office):
    collect(office.databases, office.platform.store, timedelta(0))
    before = held(office)
    office.start(office.spec | {"methods": ["pcr"]})
    office.service.relay()
    office.platform.services["ingest"].step("work")
    with office.databases["ingest"].write() as connection:
        for table in (outbox, inbox, cache_entry):
            connection.execute(table.delete())
    in_flight = held(office) - before

    collect(office.databases, office.platform.store, timedelta(0))

    assert in_flight
    assert in_flight <= held(office)


def test_collection_refuses_a_store_that_belongs_to_another_database(office, tmp_path):
    other = open_databases(Gateway(tmp_path / "other").platform.settings)

    with pytest.raises(InputError, match="Nothing was deleted"):
        collect(other, office.platform.store, timedelta(0))


def run(*arguments, **options):
    result = tercile(*arguments, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.mark.servers
def test_a_backup_goes_through_postgres_and_back_whole_and_unfinished_runs_finish(office, tmp_path):
    unfinished = office.start(office.spec)
    before = everything(office)
    run("backup", tmp_path / "first", "--data", tmp_path / "data")
    with own_database() as url:
        cluster = environment(database_url=url, store_url=tmp_path / "shared")
        run("restore", tmp_path / "first", env=cluster)
        run("backup", tmp_path / "second", env=cluster)
        assert run("admin", "add-key", "after the restore", env=cluster).startswith("tercile_")
    run("restore", tmp_path / "second", "--data", tmp_path / "new")

    restored = Gateway(tmp_path / "new")
    assert everything(restored) == before
    restored.settle()
    assert restored.get(f"/v1/forecasts/{unfinished}")["data"] == office.get("/v1/forecasts/outlook:1")["data"]


def test_restore_overwrites_nothing_and_refuses_a_damaged_backup(office, tmp_path):
    run("backup", tmp_path / "backup", "--data", tmp_path / "data")
    in_use = tercile("restore", tmp_path / "backup", "--data", tmp_path / "data")
    next((tmp_path / "backup" / "artifacts").glob("*/*")).write_bytes(b"rot")
    damaged = tercile("restore", tmp_path / "backup", "--data", tmp_path / "new")

    assert (in_use.returncode, damaged.returncode) == (2, 2)
    assert "in use" in in_use.stderr
    assert "damaged" in damaged.stderr
    assert not open_databases(Settings(data_dir=tmp_path / "new"))["gateway"].is_current()


def test_doctor_passes_a_sound_installation_and_finds_lost_artifacts(office, tmp_path):
    assert "none lost" in run("doctor", "--data", tmp_path / "data")
    shutil.rmtree(office.platform.store.path(office.get(f"/v1/datasets/{office.ids['obs']}")["sha256"]).parent)

    result = tercile("doctor", "--data", tmp_path / "data")
    assert result.returncode == 1
    assert "artifacts are lost" in result.stdout


def test_an_operator_sets_up_a_workspace_and_its_admin_from_the_shell(tmp_path):
    gateway, data = Gateway(tmp_path), ("--data", tmp_path)
    key = run("admin", "add-workspace", "laos", *data).strip()
    typed = {"input": "a long password\n" * 2, "start_new_session": True}
    run("admin", "set-account", "Noy", "--role", "admin", "--workspace", "laos", *data, **typed)

    login = {"workspace": "laos", "username": "noy", "password": "a long password"}
    assert ok(gateway.client().post("/v1/session", json=login))["role"] == "admin"
    assert ok(gateway.client(key).get("/v1/session"))["workspace"] == "laos"


def test_a_mistyped_data_folder_is_not_taken_for_an_empty_installation(tmp_path):
    result = tercile("backup", tmp_path / "backup", "--data", tmp_path / "tpyo")

    assert result.returncode == 2
    assert "holds no Tercile data" in result.stderr
    assert list(tmp_path.iterdir()) == []
