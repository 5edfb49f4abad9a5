"""Weekly schedules and outlooks, from the week's files to the real-time record."""

import json
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest

from tercile_gateway import tables
from tercile_gateway.catalogue import schedules, titles
from tercile_gateway.catalogue.plans import Plan
from tests.gateway.weeks import DRY, MONDAYS, PERIODS, WET, Office
from tests.support import small_run
from tests.support.gateway import ok, refused
from tests.support.weekly import starts_on

SPEC = {"kind": "weekly", "observations": "series:rain", "models": {"A": ["series:a"], "B": ["series:b"]}}
WETTER = {"place": WET, "probabilities": [0.1, 0.2, 0.7], "reason": "A depression is forming."}


@pytest.fixture
def office(gateway, tmp_path):
    return Office(gateway, tmp_path)


def tick(gateway, day, hour=0):
    schedules.tick(gateway.database, gateway.platform.settings, datetime(2020, 6, day, hour, tzinfo=UTC))
    gateway.settle()


def rps_by_hand(office, version, period, name="probability", times=1):
    """The issue's and climatology's ranked probability scores, for the one province that has terciles."""
    forecast = office.data(f"/v1/forecasts/weeks:{version}", period=period, method="best").squeeze()
    days = office.rain.sel(time=slice(forecast.attrs["first_day"], forecast.attrs["last_day"])) * times
    assert forecast["dry"].sel(region=[WET, DRY]).values.tolist() == [0, 1]
    own, totals = forecast.sel(region=WET), days.sel(lon=[88, 89]).sum("time")
    total = totals.weighted(np.cos(np.radians(totals["lat"]))).mean().item()
    happened = np.array([total < own["lower_tercile"].item(), total <= own["upper_tercile"].item()])
    said = own[name].values.astype(float).cumsum()[:2]
    return np.array([((chances - happened) ** 2).sum() for chances in (said, np.array([1, 2]) / 3)])


def rpss(*pairs):
    own, usual = np.sum(pairs, axis=0)
    return pytest.approx(1 - own / usual, abs=1e-4)


