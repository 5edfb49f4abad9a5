"""The deployment files, checked with offline tools and by starting what they declare as plain processes."""

import json
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path
from string import Template

import httpx
import psycopg
import pytest
import sqlalchemy as sa
import yaml

import tercile as api
from tercile_shared.events import SERVICES, WORKERS
from tercile_shared.runtime.rabbit import queue_name
from tests.support import small_run, unavailable
from tests.support.servers import own_database, own_vhost, private_s3
from tests.support.services import environment, service, start_all, tercile

ROOT = Path(__file__).parents[2]
TOOLS = Path(sys.executable).parent


def tool(*command, **options):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, cwd=ROOT, check=False, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def secrets():
    return dict(line.split("=") for line in tool(sys.executable, "deploy/new_secrets.py").split())


def manifests(overlay):
    return list(yaml.safe_load_all(tool(TOOLS / "kubectl", "kustomize", f"deploy/k8s/overlays/{overlay}")))


def of_kind(documents, *kinds):
    return {item["metadata"]["name"].removeprefix("tercile-"): item for item in documents if item["kind"] in kinds}


def from_compose(secrets):
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]

    def filled(value):
        return Template(re.sub(r":[?-][^}]*}", "}", value)).substitute(secrets)

    return {
        name: (item["command"], {key: filled(value) for key, value in item["environment"].items()})
        for name, item in services.items()
        if "command" in item
    }


def from_kubernetes(secrets):
    documents = manifests("regional")
    (settings,) = of_kind(documents, "ConfigMap").values()
    declared = {}
    for name, item in of_kind(documents, "Deployment", "Job").items():
        (container,) = item["spec"]["template"]["spec"]["containers"]
        assert container["envFrom"][0] == {"configMapRef": {"name": settings["metadata"]["name"]}}
        env = dict(settings["data"])
        for entry in container["env"]:
            value = entry["value"] if "value" in entry else secrets[entry["valueFrom"]["secretKeyRef"]["key"]]
            env[entry["name"]] = Template(re.sub(r"\$\((\w+)\)", r"${\1}", value)).substitute(env)
        declared[name] = (container["args"], env)
    return declared


@contextmanager
def deployed(declared, folder, elsewhere):
    """Start what is declared. Only the servers' addresses change, and the names that follow from the database's."""
    assert json.loads(re.search(r"ENTRYPOINT (.*)", (ROOT / "Dockerfile").read_text())[1]) == ["tercile"]
    with own_database() as url, own_vhost() as broker, ExitStack() as stack:
        server, envs = sa.make_url(url), {}
        for name, (_, env) in declared.items():
            login = sa.make_url(env["TERCILE_DATABASE_URL"])
            role = login.username.replace(login.database, server.database)
            database = server if name == "migrate" else server.set(username=role, password=login.password)
            local = {
                "TERCILE_DATABASE_URL": database.render_as_string(False),
                "TERCILE_BROKER_URL": broker,
                **elsewhere,
            }
            envs[name] = (
                environment(data_dir=folder / "unused")
                | env
                | {key: local[key] for key in local if key in env or "AWS" in key}
            )
        migration = tercile(*declared["migrate"][0], env=envs["migrate"])
        assert migration.returncode == 0, migration.stderr
        processes = {}
        for name in SERVICES:
            arguments = [word.replace("0.0.0.0", "127.0.0.1") for word in declared[name][0]]
            assert arguments[-2:] == ["--port", "8000"]
            processes[name] = service(folder, envs[name], *arguments[:-2])
            stack.callback(processes[name].kill)
        start_all(processes.values())
        yield processes, envs
        assert not (folder / "unused").exists()


def test_the_dockerfile_passes_hadolint_and_runs_as_no_root_with_locked_versions():
    text = (ROOT / "Dockerfile").read_text()

    assert tool(TOOLS / "hadolint", "Dockerfile") == ""
    assert re.findall(r"^USER (.*)", text, re.MULTILINE) == ["10001"]
    assert "--constraint requirements.lock" in text


def test_compose_accepts_its_file(secrets):
    if not shutil.which("docker-compose"):
        unavailable("docker-compose is not installed")
    services = yaml.safe_load(tool("docker-compose", "config", env=environment() | secrets))["services"]

    assert {name for name, item in services.items() if "healthcheck" in item} == {*SERVICES, "postgres", "rabbitmq"}


