from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime

import pytest

from tercile_gateway.catalogue import schedules
from tercile_gateway.catalogue.plans import Plan
from tests.support import small_run
from tests.support.gateway import ok, refused

SPEC = small_run.spec({"obs": "series:rain", "A": "series:a", "B": "series:b"}, targets=[], leads=[1], season_length=3)
PLAN = {"name": "outlook", "every": "month", "spec": SPEC, "first_period": "2021-09-15"}
MONTHS = (9, 10, 11, 12)


class Office:
    def __init__(self, gateway, folder):
        self.gateway, self.folder = gateway, folder
        gateway.upload(small_run.write_observations(folder / "rain.nc"), series="rain")
        for seed, name in enumerate("ab"):
            gateway.upload(small_run.write_model(folder / f"{name}.nc", seed, last=2020, months=MONTHS), series=name)
        gateway.settle()

    def schedule(self, **fields):
        self.id = ok(self.gateway.admin.post("/v1/schedules", json=PLAN | fields))["id"]

    def receive(self, name, *months):
        for month in months:
            path = small_run.write_model(self.folder / f"{name}{month}.nc", "ab".index(name), 2021, 2021, [month])
            self.gateway.upload(path, series=name)
        self.gateway.settle()

    def tick(self, month, day):
        moment = datetime(2021, month, day, tzinfo=UTC)
        with ThreadPoolExecutor(3) as replicas:
            list(
                replicas.map(
                    lambda _: schedules.tick(self.gateway.database, self.gateway.platform.settings, moment), range(3)
                )
            )
        self.gateway.settle()
        return self.gateway.get(f"/v1/schedules/{self.id}/occurrences")["items"][::-1]


@pytest.fixture
def office(gateway, tmp_path):
    return Office(gateway, tmp_path)


@pytest.mark.parametrize("gateway", ["sqlite", pytest.param("postgres", marks=pytest.mark.servers)], indirect=True)
def test_a_period_runs_once_when_its_data_is_complete_and_is_published(office):
    office.schedule(publish_as="outlook")
    office.receive("a", 9)
    assert [(item["state"], item["message"]) for item in office.tick(9, 8)] == [("waiting", "Waiting for B.")]

    office.receive("b", 9)
    office.tick(9, 9)
    (occurrence,) = office.tick(9, 30)

    assert [run["id"] for run in office.gateway.get("/v1/runs")["items"]] == [occurrence["run_id"]]
    forecast = office.gateway.get("/v1/forecasts/outlook:latest")
    assert (forecast["label"], forecast["data"]["coords"]["source"]["data"]) == ("OND 2021", ["smm", "A", "B"])


def test_at_the_deadline_it_runs_with_the_models_that_have_arrived(office):
    office.schedule()
    office.receive("a", 9)
    assert office.tick(9, 14)[0]["state"] == "waiting"

    forecast = office.gateway.get(f"/v1/forecasts/{office.tick(9, 15)[0]['run_id']}")
    assert forecast["data"]["coords"]["source"]["data"] == ["smm", "A"]
    assert any(notice["code"] == "late_models" and "B" in notice["message"] for notice in forecast["notices"])


def test_after_downtime_each_missed_period_gets_its_own_forecast(office):
    office.schedule()
    for name in "ab":
        office.receive(name, 9, 11, 12)

    occurrences = office.tick(12, 10)

    assert [item["state"] for item in occurrences] == ["started", "missed", "started", "started"]
    labels = [office.gateway.get(f"/v1/forecasts/{item['run_id']}")["label"] for item in occurrences if item["run_id"]]
    assert labels == ["OND 2021", "DJF 2021/22", "JFM 2022"]


def test_a_paused_schedule_waits_and_one_with_start_months_skips_the_others(office):
    office.schedule(spec=SPEC | {"starts": ["Nov"]})
    ok(office.gateway.admin.patch(f"/v1/schedules/{office.id}", json={"paused": True}))
    assert office.tick(12, 31) == []

    ok(office.gateway.admin.patch(f"/v1/schedules/{office.id}", json={"paused": False}))
    assert [item["period"] for item in office.tick(12, 31)] == ["2021-11-01"]


def test_a_daily_run_sees_nothing_after_its_day():
    spec = {"kind": "intraseasonal", "observations": "series:rmm", "models": {"A": ["series:a"], "B": ["series:b"]}}
    pinned = Plan(name="mjo", every="day", spec=spec).spec_for(date(2024, 2, 29), absent=["A", "B"], never_seen=["B"])

    assert (pinned.as_of, list(pinned.models)) == (date(2024, 2, 29), ["A"])


def test_a_plan_that_could_never_work_is_refused(gateway):
    assert "needs `leads`" in refused(
        gateway.admin.post("/v1/schedules", json=PLAN | {"spec": SPEC | {"leads": [], "season_length": None}}), 422
    )
    assert "every month" in refused(gateway.admin.post("/v1/schedules", json=PLAN | {"every": "day"}), 422)
