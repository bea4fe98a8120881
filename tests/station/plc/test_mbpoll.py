"""`regrade serve` as a process, driven by a client that shares no code with it."""

import re
import shutil
import subprocess
from contextlib import ExitStack, contextmanager

import pytest

from station.config.folder import Folder
from station.records import Records
from tests.station.plc.served import DONE, READY, START, block, served, serving, until, words

pytestmark = pytest.mark.skipif(
    not (shutil.which("mbpoll") and shutil.which("socat")), reason="needs mbpoll and socat"
)
RTU = ("-m", "rtu", "-b", "19200", "-P", "none")


@contextmanager
def cable(folder):
    ends = folder / "station-tty", folder / "plc-tty"
    with subprocess.Popen(["socat", *(f"pty,raw,echo=0,link={end}" for end in ends)]) as socat:
        try:
            until(lambda: all(end.exists() for end in ends))
            yield ends
        finally:
            socat.terminate()


def mbpoll(wire, *options, write=(), timeout_s=10):
    """The values that it read, or None if it failed."""
    *mode, target = wire
    line = ["mbpoll", *mode, "-0", "-1", "-o", timeout_s, *options, target, *write]
    ran = subprocess.run([str(part) for part in line], capture_output=True, text=True)
    values = re.findall(r"^\[\d+\]:\s+(\S+)", ran.stdout, re.MULTILINE)
    return None if ran.returncode else [float(value) for value in values]


def cycle(wire, base, serial):
    """Gives the SOH in percent."""
    status = ("-t", "3", "-r", base + 103)
    assert mbpoll(wire, *status) == [READY]
    assert mbpoll(wire, "-t", "3:int", "-B", "-r", base + 190) == [0x12345678]
    assert mbpoll(wire, "-t", "3:float", "-B", "-r", base + 192) == [51.25]
    assert mbpoll(wire, "-r", base, write=block(START, 41, serial)) == []
    until(lambda: mbpoll(wire, *status) == [DONE])
    shown = dict(enumerate(mbpoll(wire, "-r", base + 100, "-c", 100), 100))
    assert [shown[address] for address in (104, 105, 107, 108, 109)] == [41, 0, 41, 1, 0]
    assert [shown[address] for address in range(130, 162)] == words(serial, 32)
    assert shown[113] < shown[112] < shown[114] < 65535, "a trained model gives an interval"
    assert mbpoll(wire, "-r", base + 3, write=[41]) == []
    until(lambda: mbpoll(wire, *status) == [READY])
    return shown[112] / 100


def test_a_full_cycle_over_tcp_and_over_rtu(tmp_path):
    folder = Folder(tmp_path / "station")
    folder.create()
    recipe = folder.path / "recipes" / "pouch-4s.toml"
    recipe.write_text(recipe.read_text("utf-8").replace("min_hz = 0.1", "min_hz = 1"), "utf-8")
    with cable(tmp_path) as (ours, theirs):
        with folder.settings_path.open("a") as settings:
            settings.write(f'[modbus.rtu]\ndevice = "{ours}"\nparity = "none"\n')
        with serving(folder.path) as (process, port):
            shown = {
                "PLC-0002": cycle(("-p", port, "127.0.0.1"), 0, "PLC-0002"),
                "PLC-0003": cycle((*RTU, theirs), 600, "PLC-0003"),
            }
    assert process.returncode == 0
    with Records(folder.records_path(True), simulated=True) as records:
        for serial, soh_percent in shown.items():
            [record] = records.results.of_serial(serial)
            assert record.assessment.soh_percent == pytest.approx(soh_percent, abs=0.005)


def test_rtu_is_silent_for_other_units_and_outlasts_its_adapter(folder, tmp_path):
    with ExitStack() as plugged:
        ours, theirs = plugged.enter_context(cable(tmp_path))
        wire = (*RTU, theirs)
        with served(folder, rtu={"device": str(ours), "parity": "none", "unit": 5}):
            assert mbpoll(wire, "-a", 5, "-r", 100) == [1]
            other = ["mbpoll", *RTU, "-1", "-o", "0.5", "-a", "6", str(theirs)]
            assert "timed out" in subprocess.run(other, capture_output=True, text=True).stderr
            plugged.close()
            with cable(tmp_path):
                assert until(lambda: mbpoll(wire, "-a", 5, "-r", 100, timeout_s=1)) == [1]
