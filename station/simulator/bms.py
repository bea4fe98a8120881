"""The stand-in for the BMS of whatever module is in the clamp."""

import numpy as np

from grading.spectrum import FloatArray
from station.config.bms import BmsCheck
from station.devices.bms.reading import BmsReading
from station.devices.errors import DeviceError
from station.simulator.module import Module
from station.simulator.rig import Rig

NAME = "the simulated BMS"
SENSORS = 2


class BmsStandIn:
    """Tells every cell, whichever profile the recipe names."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig

    def identify(self) -> str:
        return "Regrade simulated BMS"

    def start(self, settings: BmsCheck, cells: int) -> None:
        """It holds nothing that could be left from an earlier module."""

    def read(self) -> BmsReading:
        return reading_of(self._rig)

    def stop(self) -> None:
        """There is no bus to leave."""

    def close(self) -> None:
        """There is no link to close."""


def reading_of(rig: Rig) -> BmsReading:
    """What the module's monitor measures: to 1 mV and 0.1 K."""
    module = rig.module
    if module is None:
        raise DeviceError(f"{NAME} is silent")
    true_v = _cell_voltages_v(module) + rig.fault_v() / module.cells
    cells_v = tuple(round(float(cell_v), 3) for cell_v in true_v)
    temperature_c = round(rig.temperature_c, 1)
    return BmsReading(
        address=0,
        pack_voltage_v=round(float(true_v.sum()), 3),
        current_a=round(module._last_a, 1),
        soc_percent=round(100 * float(module.soc.mean().clip(0, 1)), 1),
        cell_voltages_v=cells_v,
        min_cell_v=min(cells_v),
        max_cell_v=max(cells_v),
        temperatures_c=(temperature_c,) * SENSORS,
        max_temperature_c=temperature_c,
    )


def _cell_voltages_v(module: Module) -> FloatArray:
    ocv_v = np.interp(module.soc, np.linspace(0, 1, len(module.ocv_table_v)), module.ocv_table_v)
    kinetic_v = module.thermal_v * np.arcsinh(module.term_ohm @ module._term_a / module.thermal_v)
    return np.asarray(ocv_v + kinetic_v + module.series_ohm * module._last_a)
