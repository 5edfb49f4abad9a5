"""Postgres, RabbitMQ and S3 for tests: a database and vhost on this machine's servers, or private servers to stop."""

import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psycopg
import sqlalchemy as sa

from tests.support import unavailable

POSTGRES_URL = os.environ.get("TERCILE_TEST_POSTGRES_URL", "postgresql://postgres@127.0.0.1:5432/postgres")
BROKER_URL = os.environ.get("TERCILE_TEST_BROKER_URL", "amqp://guest:guest@127.0.0.1:5672")
DELIVERY_TIMEOUT_SECONDS = 3


def free_port():
    """From below the range that outgoing connections use, so that none takes it while its server restarts."""
    while True:
        port = 10_000 + secrets.randbelow(15_000)
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port


def wait_for(condition, what, seconds=120, pause=0.1):
    give_up = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < give_up, f"gave up waiting for {what}"
        time.sleep(pause)
    return value


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def own_database():
    name = f"tercile_test_{secrets.token_hex(4)}"
    try:
        server = psycopg.connect(POSTGRES_URL, autocommit=True, connect_timeout=5)
    except psycopg.OperationalError:
        unavailable("no Postgres; set TERCILE_TEST_POSTGRES_URL")
    with server:
        server.execute(f"CREATE DATABASE {name}")
        try:
            yield sa.make_url(POSTGRES_URL).set(database=name).render_as_string(hide_password=False)
        finally:
            server.execute(f"DROP DATABASE {name} WITH (FORCE)")
            for (role,) in server.execute(
                "SELECT rolname FROM pg_roles WHERE rolname LIKE %s", [f"{name}%"]
            ).fetchall():
                server.execute(f"DROP ROLE {role}")


@contextmanager
def own_vhost():
    name, user = f"tercile_test_{secrets.token_hex(4)}", sa.make_url(BROKER_URL).username
    try:
        subprocess.run(["rabbitmqctl", "add_vhost", name], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        unavailable("no RabbitMQ on which rabbitmqctl may add a vhost")
    try:
        subprocess.run(
            ["rabbitmqctl", "set_permissions", "-p", name, user, *[".*"] * 3], check=True, capture_output=True
        )
        yield f"{BROKER_URL}/{name}"
    finally:
        subprocess.run(["rabbitmqctl", "delete_vhost", name], check=True, capture_output=True)


class Process:
    """A server in a process group of its own, which can be stopped and started again."""

    def __init__(self, command, log, *, ready, **options):
        self.command, self.log, self.ready, self.options = list(map(str, command)), log, ready, options
        self.process = None

    def start(self, wait=True):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                self.command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True, **self.options
            )
        return self.wait_until_ready() if wait else self

    def wait_until_ready(self, seconds=120):
        def ready():
            assert self.running, self.log.read_text()[-3000:]
            return self.ready()

        wait_for(ready, self.command, seconds)
        return self

    @property
    def running(self):
        return self.process is not None and self.process.poll() is None

    def stop(self, number=signal.SIGTERM):
        """Signal the first process alone, and return its exit code."""
        self.process.send_signal(number)
        return self.process.wait(120)

    def kill(self):
        if self.process is not None:
            with suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()
            self.process = None


def _program(pattern):
    found = sorted(Path("/usr/lib").glob(pattern))
    path = found[-1] if found else shutil.which(Path(pattern).name)
    if path is None:
        unavailable(f"{Path(pattern).name} is not installed")
    return path


@contextmanager
def private_postgres(logs):
    initdb, postgres = (_program(f"postgresql/*/bin/{name}") for name in ("initdb", "postgres"))
    user = "postgres" if os.geteuid() == 0 else None
    port = free_port()
    url = f"postgresql://postgres@127.0.0.1:{port}/postgres"

    def ready():
        with suppress(psycopg.OperationalError), psycopg.connect(url):
            return True

    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)
        create = [initdb, "-D", folder, "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-sync"]
        subprocess.run(create, user=user, cwd=folder, check=True, capture_output=True)
        command = [postgres, "-D", folder, "-p", port, "-h", "127.0.0.1", "-k", folder]
        server = Process(command, logs / "postgres.log", ready=ready, user=user, cwd=folder)
        server.url = url
        try:
            yield server.start()
        finally:
            if server.running:
                server.stop(signal.SIGQUIT)


@contextmanager
def private_rabbitmq(folder):
    program, port, names_port = _program("rabbitmq/bin/rabbitmq-server"), free_port(), free_port()
    (folder / "plugins").write_text("[].")
    settings = {
        "listeners.tcp.1": f"127.0.0.1:{port}",
        "distribution.listener.interface": "127.0.0.1",
        "consumer_timeout": DELIVERY_TIMEOUT_SECONDS * 1000,
    }
    (folder / "rabbitmq.conf").write_text("".join(f"{key} = {value}\n" for key, value in settings.items()))
    (folder / "rabbitmq-env.conf").touch()
    environment = os.environ | {
        "HOME": str(folder),
        "ERL_EPMD_PORT": str(names_port),
        "RABBITMQ_NODENAME": f"test{port}@localhost",
        "RABBITMQ_DIST_PORT": str(free_port()),
        "RABBITMQ_CONF_ENV_FILE": str(folder / "rabbitmq-env.conf"),
        "RABBITMQ_CONFIG_FILE": str(folder / "rabbitmq.conf"),
        "RABBITMQ_ENABLED_PLUGINS_FILE": str(folder / "plugins"),
        "RABBITMQ_MNESIA_BASE": str(folder / "queues"),
        "RABBITMQ_LOG_BASE": str(folder / "broker-logs"),
        "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS": "+sbwt none +sbwtdcpu none -rabbit channel_tick_interval 250",
    }
    # Started here, or Erlang would start one that outlives the test.
    command = [_program("erlang/bin/epmd"), "-port", names_port, "-address", "127.0.0.1"]
    names = Process(command, folder / "epmd.log", ready=lambda: listening(names_port)).start()
    server = Process([program], folder / "rabbitmq.log", ready=lambda: listening(port), env=environment, cwd=folder)
    server.url = f"amqp://guest:guest@127.0.0.1:{port}/"
    try:
        yield server.start(wait=False)
    finally:
        server.kill()
        names.kill()


@contextmanager
def private_s3(folder):
    """Gives the variables that reach it. It has the bucket `tercile`."""
    import boto3

    port = free_port()
    command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port]
    server = Process(command, folder / "s3.log", ready=lambda: listening(port))
    endpoint = f"http://127.0.0.1:{port}"
    credentials = {"aws_access_key_id": "test", "aws_secret_access_key": "test"}
    try:
        server.start()
        boto3.client("s3", "us-east-1", endpoint_url=endpoint, **credentials).create_bucket(Bucket="tercile")
        yield {name.upper(): value for name, value in credentials.items()} | {
            "AWS_ENDPOINT_URL": endpoint,
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
        }
    finally:
        server.kill()
