"""The [modbus] table of station.toml: where a PLC finds the station, and how they talk."""

from ipaddress import ip_address, ip_network
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from station.config.files import Table

Order = Literal["high-first", "low-first"]


class Rtu(Table):
    """A serial line. The defaults are those of the Modbus standard."""

    device: str = Field(min_length=1)
    baud: int = Field(default=19200, ge=1200, le=1_000_000)
    parity: Literal["even", "odd", "none"] = "even"
    stop_bits: Literal[1, 2] = 1
    unit: int = Field(default=1, ge=1, le=247)


class Modbus(Table):
    host: str = "127.0.0.1"
    port: int = Field(default=5020, ge=0, le=65535)  # 502 would need privileges
    allow: list[str] = Field(default=[])
    word_order: Order = "high-first"
    string_byte_order: Order = "high-first"
    heartbeat_timeout_s: float = Field(default=3.0, ge=0.2, le=60)
    rtu: Rtu | None = None

    def admits(self, peer: str) -> bool:
        address = ip_address(peer)
        if not self.allow:
            return address.is_loopback
        return any(address in ip_network(entry) for entry in self.allow)

    @field_validator("host")
    @classmethod
    def _is_an_address(cls, host: str) -> str:
        try:
            return str(ip_address(host))
        except ValueError:
            raise ValueError(f"is {host!r}, but must be an IP address of this computer") from None

    @field_validator("allow")
    @classmethod
    def _are_addresses(cls, entries: list[str]) -> list[str]:
        for entry in entries:
            try:
                ip_network(entry)
            except ValueError:
                raise ValueError(
                    f"holds {entry!r}, but must hold addresses like 192.168.0.10, "
                    "or networks like 192.168.0.0/28"
                ) from None
        return entries

    @model_validator(mode="after")
    def _not_open_to_all(self) -> Self:
        if not self.allow and not ip_address(self.host).is_loopback:
            raise ValueError(
                f"allow must list the PLC's address, as host is {self.host} and Modbus has no "
                "passwords"
            )
        return self
