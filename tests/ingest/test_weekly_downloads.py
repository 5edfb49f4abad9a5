"""Downloads for weekly runs, from synthetic stand-ins: ECMWF's data store, GEFS and daily CHIRPS."""

# ruff: noqa: F811
from datetime import date, timedelta

import numpy as np
import pytest

from tercile_ingest import providers
from tercile_ingest.meaning import origins, reading
from tercile_shared.errors import InputError, Postponed
from tercile_shared.fetching import FetchRequest
from tercile_shared.job import InputFile
from tercile_shared.notices import Notices
from tests.ingest.provider_server import cut_short
from tests.ingest.test_downloads import server  # noqa: F401
from tests.support.weekly_providers import BOX, WeeklyWorld, forecast_celsius, forecast_rain, rain

TODAY, START = date(2026, 10, 12), date(2026, 10, 10)
ECMWF, GEFS = "s2s-ecmwf-rainfall", "gefs-weekly-rainfall"


@pytest.fixture
def world(server, tmp_path, monkeypatch):
    monkeypatch.setenv("ECDS_KEY", "ecds-key")
    monkeypatch.setenv("TERCILE_PROVIDERS_FILE", str(tmp_path / "weekly.toml"))
    world = WeeklyWorld(server, tmp_path / "weekly.toml")
    world.forecasts_until, world.reforecasts_until = TODAY, date.max
    return world


@pytest.fixture
def fetch(world, tmp_path):
    def fetch(name, today=TODAY, **fields):
        notices, request = Notices(), FetchRequest(provider=name, box=BOX, **fields)
        paths = providers.fetch(request, tmp_path / "downloads", notices, today=today, sleep=lambda _: None)
        return paths, {notice.code: notice.message for notice in notices}

    return fetch


def change(tmp_path, old, new):
    text = (tmp_path / "weekly.toml").read_text(encoding="utf-8")
    assert old in text
    (tmp_path / "weekly.toml").write_text(text.replace(old, new), encoding="utf-8")


def read(path):
    return reading.read(InputFile(path, path.name), Notices())


def days_of(paths):
    return [path.stem.rpartition("_")[2] for path in paths]


def assert_holds(path, formula, members, days=2):
    array = read(path)
    assert array.dims == ("start", "lead", "member", "lat", "lon")
    assert array["lead"].attrs["units"] == "days"
    starts = array["start"].dt.date.values
    expected = [[[formula(start, lead, n) for n in range(members)] for lead in range(days)] for start in starts]
    np.testing.assert_allclose(array, np.broadcast_to(np.array(expected)[..., None, None], array.shape), atol=2e-3)
    return array


@pytest.mark.parametrize(("variable", "formula"), [("rainfall", forecast_rain), ("temperature", forecast_celsius)])
def test_ecmwf_gives_the_latest_start_past_its_embargo_and_the_reforecasts_near_it(fetch, server, variable, formula):
    paths, said = fetch(f"s2s-ecmwf-{variable}")

    near = ["09-25", "09-29", "10-01", "10-05", "10-09", "10-13", "10-17", "10-21", "10-25"]
    assert days_of(paths) == [f"2026-{day}" for day in (*near, "10-10")]
    assert not said
    assert assert_holds(paths[-1], formula, 3).attrs["units"] == {"rainfall": "mm/day", "temperature": "degC"}[variable]
    assert assert_holds(paths[0], formula, 2)["start"].dt.date.values.tolist() == [
        date(year, 9, 25) for year in (2024, 2025)
    ]
    assert server.cds_datasets == ["s2s-forecasts"] * 2 + ["s2s-reforecasts"] * 18
    assert server.cds_requests[3] | {"variable": [], "leadtime_hour": []} == {
        **{"origin": "ecmwf", "forecast_type": "perturbed_forecast", "level_type": "single_level", "time": ["00:00"]},
        **{"year": ["2026"], "month": ["09"], "day": ["25"], "variable": [], "leadtime_hour": []},
        **{"hyear": ["2024", "2025"], "hmonth": ["09"], "hday": ["25"]},
        **{"data_format": "grib", "area": [15, 100.5, 7.5, 106.5]},
    }


def test_the_next_week_asks_only_for_its_start_and_new_dates(fetch, world, server):
    fetch(ECMWF)
    world.forecasts_until, before = TODAY + timedelta(7), len(server.cds_requests)
    paths, _ = fetch(ECMWF, TODAY + timedelta(7))

    assert [request["day"][0] for request in server.cds_requests[before::2]] == ["17", "29", "01"]
    assert days_of(paths)[0] == "2026-10-05"
    before = len(server.requests)
    assert fetch(ECMWF, TODAY + timedelta(7))[0] == paths
    assert len(server.requests) == before


