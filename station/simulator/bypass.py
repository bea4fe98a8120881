"""The stand-in for the bypass switches. It has no interlock, so it shows what software allows."""

from dataclasses import replace

from station.devices.bypass import BypassState, Leg
from station.simulator.faults import Fault
from station.simulator.rig import Rig

NAME = "the simulated bypass"


class BypassStandIn:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig

    def identify(self) -> str:
        self._answer()
        return "Regrade simulated bypass switches"

    def set(self, cell: int, leg: Leg, closed: bool) -> None:
        self._answer()
        state = self._rig.power.bypass
        if state.closed(cell, leg) == closed:
            return
        if leg == "parallel":
            state = replace(state, parallel_closed=state.parallel_closed ^ {cell})
        elif closed or not self._rig.has(Fault.WELDED_BYPASS):
            state = replace(state, series_open=state.series_open ^ {cell})
        self._rig.power.move_bypass(state)

    def read(self) -> BypassState:
        self._answer()
        return self._rig.power.bypass

    def close(self) -> None:
        """There is no link to close."""

    def _answer(self) -> None:
        self._rig.answer(NAME, Fault.IO_LINK_LOST)
