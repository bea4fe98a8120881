"""The driver on python-can's slcan and virtual interfaces, against simulated modules."""

import os
import socket
import time
import uuid
from contextlib import closing, contextmanager

import can
import pytest

from station.config.bms import BmsCheck, CanAdapter
from station.devices.bms.driver import CanBms
from station.devices.bms.reading import BmsReading
from station.devices.errors import DeviceError
from station.simulator.bms_frames import DIALECTS
from station.simulator.slcan import SlcanServer
from tests.station.simulated_bms import simulator_process

CELLS_V = (3.7, 3.705, 3.71, 3.715, 3.72, 3.725, 3.73, 3.735, 3.74, 3.745, 3.75, 3.755)
PYLONTECH = b"t35667A13F2FE6B01\rt35970000000001504E\r"


def eventually(bms, wanted=lambda reading: not reading.problems):
    """The first reading, or error, that is wanted."""
    deadline_s = time.monotonic() + 60
    while time.monotonic() < deadline_s:
        try:
            last = bms.read()
        except DeviceError as error:
            last = BmsReading(-1, problems=(str(error),))
        if wanted(last):
            return last
        time.sleep(0.02)
    raise AssertionError(last)


def saying(words):
    return lambda reading: words in str(reading.problems)


@contextmanager
def polling(channel, profile, cells=None, interface="slcan", **settings):
    adapter = CanAdapter(driver="can", interface=interface, channel=channel)
    with closing(CanBms(adapter)) as bms:
        bms.start(BmsCheck(profile=profile, **settings), cells)
        yield bms


@pytest.mark.parametrize("profile", DIALECTS)
def test_each_profile_reads_its_simulated_module(profile):
    cells_v = CELLS_V[:8] if profile in ("outlander", "imiev", "daly") else CELLS_V
    alarms = []

    def module():
        return BmsReading(
            0, sum(cells_v), -3.0, 50.0, cells_v, max_temperature_c=23.0, alarms=tuple(alarms)
        )

    server = SlcanServer(0, lambda: profile, module)
    with closing(server), polling(server.channel, profile, len(cells_v)) as bms:
        reading = eventually(bms, lambda r: not r.problems and r.min_cell_v and r.temperatures_c)
        assert reading.cell_voltages_v == (() if profile == "pylontech" else cells_v)
        assert (reading.min_cell_v, reading.max_cell_v) == (cells_v[0], cells_v[-1])
        assert reading.pack_voltage_v == pytest.approx(sum(cells_v), abs=0.051)
        assert set(reading.temperatures_c) == {23}
        assert reading.current_a == (-3 if profile in ("pylontech", "daly", "jk") else None)
        assert not reading.alarms
        if profile in ("pylontech", "daly", "jk", "bmw-i3"):
            alarms.append("any")
            eventually(bms, lambda r: r.alarms)


def test_a_bms_in_another_process_is_lost_and_found_again():
    with simulator_process() as (_, channel):
        bms = CanBms(CanAdapter(driver="can", interface="slcan", channel=channel))
        bms.start(BmsCheck(profile="bmw-i3"), 12)
        before = eventually(bms)
    with closing(bms):
        eventually(bms, saying("the BMS's link"))
        with simulator_process(channel.rsplit(":", 1)[1]):
            assert eventually(bms).cell_voltages_v == before.cell_voltages_v


@contextmanager
def serial_line():
    """A pseudo-terminal where there are any, else a socket: its channel, and a way to write."""
    if hasattr(os, "openpty"):
        master, slave = os.openpty()
        yield os.ttyname(slave), lambda: os.fdopen(master, "r+b", buffering=0)
        os.close(slave)
    else:
        with socket.create_server(("127.0.0.1", 0)) as server:
            channel = f"socket://127.0.0.1:{server.getsockname()[1]}"
            yield channel, lambda: server.accept()[0].makefile("rwb", buffering=0)


def test_noise_on_the_serial_line_is_survived_and_its_loss_is_told():
    with serial_line() as (channel, connect), polling(channel, "pylontech") as bms:
        with connect() as line:
            opening = b""
            while b"t3058" not in opening:
                opening += line.read(100)
            line.write(b"t35\rtXYZ1AA\rt3568AAAA\r\xff\xfe\r")

            def speak_until_whole(reading):
                line.write(PYLONTECH)
                return not reading.problems

            assert eventually(bms, speak_until_whole).pack_voltage_v == 49.86
        eventually(bms, saying("the BMS's link"))


def test_silence_two_modules_and_a_chosen_address():
    name = uuid.uuid4().hex
    with can.Bus(name, "virtual") as bus:

        def speaking(wanted):
            def speak(reading):
                for frame_id in (0x611, 0x621):
                    data = bytes.fromhex("0100404001830183")
                    bus.send(can.Message(arbitration_id=frame_id, is_extended_id=False, data=data))
                return wanted(reading)

            return speak

        with polling(name, "imiev", interface="virtual") as bms:
            eventually(bms, speaking(saying("modules 1, 2 answer")))
        with polling(name, "imiev", 2, interface="virtual", address=2) as bms:
            assert eventually(bms, speaking(lambda r: not r.problems)).address == 2
            eventually(bms, saying("no imiev BMS at address 2 is heard"))
        assert bus.recv(0) is None


def test_an_adapter_that_is_not_there(tmp_path):
    with polling(str(tmp_path / "ttyACM0"), "daly") as bms:
        eventually(bms, saying("does not open"))
        bms.stop()
        with pytest.raises(DeviceError, match="does not open"):
            bms.identify()