@pytest.mark.parametrize("overlay", ["national", "regional"])
def test_each_overlay_is_valid_and_complete(overlay, tmp_path):
    documents = manifests(overlay)
    built_in = [item for item in documents if not item["apiVersion"].startswith("keda.sh")]
    (tmp_path / "all.yaml").write_text(yaml.safe_dump_all(built_in))

    assert tool(TOOLS / "kubernetes-validate", "--strict", tmp_path / "all.yaml").count("passed") == len(built_in)
    assert not of_kind(documents, "Secret")
    assert set(of_kind(documents, "Deployment")) == set(SERVICES)
    for deployment in of_kind(documents, "Deployment").values():
        pod = deployment["spec"]["template"]["spec"]
        assert {"livenessProbe", "readinessProbe", "resources", "image"} <= pod["containers"][0].keys()
        assert pod["securityContext"]["runAsNonRoot"]


def test_each_worker_scales_on_its_own_queue():
    scalers = of_kind(manifests("regional"), "ScaledObject").values()

    scaled = {
        item["spec"]["scaleTargetRef"]["name"]: item["spec"]["triggers"][0]["metadata"]["queueName"] for item in scalers
    }
    assert scaled == {f"tercile-{name}": queue_name(name, "work") for name in WORKERS}


@pytest.mark.servers
def test_what_kubernetes_declares_runs_on_s3_with_each_role_kept_to_its_schema(secrets, tmp_path):
    files = small_run.write_all(tmp_path)
    declared = from_kubernetes(secrets | {"BROKER_URL": "amqp://tercile@rabbitmq"})
    with private_s3(tmp_path) as s3, deployed(declared, tmp_path, s3) as (processes, envs):
        with api.Client(processes["gateway"].url, secrets["ADMIN_KEY"]) as client:
            result = client.run(**small_run.spec(files))
            assert result.forecast.attrs["period_label"] == "OND 2021"
            assert "Deleted 0" not in tercile("collect", "--grace-hours", 0, env=envs["migrate"]).stdout
            assert client.result(result.run_id).hindcast.equals(result.hindcast)
        assert tercile("doctor", env=envs["migrate"]).returncode == 0

        for name in SERVICES:
            with psycopg.connect(envs[name]["TERCILE_DATABASE_URL"], autocommit=True) as connection:
                assert connection.execute(f"SELECT count(*) FROM {name}.inbox").fetchone()[0] > 0
                others = [f"SELECT FROM {other}.inbox" for other in SERVICES if other != name]
                for statement in (*others, f"DROP TABLE {name}.inbox", "CREATE SCHEMA mine"):
                    with pytest.raises(psycopg.errors.InsufficientPrivilege):
                        connection.execute(statement)

        exposed = "".join(httpx.get(f"{process.url}/metrics").text for process in processes.values())
    rules = yaml.safe_load((ROOT / "deploy" / "alerts.yaml").read_text())["groups"][0]["rules"]
    watched = {name for rule in rules for name in re.findall(r"tercile_\w+", rule["expr"])}
    assert len(watched) >= 5
    assert [name for name in watched if name not in exposed] == []


@pytest.mark.servers
@pytest.mark.realdata
def test_what_compose_declares_gives_the_local_numbers_on_real_data(secrets, real_data, tmp_path):
    data = real_data / "southasia-ond-nmme"
    models = {
        name: [data / f"{name.lower()}_{part}.nc" for part in ("hcst", "fcst")]
        for name in ("CFSv2", "CanSIPSv2", "COLA", "NASA")
    }
    fields = {
        "observations": data / "observed_rainfall.nc",
        "models": models,
        "methods": ["smm", "wam", "pcr"],
        "figures": False,
    }
    store = {"TERCILE_STORE_URL": str(tmp_path / "artifacts")}
    with (
        deployed(from_compose(secrets), tmp_path, store) as (processes, _),
        api.Client(processes["gateway"].url, secrets["ADMIN_KEY"]) as client,
    ):
        remote = client.run("seasonal", **fields)
    local = api.forecast(**fields)

    assert remote.forecast.attrs["period_label"] == "OND 2021"
    assert remote.notices == local.notices
    for name in ("forecast", "hindcast", "skill"):
        assert remote.dataset(name).equals(local.dataset(name))
