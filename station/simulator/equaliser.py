"""The stand-in for a switched-capacitor equaliser."""

from grading.cycling.equaliser import laplacian
from station.config.power import EqualiserCircuit
from station.simulator.faults import Fault
from station.simulator.rig import Rig

NAME = "the simulated equaliser"


class EqualiserStandIn:
    def __init__(self, rig: Rig, settings: EqualiserCircuit) -> None:
        self._rig = rig
        self._settings = settings

    def identify(self) -> str:
        self._answer()
        return "Regrade simulated equaliser"

    def set(self, on: bool) -> None:
        self._answer()
        rig, settings = self._rig, self._settings
        if on or rig.power.equalising:
            rig.power.catch_up()
        rig.power.equaliser_siemens = None
        if on and rig.module:
            if settings.circuit == "ring" and rig.module.voltage_v > settings.max_switch_v:
                rig.hazards.append(f"{rig.module.voltage_v:.0f} V reached the equaliser's switches")
            links = laplacian(rig.module.cells, settings.circuit)
            rig.power.equaliser_siemens = links / settings.link_ohm

    def running(self) -> bool:
        self._answer()
        return self._rig.power.equalising

    def close(self) -> None:
        """There is no link to close."""

    def _answer(self) -> None:
        self._rig.answer(NAME, Fault.IO_LINK_LOST)
