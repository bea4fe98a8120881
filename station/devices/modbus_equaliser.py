"""The driver for an equaliser on the remote I/O. It has not met hardware."""

from station.config.remote_io import Output
from station.devices.errors import DeviceError
from station.devices.io import Switch
from station.devices.modbus_io import RemoteIo


class RemoteEqualiser:
    def __init__(self, io: RemoteIo, output: Output) -> None:
        self._io = io
        self._output = output

    def identify(self) -> str:
        self.running()
        return f"equaliser on the {self._io.identify()}"

    def set(self, on: bool) -> None:
        # A coil that is set without the enable would start it whenever the enable next comes.
        if on and Switch.ENABLE not in self._io.read().on:
            raise DeviceError(f"{self._io.name} does not start the equaliser without the enable")
        self._io.drive(self._output, on)

    def running(self) -> bool:
        return bool(self._io.closed([self._output]))

    def close(self) -> None:
        """The link is the I/O's to close."""
