"""The [web] table of station.toml: where browsers find the station, and what is plugged into it."""

import re
from ipaddress import ip_address
from typing import Literal

from pydantic import Field, field_validator

from station.config.files import Table

Layout = Literal["de", "fr", "ru"]


class Tls(Table):
    """Two PEM files. A relative path starts at the station's folder."""

    certificate: str = Field(min_length=1)
    key: str = Field(min_length=1)


class Scanner(Table):
    prefix: str = Field(default="", max_length=32)  # what it types ahead of every code
    layout: Layout | None = None  # the computer's, where the scanner types as a US keyboard


class Labels(Table):
    size: str = "70x40"
    dpi: Literal[203, 300, 600] = 203


class Web(Table):
    host: str = "127.0.0.1"
    port: int = Field(default=8080, ge=0, le=65535)
    names: list[str] = Field(default=[])  # by which browsers may ask for this computer
    session_hours: float = Field(default=12.0, gt=0, le=8784)
    tls: Tls | None = None
    scanner: Scanner = Scanner()
    labels: Labels = Labels()

    @property
    def local(self) -> bool:
        """Whether only this computer can reach the pages. A name may be that of a proxy."""
        return ip_address(self.host).is_loopback and not self.names

    @field_validator("host")
    @classmethod
    def _is_an_address(cls, host: str) -> str:
        try:
            return str(ip_address(host))
        except ValueError:
            raise ValueError(
                f"is {host!r}, but must be an IP address of this computer, or 0.0.0.0 for all"
            ) from None

    @field_validator("names")
    @classmethod
    def _are_host_names(cls, names: list[str]) -> list[str]:
        for name in names:
            if not re.fullmatch(r"[A-Za-z0-9._-]+", name):
                raise ValueError(f"holds {name!r}, but must hold bare names like line-1.example")
        return [name.lower() for name in names]
