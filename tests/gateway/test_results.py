import csv
import io
import json
import zipfile

import numpy as np
import pytest
import xarray as xr

from tercile_gateway.catalogue import run_events, runs
from tercile_gateway.errors import NotFound
from tercile_gateway.results.filters import Filters
from tercile_gateway.results.selection import select
from tercile_shared.events import FiguresRendered
from tercile_shared.specs import parse_spec
from tests.support import small_run
from tests.support.gateway import ok, refused

WEST, MIDDLE, EAST = small_run.REGIONS


def netcdf(response, folder):
    assert response.status_code == 200, response.text
    (folder / "answer.nc").write_bytes(response.content)
    return xr.load_dataset(folder / "answer.nc")


def test_every_format_gives_the_stored_numbers_with_their_skill(filled, tmp_path):
    def get(format):
        params = {"region": WEST, "method": "wam", "field": ["value", "probability"], "format": format}
        return filled.gateway.admin.get("/v1/forecasts/provinces:latest", params=params)

    files = f"/v1/forecasts/{filled.provinces}/files"
    stored = netcdf(filled.gateway.admin.get(f"{files}/forecast.nc"), tmp_path).sel(source="wam", region=WEST)
    skill = netcdf(filled.gateway.admin.get(f"{files}/skill.nc"), tmp_path).sel(source="wam", region=WEST)
    expected = pytest.approx([float(stored["value"]), float(stored["probability"][2]), float(skill["rpss"])], rel=1e-5)

    answer = ok(get("json"))
    data, scores = (xr.Dataset.from_dict(answer[name]).squeeze() for name in ("data", "skill"))
    assert [data["value"], data["probability"].sel(category="above"), scores["rpss"]] == expected
    assert answer["provenance"]["inputs"][filled.ids["obs"]][0]["name"] == "rain.nc"
    assert (answer["label"], answer["publication"]["version"]) == ("OND 2021", 1)

    dataset = netcdf(get("netcdf"), tmp_path).squeeze()
    assert [dataset["value"], dataset["probability"].sel(category="above"), dataset["skill_rpss"]] == expected
    assert json.loads(dataset.attrs["tercile_notices"]) == answer["notices"]
    assert json.loads(dataset.attrs["tercile_provenance"]) == answer["provenance"]

    (row,) = csv.DictReader(io.StringIO(get("csv").content.decode("utf-8-sig")))
    assert [float(row[name]) for name in ("value", "probability_above", "skill_rpss")] == expected
    assert ok(filled.gateway.admin.get(get("csv").links["describedby"]["url"]))["provenance"] == answer["provenance"]

    collection = ok(get("geojson"))
    (feature,) = collection["features"]
    assert [feature["properties"][name] for name in ("value", "probability_above", "skill_rpss")] == expected
    assert "Polygon" in feature["geometry"]["type"]
    assert collection["forecast"]["notices"] == answer["notices"]


def test_a_region_named_like_a_formula_stays_text_in_csv(filled):
    answer = filled.gateway.admin.get(
        "/v1/forecasts/provinces:1", params={"region": EAST}, headers={"Accept": "text/csv"}
    )

    assert {row["region"] for row in csv.DictReader(io.StringIO(answer.content.decode("utf-8-sig")))} == {f"'{EAST}"}


@pytest.mark.parametrize(
    ("params", "label"),
    [
        ({}, "OND 2021"),
        ({"season": "november"}, "Nov 2021"),
        ({"lead": 3}, "Dec 2021"),
        ({"season": "Oct-Dec", "start": 9, "variable": "rainfall"}, "OND 2021"),
    ],
)
def test_a_period_is_chosen_by_season_or_lead(filled, params, label):
    answer = filled.gateway.get("/v1/forecasts/provinces:latest", **params)

    assert answer["label"] == answer["data"]["attrs"]["period_label"] == label


@pytest.mark.parametrize(
    ("params", "hint"),
    [
        ({"season": "JJA"}, "season OND"),
        ({"lead": 9}, "lead 1"),
        ({"region": "Atlantis"}, WEST),
        ({"method": "cca"}, "smm, wam"),
        ({"station": "Kep"}, "no station"),
        ({"variable": "temperature"}, "no variable"),
        ({"point": "11,104"}, "No place"),
        ({"field": "rain"}, "probability"),
    ],
)
def test_a_filter_that_fits_nothing_is_refused_and_never_passed_over(filled, params, hint):
    assert hint in refused(filled.gateway.admin.get("/v1/forecasts/provinces:latest", params=params), 404)


def test_a_misspelt_filter_is_refused(filled):
    assert "regoin" in refused(filled.gateway.admin.get("/v1/forecasts/provinces:latest?regoin=x"), 422)
    assert "region" in refused(filled.gateway.admin.get("/v1/forecasts?region=x"), 422)


def test_a_point_gives_its_province_or_cell(filled):
    def coords(product):
        return filled.gateway.get(f"/v1/skill/{product}:latest", point="104.4,11.6")["data"]["coords"]

    assert coords("provinces")["region"]["data"] == [MIDDLE]
    assert (coords("grid")["lon"]["data"], coords("grid")["lat"]["data"]) == ([104], [12])


