"""Runs flow through two replicas of each worker on private servers while everything is broken in turn.

TERCILE_TEST_FAULTS=long (`make faults`) sends more runs through more rounds.
"""

import os
import random
import signal
import sys
import time
import uuid
from collections import Counter
from contextlib import closing, contextmanager, suppress
from types import SimpleNamespace

import httpx
import psycopg
import pytest

import tercile as api
from tercile_shared.events import WORKERS
from tercile_shared.runtime.rabbit import RabbitBus
from tests.support import small_run
from tests.support.gateway import ok
from tests.support.servers import DELIVERY_TIMEOUT_SECONDS, private_postgres, private_rabbitmq, wait_for
from tests.support.services import KEY, environment, service, start_all, tercile

pytestmark = pytest.mark.servers

ROUNDS, RUNS_PER_FAULT = (3, 5) if os.environ.get("TERCILE_TEST_FAULTS") == "long" else (1, 1)
METHODS = ("smm", "wam", "anomaly_mean")
# Every event sent and every end of a run, written down by the database itself.
SPIES = """
CREATE TABLE public.sent (type text, body text);
CREATE TABLE public.ended (run_id text, state text);
CREATE FUNCTION note_sent() RETURNS trigger AS 'BEGIN INSERT INTO public.sent VALUES (NEW.type, NEW.body); RETURN NULL; END' LANGUAGE plpgsql;
CREATE FUNCTION note_end() RETURNS trigger AS 'BEGIN INSERT INTO public.ended VALUES (NEW.id, NEW.state); RETURN NULL; END' LANGUAGE plpgsql;
CREATE TRIGGER spy AFTER UPDATE ON gateway.run FOR EACH ROW WHEN (NEW.finished_at IS NOT NULL) EXECUTE FUNCTION note_end();
""" + "".join(  # noqa: E501
    f"CREATE TRIGGER spy AFTER INSERT ON {name}.outbox FOR EACH ROW EXECUTE FUNCTION note_sent();"
    for name in ("gateway", *WORKERS)
)


class Cluster(SimpleNamespace):
    def sql(self, query, *values):
        with psycopg.connect(self.postgres.url, autocommit=True) as connection:
            cursor = connection.execute(query, values or None)
            return cursor.fetchall() if cursor.description else None

    def call(self, method, path, **options):
        """As a careful program would: again until the gateway answers."""

        def answered():
            with suppress(httpx.TransportError):
                answer = self.http.request(method, path, **options)
                return answer.status_code != 503 and [ok(answer)]

        return wait_for(answered, path)[0]

    def start(self, **fields):
        once = {"Idempotency-Key": uuid.uuid4().hex}
        return self.call("POST", "/v1/runs", json=small_run.spec(self.ids, **fields), headers=once)["id"]

    def state(self, run_id):
        return self.call("GET", f"/v1/runs/{run_id}")["state"]

    def wait_for_state(self, run_id, state):
        wait_for(lambda: self.state(run_id) == state, f"run {run_id} to be {state}")

    @contextmanager
    def stalled(self, name):
        """Holds a worker between its work and its commit. Gives a function that waits for one and returns it."""

        def caught():
            return next((p for p in self.replicas[name] if (self.switches / f"stalled {p.process.pid}").exists()), None)

        (self.switches / f"stall {name}").touch()
        try:
            yield lambda: wait_for(caught, f"{name} to be mid-job")
        finally:
            (self.switches / f"stall {name}").unlink()
            time.sleep(0.2)
            for mark in self.switches.glob("stalled *"):
                mark.unlink()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("faults")
    (folder / "switches").mkdir()
    with private_rabbitmq(folder) as broker, private_postgres(folder) as postgres:
        addresses = {"database_url": postgres.url, "broker_url": broker.url, "store_url": folder / "store"}
        env = environment(**addresses, admin_key=KEY, lease_seconds=3, retry_seconds=0.25, max_crashes=4)
        env["TEST_SWITCHES"] = str(folder / "switches")
        program = (sys.executable, "-m", "tests.support.unreliable_worker")
        replicas = {name: [service(folder, env, "serve", name, program=program) for _ in range(2)] for name in WORKERS}
        gateway = service(folder, env, "serve", "gateway")
        processes = [gateway, *(replica for pair in replicas.values() for replica in pair)]
        http = httpx.Client(base_url=gateway.url, headers={"Authorization": f"Bearer {KEY}"}, timeout=60)
        cluster = Cluster(**locals(), switches=folder / "switches", store=folder / "store")
        try:
            start_all(processes)
            cluster.sql(SPIES)
            cluster.files = small_run.write_all(folder)
            with api.Client(gateway.url, KEY) as client:
                cluster.ids = {name: client.upload(path)["id"] for name, path in cluster.files.items()}
            yield cluster
        finally:
            for process in processes:
                process.kill()


def kill_worker(name):
    def fault(cluster, flow):
        with cluster.stalled(name) as caught:
            flow()
            victim = caught()
            victim.kill()
        victim.start(wait=False)

    return fault


def kill_gateway(cluster, flow):
    flow()
    cluster.gateway.kill()
    cluster.gateway.start(wait=False)


def restart_broker(cluster, flow):
    with cluster.stalled("mme") as caught:
        flow()
        caught()
        cluster.broker.kill()
    flow()
    cluster.broker.start()


def restart_database(cluster, flow):
    with cluster.stalled("verify") as caught:
        flow()
        caught()
        cluster.postgres.stop(signal.SIGQUIT)
    time.sleep(1)
    cluster.postgres.start()


def fail_store(cluster, flow):
    for process in cluster.processes:
        process.wait_until_ready()
    cluster.store.rename(cluster.folder / "away")
    flow()
    wait_for(lambda: cluster.sql("SELECT 1 FROM ingest.inbox WHERE failures > 0 AND state = 'pending'"), "a retry")
    (cluster.folder / "away").rename(cluster.store)


