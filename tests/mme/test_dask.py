"""Chunked input stays lazy, and a cluster gives the same numbers as one process."""

import dask
import pytest
import xarray as xr
from distributed import Client, LocalCluster

from tercile import methods, scores
from tercile_mme.seasonal import stage as mme
from tercile_shared.specs.seasonal import SeasonalSpec
from tercile_verify.seasonal import stage as verify
from tests.support.prepared import prepared
from tests.support.stages import run_stages


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0", "host": "127.0.0.1"}
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


def chain(data):
    hindcast = methods.hindcast(data["model_mean"], data["observed"], method="smm+wam")
    return hindcast.assign(
        forecast=methods.forecast(data["model_mean"], data["observed"], method="pcr")["value"],
        pearson=scores.pearson(hindcast["value"], data["observed"], dim="year").drop_vars("sample_size"),
        ets=scores.ets(hindcast["value"], data["observed"], dim="year", threshold=300).drop_vars("sample_size"),
        rpss=scores.rpss(hindcast["probability"], data["observed"], dim="year", edges=[280, 320]),
    )


def test_methods_and_scores_stay_lazy_and_run_on_a_cluster(client):
    data = prepared(shape=(4, 3))
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed too early")):
        lazy = chain(data.chunk(lat=2, year=7, model=1))
    assert all(variable.chunksizes["lat"] == (2, 2) for variable in lazy.values())
    xr.testing.assert_allclose(lazy.compute(scheduler=client), chain(data), rtol=1e-12)


def test_the_stages_use_a_scheduler_when_one_is_set(client, tmp_path, monkeypatch):
    (path := tmp_path / "unused").touch()
    spec = SeasonalSpec(observations=str(path), models={"A": [str(path)]}, methods=["best", "wam", "cca", "count"])
    tasks = []

    def counted(stage):
        def run(job):
            before = client.run(lambda dask_worker: dask_worker.state.executed_count)
            stage.run(job)
            after = client.run(lambda dask_worker: dask_worker.state.executed_count)
            tasks.append(sum(after.values()) - sum(before.values()))

        return run

    stages = lambda job: job.save("work/prepared.nc", prepared(members=3)), counted(mme), counted(verify)
    alone = run_stages(spec, tmp_path, *stages)
    monkeypatch.setenv("TERCILE_DASK_SCHEDULER", client.scheduler.address)
    together = run_stages(spec, tmp_path, *stages)
    assert [count > 0 for count in tasks] == [False, False, True, True]
    for name in ("hindcast.nc", "forecast.nc", "skill.nc"):
        xr.testing.assert_allclose(together.load(name), alone.load(name), rtol=1e-9, atol=1e-9)
