"""A weekly run's periods through the API, EDR and the public pages."""

import io
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from covjson_pydantic.coverage import Coverage, CoverageCollection
from edr_pydantic.collections import Collection

from tercile_gateway.results import library
from tests.gateway.weeks import DRY, PERIODS, WET, Office
from tests.support.gateway import ok, refused

PATH = "/v1/forecasts/weeks:latest"


@pytest.fixture(scope="module")
def run(lasting, tmp_path_factory):
    office = Office(lasting, tmp_path_factory.mktemp("weeks"))
    run_id = lasting.finish(office.spec)
    lasting.publish(run_id, "weeks")

    def stored(name):
        (office.folder / name).write_bytes(lasting.admin.get(f"{PATH}/files/{name}").content)
        return xr.load_dataset(office.folder / name, decode_timedelta=False)

    files = {name: stored(f"{name}.nc") for name in ("forecast", "hindcast", "skill")}
    return SimpleNamespace(**files, id=run_id, office=office, data=office.data, get=lasting.get, admin=lasting.admin)


def table(response):
    assert response.is_success, response.text
    return pd.read_csv(io.BytesIO(response.content))


def test_its_periods_are_listed_as_its_parts(run):
    entries = run.get("/v1/forecasts", kind="weekly")["items"]
    assert [(each["part"], each["period"], each["lead"]) for each in entries] == list(
        zip(["", "week_2", "week_3", "week_4", "weeks_3-4"], PERIODS, [0, 7, 14, 21, 14], strict=True)
    )
    (last,) = run.get("/v1/skill", period="Weeks 3–4")["items"]
    assert (last["first_day"], last["last_day"], last["season"]) == ("2020-06-15", "2020-06-28", None)
    assert last["scores"]["area_rpss"] == pytest.approx(run.skill["area_rpss"].sel(source="best")[-1].item())


@pytest.mark.parametrize("choice", [{"period": "week 2"}, {"period": "Week_2"}, {"part": "week_2"}, {"lead": 7}])
def test_one_period_is_laid_out_like_a_season(run, choice):
    answer = run.get(PATH, region=WET, method="best", **choice)
    here = {"period": "week 2", "region": [WET], "source": ["best"]}
    assert answer["label"] == "Week 2, 8–14 June 2020"
    np.testing.assert_allclose(
        answer["data"]["data_vars"]["probability"]["data"], run.forecast["probability"].sel(here)
    )
    np.testing.assert_allclose(answer["skill"]["data_vars"]["rpss"]["data"], run.skill["rpss"].sel(here))


def test_all_periods_come_unless_one_is_named_and_each_row_says_its_own_days(run, tmp_path):
    asked = {"region": WET, "method": "best", "field": "value"}
    values = run.forecast["value"].sel(region=WET, source="best")
    assert run.get(PATH, **asked)["label"] == "All periods, 1–28 June 2020"

    rows = table(run.admin.get(PATH, params=asked | {"format": "csv"}))
    assert rows["period"].tolist() == PERIODS
    assert rows["last_day"].str[5:].tolist() == ["06-07", "06-14", "06-21", "06-28", "06-28"]
    np.testing.assert_allclose(rows["value"], values, rtol=1e-6)
    one = table(run.admin.get(PATH, params=asked | {"format": "csv", "period": "week 3"}))
    assert one[["period", "first_day", "value"]].equals(
        rows[["period", "first_day", "value"]][2:3].reset_index(drop=True)
    )

    (tmp_path / "all.nc").write_bytes(run.admin.get(PATH, params=asked | {"format": "netcdf"}).content)
    np.testing.assert_allclose(xr.load_dataset(tmp_path / "all.nc")["value"].squeeze(), values)
    (feature,) = run.get(PATH, **asked, format="geojson")["features"]
    assert feature["properties"]["value_week 4"] == pytest.approx(values[3].item(), rel=1e-6)


