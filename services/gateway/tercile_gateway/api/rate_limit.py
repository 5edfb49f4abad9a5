"""Limits how many requests one caller makes of one replica."""

import math
import threading
import time

from tercile_gateway.errors import TooMany


class RateLimit:
    def __init__(self, per_minute: int) -> None:
        self._per_minute = per_minute
        self._lock = threading.Lock()
        self._ends = 0.0
        self._counts: dict[str, int] = {}

    def count(self, who: str) -> None:
        with self._lock:
            if (moment := time.monotonic()) >= self._ends:
                self._ends, self._counts = moment + 60, {}
            count = self._counts[who] = self._counts.get(who, 0) + 1
        if count > self._per_minute:
            raise TooMany(
                f"More than {self._per_minute} requests in a minute (TERCILE_MAX_REQUESTS_PER_MINUTE). Slow down.",
                retry_after=math.ceil(self._ends - moment),
            )
