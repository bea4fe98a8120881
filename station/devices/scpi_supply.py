"""The driver for a bidirectional SCPI supply. It has not met hardware."""

from collections.abc import Callable
from contextlib import suppress

from station.config.scpi import Setting
from station.config.supply_profile import SupplyProfile
from station.devices.errors import DeviceError
from station.devices.scpi import ScpiLink, number, numbers
from station.devices.supply import Setpoint, SupplyReading, Trips


class ScpiSupply:
    def __init__(self, link: ScpiLink, profile: SupplyProfile, watchdog_s: int) -> None:
        self._link = link
        self._profile = profile
        self._watchdog_s = watchdog_s
        self._held: dict[Setting, float] = {}  # as read back since the last start
        self._armed = False

    def identify(self) -> str:
        return self._link.identify()

    def start(self, trips: Trips, setpoint: Setpoint, meanwhile: Callable[[], object]) -> None:
        link, profile = self._link, self._profile
        self._held, self._armed = {}, False
        for command in profile.commands.prepare:
            link.command([command])
            meanwhile()
        rated_v, rated_a, rated_w = (
            link.query(query, number)
            for query in (profile.rated_v, profile.rated_a, profile.rated_w)
        )
        if trips.max_v > rated_v:
            raise DeviceError(
                f"{link.name} is rated {rated_v:g} V, and {trips.max_v:g} V are needed"
            )
        max_a, max_w = min(trips.max_a, rated_a), min(trips.max_w, rated_w)
        for setting, value, step in (
            (profile.watchdog_s, self._watchdog_s, 1.0),
            (profile.trips.max_v, trips.max_v, profile.step_v),
            (profile.trips.min_v, trips.min_v, profile.step_v),
            (profile.trips.source_a, max_a, profile.step_a),
            (profile.trips.sink_a, max_a, profile.step_a),
            (profile.trips.source_w, max_w, profile.step_w),
            (profile.trips.sink_w, max_w, profile.step_w),
            *self._in_order(setpoint),
        ):
            self._apply(setting, value, step)
            meanwhile()
        for confirmation in profile.prepared:
            if not link.confirms(confirmation):
                wanted = " or ".join(confirmation.replies)
                raise DeviceError(f"{link.name} does not answer {confirmation.query} with {wanted}")
        link.command(profile.commands.on)

    def set(self, setpoint: Setpoint) -> None:
        if not self._armed:
            self._link.command(self._profile.commands.arm_under_voltage)
            if not self._link.confirms(self._profile.under_voltage_armed):
                raise DeviceError(f"{self._link.name} did not arm its under-voltage trip")
            self._armed = True
        for setting, value, step in self._in_order(setpoint):
            self._apply(setting, value, step)

    def read(self) -> SupplyReading:
        link, profile = self._link, self._profile
        voltage_v, current_a = link.query(profile.measure, _two_numbers)
        if link.confirms(profile.output_on):
            return SupplyReading(voltage_v, current_a, on=True)
        alarms = [name for name, status in profile.alarms.items() if link.is_set(status)]
        return SupplyReading(voltage_v, current_a, on=False, tripped=", ".join(alarms) or None)

    def stop(self) -> None:
        # An old alarm in the error queue is no failure to stop: only the answer below counts.
        with suppress(DeviceError):
            self._link.switch_off(self._profile.commands.off)
        if not self._link.confirms(self._profile.output_off):
            raise DeviceError(f"{self._link.name} did not switch its output off")

    def close(self) -> None:
        self._link.close()

    def _in_order(self, setpoint: Setpoint) -> list[tuple[Setting, float, float]]:
        """A current falls before the voltage moves and rises after, so none flows unmeant."""
        profile, settings = self._profile, self._profile.setpoint
        currents = [
            (settings.source_a, setpoint.source_a, profile.step_a),
            (settings.sink_a, setpoint.sink_a, profile.step_a),
        ]
        falling = [one for one in currents if one[1] <= self._held.get(one[0], 0.0)]
        return [
            *falling,
            (settings.source_w, setpoint.power_w, profile.step_w),
            (settings.sink_w, setpoint.power_w, profile.step_w),
            (settings.voltage_v, setpoint.voltage_v, profile.step_v),
            *(one for one in currents if one not in falling),
        ]

    def _apply(self, setting: Setting, value: float, step: float) -> None:
        value = max(1, round(value / step)) * step if value else 0.0
        if self._held.get(setting) != value:
            self._held.pop(setting, None)
            self._link.apply(setting, value)
            self._held[setting] = value


def _two_numbers(reply: str) -> tuple[float, float]:
    voltage_v, current_a = numbers(reply)
    return voltage_v, current_a