def test_an_outlook_is_followed_for_weeks_to_its_real_time_scores(office):
    gateway, admin = office.gateway, office.admin
    outlook = office.post("/v1/outlooks", name="Weeks", run_id=gateway.finish(office.spec))
    path = f"/v1/outlooks/{outlook['id']}"
    first, second = (f"{path}/issues/{day}" for day in MONDAYS[:2])
    assert (outlook["every"], outlook["weekday"]) == ("week", "Monday")
    assert (outlook["current"]["label"], outlook["current"]["state"]) == ("Week of 1 June 2020", "draft")
    assert outlook["current"]["observed_until"] == "2020-05-31"
    assert "Week 1, 1–7 June 2020 is already past." in refused(admin.post(f"{first}/publication"), 409)
    assert "begins on 2020-06-01" in refused(admin.get(f"{path}/issues/2020-06-03"), 404)
    assert "begins on 2020-06-08" in refused(admin.post(f"{path}/issues/2020-06-09/run"), 409)
    assert "the week of 8 June 2020 has arrived from A" in refused(admin.post(f"{second}/run"), 409)
    office.post(f"{first}/publication", confirm=True)

    members = office.weather.forecasts([MONDAYS[1]], members=3, seed=8)
    week = [
        office.upload("a_2020-06-08_control.nc", members.isel(member=[0])),
        office.upload("a_2020-06-08_pf.nc", members.isel(member=[1, 2])),
        office.upload("gauges.nc", office.rain.sel(time=slice("2020-06-01", "2020-06-07"))),
        office.upload("months.nc", office.rain.sel(time="2019").resample(time="MS").mean()),
    ]
    gateway.settle()
    placed = office.post(f"{path}/files", datasets=week)["files"]
    assert [each["source"] for each in placed] == ["A", "A", "the observations", None]
    assert placed[0]["message"] == "Added to A, with the start of 8 Jun 2020."
    assert "needs days" in placed[3]["message"]
    office.post(f"{second}/run")

    review = gateway.get(f"{second}/review")
    assert review["comparable"]
    assert (review["issue"]["label"], review["previous"]["label"]) == (
        "Week 1, 8–14 June 2020",
        "Week 2, 8–14 June 2020",
    )
    assert "no probabilities" in refused(
        admin.put(second, json={"judgement": {"adjustments": [WETTER | {"place": DRY}]}}), 422
    )
    ok(admin.put(second, json={"judgement": {"adjustments": [WETTER]}}))
    assert office.post(f"{second}/approval")["state"] == "approved"
    assert office.post(f"{second}/publication", confirm=True)["state"] == "published"
    assert gateway.get(second)["bulletin"]["state"] == "successful", gateway.get(second)["bulletin"]["error"]

    issued = office.data("/v1/forecasts/weeks:2", method="best", region=WET).squeeze()
    assert issued["adjusted"].to_series().to_dict() == dict(zip(PERIODS, [1, 0, 0, 0, 0], strict=True))
    np.testing.assert_allclose(issued["issued_probability"].sel(period="week 1"), WETTER["probabilities"])
    np.testing.assert_allclose(
        *(issued[name].sel(period=PERIODS[1:]) for name in ("issued_probability", "probability"))
    )
    assert f"adjusted {WET} in week 1" in gateway.get("/v1/forecasts/weeks:2")["notices"][0]["message"]

    with gateway.database.write() as connection:
        for version, day in ((1, 3), (2, 11)):
            moment = datetime(2020, 6, day, 23, tzinfo=UTC)
            connection.execute(tables.publication.update().filter_by(version=version).values(created_at=moment))

    def record():
        return gateway.get("/v1/realtime-skill", product="weeks")

    def scorings():
        runs = gateway.get("/v1/runs", kind="verification")["items"]
        assert [run["error"] for run in runs] == [None] * len(runs)
        return len(runs)

    assert [[each["period"] for each in outcome["periods"]] for outcome in record()["outcomes"]] == [["week 1"]]
    assert [each["waiting"] for each in record()["periods"]] == [1, 2, 2, 2, 2]
    office.observe("2020-06-11", "2020-06-14")
    assert scorings() == 1
    office.observe("2020-06-08", "2020-06-10")
    assert scorings() == 3

    by_hand = {key: rps_by_hand(office, *key) for key in ((1, "week 1"), (1, "week 2"), (2, "week 1"))}
    as_issued = rps_by_hand(office, 2, "week 1", "issued_probability")
    totals = {each["period"]: each for each in record()["periods"]}
    assert [[each["late"] for each in outcome["periods"]] for outcome in record()["outcomes"]] == [[False] * 2, [True]]
    assert totals["week 1"]["real_time"]["rpss"] == rpss(by_hand[1, "week 1"])
    assert totals["week 1"]["overall"]["rpss"] == rpss(by_hand[1, "week 1"], by_hand[2, "week 1"])
    assert totals["week 1"]["overall"]["issued_rpss"] == rpss(by_hand[1, "week 1"], as_issued)
    assert totals["week 2"]["overall"]["rpss"] == rpss(by_hand[1, "week 2"])
    scored = [run for run in gateway.get("/v1/runs", kind="verification")["items"] if "weeks:1" in run["spec"]["title"]]
    skill = office.data(f"/v1/skill/{scored[0]['id']}", period="week 2", method="best", field="area_crpss")
    assert totals["week 2"]["overall"]["crpss"] == pytest.approx(skill["area_crpss"].item(), abs=1e-4)
    assert office.data(f"/v1/skill/{scored[0]['id']}", field="area_crpss").sizes["period"] == 5
    assert gateway.get(f"/v1/forecasts/{scored[0]['id']}/summary", region=WET, period="week 2")["verdicts"]
    assert (totals["week 3"]["observed"], totals["week 3"]["overall"]["rpss"]) == (0, None)
    assert (record()["overall"], record()["waiting"]) == (totals["week 1"]["overall"], 0)

    office.observe("2020-06-01", "2020-06-07", times=0)
    assert scorings() == 4
    revised = rps_by_hand(office, 1, "week 1", times=0)
    assert record()["real_time"]["rpss"] == rpss(revised) != rpss(by_hand[1, "week 1"]).expected

    office.post(f"{second}/correction")
    ok(admin.put(second, json={"judgement": {}, "note": "The depression has filled."}))
    assert office.post(f"{second}/publication", confirm=True)["publication"]["corrects"] == 2
    assert record()["outcomes"][1]["issued_rpss"] == rpss(by_hand[2, "week 1"])
    ok(admin.put(path, json={"spec": outlook["spec"], "weekday": "Thursday"}))
    assert date.fromisoformat(gateway.get(path)["due"]["period"]).weekday() == 3