@pytest.mark.parametrize("format", ["json", "csv", "geojson", "netcdf", "mat"])
@pytest.mark.parametrize("period", [{}, {"period": "weeks 3-4"}])
def test_every_result_comes_in_every_format(run, format, period):
    for path in (PATH, "/v1/skill/weeks:latest", f"{PATH}/data/hindcast"):
        narrowed = {"start": "2015-06-08"} if "hindcast" in path else {"field": "rpss"} if "skill" in path else {}
        response = run.admin.get(path, params={"format": format, "method": "best", **period, **narrowed})
        assert response.status_code == 200, (path, response.text)


def test_a_large_file_is_cut_to_its_period_too(run, monkeypatch):
    monkeypatch.setattr(library, "_LARGEST_KEPT_BYTES", 0)
    values = run.data(PATH, period="week 4", field="value", region=DRY)["value"]
    np.testing.assert_allclose(values, run.forecast["value"].sel(period="week 4", region=[DRY]))


def test_hindcasts_are_chosen_by_their_start_and_what_is_not_there_is_refused(run):
    one = run.data(f"{PATH}/data/hindcast", start="2015-06-08", period="week 2", field="observed", region=WET)
    days = run.office.rain.sel(time=slice("2015-06-15", "2015-06-21"), lon=[88, 89]).sum("time")
    assert one["observed"].item() == pytest.approx(
        days.weighted(np.cos(np.radians(days["lat"]))).mean().item(), rel=1e-3
    )
    assert (
        run.data(f"{PATH}/data/hindcast", start="Jun", field="observed").sizes["start"] == run.hindcast.sizes["start"]
    )

    assert "no start '2015-06-09'" in refused(run.admin.get(f"{PATH}/data/hindcast?start=2015-06-09"), 404)
    assert "2020-06-01" in refused(run.admin.get(f"{PATH}?start=2015-06-08"), 404)
    assert "period weeks 3-4" in refused(run.admin.get(f"{PATH}?period=week 5"), 404)
    refused(run.admin.get(f"{PATH}?season=JJA"), 404)
    assert "It has: forecast, hindcast" in refused(run.admin.get(f"{PATH}/data/weights?period=week 2"), 404)


def test_exceedance_of_every_period_is_that_which_was_stored(run):
    chances = run.data(f"{PATH}/exceedance", amount=10)["exceedance"].astype(float)
    stored = run.forecast["amount_exceedance"]
    assert chances["period"].values.tolist() == PERIODS
    np.testing.assert_allclose(chances.transpose(*stored.dims), stored, atol=1e-5)


def test_a_dry_week_has_amounts_and_thresholds_but_no_terciles(run):
    own = run.forecast.sel(source="best", region=DRY, period="week 2")
    assert own["dry"] == 1
    summary = run.get(f"{PATH}/summary", region=DRY, period="week 2", amount=10)

    assert [each["probability"] for each in summary["categories"]] == [None] * 3
    assert summary["exceedance"]["forecast"] == pytest.approx(own["amount_exceedance"].item(), abs=1e-5)
    assert summary["thresholds"] == [summary["exceedance"]]
    assert summary["exceedance"]["text"].startswith("At this time of year")
    assert summary["facts"]["Past skill"].endswith("forecasts") and "Forecast" in summary["facts"]
    assert f"{DRY} has no terciles for week 2:" in summary["notices"][0]["message"]
    (notice,) = [each for each in run.get(PATH, region=DRY)["notices"] if each["message"].startswith(DRY)]
    assert "week 1, week 2" in notice["message"]


def test_maps_words_and_places_are_of_the_period_asked_for(run):
    wet = run.get(f"{PATH}/summary", region=WET, period="week 3")
    chances = run.forecast["probability"].sel(source="best", region=WET, period="week 3")
    np.testing.assert_allclose([each["probability"] for each in wet["categories"]], chances)
    assert [each["source"] for each in wet["methods"]] == ["best", "count"]
    assert len({run.get(f"{PATH}/summary", period=period)["verdicts"][0]["text"] for period in PERIODS}) == 5

    for layer in run.get(f"{PATH}/map", amount=10)["layers"]:
        assert run.get(f"{PATH}/map", layer=layer, amount=10, period="week 4")["colours"]
    drawn = run.get(f"{PATH}/map", layer="exceedance", amount=10)
    assert all(drawn["palette"][number] for number in drawn["colours"])
    assert "Dry season" not in str(run.get(f"{PATH}/map")["legend"])
    assert [each["name"] for each in run.get(f"{PATH}/places", search="hil")["items"]] == [WET]
    assert run.get(f"{PATH}/sources", part="week_2")["items"][0]["name"] == "Pooled regression"


