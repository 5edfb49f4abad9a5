"""What every benchmark shares: measuring time and peak memory, and the rows of the table."""

import ctypes
import gc
import os
import re
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

T = TypeVar("T")
_MB = 1e6


@dataclass(frozen=True)
class Measurement(Generic[T]):
    seconds: float
    peak_bytes: float
    """Above what the process held before the call."""
    result: T

    def times(self, factor: float) -> "Measurement[T]":
        """The time for work `factor` times as long, where only a part was run."""
        return Measurement(self.seconds * factor, self.peak_bytes, self.result)


@dataclass(frozen=True)
class Row:
    """`ratio` is the other side's time over ours, unless `unit` says otherwise. It should reach `target`."""

    work: str
    against: str
    ratio: float
    target: float | None = None
    at_most: bool = False
    """The target is a ceiling."""
    unit: str = "x"
    our_seconds: float | None = None
    their_seconds: float | None = None
    our_bytes: float | None = None
    their_bytes: float | None = None
    note: str = ""

    @property
    def met(self) -> bool:
        return self.target is None or (self.ratio <= self.target if self.at_most else self.ratio >= self.target)


def compare(
    work: str, against: str, ours: Measurement[object], theirs: Measurement[object], target: float, note: str = ""
) -> Row:
    return Row(
        work,
        against,
        theirs.seconds / ours.seconds,
        target,
        our_seconds=ours.seconds,
        their_seconds=theirs.seconds,
        our_bytes=ours.peak_bytes,
        their_bytes=theirs.peak_bytes,
        note=note,
    )


def measure(function: Callable[[], T], *, repeats: int = 5, warm_up: bool = True) -> Measurement[T]:
    """The best time of `repeats` calls, and the peak memory of the first. The warm-up loads and compiles."""
    if warm_up:
        function()
    gc.collect()
    resident = _restart_resident_peak()
    if resident is None:
        tracemalloc.start()
        function()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    times = []
    for repeat in range(repeats):
        began = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - began)
        if repeat == 0 and resident is not None:
            peak = resident_peak() - resident
    return Measurement(min(times), peak, result)


def command(*words: object) -> Measurement[None]:
    """`tercile` in a new process, with that process's whole peak."""
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "tercile", *map(str, words)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return Measurement(time.perf_counter() - began, usage.ru_maxrss * 1024, None)


def resident_peak() -> int:
    """This process's largest resident size in bytes. Linux only."""
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def _restart_resident_peak() -> int | None:
    """Give freed memory back and reset the peak, where the system allows. Unlike tracing, this slows nothing."""
    with suppress(OSError, AttributeError):
        ctypes.CDLL("libc.so.6").malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")
        return resident_peak()
    return None


def table(rows: Iterable[Row]) -> str:
    """The rows as Markdown."""
    lines = [
        "| Work | Against | Result | Target | Seconds: ours, theirs | Peak MB: ours, theirs | Note |",
        "|---" * 7 + "|",
    ]
    for row in rows:
        goal = "" if row.target is None else f"{'at most ' * row.at_most}{row.target:g}{row.unit}"
        seconds = (_number(value) for value in (row.our_seconds, row.their_seconds) if value is not None)
        memory = (_number(max(value / _MB, 0.1)) for value in (row.our_bytes, row.their_bytes) if value is not None)
        result, goal = _number(row.ratio) + row.unit, goal + ("" if row.met else ", missed")
        lines.append(
            f"| {' | '.join([row.work, row.against, result, goal, ', '.join(seconds), ', '.join(memory), row.note])} |"
        )
    return "\n".join(lines)


def _number(value: float) -> str:
    return f"{value:.0f}" if value >= 10 else f"{value:.2g}"
