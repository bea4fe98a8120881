import threading
from contextlib import closing

import pytest

from station.devices.errors import DeviceError
from station.devices.io import Switch
from station.simulator.faults import Fault
from station.simulator.wire.modbus import DEVICE_FAILURE, ModbusResponder, Refusal
from station.simulator.wire.server import Port
from tests.station.devices import wired

CONTACTOR_COIL = 3


class Coupler:
    """One whose expired watchdog refuses all process data, and whose coils remember their state."""

    def __init__(self):
        self.coils = dict.fromkeys(range(12), False)
        self.words = {0: 0xFFCE, 1: 24575, 0x1003: 1, 0x1006: 0}
        self.can_start = True

    def _require_unlocked(self):
        if self.words[0x1006] == 2:
            raise Refusal(DEVICE_FAILURE)

    def inputs(self):
        self._require_unlocked()
        return self.coils | {6: True}

    def registers(self):
        return self.words

    def write_coil(self, address, on):
        self._require_unlocked()
        self.coils[address] = on

    def write_register(self, address, value):
        if (address, value) == (0x1008, 0xAA55):
            self.words[0x1006] = 0
        elif address == 0x1003 and value != self.words[address] and not self.words[0x1006]:
            self.words[0x1006] = int(self.can_start)
        self.words[address] = value


@pytest.fixture
def coupler():
    return Coupler()


@pytest.fixture
def io(tmp_path, rig, coupler):
    responder = ModbusResponder(coupler, Fault.IO_LINK_LOST)
    with closing(Port(0, responder, rig, threading.Lock())) as port:
        settings = {"profile": "wago-750", "port": port.number, "timeout_s": 0.5}
        fixture = wired.shipped_fixture("simulated-wire", io=settings)
        with wired.driven(tmp_path, fixture, rig.clock) as bench:
            yield bench.io


def test_another_model_is_only_a_profile(io, coupler):
    io.arm_watchdog()
    io.set(Switch.CONTACTOR, True)
    state = io.read()
    assert coupler.words[0x1000] == 10
    assert (state.on, state.watchdog_expired) == ({Switch.CONTACTOR}, False)
    assert (state.temperature_c, state.terminal_v) == (-5, pytest.approx(50, abs=0.01))


def test_a_locked_device_is_reached_with_everything_off_until_it_is_armed_again(io, coupler):
    io.arm_watchdog()
    io.set(Switch.CONTACTOR, True)
    coupler.words[0x1006] = 2
    io.set(Switch.AMPLIFIER, False)
    io.feed_watchdog()
    assert io.read().watchdog_expired
    with pytest.raises(DeviceError, match="without its watchdog"):
        io.set(Switch.CONTACTOR, True)
    assert not coupler.coils[CONTACTOR_COIL]
    io.arm_watchdog()
    assert not io.read().watchdog_expired


def test_unlocking_a_device_leaves_its_equaliser_off(tmp_path, coupler, request):
    wired.edit_profile(
        tmp_path, "wago-750", "[switches]", "equaliser = { coil = 11, input = 11 }\n[switches]"
    )
    coupler.coils[11], coupler.words[0x1006] = True, 2
    assert request.getfixturevalue("io").read().watchdog_expired
    assert not coupler.coils[11]


def test_a_watchdog_that_stopped_or_will_not_start_is_noticed(io, coupler):
    io.arm_watchdog()
    coupler.words[0x1006], coupler.can_start = 0, False
    assert io.read().watchdog_expired
    with pytest.raises(DeviceError, match="did not start its watchdog"):
        io.arm_watchdog()


def test_a_broken_transducer_is_an_error_and_not_an_absent_one(io, coupler):
    coupler.words[1] = 0
    with pytest.raises(DeviceError, match="check the transducer"):
        io.read()


def test_a_wrong_address_is_named(tmp_path, rig, served):
    wired.edit_profile(tmp_path, "remote-io", "{ address = 0,", "{ address = 40,")
    with wired.driven(tmp_path, served, rig.clock) as bench, pytest.raises(DeviceError) as error:
        bench.io.read()
    assert "input register 40: no such address" in str(error.value)


def test_an_inverted_contact(tmp_path, rig, served):
    wired.edit_profile(tmp_path, "remote-io", "input = 6", "input = 6, inverted = true")
    with wired.driven(tmp_path, served, rig.clock) as bench:
        assert not bench.io.read().door_closed