def test_a_weekly_schedule_waits_for_each_start_and_leaves_out_a_late_model(office):
    gateway = office.gateway
    for name in "ab":
        gateway.upload(office.folder / "a_reforecasts.nc", series=name)
    spec = office.spec | SPEC | {"title": "Rain, 4–10 May 2020", "methods": ["count"]}
    plan = {"name": "weeks", "every": "week", "weekday": "Sunday", "spec": spec, "first_period": "2020-06-03"}
    path = f"/v1/schedules/{office.post('/v1/schedules', **plan, publish_as='weeks')['id']}/occurrences"
    for day in MONDAYS[:2]:
        office.start(day, series="a")
    gateway.settle()

    tick(gateway, 3, 23)
    assert [(each["period"], each["message"]) for each in gateway.get(path)["items"]] == [
        ("2020-05-31", "Waiting for B.")
    ]
    tick(gateway, 4)
    late = gateway.get("/v1/forecasts/weeks:1", field="dry")
    assert (late["start_date"], late["title"]) == ("2020-06-01", "Rain, 31 May–6 June 2020")
    assert list(late["provenance"]["spec"]["models"]) == ["A"] and "from B" in str(late["notices"])

    office.start(MONDAYS[1], "b", series="b")
    gateway.settle()
    tick(gateway, 8)
    whole = gateway.get("/v1/forecasts/weeks:2", field="dry")
    assert (whole["start_date"], list(whole["provenance"]["spec"]["models"])) == ("2020-06-08", ["A", "B"])
    tick(gateway, 18)
    assert [each["state"] for each in gateway.get(path)["items"]] == ["missed", "started", "started"]


def test_a_forecast_from_before_its_week_is_not_published_unasked(office):
    gateway, spec = office.gateway, office.spec | {"observations": "series:rain", "methods": ["count"]}
    plan = {"name": "past", "every": "week", "spec": spec, "first_period": "2018-06-25", "publish_as": "past"}
    path = f"/v1/schedules/{office.post('/v1/schedules', **plan)['id']}/occurrences"
    schedules.tick(gateway.database, gateway.platform.settings, datetime(2018, 6, 26, tzinfo=UTC))
    gateway.settle()
    (occurrence,) = gateway.get(path)["items"]
    assert occurrence["message"].startswith("Not published. Its forecast starts on 2018-06-22, as no model has a start")
    assert gateway.get("/v1/publications")["items"] == []

    outlook = office.post("/v1/outlooks", spec=spec | {"as_of": "2015-06-10"}, first_period="2100-01-01")
    assert outlook["weekday"] == "Thursday"


def test_a_dekad_outlook_at_a_gauge_is_scored_from_short_tables_that_are_a_day_behind(office):
    gateway, cells = office.gateway, office.rain.isel(lat=0, lon=[0])

    def table(first, last, **params):
        rows = cells.sel(time=slice(first, last)).to_pandas().set_axis(["North"], axis=1)
        rows.rename_axis("date").to_csv(path := office.folder / f"rainfall_{last}.csv")
        dataset = gateway.upload(path, **params)
        gateway.settle()
        return dataset

    stations = office.folder / "stations.csv"
    pd.DataFrame({"station": ["North"], "lat": 20, "lon": 88}).to_csv(stations, index=False)
    spec = office.spec | {"periods": "dekads", "shift_observations": -1, "methods": ["count"], "regions": None}
    spec |= {"observations": table(None, "2020-05-20"), "stations": gateway.upload(stations)}
    gateway.settle()
    path = f"/v1/outlooks/{office.post('/v1/outlooks', name='Dekads', spec=spec)['id']}"
    issue = gateway.get(path)["current"]
    assert (issue["period"], issue["state"], issue["observed_until"]) == ("2020-06-01", "draft", "2020-05-20"), issue
    office.post(f"{path}/issues/2020-06-01/publication", confirm=True)

    (placed,) = office.post(f"{path}/files", datasets=[table("2020-05-21", "2020-06-10")])["files"]
    assert placed["message"] == "Added to the observations, with values up to 10 Jun 2020."
    assert gateway.get("/v1/runs", kind="verification")["items"] == []
    office.post(f"{path}/files", datasets=[table("2020-06-11", "2020-06-17")])

    forecast = office.data("/v1/forecasts/dekads:1", period="dekad 1").squeeze()
    total = cells.sel(time=slice("2020-06-02", "2020-06-11")).sum("time").values
    errors = [((forecast[name].values - total) ** 2).sum() for name in ("value", "climatology")]
    (outcome,) = gateway.get("/v1/realtime-skill", product="dekads")["outcomes"]
    assert [(each["period"], each["msss"]) for each in outcome["periods"]] == [("dekad 1", rpss(errors))]


