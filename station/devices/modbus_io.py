"""The driver for Modbus TCP remote I/O. It has not met hardware."""

from collections.abc import Callable, Iterable, Sequence
from itertools import cycle
from typing import TypeVar

from station.config.remote_io import Contact, IoProfile, Output, Sensor, Write, span_of
from station.devices.errors import DeviceError
from station.devices.io import IoState, Lamp, Switch
from station.devices.modbus import ModbusLink, RefusedError

T = TypeVar("T")


class RemoteIo:
    def __init__(self, link: ModbusLink, profile: IoProfile, watchdog_s: float) -> None:
        self.name = link.name
        self._link = link
        self._profile = profile
        self._watchdog = profile.watchdog
        self._watchdog_s = watchdog_s
        self._feeds = cycle(range(1, 256))
        self._armed = False
        self._tripped = False  # it expired, and unlocking the device has erased that

    def identify(self) -> str:
        """Modbus has no common nameplate, so this is the profile's, once the device answers."""
        self._link.register(self._watchdog.status)
        return self._profile.title

    def read(self) -> IoState:
        profile, status = self._profile, self._watchdog.status
        # The contacts come first, so that the voltage is never from before the clamp closed.
        closed = self.closed([profile.door_closed, *profile.outputs.values()])
        terminal_v = self._reading(profile.terminal_v) if profile.terminal_v else None
        if profile.terminal_v and terminal_v is None:
            # None would say "not fitted", and the voltage would go unchecked.
            raise DeviceError(
                f"{self._link.name} reads terminal_v out of range: check the transducer"
            )
        temperature_c = self._reading(profile.temperature_c)
        watchdog = self._link.register(status)
        # One that has stopped, as after a power cut, guards no better than one that expired.
        expired = watchdog != status.running if self._armed else watchdog == status.expired
        return IoState(
            on=frozenset(
                Switch(name) for name, output in profile.outputs.items() if output in closed
            ),
            door_closed=profile.door_closed in closed,
            watchdog_expired=expired or self._tripped,
            temperature_c=temperature_c,
            terminal_v=terminal_v,
        )

    def set(self, switch: Switch, on: bool) -> None:
        output = self._profile.outputs.get(switch)
        if output:
            self.drive(output, on)
        elif on:
            raise DeviceError(f"{self._link.name} has no {switch} switch")

    def closed(self, contacts: Sequence[Contact]) -> list[Contact]:
        """Those of the contacts that report on, all at one moment."""
        inputs = self._unlocked(lambda: self._link.inputs(span_of(contacts)))
        return [contact for contact in contacts if inputs[contact.input] != contact.inverted]

    def commanded(self, output: Output) -> bool:
        return self._unlocked(lambda: self._link.coil(output.coil))

    def drive(self, output: Output, on: bool) -> None:
        if not on:
            self._unlocked(lambda: self._link.write_coil(output.coil, False))
        elif self._watchdog.locks_when_expired and not self._watchdog_runs():
            raise DeviceError(f"{self._link.name} switches nothing on without its watchdog")
        else:
            self._link.write_coil(output.coil, True)

    def show(self, lamp: Lamp) -> None:
        def write() -> None:
            for colour, coil in self._profile.lamps or ():
                self._link.write_coil(coil, colour == lamp)

        self._unlocked(write)

    def arm_watchdog(self) -> None:
        watchdog = self._watchdog
        # Rounded down, so that it never waits longer than the fixture file says.
        time = int(self._watchdog_s / watchdog.time_unit_s + 1e-6)
        self._write([*watchdog.reset, Write(address=watchdog.time_address, value=time)])
        self._write(watchdog.start)
        self._armed, self._tripped = True, False
        for _ in range(2):  # the first count may equal the last one of an earlier run
            self.feed_watchdog()
        if not self._watchdog_runs():
            raise DeviceError(f"{self._link.name} did not start its watchdog")

    def feed_watchdog(self) -> None:
        if self._armed:
            value = self._watchdog.feed_value
            value = next(self._feeds) if value is None else value
            self._link.write_register(self._watchdog.feed_address, value)

    def close(self) -> None:
        self._link.close()

    def _watchdog_runs(self) -> bool:
        return self._link.register(self._watchdog.status) == self._watchdog.status.running

    def _write(self, writes: Iterable[Write]) -> None:
        for write in writes:
            self._link.write_register(write.address, write.value)

    def _reading(self, sensor: Sensor) -> float | None:
        count = self._link.register(sensor)
        if sensor.signed and count >= 0x8000:
            count -= 0x10000
        value = round(count * sensor.scale + sensor.offset, 6)
        return value if sensor.min <= value <= sensor.max else None

    def _unlocked(self, access: Callable[[], T]) -> T:
        """Reach a device that an expired watchdog has locked, with every switch left off."""
        try:
            return access()
        except RefusedError:
            status = self._watchdog.status
            if (
                not self._watchdog.locks_when_expired
                or self._link.register(status) != status.expired
            ):
                raise
        self._armed, self._tripped = False, True
        self._write(self._watchdog.reset)
        for output in (*self._profile.outputs.values(), self._profile.equaliser):
            if output:
                self._link.write_coil(output.coil, False)
        return access()
