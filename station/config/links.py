"""How a device is reached: the keys that every wired device's table shares."""

from ipaddress import ip_address
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from station.config.files import Table

LOOPBACK = "127.0.0.1"
Port = Annotated[int, Field(ge=1, le=65535)]
# Connecting and answering may each take this long, and a fault must show within a second.
Timeout = Annotated[float, Field(ge=0.02, le=0.5)]


class Link(Table):
    """A device on the network."""

    profile: str
    host: str | None = None
    port: Port | None = None
    timeout_s: Timeout = 0.25

    @property
    def address(self) -> str:
        return f"{self.host}:{self.port}"

    @field_validator("host")
    @classmethod
    def _is_numeric(cls, host: str | None) -> str | None:
        """Looking up a name can block for longer than any timeout."""
        try:
            return None if host is None else str(ip_address(host))
        except ValueError:
            raise ValueError(f"is {host!r}, but must be an IP address, as in {LOOPBACK}") from None

    @model_validator(mode="after")
    def _reachable(self) -> Self:
        if problem := self._missing():
            raise ValueError(problem)
        return self

    def _missing(self) -> str | None:
        return next(
            (f"{key} is missing" for key in ("host", "port") if not getattr(self, key)), None
        )


class InstrumentLink(Link):
    """An instrument on the network or on a serial port."""

    serial_port: str | None = Field(default=None, min_length=1)
    baud: int = Field(default=9600, ge=1200, le=1_000_000)
    parity: Literal["none", "even", "odd"] = "none"

    @property
    def address(self) -> str:
        return self.serial_port or super().address

    def _missing(self) -> str | None:
        if self.serial_port and (self.host or self.port):
            return "serial_port is given, so host and port must be left out"
        if not self.serial_port and not self.host:
            return "host is missing: give host and port, or serial_port"
        return None if self.serial_port else super()._missing()
