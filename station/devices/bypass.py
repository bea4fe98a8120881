"""Switches that take a cell out of the string: one in series with it, and one across the two."""

from dataclasses import dataclass
from typing import Literal, Protocol

Leg = Literal["series", "parallel"]


@dataclass(frozen=True)
class BypassState:
    """The cells, counted from 0, whose switches are not at rest: by their feedback contacts."""

    series_open: frozenset[int] = frozenset()
    parallel_closed: frozenset[int] = frozenset()

    def closed(self, cell: int, leg: Leg) -> bool:
        return cell in self.parallel_closed if leg == "parallel" else cell not in self.series_open


class Bypass(Protocol):
    def identify(self) -> str: ...

    def set(self, cell: int, leg: Leg, closed: bool) -> None:
        """Command a switch. With both of a cell's closed, that cell is shorted."""

    def read(self) -> BypassState: ...

    def close(self) -> None: ...
