"""The control port, through which another process puts parts on the simulated fixture.

A request is one line of JSON. The reply is `ok`, or why it was refused.
"""

import socket
from collections.abc import Iterable
from io import BufferedIOBase

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from station.config.links import LOOPBACK
from station.config.recipe import Recipe
from station.devices.errors import DeviceError
from station.simulator.faults import Fault
from station.simulator.loader import RigLoader
from station.simulator.rig import Rig

MAX_LINE_BYTES = 1_000_000
TIMEOUT_S = 5.0
OK = b"ok\n"


class _Load(BaseModel):
    """A module if there is a recipe, else a resistor if there is a resistance, else nothing."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    recipe: Recipe | None = None
    serial: str = ""
    faults: list[Fault] = Field(default=[])
    resistance_ohm: float | None = Field(default=None, ge=0)
    inductance_h: float = Field(default=0.0, ge=0)


class ControlResponder:
    link_fault = None

    def __init__(self, rig: Rig) -> None:
        self._loader = RigLoader(rig)

    def receive(self, stream: BufferedIOBase) -> bytes:
        line = stream.readline(MAX_LINE_BYTES)
        return line if line.startswith(b"{") and line.endswith(b"\n") else b""

    def answer(self, request: bytes) -> bytes:
        try:
            load = _Load.model_validate_json(request)
        except ValidationError as error:
            first = error.errors()[0]
            return f"{'.'.join(map(str, first['loc']))!a}: {first['msg']!a}\n".encode()
        if load.recipe:
            self._loader.load_module(load.recipe, load.serial, load.faults)
        elif load.resistance_ohm is not None:
            self._loader.load_resistor(load.resistance_ohm, load.inductance_h)
        else:
            self._loader.rig.mount(None, load.faults)
        return OK

    def garble(self, reply: bytes) -> bytes:
        return reply


class RemoteLoader:
    """The `Loader` of a fixture that `regrade simulate` serves."""

    def __init__(self, port: int) -> None:
        self._port = port

    def load_module(self, recipe: Recipe, serial: str, faults: Iterable[Fault] = ()) -> None:
        self._send(_Load(recipe=recipe, serial=serial, faults=list(faults)))

    def load_resistor(self, resistance_ohm: float, inductance_h: float = 0.0) -> None:
        self._send(_Load(resistance_ohm=resistance_ohm, inductance_h=inductance_h))

    def unload(self) -> None:
        """Empty the clamp, and mend every fault."""
        self._send(_Load())

    def _send(self, load: _Load) -> None:
        name = f"the simulator at {LOOPBACK}:{self._port}"
        try:
            with (
                socket.create_connection((LOOPBACK, self._port), TIMEOUT_S) as connection,
                connection.makefile("rb") as stream,
            ):
                connection.sendall(load.model_dump_json().encode() + b"\n")
                reply = stream.readline(MAX_LINE_BYTES)
        except OSError:
            raise DeviceError(f"{name} does not answer: start `regrade simulate`") from None
        if reply != OK:
            raise DeviceError(f"{name} did not load the part: {reply.decode('latin-1')[:200]!r}")
