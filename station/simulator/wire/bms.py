"""The mounted module's BMS behind an slcan adapter. It speaks unasked, so it is no `Responder`."""

import threading

from station.devices.bms.reading import BmsReading
from station.simulator.bms import reading_of
from station.simulator.faults import Fault
from station.simulator.rig import Rig
from station.simulator.slcan import SlcanServer


def adapter(number: int, rig: Rig, turn: threading.Lock) -> SlcanServer:
    def read() -> BmsReading:
        with turn:
            return reading_of(rig)

    return SlcanServer(
        number, lambda: rig.bms_profile, read, lambda: not rig.has(Fault.BMS_LINK_LOST)
    )
