"""A clock that jumps ahead in place of waiting."""

import threading
from datetime import UTC, datetime, timedelta


class SimulatedClock:
    def __init__(self, start: datetime | None = None) -> None:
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
