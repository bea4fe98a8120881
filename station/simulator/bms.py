"""The stand-in for the BMS of whatever module is in the clamp."""

from dataclasses import replace

from station.config.bms import BmsCheck
from station.devices.bms.reading import BmsReading
from station.devices.errors import DeviceError
from station.devices.io import Switch
from station.simulator.faults import Fault
from station.simulator.rig import Rig

NAME = "the simulated BMS"
SENSORS = 2
OTHER_MODULE_V_PER_CELL = 0.15


class BmsStandIn:
    """Tells every cell, whichever profile the recipe names."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig

    def identify(self) -> str:
        self._require_link()
        return "Regrade simulated BMS"

    def start(self, settings: BmsCheck, cells: int) -> None:
        """It holds nothing that could be left from an earlier module."""

    def read(self) -> BmsReading:
        self._require_link()
        return reading_of(self._rig)

    def stop(self) -> None:
        """There is no bus to leave."""

    def close(self) -> None:
        """There is no link to close."""

    def _require_link(self) -> None:
        if self._rig.has(Fault.BMS_LINK_LOST):
            raise DeviceError(f"the link to {NAME} is lost")


def reading_of(rig: Rig) -> BmsReading:
    """What the module's monitor measures: to 1 mV and 0.1 K."""
    module = rig.module
    if module is None or rig.has(Fault.BMS_SILENT):
        raise DeviceError(f"{NAME} is silent")
    current_a = module.current_a if rig.is_on(Switch.CONTACTOR) else 0.0
    one_cell_v = rig.last_cell_fault_v()
    true_v = module.cell_voltages_v(current_a) + (rig.fault_v() - one_cell_v) / module.cells
    true_v[-1] += one_cell_v
    if rig.has(Fault.BMS_OF_OTHER_MODULE):
        true_v -= OTHER_MODULE_V_PER_CELL
    cells_v = tuple(round(cell_v, 3) for cell_v in true_v.tolist())
    temperature_c = round(rig.temperature_c, 1)
    reading = BmsReading(
        address=0,
        pack_voltage_v=round(float(true_v.sum()), 3),
        current_a=round(current_a + module.direct_a, 1),
        soc_percent=round(100 * float(module.soc.mean().clip(0, 1)), 1),
        cell_voltages_v=cells_v,
        min_cell_v=min(cells_v),
        max_cell_v=max(cells_v),
        temperatures_c=(temperature_c,) * SENSORS,
        max_temperature_c=temperature_c,
        alarms=("internal_fault",) if rig.has(Fault.BMS_ALARM) else (),
    )
    if rig.has(Fault.BMS_BALANCING):
        bled = replace(reading, balancing_cell_voltages_v=cells_v)
        return _lacking(bled, (None,) * len(cells_v), "it is balancing")
    if rig.has(Fault.BMS_CELL_MISSING):
        return _lacking(reading, (None, *cells_v[1:]), "cell 1 is marked invalid")
    return reading


def _lacking(reading: BmsReading, cells_v: tuple[float | None, ...], problem: str) -> BmsReading:
    return replace(
        reading, cell_voltages_v=cells_v, min_cell_v=None, max_cell_v=None, problems=(problem,)
    )
