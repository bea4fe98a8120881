"""PLC cycles over four simulated channels, with dropped connections, repeated writes and kills.

python -m tests.benchmarks.plc [--cycles 1000] [--kills 3] [--pace 6]

Each result that a PLC took is compared with the database. A separate process times register reads,
and between them the same exchange with a process that does nothing else: the machine's own floor.
"""

import argparse
import multiprocessing
import os
import random
import socket
import struct
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from station.cli.serve import DEFAULT_PACE
from station.records import Records
from tests.station.plc.served import BUSY, DONE, START, block, serving, words

CHANNELS = 4
SCAN_S = 0.02
GIVE_UP_S = 300
TARGET_MS = 10.0
ASK = struct.Struct(">HHHB")


class Wire:
    """A bare client, which can hang up at any byte."""

    def __init__(self, port):
        self.port, self.link = port, None

    def send(self, request, count=None):
        if self.link is None:
            self.link = socket.create_connection(("127.0.0.1", self.port.value), 10)
            self.link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.link.sendall((ASK.pack(1, 0, len(request) + 1, 1) + request)[:count])

    def ask(self, request):
        self.send(request)
        header = self.link.recv(ASK.size, socket.MSG_WAITALL)
        size = header[5] - 1 if len(header) == ASK.size else 1
        if len(reply := self.link.recv(size, socket.MSG_WAITALL)) < size:
            raise ConnectionError
        return reply

    def read(self, channel):
        """The station's block, by address."""
        reply = self.ask(struct.pack(">BHH", 3, 200 * channel + 100, 100))
        return dict(enumerate(struct.unpack(">100H", reply[2:]), 100))

    def drop(self):
        if self.link:
            self.link.close()
        self.link = None


class RoughPlc:
    def __init__(self, port, channel):
        self.wire, self.channel, self.random = Wire(port), channel, random.Random(channel)
        self.mishaps, self.taken = Counter(), []

    def run(self, cycles):
        sequence, acknowledge = 65500, 0  # so that it wraps
        for cycle in range(cycles):
            sequence, serial = sequence % 65535 + 1, f"C{self.channel + 1}-{cycle:04}"
            shown = self.scan(sequence, serial, acknowledge, lambda s, n=sequence: s[107] == n)
            self.taken.append((serial, shown))
            acknowledge = sequence
            # Otherwise the acknowledge goes out with the next start.
            if self.random.random() < 0.5 or cycle == cycles - 1:
                self.scan(sequence, serial, acknowledge, lambda s: not s[103] & DONE)

    def scan(self, sequence, serial, acknowledge, reached):
        deadline_s = time.monotonic() + GIVE_UP_S
        while time.monotonic() < deadline_s:
            beat = int(2 * time.monotonic()) % 65536
            outputs = block(START, sequence, serial, acknowledge=acknowledge, beat=beat, batch="b")
            request = struct.pack(">BHHB58H", 16, 200 * self.channel, 58, 116, *outputs)
            try:
                self.write(request)
                shown = self.wire.read(self.channel)
                assert shown[105] == 0, f"{serial} was refused with code {shown[105]}"
                if reached(shown):
                    return shown
            except OSError:
                self.wire.drop()
            time.sleep(SCAN_S)
        raise TimeoutError(f"{serial} never got on")

    def write(self, request):
        if (luck := self.random.random()) < 0.1:
            whole = luck < 0.05
            self.wire.send(request, None if whole else self.random.randrange(len(request)))
            self.wire.drop()
            self.mishaps["hung up before the reply" if whole else "hung up inside a request"] += 1
        self.wire.ask(request)
        self.mishaps["writes of the whole block"] += 1


def answer_at_once(port):
    with socket.create_server(("127.0.0.1", 0)) as server:
        port.value = server.getsockname()[1]
        link, _ = server.accept()
        while link.recv(256):
            link.sendall(ASK.pack(1, 0, 203, 1) + bytes(202))


def timed_read(wire, channel):
    time.sleep(0.005)
    started_s = time.perf_counter()
    return wire.read(channel), 1000 * (time.perf_counter() - started_s)


