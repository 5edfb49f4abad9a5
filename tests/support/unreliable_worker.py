"""`tercile`, with seasonal stages that a run's title can stall or make kill their process.

Both happen only while a file of that name is in the folder TEST_SWITCHES, so that a test can also end them.
"""

import importlib
import os
import signal
import sys
import time
from pathlib import Path

from tercile._cli import main

SERVICE = sys.argv[2]
SWITCHES = Path(os.environ["TEST_SWITCHES"])


def unreliable(run):
    def wrapped(job):
        if job.spec.title == f"crash {SERVICE}" and (SWITCHES / "crash").exists():
            os.kill(os.getpid(), signal.SIGKILL)
        run(job)
        while (SWITCHES / f"stall {SERVICE}").exists():
            (SWITCHES / f"stalled {os.getpid()}").touch()
            job.progress(0.9, "Stalled")
            time.sleep(0.05)

    return wrapped


if SERVICE != "gateway":
    stage = importlib.import_module(f"tercile_{SERVICE}.seasonal.stage")
    stage.run = unreliable(stage.run)
main()
