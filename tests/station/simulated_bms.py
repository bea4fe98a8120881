"""`regrade bms simulate` as a process of its own."""

import subprocess
import sys
from contextlib import contextmanager


@contextmanager
def simulator_process(port=0):
    """The process and its slcan channel. It plays the BMW i3 module with serial M1."""
    command = [sys.executable, "-m", "station.cli", "bms", "simulate", "--serial", "M1"]
    with subprocess.Popen([*command, "--port", str(port)], stdout=subprocess.PIPE) as process:
        try:
            yield process, process.stdout.readline().decode().strip()
        finally:
            process.kill()
