"""A clock that jumps ahead in place of waiting, or waits less than a real one."""

import math
import threading
import time
from datetime import UTC, datetime, timedelta

# Computing between two sleeps counts towards the next, up to this much; idle time does not.
MAX_CREDIT_S = 0.1


class SimulatedClock:
    def __init__(self, start: datetime | None = None) -> None:
        self.pace = math.inf  # the most simulated seconds that pass in one real second
        self._due_s = -math.inf
        self._start = start or datetime.now(UTC)
        self._elapsed_s = 0.0
        self._lock = threading.Lock()

    def monotonic_s(self) -> float:
        return self._elapsed_s

    def utc_now(self) -> datetime:
        return self._start + timedelta(seconds=self._elapsed_s)

    def sleep(self, seconds: float) -> None:
        with self._lock:
            self._elapsed_s += max(0.0, seconds)
            if math.isinf(self.pace):
                return
            now_s = time.monotonic()
            self._due_s = max(self._due_s, now_s - MAX_CREDIT_S) + max(0.0, seconds) / self.pace
            wait_s = self._due_s - now_s
        if wait_s > 0:
            time.sleep(wait_s)
