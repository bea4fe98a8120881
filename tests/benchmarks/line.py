"""A simulated station on the express sweep, with PLCs and a screen, for the long benchmarks."""

import ctypes
import json
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from station.config.folder import DEFAULT_RECIPE, Folder
from tests.benchmarks.plc import CHANNELS, RoughPlc
from tests.station.plc.served import DEADLINE_S, DONE, ROOT


def express_station(path):
    Folder(path).create()
    recipe = path / "recipes" / f"{DEFAULT_RECIPE}.toml"
    recipe.write_text(recipe.read_text("utf-8").replace("min_hz = 0.1", "min_hz = 1"), "utf-8")


@contextmanager
def launched(folder):
    """`regrade serve --simulated` on free ports. It may not be listening yet."""
    options = ["--modbus-port", "0", "--web-port", "0", "--pace", "inf", "--json", "--data", folder]
    command = [sys.executable, "-m", "station.cli", "serve", "--simulated", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=ROOT) as server:
        try:
            yield server
        finally:
            server.terminate()


def ports_of(server):
    """Modbus and web, once it listens."""
    document = ""
    while not document.endswith("}\n"):
        document += (line := server.stdout.readline())
        assert line, "the station did not start"
    served = json.loads(document)
    return served["modbus_port"], served["web_port"]


class Screen:
    """Listens to the feed that the operator's page draws from, and notes each result."""

    def __init__(self):
        self.seen = set()

    @contextmanager
    def watching(self, port):
        address = f"ws://127.0.0.1:{port}/api/live"
        with ThreadPoolExecutor(1) as thread:
            with connect(address, proxy=None, open_timeout=DEADLINE_S) as feed:
                listening = thread.submit(self._listen, feed)
                yield
            listening.result()

    def lost(self, store):
        """How many of them the database lacks, or has otherwise."""
        rows = store.rows("SELECT id, serial, outcome, grade, bin FROM results")
        return len(self.seen - {tuple(row.values()) for row in rows})

    def _listen(self, feed):
        keys = ("record_id", "serial", "outcome", "grade", "bin")
        with suppress(ConnectionClosed):
            for message in feed:
                for name, part in json.loads(message).items():
                    if name.startswith("result.") and part:
                        self.seen.add(tuple(part[key] for key in keys))


class Plcs:
    """They test module after module. While `port` is 0, they find no station and keep trying."""

    def __init__(self):
        self.port = ctypes.c_int(0)
        self._plcs = [RoughPlc(self.port, channel) for channel in range(CHANNELS)]
        self._stop = threading.Event()
        self._runs = []

    @property
    def taken(self):
        """Each result as a PLC saw it. Raises what stopped a PLC, if anything did."""
        for run in self._runs:
            if run.done():
                run.result()
        return [result for plc in self._plcs for result in plc.taken]

    @contextmanager
    def running(self):
        with ThreadPoolExecutor(CHANNELS) as threads:
            self._runs = [threads.submit(self._run, plc) for plc in self._plcs]
            try:
                yield self
            finally:
                self._stop.set()

    def finish(self):
        """Take the results of the tests in hand."""
        self._stop.set()
        for run in self._runs:
            run.result()

    def _run(self, plc):
        sequence = 0
        while not self._stop.is_set():
            acknowledge, sequence = sequence, sequence % 65535 + 1
            serial = f"C{plc.channel + 1}-{len(plc.taken):05}"
            shown = plc.scan(
                sequence, serial, acknowledge, lambda s, n=sequence: s[107] == n and s[103] & DONE
            )
            plc.taken.append((serial, shown))
