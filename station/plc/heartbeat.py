"""Whether the PLC is still there."""

import math


class Heartbeat:
    """Only a change counts: a stopped PLC's gateway may go on writing the last value."""

    def __init__(self, timeout_s: float, *, optional: bool) -> None:
        """An `optional` heartbeat is missed only once it has been stepping."""
        self._timeout_s = timeout_s
        self._optional = optional
        self._value = 0
        self._changed_s = -math.inf
        self._stepping = False

    def hear(self, value: int, now_s: float) -> None:
        if value != self._value:
            self._stepping |= self.alive(now_s)
            self._value, self._changed_s = value, now_s

    def alive(self, now_s: float) -> bool:
        return now_s - self._changed_s <= self._timeout_s

    def lost(self, now_s: float) -> bool:
        return not self.alive(now_s) and (self._stepping or not self._optional)

    def forget(self) -> None:
        """A loss has been acted on, and whoever comes next need not be a PLC."""
        self._stepping = False
