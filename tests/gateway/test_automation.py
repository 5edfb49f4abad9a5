"""Downloads and schedules together, with a local server in the provider's place."""

from datetime import timedelta

import numpy as np
import pandas as pd
import xarray as xr

from tercile_gateway.catalogue import schedules
from tercile_shared.clock import now
from tests.ingest.test_downloads import RMM, server  # noqa: F401
from tests.support.gateway import ok, refused

TODAY = now().date()
DAYS = pd.date_range(end=TODAY, periods=200)
INDEX = pd.Series(1.5 * np.exp(0.14j * np.arange(len(DAYS))), DAYS)


def observed_text(last):
    rows = (f"{d.year} {d.month} {d.day} {z.real:.4f} {z.imag:.4f} 1 {abs(z):.4f}" for d, z in INDEX[:last].items())
    return "\n".join(["year, month, day, RMM1, RMM2, phase, amplitude.", *rows]).encode()


def write_forecasts(path, starts):
    leads = np.arange(6.0)
    values = INDEX[starts].to_numpy()[:, None] * np.exp(0.12j * leads)
    parts = {"RMM1": (("S", "L"), values.real), "RMM2": (("S", "L"), values.imag)}
    xr.Dataset(parts, {"S": starts, "L": ("L", leads, {"units": "days"})}).to_netcdf(path)
    return path


def announce_providers(gateway):
    for _, chore in gateway.platform.services["ingest"].chores:
        chore()
    gateway.settle()


def test_a_download_joins_its_series_once_and_shows_as_fresh(gateway, server):  # noqa: F811
    announce_providers(gateway)
    order = {"series": "rmm", "request": {"provider": "rmm"}}

    def fetch():
        fetch_id = ok(gateway.admin.post("/v1/fetches", json=order))["id"]
        gateway.settle()
        state = next(item for item in gateway.get("/v1/providers", limit=500)["items"] if item["name"] == "rmm")
        return gateway.get(f"/v1/fetches/{fetch_id}"), state

    server.files[RMM] = observed_text(DAYS[30])
    stale, state = fetch()
    assert (stale["state"], state["last_error"], state["latest_data"]) == ("failed", stale["error"], None)

    server.files[RMM] = observed_text(DAYS[-2])
    (first, _), (second, state) = fetch(), fetch()
    assert first["datasets"] == second["datasets"] == [item["id"] for item in gateway.get("/v1/datasets")["items"]]
    assert (state["latest_data"], state["last_error"]) == (str(TODAY - timedelta(days=1)), None)
    assert 'tercile_data_age_seconds{provider="rmm"} 86400.0' in gateway.admin.get("/metrics").text


def test_a_caller_names_an_entry_and_never_an_address(gateway, server):  # noqa: F811
    announce_providers(gateway)

    for request in ({"provider": "elsewhere"}, {"provider": "rmm", "urls": ["file:///rmm.txt"]}):
        refused(gateway.admin.post("/v1/fetches", json={"series": "s", "request": request}), 422)
    assert not server.requests


def test_a_new_days_files_update_the_scores_with_no_ones_help(gateway, server, tmp_path):  # noqa: F811
    server.files[RMM] = observed_text(DAYS[-1])
    gateway.upload(write_forecasts(tmp_path / "archive.nc", DAYS[-60:-1]), series="model")
    spec = {"kind": "intraseasonal", "observations": "series:rmm", "models": {"M": ["series:model"]}, "figures": False}
    plan = {"name": "mjo", "every": "day", "spec": spec, "publish_as": "mjo", "deadline_hours": 100}
    plan |= {"first_period": str(DAYS[-2].date()), "fetches": [{"series": "rmm", "request": {"provider": "rmm"}}]}
    ok(gateway.admin.post("/v1/schedules", json=plan))

    def latest():
        for _ in range(3):
            schedules.tick(gateway.database, gateway.platform.settings)
            gateway.settle()
        answer = gateway.get("/v1/skill/mjo:latest", method="M", lead=1, field="sample_size")
        return answer["start_date"], np.ravel(answer["data"]["data_vars"]["sample_size"]["data"])[0]

    assert latest() == (str(DAYS[-2].date()), 58)
    gateway.upload(write_forecasts(tmp_path / "today.nc", DAYS[-1:]), series="model")
    assert latest() == (str(TODAY), 59)
