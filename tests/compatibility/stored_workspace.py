"""`python -m tests.compatibility.stored_workspace` stores a small synthetic workspace as this version writes it.

Do that for each release that changes what is stored, and never replace an earlier one's.
"""

import hashlib
import json
import tarfile
import tempfile
from pathlib import Path

import tercile
from tercile_gateway import backup
from tests.support import small_run
from tests.support.gateway import Gateway, ok

FOLDER = Path(__file__).with_name("workspaces")
LOGIN = {"username": "forecaster", "password": "a synthetic password"}
_LISTS = ("datasets", "runs", "publications", "schedules", "accounts", "keys", "audit", "forecasts", "skill")


def answer(gateway, address):
    response = gateway.admin.get(address).raise_for_status()
    return (
        response.json() if "json" in response.headers["content-type"] else hashlib.sha256(response.content).hexdigest()
    )


def _fill(gateway, inputs):
    ids = gateway.upload_small_run(inputs)
    gateway.upload(inputs / "rain.nc", series="rain", units="mm")
    spec = small_run.spec(ids | {"obs": "series:rain"}, regions=ids["regions"], methods=["best", "smm"], synthetic=True)
    gateway.publish(gateway.finish(spec))
    gateway.upload(small_run.write_observations(inputs / "2021.nc", 2021, 2021), series="rain")
    ok(gateway.admin.post("/v1/accounts", json=LOGIN | {"role": "forecaster"}))
    plan = {"name": "Monthly", "every": "month", "spec": spec | {"starts": ["Sep"]}, "first_period": "2199-09-01"}
    ok(gateway.admin.post("/v1/schedules", json=plan))
    gateway.settle()

    addresses = [*(f"/v1/{name}" for name in _LISTS), "/v1/realtime-skill?product=outlook"]
    addresses += [
        f"/v1/forecasts/outlook:1{rest}" for rest in ("", "/regions", "/data/hindcast", "/exceedance?amount=450")
    ]
    addresses += [file["url"] for file in gateway.get("/v1/forecasts/outlook:1/files")["items"]]
    addresses += [f"/v1/datasets/{dataset_id}/file" for dataset_id in ids.values()]
    answers = {address: answer(gateway, address) for address in addresses}
    # One run is left between two stages, as when a server is stopped for an upgrade.
    unfinished = gateway.start(spec | {"methods": ["smm"], "year": 2020})
    gateway.service.relay()
    gateway.platform.services["ingest"].step("work")
    return {"answers": answers, "unfinished": unfinished}


def _anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        gateway = Gateway(folder / "data")
        (folder / "expected.json").write_text(json.dumps(_fill(gateway, folder)))
        backup.take(gateway.database, gateway.platform.store, folder / "backup")
        gateway.platform.close()
        FOLDER.mkdir(exist_ok=True)
        with tarfile.open(FOLDER / f"synthetic-{tercile.__version__}.tar.xz", "x:xz") as archive:
            for part in ("data", "backup", "expected.json"):
                archive.add(folder / part, part, filter=_anonymous)