@pytest.mark.parametrize("root", ["/edr", "/v1/edr"])
def test_edr_has_the_weeks_on_its_time_axis_and_the_fortnight_by_name(run, root):
    def series(**params):
        response = run.admin.get(f"{root}/collections/weeks/position", params={"coords": "POINT(88 20)"} | params)
        assert response.status_code == 200, response.text
        Coverage.model_validate_json(response.content)
        time = response.json()["domain"]["axes"]["t"]
        return [each[5:10] for each in time["values"]], time["bounds"], response.json()["ranges"]["value"]["values"]

    values = run.forecast["value"].sel(source="best", region=WET).values.tolist()
    days, bounds, served = series()
    assert (days, served) == (["06-01", "06-08", "06-15", "06-22"], pytest.approx(values[:4]))
    assert bounds[2:4] == ["2020-06-08T00:00:00Z", "2020-06-14T23:59:59Z"]
    assert series(datetime="2020-06-21T12:00:00Z")[::2] == (["06-15"], pytest.approx(values[2:3]))
    assert series(datetime="2020-06-14/..")[0] == ["06-08", "06-15", "06-22"]
    fortnight = ["2020-06-15T00:00:00Z", "2020-06-28T23:59:59Z"]
    assert series(period="weeks 3-4") == (["06-15"], fortnight, pytest.approx(values[4:]))
    assert run.admin.get(f"{root}/collections/weeks/locations/{WET}?datetime=2020-06-29").status_code in (204, 404)


def test_edr_describes_a_weekly_product_and_gives_its_dry_places(run):
    collection = Collection.model_validate_json(run.admin.get("/edr/collections/weeks").content)
    assert [f"{day:%m-%d}" for day in collection.extent.temporal.interval[0]] == ["06-01", "06-28"]
    assert len(collection.extent.temporal.values) == 4
    area = run.admin.get("/edr/collections/weeks/area", params={"coords": "POLYGON((87 19,92 19,92 22,87 22,87 19))"})
    CoverageCollection.model_validate_json(area.content)
    dry = run.get(f"/edr/collections/weeks/locations/{DRY}")["ranges"]
    assert dry["probability_above"]["values"][0] is None
    stored = run.forecast["amount_exceedance"].sel(source="best", region=DRY, amount=10)[:4]
    np.testing.assert_allclose(dry["amount_exceedance_10"]["values"], stored)


def test_the_public_gets_a_bulletin_a_feed_and_every_week(run):
    ok(run.admin.patch("/v1/products/weeks", json={"public": True}))
    run.office.gateway.settle()
    visitor, page = run.office.gateway.client(), "/public/default/weeks"
    assert "bulletin.pdf" in visitor.get(page).text
    assert visitor.get(f"{page}/1/bulletin.pdf").content.startswith(b"%PDF")
    assert "Jun 2020" in visitor.get(f"{page}/feed.atom").text
    assert visitor.get(f"{page}/map").is_success
    assert ok(visitor.get(f"{page}/1/forecast.geojson"))["tercile"]["last_day_week 2"] == "2020-06-14"

    rows = table(visitor.get(f"{page}/1/forecast.csv")).set_index(["period", "region"])
    stored = run.forecast.sel(source="best", period="week 3")
    assert len(rows) == 5 * run.forecast.sizes["region"] and rows.loc[("week 3", WET), "first_day"] == "2020-06-15"
    above = stored["probability"].sel(region=WET, category="above").item()
    assert rows.loc[("week 3", WET), "issued_probability_above"] == pytest.approx(above)
    assert rows.loc[("week 3", DRY), "amount_exceedance_10"] == pytest.approx(
        stored["amount_exceedance"].sel(region=DRY).item()
    )
