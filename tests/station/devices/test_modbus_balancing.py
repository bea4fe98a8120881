"""What the drivers of the bypass and the equaliser do beyond the contract."""

import random
from contextlib import suppress

import pytest

from grading.errors import InputError
from station.devices.bypass import BypassState
from station.devices.errors import DeviceError
from station.devices.io import Switch
from station.sequence.safe_state import enter_safe_state
from station.simulator.faults import Fault
from station.simulator.wire.balancing import FIRST_BYPASS, BalancingImage
from tests.station import rigs
from tests.station.devices import wired

SERIES, PARALLEL = FIRST_BYPASS, FIRST_BYPASS + 1  # of the first cell


@pytest.fixture
def writes(monkeypatch, rig):
    """Each write that reaches the device: when, and all the coils that are then on."""
    seen, write_coil = [], BalancingImage.write_coil

    def note(self, address, on):
        write_coil(self, address, on)
        seen.append((rig.clock.monotonic_s(), {a for a, on in self.coils.items() if on}))

    monkeypatch.setattr(BalancingImage, "write_coil", note)
    return seen


def test_no_calls_command_both_switches_closed(balancing_bench, rig, writes):
    draw = random.Random(1)
    for _ in range(200):
        if draw.random() < 0.1:
            rig.mount(None, draw.choice([[], [Fault.WELDED_BYPASS], [Fault.GARBLED_REPLY]]))
        with suppress(DeviceError):
            balancing_bench.bypass.set(0, draw.choice(["series", "parallel"]), draw.random() < 0.5)
    states = {(SERIES in on, PARALLEL in on) for _, on in writes}
    assert states == {(True, False), (False, False), (False, True)}
    assert not rig.hazards


def test_a_coil_that_is_on_counts_though_its_contact_says_open(balancing_bench, rig, writes):
    rig.power.move_bypass(BypassState(series_open=frozenset({0})))
    with pytest.raises(DeviceError, match="would short cell 1: its series switch is not open"):
        balancing_bench.bypass.set(0, "parallel", True)
    assert not writes


def test_a_switch_that_may_still_be_closing_is_waited_for(balancing_bench, writes):
    for leg, closed in ("series", False), ("parallel", True), ("parallel", False), ("series", True):
        balancing_bench.bypass.set(0, leg, closed)
    times_s = [at_s for at_s, _ in writes]
    assert times_s[1] == times_s[0]
    assert times_s[3] - times_s[1] == pytest.approx(balancing_bench.fixture.io.relay_timeout_s)


@pytest.mark.parametrize("cell", [-1, 4])
def test_a_cell_that_is_not_fitted_is_refused(balancing_bench, cell):
    with pytest.raises(DeviceError, match="no bypass switches for cell"):
        balancing_bench.bypass.set(cell, "series", False)


def test_the_equaliser_does_not_start_when_the_enable_comes_back(balancing_bench, rig):
    io, equaliser = balancing_bench.io, balancing_bench.equaliser
    rig.mount(wired.four_cells())

    def enable():
        io.arm_watchdog()
        io.set(Switch.ENABLE, True)
        rig.clock.sleep(0.1)

    with pytest.raises(DeviceError, match="without the enable"):
        equaliser.set(True)
    enable()
    assert not equaliser.running()
    equaliser.set(True)
    rig.clock.sleep(2)
    enable()
    assert Switch.ENABLE in io.read().on
    assert not equaliser.running()


def test_the_safe_state_brings_every_cell_back(balancing_bench, rig):
    bypass = balancing_bench.bypass
    for cell in range(4):
        bypass.set(cell, "series", False)
    bypass.set(2, "parallel", True)
    assert enter_safe_state(balancing_bench) == []
    assert (bypass.read(), rig.hazards) == (BypassState(), [])


@pytest.mark.parametrize(
    ("old", "new", "problem"),
    [
        ("coil = 17,", "coil = 16,", r"bypass.*parallel.coil is 16, and so is bypass.*series"),
        ("input = 17 ", "input = 3 ", "is 3, and so is switches.contactor.input"),
        ("coil = 11,", "coil = 8,", "is 8, and so is equaliser.coil"),
        ("input = 17 ", "input = 5000 ", "bypass must lie within 2000 inputs"),
        ("equaliser = {", "# {", "has no equaliser"),
        ("[watchdog]", "[watchdog]\nlocks_when_expired = true", "would open the string"),
    ],
)
def test_a_profile_that_does_not_suit_is_refused(tmp_path, rig, old, new, problem):
    wired.edit_profile(tmp_path, "remote-io", old, new)
    fixture = wired.shipped_fixture("simulated-wire", **wired.BALANCING)
    with pytest.raises(InputError, match=problem), wired.driven(tmp_path, fixture, rig.clock):
        pass


def test_more_cells_than_the_profile_has_are_refused(tmp_path, rig):
    fixture = wired.shipped_fixture("simulated-wire", bypass={"driver": "modbus", "cells": 17})
    problem = "bypass.cells is 17, but .* for 16"
    with pytest.raises(InputError, match=problem), wired.driven(tmp_path, fixture, rig.clock):
        pass


def test_drivers_and_stand_ins_do_not_mix():
    with pytest.raises(InputError, match=r"bypass\.driver is a real driver"):
        rigs.fixture(bypass=wired.BALANCING["bypass"])
    with pytest.raises(InputError, match="bypass must have a network driver"):
        wired.shipped_fixture("simulated-wire", bypass={"driver": "simulated", "cells": 4})
