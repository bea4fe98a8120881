"""A serial CAN adapter with a simulated BMS behind it, in the text protocol that slcan speaks."""

import contextlib
import select
import socketserver
import sys
import threading
import time
from collections.abc import Callable

from station.config.links import LOOPBACK
from station.devices.bms.reading import BmsReading
from station.devices.errors import DeviceError
from station.simulator.bms_frames import DIALECTS, Frame

TICK_S = 0.02
MAX_LINE_BYTES = 64
_BITRATES = {b"S5": 250_000, b"S6": 500_000}


class SlcanAdapter:
    """One opening of the adapter: bytes from the host in, bytes for the host out."""

    def __init__(self, profile: Callable[[], str | None], read: Callable[[], BmsReading]) -> None:
        self._profile = profile
        self._read = read
        self._open = False
        self._bitrate: int | None = None
        self._unfinished = b""
        self._due_s = 0.0

    def exchange(self, received: bytes) -> bytes:
        """Call it often, with nothing if nothing came: some modules speak unasked."""
        *lines, rest = (self._unfinished + received).split(b"\r")
        self._unfinished = rest[-MAX_LINE_BYTES:]
        asked: list[Frame | None] = [frame for line in lines if (frame := self._obey(line))]
        dialect = DIALECTS.get(self._profile() or "")
        if dialect is None or not self._open or self._bitrate != dialect.bitrate:
            return b""
        if time.monotonic() >= self._due_s:
            self._due_s = time.monotonic() + dialect.period_s
            asked.append(None)
        try:
            return b"".join(_line(f) for one in asked for f in dialect.frames(self._read(), one))
        except DeviceError:
            return b""

    def _obey(self, line: bytes) -> Frame | None:
        if line in (b"O", b"C"):
            self._open = line == b"O"
        elif line.startswith(b"S"):
            self._bitrate = _BITRATES.get(line)
        elif line.startswith((b"t", b"T")):
            end = 4 if line.startswith(b"t") else 9
            with contextlib.suppress(ValueError):
                frame_id, data = int(line[1:end], 16), bytes.fromhex(line[end + 1 :].decode())
                if (frame_id > 0x7FF) == line.startswith(b"T"):
                    return frame_id, data
        return None


class SlcanServer(socketserver.ThreadingTCPServer):
    """The adapter on a loopback port, which python-can opens as `socket://127.0.0.1:PORT`.

    It serves from when it is built until it is closed.
    """

    # On Windows this option would let two servers share the port.
    allow_reuse_address = sys.platform != "win32"

    def __init__(
        self,
        port: int,
        profile: Callable[[], str | None],
        read: Callable[[], BmsReading],
        plugged_in: Callable[[], bool] = lambda: True,
    ) -> None:
        self._closing = closing = threading.Event()

        class Connection(socketserver.BaseRequestHandler):
            def handle(self) -> None:
                adapter = SlcanAdapter(profile, read)
                with contextlib.suppress(OSError):
                    while plugged_in() and not closing.is_set():
                        ready, _, _ = select.select([self.request], [], [], TICK_S)
                        received = self.request.recv(4096) if ready else b""
                        if ready and not received:
                            return
                        self.request.sendall(adapter.exchange(received))

        super().__init__((LOOPBACK, port), Connection)
        self.number = self.server_address[1]
        threading.Thread(target=self.serve_forever, args=[TICK_S], daemon=True).start()

    def close(self) -> None:
        self._closing.set()
        self.shutdown()
        self.server_close()

    @property
    def channel(self) -> str:
        return f"socket://{LOOPBACK}:{self.number}"


def _line(frame: Frame) -> bytes:
    frame_id, data = frame
    head = f"T{frame_id:08X}" if frame_id > 0x7FF else f"t{frame_id:03X}"
    return f"{head}{len(data)}{data.hex().upper()}\r".encode()
