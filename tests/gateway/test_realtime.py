from datetime import UTC, datetime

import numpy as np
import pytest
import xarray as xr

from tercile_gateway import tables
from tests.support import small_run
from tests.support.gateway import ok


def rps_by_hand(gateway, version, path, year):
    """The cos-latitude sums of the forecast's and climatology's ranked probability scores."""
    forecast = xr.Dataset.from_dict(gateway.get(f"/v1/forecasts/outlook:{version}", method="smm")["data"]).squeeze()
    observed = xr.load_dataarray(path).sel(time=slice(f"{year}-10", f"{year}-12")).sum("time")
    happened = [observed < forecast["lower_tercile"], observed <= forecast["upper_tercile"]]
    said = [forecast["probability"][0], 1 - forecast["probability"][2]]
    weights = np.cos(np.radians(forecast["lat"]))
    return np.array(
        [
            float((weights * sum((p - o) ** 2 for p, o in zip(chances, happened, strict=True))).sum())
            for chances in (said, (1 / 3, 2 / 3))
        ]
    )


def test_published_forecasts_are_scored_when_their_observations_arrive(gateway, tmp_path):
    ids = gateway.upload_small_run(tmp_path)
    reader = gateway.as_role("reader")

    def observe(first, last, **options):
        path = small_run.write_observations(tmp_path / f"{last}-{len(options)}.nc", first, last, **options)
        gateway.upload(path, series="rain")
        gateway.settle()
        return path

    def record():
        return ok(reader.get("/v1/realtime-skill", params={"product": "outlook"}))

    observe(2001, 2019)
    for year in (2020, 2021):
        gateway.publish(gateway.finish(small_run.spec(ids | {"obs": "series:rain"}, year=year)))
    with gateway.database.write() as connection:
        connection.execute(
            tables.publication.update().filter_by(version=2).values(created_at=datetime(2021, 9, 15, tzinfo=UTC))
        )
        mid_season = datetime(2020, 11, 1, tzinfo=UTC)
        connection.execute(tables.publication.update().filter_by(version=1).values(created_at=mid_season))
    assert (record()["waiting"], record()["overall"]["rpss"]) == (2, None)

    first = rps_by_hand(gateway, 1, observe(2020, 2020), 2020)
    assert [item["label"] for item in record()["outcomes"]] == ["OND 2020"]
    second = rps_by_hand(gateway, 2, observe(2021, 2021), 2021)

    assert [item["late"] for item in record()["outcomes"]] == [True, False]
    assert record()["real_time"]["rpss"] == pytest.approx(1 - second[0] / second[1])
    assert record()["overall"]["rpss"] == pytest.approx(1 - (first + second)[0] / (first + second)[1])
    assert len(gateway.get("/v1/runs", kind="verification")["items"]) == 2

    revised = rps_by_hand(gateway, 2, observe(2021, 2021, wetter=200), 2021)
    assert record()["real_time"]["rpss"] == pytest.approx(1 - revised[0] / revised[1])
    assert not np.allclose(revised, second)


def test_a_province_forecast_is_scored_on_its_own_provinces(gateway, tmp_path):
    ids = gateway.upload_small_run(tmp_path)
    ids["obs"] = gateway.upload(tmp_path / "rain.nc", series="rain")
    gateway.publish(gateway.finish(small_run.spec(ids, regions=ids["regions"])))
    gateway.upload(small_run.write_observations(tmp_path / "new.nc", 2021, 2021), series="rain")
    gateway.settle()

    (run,) = gateway.get("/v1/runs", kind="verification")["items"]
    assert run["state"] == "successful", run["error"]
    assert set(gateway.get(f"/v1/skill/{run['id']}")["data"]["coords"]["region"]["data"]) >= set(small_run.REGIONS)
    assert gateway.get("/v1/realtime-skill", product="outlook")["waiting"] == 0
