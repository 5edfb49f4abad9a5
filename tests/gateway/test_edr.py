import json

import numpy as np
import pytest
import xarray as xr
from covjson_pydantic.coverage import Coverage, CoverageCollection
from owslib.ogcapi.edr import EnvironmentalDataRetrieval

from tests.support import small_run
from tests.support.gateway import refused, served
from tests.support.services import KEY

WEST, MIDDLE, _ = small_run.REGIONS


@pytest.fixture(scope="module")
def edr(filled):
    with served(filled.gateway.app) as url:
        yield EnvironmentalDataRetrieval(f"{url}/v1/edr", headers={"Authorization": f"Bearer {KEY}"})


def stored(filled, product):
    return xr.Dataset.from_dict(filled.gateway.get(f"/v1/forecasts/{product}:latest")["data"]).sel(source="smm")


def test_only_published_products_are_collections(edr):
    assert edr.data() == ["grid", "provinces"]
    assert any(name.endswith("edr-1/1.0/conf/core") for name in edr.conformance()["conformsTo"])
    grid = edr.collection("grid")
    assert grid["extent"]["spatial"]["bbox"] == [[103, 10, 106, 12]]
    assert grid["extent"]["temporal"]["interval"] == [["2021-10-01T00:00:00Z", "2021-12-31T23:59:59Z"]]
    assert {"probability_above", "value", "skill_rpss"} <= grid["parameter_names"].keys()
    assert grid["parameter_names"]["value"]["unit"]["symbol"] == "mm"


def test_a_position_gives_its_cell(edr, filled):
    answer = edr.query_data(
        "grid", "position", coords="POINT(104.2 11.9)", parameter_names=["probability_above", "value"]
    )

    coverage = Coverage.model_validate_json(json.dumps(answer))
    cell = stored(filled, "grid").sel(lat=12, lon=104)
    assert {name: array.values for name, array in coverage.ranges.items()} == {
        "probability_above": [cell["probability"].sel(category="above").item()],
        "value": [cell["value"].item()],
    }
    assert answer["tercile:forecast"]["id"] == filled.grid


def test_an_area_gives_the_cells_inside_it(edr, filled):
    triangle = "POLYGON((102.9 9.9,105.3 9.9,102.9 12.3,102.9 9.9))"
    coverage = Coverage.model_validate_json(
        json.dumps(edr.query_data("grid", "area", coords=triangle, parameter_names=["value"]))
    )

    values = stored(filled, "grid")["value"].sel(lon=slice(103, 105))
    expected = values.where(values["lat"] + values["lon"] <= 115)
    assert (coverage.ranges["value"].shape, coverage.domain.axes.x.values) == ([1, 3, 3], [103, 104, 105])
    np.testing.assert_array_equal(np.array(coverage.ranges["value"].values, float), expected.values.ravel())


def test_provinces_are_locations(edr, filled):
    features = edr.query_data("provinces", "locations")["features"]
    area = edr.query_data("provinces", "area", coords="POLYGON((102 9,103.6 9,103.6 13,102 13,102 9))")
    one = filled.gateway.admin.get(
        f"/v1/edr/collections/provinces:1/locations/{MIDDLE}", params={"parameter-name": "value"}
    )

    assert set(small_run.REGIONS) < {feature["id"] for feature in features}
    assert [item.id for item in CoverageCollection.model_validate_json(json.dumps(area)).coverages] == [WEST]
    assert Coverage.model_validate_json(one.content).ranges["value"].values == [
        stored(filled, "provinces")["value"].sel(region=MIDDLE).item()
    ]


@pytest.mark.parametrize(
    ("params", "status"),
    [
        ({"datetime": "2021-11-15T00:00:00Z"}, 200),
        ({"datetime": "../2021-09-30"}, 404),
        ({"datetime": "soon"}, 422),
        ({"coords": "POINT(0 0)"}, 404),
        ({"coords": "LINESTRING(0 0,1 1)"}, 422),
        ({"parameter-name": "snow"}, 404),
        ({"z": "850"}, 422),
    ],
)
def test_a_query_that_the_forecast_cannot_answer_is_refused(filled, params, status):
    answer = filled.gateway.admin.get("/v1/edr/collections/grid/position", params={"coords": "POINT(104 11)"} | params)

    assert answer.status_code == status
    assert status == 200 or refused(answer, status)
