import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta

import pytest

from tercile._wiring import open_bus, open_store
from tercile_shared import events
from tercile_shared.errors import InputError
from tercile_shared.runtime.mailbox import Mailbox, send
from tercile_shared.runtime.service import Resources, Service
from tercile_shared.runtime.tables import inbox
from tests.support.servers import wait_for

EXPIRED = timedelta(seconds=-1)
RUN = {"run_id": "r", "spec": {}, "inputs": {}, "issued": date(2026, 1, 1)}


@pytest.fixture
def worker(settings, databases):
    def build(work, **changed):
        resources = Resources(
            settings.model_copy(update=changed), databases["mme"], open_bus(settings, databases), open_store(settings)
        )
        return Service(resources, work={events.RunPrepared: work})

    return build


def succeed(event):
    return events.ForecastGenerated(**RUN)


def deliver(service):
    event = events.RunPrepared(**RUN)
    service.mailbox.receive("work", event.model_dump_json())
    return event


def work_off(service):
    wait_for(
        lambda: not service.step("work") and service.mailbox.counts()["pending"] == 0, "an empty inbox", pause=0.005
    )
    return [json.loads(message.body) for message in service.mailbox.unsent()]


def test_a_repeated_event_takes_effect_once(worker):
    service = worker(succeed)
    event = deliver(service)
    service.mailbox.receive("work", event.model_dump_json())
    work_off(service)
    service.mailbox.receive("work", event.model_dump_json())

    assert [sent["type"] for sent in work_off(service)] == ["forecast.generated"]


def test_replicas_share_the_work_and_none_is_done_twice(worker):
    handled = []
    replicas = [worker(lambda event: handled.append(event.id)) for _ in range(4)]
    delivered = [deliver(replicas[0]).id for _ in range(30)]

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work_off, replicas))

    assert sorted(handled) == sorted(delivered)


def test_a_passing_fault_is_retried(worker):
    faults = [OSError("disk"), OSError("disk")]

    def flaky(event):
        if faults:
            raise faults.pop()
        return succeed(event)

    service = worker(flaky)
    deliver(service)

    assert [sent["type"] for sent in work_off(service)] == ["forecast.generated"]


def test_a_retry_waits_for_its_back_off(worker):
    service = worker(lambda event: 1 / 0, retry_seconds=200)
    deliver(service)

    assert [service.step("work"), service.step("work")] == [True, False]
    assert service.mailbox.counts() == {"pending": 1, "dead": 0, "unsent": 0}


def test_bad_input_fails_the_run_at_once(worker):
    tries = []

    def refuse(event):
        tries.append(event)
        raise InputError("rain.nc: no years")

    service = worker(refuse)
    deliver(service)

    assert [(sent["type"], sent["message"]) for sent in work_off(service)] == [("run.failed", "rain.nc: no years")]
    assert len(tries) == 1
    assert not service.mailbox.dead_letters()


def test_a_file_that_vanished_with_the_store_is_not_blamed_on_the_user(worker, settings):
    def read_during_outage(event):
        (settings.data_dir / "artifacts").rmdir()
        raise InputError("rain.nc cannot be read")

    service = worker(read_during_outage, retry_seconds=200)
    deliver(service)
    service.step("work")

    assert service.mailbox.counts() == {"pending": 1, "dead": 0, "unsent": 0}


def test_a_lasting_fault_fails_the_run_and_can_be_replayed(worker):
    def broken(event):
        raise OSError("secret /path")

    service = worker(broken)
    event = deliver(service)

    (failure,) = work_off(service)
    (letter,) = service.mailbox.dead_letters()
    assert failure["type"] == "run.failed"
    assert "3 times" in failure["message"]
    assert "secret" not in failure["message"]
    assert (letter.id, letter.subject, letter.error) == (event.id, ("run.prepared", "r"), "OSError: secret /path")

    service.mailbox.replay(letter.id)
    assert [sent["type"] for sent in work_off(worker(succeed))] == ["run.failed", "forecast.generated"]


def test_a_message_whose_holders_keep_dying_is_not_tried_again(worker):
    service = worker(lambda event: pytest.fail("it was tried"))
    deliver(service)
    for _ in range(2):
        service.mailbox.claim("work", EXPIRED)

    (failure,) = work_off(service)
    assert "died 2 times" in failure["message"]


def test_a_replica_that_was_taken_for_dead_has_no_effect(worker):
    def stall_past_the_lease(event):
        with slow.resources.database.write() as connection:
            connection.execute(inbox.update().values(due_at=event.occurred_at))
        assert worker(succeed).step("work")
        return succeed(event)

    slow = worker(stall_past_the_lease)
    deliver(slow)

    assert [sent["type"] for sent in work_off(slow)] == ["forecast.generated"]


def test_a_job_longer_than_its_lease_keeps_it(worker):
    def long_job(event):
        time.sleep(2.5)
        stolen.append(service.mailbox.claim("work", EXPIRED))

    stolen, service = [], worker(long_job, lease_seconds=2)
    deliver(service)
    work_off(service)

    assert stolen == [None]


def test_a_change_that_fails_leaves_neither_its_events_nor_its_seen_mark(worker):
    def half_done(event, connection):
        send(connection, succeed(event))
        raise OSError

    service = Service(worker(succeed, retry_seconds=200).resources, changes={events.RunPrepared: half_done})
    deliver(service)
    service.step("work")

    assert service.mailbox.counts() == {"pending": 1, "dead": 0, "unsent": 0}


@pytest.mark.parametrize("body", ["\0<html>", '{"type": "run.dismissed", "run_id": "r", "version": 2}'])
def test_what_is_no_event_becomes_a_dead_letter(worker, body):
    service = worker(succeed)
    service.mailbox.receive("work", body)

    assert work_off(service) == []
    assert [letter.subject for letter in service.mailbox.dead_letters()] == [("-", "-")]


def test_stopping_finishes_and_publishes_the_job_in_hand_and_takes_no_other(worker, databases):
    working = threading.Event()

    def slow(event):
        working.set()
        wait_for(service._stopping.is_set, "the stop")
        return succeed(event)

    service = worker(slow)
    deliver(service), deliver(service)
    service.start()
    working.wait(60)
    service.stop()

    assert service.mailbox.counts() == {"pending": 1, "dead": 0, "unsent": 0}
    assert [Mailbox(databases[name]).counts()["pending"] for name in ("gateway", "verify", "render")] == [1, 1, 0]
