"""Weekly runs whose inputs are `provider:ENTRY`, from synthetic stand-ins."""

# ruff: noqa: F811
from datetime import date, timedelta

import numpy as np
import pytest
import xarray as xr

from tercile_gateway.catalogue import schedules
from tercile_ingest.providers import entry_named
from tercile_ingest.purposes import completed
from tercile_shared import fetching
from tercile_shared.errors import InputError
from tercile_shared.events import FetchPurpose
from tercile_shared.fetching import FetchRequest
from tercile_shared.records import Input
from tercile_shared.store import FolderStore
from tests.gateway.test_provided import said
from tests.ingest.test_downloads import server  # noqa: F401
from tests.support import small_run
from tests.support.gateway import ok
from tests.support.providers import World
from tests.support.weekly import weekly_files
from tests.support.weekly_providers import WeeklyWorld, rain

TODAY = date(2026, 10, 12)
ECMWF, GEFS, CHIRPS = "provider:s2s-ecmwf-rainfall", "provider:gefs-weekly-rainfall", "provider:chirps-daily"


@pytest.fixture
def world(server, tmp_path, monkeypatch):
    """Only one date of reforecasts, and the days that it covers, to keep it quick."""
    clock = World(server, tmp_path / "providers.toml", monkeypatch)
    clock.set_day(TODAY)
    world = WeeklyWorld(server, path := tmp_path / "providers.toml", first_year=2015, days=28)
    path.write_text(path.read_text("utf-8").replace('protocol = "ecds"', 'protocol = "ecds"\nwindow_days = 1'), "utf-8")
    monkeypatch.setenv("ECDS_KEY", "ecds-key")
    for name, days in (("_BEFORE_START", 2), ("AFTER_START", 28), ("_RECENT_WEEKS", 14)):
        monkeypatch.setattr(fetching, name, timedelta(days))
    world.clock, world.reforecasts_until = clock, date.max
    world.forecasts_until, world.final_until, world.preliminary_until = TODAY, date(2026, 9, 30), date(2026, 10, 5)
    return world


def spec(gateway, folder, **fields):
    regions = gateway.upload(small_run.write_regions(folder / "provinces.geojson"))
    usual = {"kind": "weekly", "observations": CHIRPS, "models": {"ECMWF": [ECMWF]}, "regions": regions}
    return usual | {"methods": ["count"], "figures": False} | fields


def test_from_nothing_to_weeks_and_then_a_schedule_that_reuses_it_all(world, gateway, tmp_path):
    world.withheld = "noaa"
    given = spec(gateway, tmp_path)
    run = gateway.get(f"/v1/runs/{gateway.finish(given | {'models': {'ECMWF': [ECMWF], 'GEFS': [GEFS]}})}")

    assert (run["spec"]["start"], list(run["spec"]["models"])) == ("2026-10-10", ["ECMWF"])
    assert "GEFS is left out" in said(run)["model_left_out"]
    (tmp_path / "forecast.nc").write_bytes(gateway.admin.get(f"/v1/forecasts/{run['id']}/files/forecast.nc").content)
    weeks = [sum(rain(date(2026, 10, 10) + timedelta(7 * week + day)) for day in range(7)) for week in range(4)]
    members = xr.load_dataset(tmp_path / "forecast.nc")["member_value"].isel(region=0, period=slice(4))
    np.testing.assert_allclose(members, np.outer(weeks, [1, 1.25, 1.5]), rtol=1e-4)
    names = [file["name"] for file in gateway.get(f"/v1/runs/{run['id']}/provenance")["inputs"][CHIRPS]]
    assert names[-2:] == ["chirps-daily_2026-09.nc", "chirps-daily-preliminary_2026-10.nc"]

    # The week's first start is under embargo until Wednesday.
    world.server.requests.clear()
    plan = {"name": "weeks", "spec": given, "every": "week", "first_period": str(TODAY), "deadline_hours": 120}
    schedule = ok(gateway.admin.post("/v1/schedules", json=plan))["id"]
    for _ in range(2):
        schedules.tick(gateway.database, gateway.platform.settings)
        gateway.settle()
    (waiting,) = gateway.get(f"/v1/schedules/{schedule}/occurrences")["items"]
    assert "2026-10-12 is not released before 2026-10-14" in waiting["message"]
    assert not world.server.asked_for("ecds")
    world.clock.wait(days=2)
    for _ in range(3):
        schedules.tick(gateway.database, gateway.platform.settings)
        gateway.settle()
    (issued,) = gateway.get(f"/v1/schedules/{schedule}/occurrences")["items"]
    assert gateway.get(f"/v1/forecasts/{issued['run_id']}")["start_date"] == "2026-10-12"
    assert len(world.server.asked_for("rnl.2015")) == 2


def wanted(reference, folder, inputs=None, **fields):
    store = FolderStore(folder)
    fields = {"kind": "weekly", "observations": CHIRPS, "models": {"M": [ECMWF]}, "regions": "regions"} | fields
    regions = Input(name="r.geojson", sha256=store.put(small_run.write_regions(folder / "r.geojson")))
    inputs = {name: [] for name in (CHIRPS, ECMWF, GEFS, "provider:chirps")} | {"regions": [regions]} | (inputs or {})
    entry, purpose = entry_named(reference[9:]), FetchPurpose(reference=reference, spec=fields, inputs=inputs)
    return completed(FetchRequest(provider=entry.name), entry, purpose, store, TODAY)


@pytest.mark.parametrize(
    ("fields", "years", "around"),
    [
        ({}, (2006, 2025), date(2026, 10, 10)),
        ({"models": {"M": [GEFS]}, "base_period": [1991, 2020]}, (1991, 2020), date(2026, 10, 11)),
        ({"models": {"M": [GEFS], "N": [ECMWF]}, "start": "2025-03-01"}, (2000, 2024), date(2025, 3, 1)),
    ],
)
def test_the_observed_days_follow_from_the_models_reforecasts(tmp_path, fields, years, around):
    request = wanted(CHIRPS, tmp_path, **fields)

    assert (request.years, request.around, request.box) == (years, around, (102, 9, 107, 13))


def test_models_that_are_files_give_the_observed_days_and_the_area(tmp_path):
    store = FolderStore(tmp_path)
    model = {"m": [Input(name="model.nc", sha256=store.put(weekly_files(tmp_path, members=1, days=2)[1]))]}
    request = wanted(CHIRPS, tmp_path, model, models={"M": ["m"]}, regions=None)
    earlier = wanted(CHIRPS, tmp_path, model, models={"M": ["m"]}, as_of="2019-06-10")

    assert (request.years, request.around, request.box) == ((2008, 2020), date(2020, 6, 22), (88, 20, 91, 22))
    assert (earlier.years, earlier.around) == ((2008, 2020), date(2019, 6, 10))


def test_an_entry_of_months_cannot_serve_a_weekly_run(tmp_path):
    with pytest.raises(InputError, match="gives monthly observations, so it cannot serve as this run's observations"):
        wanted("provider:chirps", tmp_path, observations="provider:chirps")
