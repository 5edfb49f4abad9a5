"""`python -m benchmarks [NAME...]` prints each benchmark's table. Each runs in a process of its own."""

import os
import platform
import subprocess
import sys

NAMES = (
    *("tables", "methods", "scores", "regridding", "national", "weekly"),
    *("serving", "scaling", "superensemble", "perturbation"),
)
# These run only when they are named, since they need much disk.
LARGE = ("superensemble_full",)

if unknown := set(sys.argv[1:]) - {*NAMES, *LARGE}:
    sys.exit(f"There is no benchmark {unknown.pop()}. There are: {', '.join(NAMES + LARGE)}.")
print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
failed = False
for name in sys.argv[1:] or NAMES:
    print(f"\n## {name}\n", flush=True)
    script = f"from benchmarks import harness, {name}; print(harness.table({name}.run()))"
    failed |= subprocess.run([sys.executable, "-c", script], check=False).returncode != 0
sys.exit(failed)