def test_a_start_within_the_embargo_is_not_asked_for(fetch, server):
    with pytest.raises(providers.NotPublished, match="2026-10-11 is not released before 2026-10-13"):
        fetch(ECMWF, dates=(date(2026, 10, 11), TODAY))
    assert not server.requests


def test_what_ecmwf_has_not_yet_published_is_told_and_asked_for_again(fetch, world, server):
    world.forecasts_until, world.reforecasts_until = date(2026, 10, 8), date(2026, 10, 7)
    world.withheld = "10-08 control"
    paths, said = fetch(ECMWF)

    assert days_of(paths)[-2:] == ["2026-10-05", "2026-10-08"]
    assert "no start for 2026-10-10 yet, so 2026-10-08" in said["earlier_start"]
    assert "2026-10-09, 2026-10-13" in said["reforecasts_missing"]
    assert "2026-10-08 has only 2 of 3 members" in said["members_missing"]
    assert "reforecasts_one_sided" in said
    world.withheld, world.reforecasts_until, before = None, date.max, len(server.cds_requests)
    day = (date(2026, 10, 8),) * 2
    assert set(fetch(ECMWF, dates=day)[1]) == {"reforecasts_missing", "reforecasts_one_sided"}
    assert len(server.cds_requests) == before + 2
    assert not fetch(ECMWF, TODAY + timedelta(1), dates=day)[1]
    with pytest.raises(providers.NotPublished, match="the ECDS does not have this"):
        fetch(ECMWF, dates=(START, START))


def test_jobs_that_wait_are_submitted_once_and_can_be_withdrawn(world, server, tmp_path):
    server.cds_is_slow = True
    request, cache = FetchRequest(provider=ECMWF, box=BOX), providers.Cache(tmp_path / "downloads")
    for _ in range(2):
        with pytest.raises(Postponed):
            providers.advance(request, cache, Notices(), providers.Terms(TODAY))
    assert len(server.cds_requests) == len(server.cds_jobs) == 2
    providers.abandon(request, cache)
    assert not server.cds_jobs


def test_reforecasts_of_another_cycle_are_left_out_and_kept_apart(fetch):
    old, _ = fetch(ECMWF, dates=(date(2026, 5, 11),) * 2)
    new, said = fetch(ECMWF, dates=(date(2026, 5, 18),) * 2)

    assert (days_of(old)[-2], days_of(new)[0]) == ("2026-05-09", "2026-05-13")
    assert "2026-05-05, 2026-05-09 are left out" in said["system_changed"]
    assert old[0].parent != new[0].parent
    parts = reading.read_parts([InputFile(path, path.name) for path in (old[0], new[0])], Notices())
    with pytest.raises(InputError, match=r"system 49r1 and .* system 50r1"):
        origins.check_one_edition("ECMWF", parts)


def test_a_cycle_that_the_catalogue_lacks_stops_the_download_until_it_is_added(fetch, world, tmp_path):
    world.process = lambda day: 161 + (day >= date(2026, 10, 7))
    with pytest.raises(InputError, match=r"2026-10-09 are marked as model 162, .* as model 161.*`systems`"):
        fetch(ECMWF)
    change(tmp_path, "50r1 = 2026-05-13", "50r1 = 2026-05-13, 50r2 = 2026-10-07")
    assert days_of(fetch(ECMWF)[0])[0] == "2026-10-09"


def test_a_forecast_that_is_marked_unlike_all_its_reforecasts_gets_a_warning(fetch, world):
    world.process = lambda day: 161 + (day == START)
    assert "forecasts are marked as model 162 and its reforecasts as model 161" in fetch(ECMWF)[1]["system_changed"]


def test_the_ecds_takes_its_own_key_and_never_the_cds_s(fetch, server, monkeypatch, tmp_path):
    monkeypatch.delenv("ECDS_KEY")
    monkeypatch.setenv("CDSAPI_KEY", "right-key")
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    with pytest.raises(InputError, match=r"the ECDS needs your key, in ECDS_KEY or ~/\.ecdsapirc"):
        fetch(ECMWF)
    assert not server.requests
    (tmp_path / ".ecdsapirc").write_text("url: unused\nkey: wrong\n")
    with pytest.raises(InputError, match="the ECDS does not know your key"):
        fetch(ECMWF)


