"""Memory, threads and open files of one `regrade serve --simulated` over many modules. Linux only.

python -m tests.benchmarks.soak [--modules 10000]

The figures are of the station and its child processes together. Each row is the median of the
samples in a tenth of the run. The first tenth warms up; the last is judged against the second.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.benchmarks.line import Plcs, Screen, express_station, launched, ports_of
from tests.benchmarks.plc import CHANNELS, audit

SAMPLE_EVERY_S = 0.5
# Each channel may or may not have a thread and a connection at the moment of a sample.
ALLOWED_GROWTH = {"memory MB": 10, "threads": CHANNELS, "open files": CHANNELS}


def usage(pid):
    """Of a process and its descendants."""
    process = Path("/proc", str(pid))
    status = dict(line.split(":", 1) for line in (process / "status").read_text().splitlines())
    memory_mb = int(status["VmRSS"].split()[0]) * 1024 / 1e6
    own = np.array([memory_mb, int(status["Threads"]), len(list((process / "fd").iterdir()))])
    children = " ".join(file.read_text() for file in process.glob("task/*/children")).split()
    return own + sum(usage(child) for child in children)


def sample_tenth(server, plcs, up_to):
    samples = []
    while len(plcs.taken) < up_to or not samples:
        assert server.poll() is None, "the station ended"
        time.sleep(SAMPLE_EVERY_S)
        try:
            samples.append(usage(server.pid))
        except (OSError, KeyError):
            continue  # a thread or a child ended while it was being counted
    return np.median(samples, axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--modules", type=int, default=10_000)
    count, tenths, began_s = parser.parse_args().modules, [], time.monotonic()
    print("modules", "seconds", *ALLOWED_GROWTH, sep="\t")
    with tempfile.TemporaryDirectory() as name:
        express_station(folder := Path(name))
        with launched(folder) as server, Plcs().running() as plcs:
            plcs.port.value, web_port = ports_of(server)
            with Screen().watching(web_port):
                for tenth in range(1, 11):
                    tenths.append(sample_tenth(server, plcs, count * tenth // 10))
                    row = (len(plcs.taken), time.monotonic() - began_s, *tenths[-1])
                    print(*(f"{value:.0f}" for value in row), sep="\t", flush=True)
            plcs.finish()
        errors, outcomes = audit(folder, plcs.taken)
        each_kb = (folder / "simulated.db").stat().st_size / len(plcs.taken) / 1000
    growth = dict(zip(ALLOWED_GROWTH, (tenths[-1] - tenths[1]).round(1).tolist(), strict=True))
    print(f"growth: {growth}\n{dict(outcomes)}, {dict(errors)}, {each_kb:.0f} kB a record")
    sys.exit(1 if errors.total() or any(growth[k] > ALLOWED_GROWTH[k] for k in growth) else 0)


if __name__ == "__main__":
    main()
