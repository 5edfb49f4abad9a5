import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tercile_gateway.results.filters import Filters
from tercile_gateway.results.lookup import Found, Part
from tercile_shared.errors import InputError
from tests.support.gateway import refused

ERRORS = {"Calm": 0.5, "Stormy": 4.0}


@pytest.fixture(scope="module")
def stations(lasting, tmp_path_factory):
    """A published superensemble in which the model GFS is always wrong by each station's own amount."""
    days = pd.date_range("2024-01-01", periods=12)
    rows = [
        {"date": day.date(), "station": name, "latitude": 11, "longitude": 100 + error, "observed": truth}
        | {"GFS": truth + error, "ECMWF": truth + np.cos(day.day)}
        for day, truth in zip(days, 25 + np.sin(days.day), strict=True)
        for name, error in ERRORS.items()
    ]
    pd.DataFrame(rows).to_csv(path := tmp_path_factory.mktemp("inputs") / "stations.csv", index=False)
    spec = {"kind": "superensemble", "table": lasting.upload(path), "methods": ["mean"], "min_training": 3}
    lasting.publish(lasting.finish(spec | {"figures": False}), "stations")
    return lasting


def test_a_station_comes_with_its_own_error_and_the_whole_area_s_is_named_so(stations):
    answer = stations.get("/v1/forecasts/stations:latest", station="Stormy", method="GFS")
    skill = xr.Dataset.from_dict(answer["skill"])
    point = stations.get("/v1/edr/collections/stations/position", coords="POINT(100.5 11)", method="GFS")

    assert skill["rmse"].item() == pytest.approx(4, abs=1e-4)
    assert skill["area_rmse"].item() == pytest.approx(np.sqrt((0.5**2 + 4**2) / 2), abs=1e-4)
    assert point["ranges"]["skill_rmse"]["values"] == pytest.approx([0.5], abs=1e-4)


def test_a_box_is_not_passed_over_beside_a_point(stations):
    answer = stations.admin.get("/v1/forecasts/stations:latest?point=104,11&bbox=0,0,1,1")

    assert "either point or bbox" in refused(answer, 422)


def test_a_product_without_a_forecast_hides_no_other(stations, tmp_path):
    days = pd.date_range("2024-01-01", periods=50)
    index = np.column_stack([np.cos(np.arange(50) / 7), np.sin(np.arange(50) / 7)])
    coords = {"time": days, "component": ["RMM1", "RMM2"]}
    xr.DataArray(index, coords, tuple(coords), "rmm").to_netcdf(tmp_path / "rmm.nc")
    spec = {"kind": "intraseasonal", "observations": stations.upload(tmp_path / "rmm.nc"), "figures": False}
    stations.publish(stations.finish(spec), "monitoring")

    assert [item["id"] for item in stations.get("/v1/edr/collections")["collections"]] == ["stations"]


def test_a_quantity_never_stands_for_the_wrong_variable():
    def chosen(variable, *held):
        blank = dict.fromkeys(Part.model_fields)
        parts = [Part(**blank | {"part": name, "variable": name, "quantity": "temperature"}) for name in held]
        return Filters(variable=variable).choose_part(Found(None, None, parts)).variable

    assert chosen("temperature", "tmax", "temperature") == "temperature"
    assert chosen("temperature", "tmax") == "tmax"
    with pytest.raises(InputError, match="tmax, tmin"):
        chosen("temperature", "tmax", "tmin")