@pytest.mark.parametrize(("variable", "formula"), [("rainfall", forecast_rain), ("temperature", forecast_celsius)])
def test_gefs_gives_days_on_one_grid_from_its_forecast_and_its_wednesdays(
    fetch, world, server, tmp_path, variable, formula
):
    world.days = 11
    change(tmp_path, "last_lead_hours = 48", "last_lead_hours = 264\nwindow_days = 4")
    server.faults.append((r"Days:1-10/.*grib2$", cut_short))
    paths, said = fetch(f"gefs-weekly-{variable}")

    assert days_of(paths) == ["2018-10-10", "2019-10-09", "2026-10-11"]
    assert not said
    reforecast, forecast = assert_holds(paths[0], formula, 2, 11), assert_holds(paths[-1], formula, 3, 11)
    assert reforecast["lat"].values.tolist() == forecast["lat"].values.tolist() == np.arange(9.5, 14, 0.5).tolist()
    assert len(server.asked_for(r"Days:10-35/.*grib2$")) == 4
    before = len(server.requests)
    assert fetch(f"gefs-weekly-{variable}")[0] == paths
    assert len(server.requests) == before


def test_gefs_passes_over_a_start_that_has_not_run_to_its_end_and_tells_of_absent_members(fetch, world, tmp_path):
    change(tmp_path, 'protocol = "gefs"', 'protocol = "gefs"\nwindow_days = 4')
    world.withheld = "gefs.20261011/.*f048|2018101000/p01"
    paths, said = fetch(GEFS)

    assert days_of(paths)[-1] == "2026-10-10"
    assert set(said) == {"earlier_start", "members_missing"}
    assert "2018-10-10 has only 1 of 2 members" in said["members_missing"]
    world.withheld = None
    assert not fetch(GEFS, TODAY + timedelta(1), dates=(START, START))[1]
    assert_holds(paths[0], forecast_rain, 2)


def test_daily_chirps_gives_the_days_near_a_start_with_few_requests_for_absent_ones(fetch, world, server):
    world.final_until = date(2026, 8, 31)
    paths, said = fetch("chirps-daily", years=(2025, 2025), around=START)

    assert days_of(paths) == ["2025-09", "2025-10", "2025-11", "2025-12", "2026-08"]
    array = reading.joined(reading.read_parts([InputFile(p, p.name) for p in paths], Notices()), "rain", Notices())
    days = array["time"].dt.date.values.tolist()
    assert (days[0], days[91], days[92], len(days)) == (date(2025, 9, 10), date(2025, 12, 10), date(2026, 8, 11), 113)
    np.testing.assert_allclose(array.isel(lat=2, lon=2), [rain(day) for day in days], rtol=1e-6)
    assert array.attrs["units"] == "mm"
    assert len(server.asked_for(r"2026\.(09|10)")) == 1
    assert "2026-09-01" in said["not_published"]
    before = len(server.requests)
    fetch("chirps-daily", years=(2025, 2025), around=START + timedelta(2))
    assert [request.path[-14:-4] for request in server.requests[before:]] == ["2025.12.11", "2025.12.12"]


def test_one_absent_day_is_a_gap_and_not_the_end_of_its_month(fetch, world):
    world.final_until, world.withheld = date(2026, 8, 31), r"2026\.07\.29"
    paths, said = fetch("chirps-daily", dates=(date(2026, 7, 28), date(2026, 8, 1)))

    assert read(paths[0])["time"].dt.day.values.tolist() == [28, 30, 31]
    assert "lacks 2026-07-29" in said["months_missing"]


def test_a_daily_record_that_has_stopped_is_stale(fetch, world):
    world.preliminary_until = date(2026, 9, 5)
    with pytest.raises(providers.NotPublished, match="stale: it ends at 2026-09-05"):
        fetch("chirps-daily-preliminary", dates=(date(2026, 9, 1), TODAY))


def test_each_entry_can_be_tried_with_a_small_piece(world, server, monkeypatch):
    monkeypatch.setattr(providers, "_TRIAL_BOX", BOX)
    world.final_until = world.preliminary_until = date(2026, 10, 5)
    for name in (ECMWF, "gefs-weekly-temperature", "chirps-daily", "chirps-daily-preliminary"):
        assert providers.check(name, today=TODAY) is None
    assert len(server.requests) < 100