def time_reads(port, idle_port, stop, results):
    """Keeps the reads during which all four channels were in a test."""
    wire, idle, times_ms, floor_ms = Wire(port), Wire(idle_port), [], []
    while not stop.is_set():
        try:
            reads = [timed_read(wire, channel) for channel in range(CHANNELS)]
            if all(shown[103] & BUSY and shown[106] > 0 for shown, _ in reads):
                times_ms += [time_ms for _, time_ms in reads]
                floor_ms.append(timed_read(idle, 0)[1])
        except OSError:
            wire.drop()
    results.put((times_ms, floor_ms))


def spread(times_ms):
    median, p99, worst = np.percentile(times_ms, [50, 99, 100])
    return f"{len(times_ms)}, median {median:.2f} ms, p99 {p99:.2f} ms, worst {worst:.0f} ms"


def audit(folder, taken):
    errors, outcomes = Counter({"lost": 0, "doubled": 0, "wrong": 0}), Counter()
    with Records(folder / "simulated.db", simulated=True) as records:
        for serial, shown in taken:
            stored = records.results.of_serial(serial)
            errors["lost"] += not stored
            errors["doubled"] += len(stored) > 1
            for record in stored[:1]:
                found, fixture = record.assessment, record.fixture
                outcomes[record.outcome.value] += 1
                errors["wrong"] += (
                    [shown[address] for address in range(130, 162)] != words(serial, 32)
                    or fixture != f"simulated-{serial[1]}".removesuffix("-1")
                    or (shown[108], shown[111]) != (record.outcome.code, found.bin or 0)
                    or abs(shown[112] - 100 * (found.soh_percent or 655.35)) > 0.51
                    or abs(65536 * shown[116] + shown[117] - microohms(found.resistance_ohm)) > 0.51
                )
    return errors, outcomes


def microohms(resistance_ohm):
    return 2**32 - 1 if resistance_ohm is None else 1e6 * resistance_ohm


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cycles", type=int, default=1000)
    parser.add_argument("--kills", type=int, default=3)
    parser.add_argument("--pace", default=DEFAULT_PACE)
    options = parser.parse_args()
    context = multiprocessing.get_context("spawn")
    port, stop, results = context.Value("i"), context.Event(), context.Queue()
    plcs = [RoughPlc(port, channel) for channel in range(CHANNELS)]
    idle_port = context.Value("i")
    context.Process(target=answer_at_once, args=(idle_port,), daemon=True).start()
    timer = context.Process(target=time_reads, args=(port, idle_port, stop, results), daemon=True)
    started_s = time.monotonic()
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor(CHANNELS) as threads:
        runs = []
        for life in range(1, options.kills + 2):
            # After a kill the station comes back on its port, as the PLCs expect.
            again = ("--modbus-port", port.value) if runs else ()
            with serving(name, "--pace", options.pace, *again) as (server, port.value):
                if not runs:
                    timer.start()
                    runs = [threads.submit(plc.run, options.cycles // CHANNELS) for plc in plcs]
                share = options.cycles * life / (options.kills + 1)
                while sum(len(p.taken) for p in plcs) < share and not all(r.done() for r in runs):
                    time.sleep(0.1)
                if life <= options.kills:
                    server.kill()
                else:
                    for run in runs:
                        run.result()
                    stop.set()
                    times_ms, floor_ms = results.get()
        taken = [result for plc in plcs for result in plc.taken]
        errors, outcomes = audit(Path(name), taken)
    print(f"{len(taken)} cycles in {time.monotonic() - started_s:.0f} s: {dict(outcomes)}")
    print(f"{options.kills} kills, {dict(sum((plc.mishaps for plc in plcs), Counter()))}")
    print(f"results: {dict(errors)}")
    print(f"reads: {spread(times_ms)}\nfloor: {spread(floor_ms)}")
    if hasattr(os, "getloadavg"):
        print(f"load average {os.getloadavg()[1]:.1f} on {os.cpu_count()} cores")
    sys.exit(1 if errors.total() or np.percentile(times_ms, 99) >= TARGET_MS else 0)


if __name__ == "__main__":
    main()
