"""How long a charge, discharge or rest waits between two looks at the module."""

from typing import Protocol

from station.devices.clock import Clock

TICK_S = 0.05


class Pace(Protocol):
    @property
    def skips(self) -> bool:
        """Whether a wait can be longer than a tick, as only the simulator's can."""

    def wait(self, longest_s: float, cell_v: tuple[float, float]) -> None:
        """Wait a tick, or less. One that skips is back by the time a cell leaves `cell_v`."""


class SteadyPace:
    skips = False

    def __init__(self, clock: Clock) -> None:
        self._clock = clock

    def wait(self, longest_s: float, cell_v: tuple[float, float]) -> None:
        self._clock.sleep(min(longest_s, TICK_S))