def test_points_and_boxes_work_across_the_dateline_and_for_stations():
    grid = xr.Dataset(coords={"lat": [0.0, 1.0], "lon": [179.0, 180.0, 181.0]})
    stations = xr.Dataset(
        coords={
            "station": ["a", "b", "c"],
            "lat": ("station", [0, 0, np.nan]),
            "lon": ("station", [179.9, -179, np.nan]),
        }
    )

    def chosen(dataset, **filters):
        return select(dataset, Filters(**filters), dict)

    assert chosen(grid, point="-179.2,0").lon.values.tolist() == [181]
    assert chosen(grid, bbox="179.5,0,-178,1").lon.values.tolist() == [180, 181]
    assert chosen(stations, point="-179.9,0").station.values.tolist() == ["a"]
    for dataset, point in ((grid, "-178.4,0"), (stations, "170,0")):
        with pytest.raises(NotFound):
            chosen(dataset, point=point)


def test_exceeding_the_upper_tercile_is_as_likely_as_the_upper_category(filled):
    where = {"region": WEST, "method": "smm"}
    forecast = xr.Dataset.from_dict(filled.gateway.get("/v1/forecasts/provinces:1", **where)["data"]).squeeze()
    answer = filled.gateway.get(
        "/v1/forecasts/provinces:1/exceedance", amount=float(forecast["upper_tercile"]), **where
    )

    chances = xr.Dataset.from_dict(answer["data"]).squeeze()
    assert float(chances["exceedance"]) == pytest.approx(float(forecast["probability"][2]), abs=1e-4)
    assert float(chances["climatological_exceedance"]) == pytest.approx(1 / 3, abs=1e-4)


def test_lists_are_filtered_and_readers_see_only_what_is_published(filled):
    def listed(client, **params):
        return [(item["id"], item["season"]) for item in ok(client.get("/v1/forecasts", params=params))["items"]]

    reader = filled.gateway.as_role("reader")
    assert listed(reader, season="OND") == [(filled.grid, "OND"), (filled.provinces, "OND")]
    assert listed(reader, published=False) == []
    assert listed(filled.gateway.admin, published=False) == [(filled.draft, "OND")]
    assert listed(reader, product="provinces", lead=2, variable="rainfall") == [(filled.provinces, "Nov")]
    (entry,) = ok(reader.get("/v1/skill", params={"product": "grid"}))["items"]
    assert entry["headline_source"] == "smm"
    assert entry["scores"]["area_rpss"] > 0.2


@pytest.mark.parametrize("path", ["", "/files/forecast.nc", "/files/run.json", "/archive", "/data/hindcast"])
def test_an_etag_saves_the_download(filled, path):
    address = f"/v1/forecasts/grid:latest{path}"
    etag = filled.gateway.admin.get(address).headers["etag"]

    assert filled.gateway.admin.get(address, headers={"If-None-Match": etag}).status_code == 304
    assert (
        filled.gateway.admin.get(address.replace("grid", "provinces"), headers={"If-None-Match": etag}).status_code
        == 200
    )


def test_the_archive_holds_every_file_and_no_working_file_can_be_had(filled):
    address = f"/v1/forecasts/{filled.provinces}"
    names = [file["name"] for file in filled.gateway.get(f"{address}/files", limit=500)["items"]]

    assert zipfile.ZipFile(io.BytesIO(filled.gateway.admin.get(f"{address}/archive").content)).namelist() == [
        "run.json",
        *names,
    ]
    refused(filled.gateway.admin.get(f"{address}/files/work/regions.geojson"), 404)
    assert (
        "default-src 'none'"
        in filled.gateway.admin.get(f"{address}/files/report.html").headers["content-security-policy"]
    )


def test_a_correction_is_a_new_version_and_does_not_displace_a_later_forecast(gateway, tmp_path):
    spec = small_run.spec(gateway.upload_small_run(tmp_path))
    september, october, corrected, recorrected = (gateway.finish(spec) for _ in range(4))
    gateway.publish(september)
    before = gateway.admin.get("/v1/forecasts/outlook:1").content
    gateway.publish(corrected, corrects=1)
    assert gateway.get("/v1/forecasts/outlook:latest")["id"] == corrected
    gateway.publish(october)

    assert "version 2" in refused(
        gateway.admin.post("/v1/publications", json={"run_id": recorrected, "product": "outlook", "corrects": 1}), 409
    )
    assert gateway.publish(recorrected, corrects=2)["version"] == 4
    assert gateway.get("/v1/forecasts/outlook:latest")["id"] == gateway.get("/v1/forecasts/latest")["id"] == october
    assert [item["superseded_by"] for item in gateway.get("/v1/publications")["items"]] == [None, None, 4, 2]
    refused(gateway.admin.delete(f"/v1/runs/{september}"), 409)
    refused(gateway.admin.post("/v1/publications", json={"run_id": september}), 409)
    assert gateway.admin.get("/v1/forecasts/outlook:1").content == before


def test_a_monitoring_products_last_valid_figure_stays_up(gateway, tmp_path):
    def publish(*figures):
        with gateway.platform.scope() as scope:
            run = runs.enqueue(scope, parse_spec({"kind": "intraseasonal", "observations": "x"}), {})
            (tmp_path / "figure").write_text(run.id)
            stored = {"sha256": gateway.platform.store.put(tmp_path / "figure"), "size": 20, "media_type": "image/png"}
            fields = {"run_id": run.id, "spec": {}, "inputs": {}, "issued": run.issued}
            done = FiguresRendered(**fields, artifacts=[stored | {"name": name} for name in figures])
            run_events.record_stage(done, scope.connection)
        return gateway.publish(run.id, "mjo")["run_id"]

    publish("figures/realtime.png")
    valid = publish("figures/realtime.png")
    publish()

    assert gateway.admin.get("/v1/forecasts/mjo:latest/files/figures/realtime.png").text == valid
    refused(gateway.admin.get("/v1/forecasts/mjo:3/files/figures/realtime.png"), 404)
