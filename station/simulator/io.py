"""The stand-in for the fixture's I/O."""

from station.devices.io import IoState, Lamp, Switch
from station.simulator.faults import Fault
from station.simulator.rig import Rig

NAME = "the simulated I/O"


class IoStandIn:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig

    def identify(self) -> str:
        self._answer()
        return "Regrade simulated I/O"

    def read(self) -> IoState:
        self._answer()
        return inputs_of(self._rig)

    def set(self, switch: Switch, on: bool) -> None:
        self._answer()
        self._rig.command(switch, on)

    def show(self, lamp: Lamp) -> None:
        self._answer()
        self._rig.lamp = lamp

    def arm_watchdog(self) -> None:
        self._answer()
        self._rig.feed_watchdog(rearm=True)

    def feed_watchdog(self) -> None:
        self._answer()
        self._rig.feed_watchdog()

    def close(self) -> None:
        """There is no link to close."""

    def _answer(self) -> None:
        self._rig.answer(NAME, Fault.IO_LINK_LOST)


def inputs_of(rig: Rig) -> IoState:
    """What the sensors read: to 0.1 K and 10 mV."""
    on = frozenset(switch for switch in Switch if rig.is_on(switch))
    touching = Switch.CLAMP in on and not rig.has(Fault.OPEN_FORCE)
    sensor_open = rig.has(Fault.TEMPERATURE_SENSOR_OPEN)
    return IoState(
        on=on,
        door_closed=not rig.has(Fault.DOOR_OPEN),
        watchdog_expired=rig.watchdog_expired,
        temperature_c=None if sensor_open else round(rig.temperature_c, 1),
        terminal_v=round(rig.polarity * rig.module_v(), 2) if touching else 0.0,
    )
