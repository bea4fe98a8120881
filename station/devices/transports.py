"""Bytes to and from an instrument. Each transport opens as it is built, and raises OSError."""

import socket
from typing import Protocol

import serial

from station.config.links import InstrumentLink

SERIAL_POLL_S = 0.01
_PARITIES = {"none": serial.PARITY_NONE, "even": serial.PARITY_EVEN, "odd": serial.PARITY_ODD}


class Transport(Protocol):
    def send(self, data: bytes) -> None: ...

    def receive(self, wait_s: float) -> bytes:
        """What has arrived. It may give nothing before `wait_s` is over."""

    def close(self) -> None: ...


def open_transport(link: InstrumentLink) -> Transport:
    return _Serial(link) if link.serial_port else _Tcp(link)


class _Tcp:
    def __init__(self, link: InstrumentLink) -> None:
        self._timeout_s = link.timeout_s
        self._socket = socket.create_connection((link.host, link.port or 0), link.timeout_s)
        # Otherwise a query that follows a command waits some 40 ms for its acknowledgement.
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def send(self, data: bytes) -> None:
        self._socket.settimeout(self._timeout_s)
        self._socket.sendall(data)

    def receive(self, wait_s: float) -> bytes:
        self._socket.settimeout(wait_s)
        try:
            data = self._socket.recv(4096)
        except (TimeoutError, BlockingIOError):
            return b""
        if not data:
            raise ConnectionError("it closed the connection")
        return data

    def close(self) -> None:
        self._socket.close()


class _Serial:
    def __init__(self, link: InstrumentLink) -> None:
        try:
            self._port = serial.Serial(
                link.serial_port,
                link.baud,
                parity=_PARITIES[link.parity],
                timeout=SERIAL_POLL_S,
                write_timeout=link.timeout_s,
                exclusive=True,
            )
        except Exception as error:  # refused line settings come as ValueError or termios.error
            raise OSError(getattr(error, "strerror", None) or str(error)) from error

    def send(self, data: bytes) -> None:
        self._port.write(data)

    def receive(self, wait_s: float) -> bytes:
        return self._port.read(self._port.in_waiting or int(wait_s > 0))

    def close(self) -> None:
        self._port.close()
