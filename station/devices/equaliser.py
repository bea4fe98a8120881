"""A switched-capacitor equaliser on the module's cell taps."""

from typing import Protocol


class Equaliser(Protocol):
    def identify(self) -> str: ...

    def set(self, on: bool) -> None:
        """Start or stop switching. It hangs on the fixture's enable, so it stops with that too."""

    def running(self) -> bool:
        """Read back from the device."""

    def close(self) -> None: ...