def test_a_table_with_no_whole_month_keeps_its_days_and_does_not_spoil_a_seasonal_run(gateway, tmp_path):
    def upload(first, last, gaps=False):
        days = pd.date_range(first, last, name="date")
        rain = pd.Series(np.random.default_rng(0).gamma(1, 5, len(days)).round(1), days)
        rows = {"station": "North", "lat": 11, "lon": 104, "rainfall": rain.mask(gaps & (days.day == 9))}
        pd.DataFrame(rows).to_csv(path := tmp_path / f"{last}.csv")
        dataset = gateway.upload(path, series="gauges")
        gateway.settle()
        return gateway.get(f"/v1/datasets/{dataset}")

    assert upload("2001-01-01", "2021-08-20")["summary"]["days"] == ["2001-01-01", "2021-08-20"]
    week = upload("2021-08-21", "2021-08-27")
    assert (week["state"], week["error"], week["options"]["daily"]) == ("ready", None, True)
    assert "no complete month" in upload("2021-09-01", "2021-09-30", gaps=True)["error"]
    gateway.finish(small_run.spec(gateway.upload_small_run(tmp_path) | {"obs": "series:gauges"}))


def test_what_is_only_for_seasons_refuses_weeks_in_words(office):
    admin = office.admin
    assert "Only a seasonal run is checked" in refused(admin.post("/v1/checks", json={"spec": office.spec}), 422)
    (unused,) = office.post("/v1/proposals", datasets=office.spec["models"]["A"][:1])["unused"]
    assert "start a weekly run" in unused["reason"]
    for fields, words in (
        ({"every": "month"}, "every week or every day"),
        ({"every": "day", "weekday": "Friday"}, "no weekday"),
    ):
        assert words in refused(admin.post("/v1/schedules", json={"name": "s", "spec": SPEC} | fields), 422)


def test_an_outlooks_weeks_hold_each_models_newest_start_and_take_its_new_reforecasts(office):
    gateway = office.gateway
    models = {"A": office.spec["models"]["A"], "B": [office.start(date(2020, 5, 30), "b")]}
    gateway.settle()
    outlook = office.post("/v1/outlooks", spec=office.spec | {"models": models}, first_period="2100-01-01")
    assert (outlook["name"], outlook["weekday"]) == ("Weekly outlook", "Saturday")

    past = office.weather.forecasts(starts_on("06-29", 1, range(2008, 2020)), members=3, days=7)
    new = [
        office.upload("a_reforecast_2020-06-29_cf.nc", past.isel(member=0, drop=True)),
        office.upload("a_reforecast_2020-06-29_pf.nc", past.isel(member=[1, 2])),
        office.upload(
            "a_reforecast_2020-06-30_pf.nc",
            past.isel(member=[1, 2]).assign_coords(start=past["start"] + np.timedelta64(1, "D")),
        ),
        office.start(MONDAYS[1], "c"),
    ]
    gateway.settle()
    placed = office.post(f"/v1/outlooks/{outlook['id']}/files", datasets=new)["files"]
    assert [each["source"] for each in placed] == ["A", "A", "A", None], json.dumps(placed)
    seasonal = {"spec": {"observations": "series:rain", "models": {"A": ["series:a"]}, "leads": [1]}}
    assert "This is a weekly outlook" in refused(office.admin.put(f"/v1/outlooks/{outlook['id']}", json=seasonal), 409)


@pytest.mark.parametrize(("every", "as_of"), [("week", date(2026, 12, 27)), ("day", date(2026, 12, 21))])
def test_a_plan_is_pinned_to_the_end_of_its_period(every, as_of):
    plan = Plan.model_validate({"name": "s", "every": every, "spec": SPEC | {"start": "2020-06-01"}})
    spec = plan.spec_for(date(2026, 12, 21), ["B"], [])
    assert (spec.start, spec.as_of, list(spec.models)) == (None, as_of, ["A"])


@pytest.mark.parametrize(
    ("title", "expected", "name"),
    [
        ("Rain for the week of 14 December 2026", "Rain for the week of 28 December 2026", "Rain"),
        ("Rain, 7–13 December 2026", "Rain, 28 December 2026–3 January 2027", "Rain"),
        (
            "Rain 30 November to 2 December 2026 (1991-2020)",
            "Rain 28 to 30 December 2026 (1991-2020)",
            "Rain (1991-2020)",
        ),
        ("Rain 2026-11-02 to 2026-11-29", "Rain 2026-12-28 to 2027-01-24", "Rain"),
        ("Lluvia, semana del 2 de marzo de 2026", "Lluvia, semana del 28 de diciembre de 2026", "Lluvia"),
        ("Rain, week 12 of 2026", "Rain, week 53 of 2026", "Rain"),
        ("Weeks 1 to 4, March 2025", "Weeks 1 to 4, December 2026", "Weeks 1 to 4"),
    ],
)
def test_a_title_follows_its_week(title, expected, name):
    assert (titles.for_week(title, date(2026, 12, 28)), titles.without_period(title)) == (expected, name)
