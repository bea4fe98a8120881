"""The driver for bypass switches on the remote I/O. It has not met hardware.

Both of a cell's switches are open without power, so no loss of outputs can short it.
"""

import threading
from collections.abc import Sequence

from station.config.remote_io import CellSwitches
from station.devices.bypass import BypassState, Leg
from station.devices.clock import Clock
from station.devices.errors import DeviceError
from station.devices.modbus_io import RemoteIo


class RemoteBypass:
    def __init__(
        self, io: RemoteIo, cells: Sequence[CellSwitches], clock: Clock, relay_timeout_s: float
    ) -> None:
        self._io = io
        self._cells = cells
        self._clock = clock
        self._relay_timeout_s = relay_timeout_s
        self._closing_until_s: dict[tuple[int, Leg], float] = {}
        self._lock = threading.Lock()  # the safe state calls from threads of its own

    def identify(self) -> str:
        self.read()
        return f"bypass switches for {len(self._cells)} cells on the {self._io.identify()}"

    def set(self, cell: int, leg: Leg, closed: bool) -> None:
        """Refuses to close a switch unless the cell's other one is known to be open."""
        if not 0 <= cell < len(self._cells):
            raise DeviceError(f"{self._io.name} has no bypass switches for cell {cell + 1}")
        with self._lock:
            if closed:
                self._require_open(cell, "series" if leg == "parallel" else "parallel")
            try:
                self._io.drive(self._cells[cell].output(leg), closed)
            finally:
                if closed:  # also after an error: it may be only the reply that was lost
                    until_s = self._clock.monotonic_s() + self._relay_timeout_s
                    self._closing_until_s[cell, leg] = until_s

    def read(self) -> BypassState:
        closed = self._io.closed([output for cell in self._cells for _, output in cell])
        cells = list(enumerate(self._cells))
        return BypassState(
            series_open=frozenset(n for n, cell in cells if cell.series not in closed),
            parallel_closed=frozenset(n for n, cell in cells if cell.parallel in closed),
        )

    def close(self) -> None:
        """The link is the I/O's to close."""

    def _require_open(self, cell: int, leg: Leg) -> None:
        # A switch that is on its way to closed still reports open.
        left_s = self._closing_until_s.get((cell, leg), 0.0) - self._clock.monotonic_s()
        if left_s > 0:
            self._clock.sleep(left_s)
        output = self._cells[cell].output(leg)
        # The device is asked for the coil, as an earlier process may have left it on.
        if self._io.commanded(output) or self._io.closed([output]):
            raise DeviceError(
                f"{self._io.name} would short cell {cell + 1}: its {leg} switch is not open"
            )
