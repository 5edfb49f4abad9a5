"""Tercile's services as real processes."""

import os
import subprocess
import sys
from contextlib import suppress

import httpx

from tests.support.servers import Process, free_port

KEY = "an-admin-key-for-tests"
TERCILE = (sys.executable, "-m", "tercile")


def environment(**settings):
    """This process's variables, with no Tercile setting but those given."""
    others = {name: value for name, value in os.environ.items() if not name.startswith("TERCILE_")}
    return others | {f"TERCILE_{name.upper()}": str(value) for name, value in settings.items()}


def tercile(*arguments, env=None, **options):
    command = [*TERCILE, *map(str, arguments)]
    return subprocess.run(command, env=env or environment(), capture_output=True, text=True, check=False, **options)


def service(folder, env, *arguments, program=TERCILE):
    """`tercile ARGUMENTS --port N`, not started yet."""
    port = free_port()
    url = f"http://127.0.0.1:{port}"

    def ready():
        with suppress(httpx.TransportError):
            return httpx.get(f"{url}/readyz", timeout=30).status_code == 200

    log = folder / f"{arguments[min(1, len(arguments) - 1)].strip('-')}-{port}.log"
    process = Process([*program, *arguments, "--port", port], log, ready=ready, env=env)
    process.url = url
    return process


def start_all(processes):
    for process in processes:
        process.start(wait=False)
    for process in processes:
        process.wait_until_ready()