def repeat_and_reorder_events(cluster, flow):
    flow()
    sent = cluster.sql("SELECT type, body FROM sent WHERE type <> 'run.progressed' OR random() < 0.2")
    random.Random(1).shuffle(sent)
    with closing(RabbitBus(cluster.broker.url)) as bus:
        for event_type, body in sent:
            bus.publish(event_type, body)


FAULTS = (
    *map(kill_worker, WORKERS),
    kill_gateway,
    restart_broker,
    restart_database,
    fail_store,
    repeat_and_reorder_events,
)


def test_every_accepted_run_ends_once_with_the_undisturbed_numbers(cluster):
    models = {name: cluster.files[name] for name in "AB"}
    options = {"targets": "OND", "months": False, "figures": False}
    undisturbed = {method: api.forecast(cluster.files["obs"], models, methods=method, **options) for method in METHODS}
    accepted = {}

    def flow():
        for _ in range(RUNS_PER_FAULT):
            method = METHODS[len(accepted) % len(METHODS)]
            accepted[cluster.start(methods=[method])] = method

    began = time.monotonic()
    for fault in FAULTS * ROUNDS:
        fault(cluster, flow)
    wait_for(lambda: not cluster.sql("SELECT 1 FROM gateway.run WHERE finished_at IS NULL"), "all runs", seconds=500)
    boxes = " UNION ALL ".join(f"SELECT 1 FROM {name}.inbox WHERE state <> 'done'" for name in ("gateway", *WORKERS))
    wait_for(lambda: not cluster.sql(boxes), "every inbox to be empty")
    print(f"\n{len(accepted)} runs through {len(FAULTS) * ROUNDS} faults in {time.monotonic() - began:.0f} s")

    assert sorted(cluster.sql("SELECT * FROM ended")) == sorted((run_id, "successful") for run_id in accepted)
    stages = cluster.sql("SELECT type, body::json->>'run_id' FROM sent WHERE body::jsonb ? 'spec'")
    assert len(stages) == 5 * len(accepted)
    assert set(Counter(stages).values()) == {1}
    for name in WORKERS:
        assert cluster.sql(f"SELECT 1 FROM {name}.inbox WHERE crashes > 0"), f"no job of {name} was taken over"
    with api.Client(cluster.gateway.url, KEY) as client:
        for run_id, method in accepted.items():
            result = client.result(run_id)
            for name in ("forecast", "hindcast", "skill"):
                assert result.dataset(name).equals(undisturbed[method].dataset(name))


def test_a_message_that_crashes_its_worker_is_dead_lettered_listed_and_replayed(cluster):
    (cluster.switches / "crash").touch()
    poison, innocent = cluster.start(title="crash verify"), cluster.start()

    def given_up():
        for replica in cluster.replicas["verify"]:
            if not replica.running:
                replica.start(wait=False)
        return cluster.state(poison) == "failed"

    wait_for(given_up, "the run to fail")
    cluster.wait_for_state(innocent, "successful")
    assert "died 4 times" in cluster.call("GET", f"/v1/runs/{poison}")["error"]
    letter_id, name, _, event_type, run_id, _ = tercile("dead-letters", "list", env=cluster.env).stdout.split("\t")
    assert (name, event_type, run_id) == ("verify", "forecast.generated", poison)
    replica = cluster.replicas["verify"][0].wait_until_ready()
    assert 'tercile_messages{state="dead"} 1.0' in httpx.get(f"{replica.url}/metrics").text

    (cluster.switches / "crash").unlink()
    assert tercile("dead-letters", "replay", letter_id, env=cluster.env).returncode == 0
    cluster.wait_for_state(poison, "successful")


def test_a_job_outlasts_the_brokers_delivery_timeout_and_is_done_once(cluster):
    with cluster.stalled("mme") as caught:
        run_id = cluster.start()
        caught()
        time.sleep(DELIVERY_TIMEOUT_SECONDS + 1.5)
        assert len(list(cluster.switches.glob("stalled *"))) == 1

    cluster.wait_for_state(run_id, "successful")


def test_a_run_streams_its_progress_and_is_dismissed_mid_job(cluster):
    with cluster.stalled("mme"):
        run_id = cluster.start()
        with cluster.http.stream("GET", f"/v1/runs/{run_id}/events") as stream:
            lines = stream.iter_lines()
            assert any('"Stalled"' in line for line in lines)
            cluster.call("DELETE", f"/v1/runs/{run_id}")
            assert '"dismissed"' in [line for line in lines if line][-1]
        wait_for(lambda: not cluster.sql("SELECT 1 FROM mme.inbox WHERE state <> 'done'"), "the worker to let go")

    assert not cluster.sql(
        "SELECT 1 FROM sent WHERE type = 'forecast.generated' AND body::json->>'run_id' = %s", run_id
    )


def test_sigterm_drains_and_reads_go_on_with_every_worker_down(cluster):
    with cluster.stalled("render") as caught:
        run_id = cluster.start()
        busy = caught()
        for process in cluster.processes[1:]:
            process.process.terminate()
        assert {process.process.wait(60) for process in cluster.processes[1:] if process is not busy} == {0}
        assert busy.running

    assert busy.process.wait(60) == 0
    cluster.wait_for_state(run_id, "successful")
    cluster.broker.kill()
    assert cluster.call("GET", f"/v1/forecasts/{run_id}")["label"] == "OND 2021"
    assert httpx.get(f"{cluster.gateway.url}/readyz").json() == {
        "database": "ok",
        "store": "ok",
        "broker": "unreachable",
    }
