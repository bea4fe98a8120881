"""A BMS on any interface of python-can. It has met only simulated ones."""

import contextlib
import logging
import threading
import time
from pathlib import Path

import can

from grading.errors import InputError
from station.config.bms import BmsCheck, CanAdapter
from station.devices.bms.decoder import Decoder
from station.devices.bms.polling import polls
from station.devices.bms.profile import Profile, load_profile
from station.devices.bms.reading import BmsReading
from station.devices.errors import DeviceError

RECEIVE_S = 0.05
SEND_TIMEOUT_S = 0.2
REOPEN_S = 0.25
LEAVE_TIMEOUT_S = 1.0
USUAL_BITRATE = 500_000
# Noise on a serial adapter fails one call; a lost adapter fails them all.
MAX_FAILURES_IN_A_ROW = 20

# It logs each failure that it also raises, which would reach the operator twice.
logging.getLogger("can").addHandler(logging.NullHandler())


class CanBms:
    """Each start opens the bus afresh, so no queued frame of an earlier module is ever read."""

    def __init__(self, adapter: CanAdapter, folder: Path | None = None) -> None:
        if adapter.interface not in can.VALID_INTERFACES:
            raise InputError(
                f'the CAN interface is "{adapter.interface}", but must be one of '
                f"{', '.join(sorted(can.VALID_INTERFACES))}"
            )
        self._adapter = adapter
        self._folder = folder
        self._profiles: dict[str, Profile] = {}
        self._session: Session | None = None

    def identify(self) -> str:
        """Opens the adapter and sends nothing, which tells nothing of a module."""
        if self._session is None:
            _shut(_open(self._adapter, USUAL_BITRATE))
        return _name(self._adapter)

    def start(self, settings: BmsCheck, cells: int | None) -> None:
        self.stop()
        if settings.profile not in self._profiles:
            self._profiles[settings.profile] = load_profile(settings.profile, self._folder)
        profile = self._profiles[settings.profile]
        profile.require_address(settings.address)
        self._session = Session(self._adapter, profile, settings.address, cells)

    def read(self) -> BmsReading:
        first, *others = self.read_all()
        if others:
            addresses = ", ".join(str(reading.address) for reading in (first, *others))
            raise DeviceError(f"modules {addresses} answer on the BMS's bus: set bms.address")
        return first

    def read_all(self) -> list[BmsReading]:
        """Every module that answers, which is one at least."""
        if (session := self._session) is None:
            raise DeviceError(f"the BMS on {_name(self._adapter)} is not being polled")
        return session.readings()

    def stop(self) -> None:
        session, self._session = self._session, None
        if session:
            session.end()

    def close(self) -> None:
        self.stop()


class Session:
    """A thread that polls and listens, and opens the bus again whenever it is lost.

    python-can's Notifier and periodic tasks both die unnoticed on an error, so neither is used.
    """

    def __init__(
        self, adapter: CanAdapter, profile: Profile, address: int | None, cells: int | None
    ) -> None:
        self._adapter = adapter
        self._profile = profile
        self._address = address
        self._cells = cells
        self._bitrate = adapter.bitrate or profile.mapping.bitrate
        self._decoder = Decoder(profile, cells)
        self._failure: str | None = None
        self._lock = threading.Lock()
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._run, name="bms", daemon=True)
        self._thread.start()

    def readings(self) -> list[BmsReading]:
        with self._lock:
            if self._failure:
                raise DeviceError(self._failure)
            now_s = time.monotonic()
            readings = [self._decoder.reading(address, now_s) for address in self._answering(now_s)]
        if not readings:
            at = "" if self._address is None else f" at address {self._address}"
            raise DeviceError(
                f"no {self._profile.mapping.name} BMS{at} is heard on {_name(self._adapter)}: "
                f"check its plug, its supply, the termination and {self._bitrate // 1000} kbit/s"
            )
        return readings

    def end(self) -> None:
        self._ended.set()
        self._thread.join(LEAVE_TIMEOUT_S)

    def _answering(self, now_s: float) -> list[int]:
        heard = self._decoder.addresses(now_s - self._profile.mapping.stale_after_s)
        return [address for address in heard if self._address in (None, address)]

    def _run(self) -> None:
        while not self._ended.is_set():
            try:
                bus = _open(self._adapter, self._bitrate)
            except DeviceError as error:
                self._fail(str(error))
            else:
                self._failure = None
                try:
                    self._converse(bus)
                except Exception as error:  # each back end has errors of its own
                    self._fail(f"the BMS's link, {_name(self._adapter)}, is lost: {error}")
                finally:
                    _shut(bus)
            self._ended.wait(REOPEN_S)

    def _fail(self, failure: str) -> None:
        with self._lock:
            self._failure, self._decoder = failure, Decoder(self._profile, self._cells)

    def _converse(self, bus: can.BusABC) -> None:
        def is_silent() -> bool:
            return not self._answering(time.monotonic())

        for frame, wait_s in polls(self._profile.mapping, self._address, is_silent):
            if self._ended.is_set():
                return
            if frame is not None:
                bus.send(frame, SEND_TIMEOUT_S)
            self._listen(bus, time.monotonic() + wait_s)

    def _listen(self, bus: can.BusABC, until_s: float) -> None:
        failures = 0
        while not self._ended.is_set() and (left_s := until_s - time.monotonic()) > 0:
            try:
                frame = bus.recv(min(left_s, RECEIVE_S))
            except (ValueError, LookupError):  # a garbled line from a serial adapter
                continue
            except can.CanOperationError:
                failures += 1
                if failures >= MAX_FAILURES_IN_A_ROW or not hasattr(bus, "flush"):
                    raise
                bus.flush()  # slcan keeps a byte that is not text, and fails on it for ever
                continue
            failures = 0
            if frame is not None:
                with self._lock:
                    # The frame's own timestamp is on a clock that differs by adapter.
                    self._decoder.feed(frame, time.monotonic())


def _name(adapter: CanAdapter) -> str:
    return f"{adapter.interface} {adapter.channel}"


def _open(adapter: CanAdapter, bitrate: int) -> can.BusABC:
    # slcan's default of 2 s would be added to every test.
    defaults = {"sleep_after_open": 0} if adapter.interface == "slcan" else {}
    options = {"bitrate": bitrate, **defaults, **adapter.options}
    try:
        return can.Bus(adapter.channel, adapter.interface, ignore_config=True, **options)  # type: ignore[arg-type]
    except Exception as error:  # a missing vendor library raises anything from OSError to NameError
        cause = error.__cause__ or error
        raise DeviceError(f"the BMS's link, {_name(adapter)}, does not open: {cause}") from None


def _shut(bus: can.BusABC) -> None:
    with contextlib.suppress(Exception):
        bus.shutdown()
    # With its adapter gone, slcan fails before it closes the port, which then keeps its name.
    if port := getattr(bus, "serialPortOrig", None):
        with contextlib.suppress(OSError):
            port.close()
