"""What the station relies on, held against every stand-in and every real driver alike."""

import numpy as np
import pytest

from station.devices import insulation
from station.devices.analyser import Digitiser, MeterFlag
from station.devices.bypass import BypassState
from station.devices.errors import DeviceError
from station.devices.io import Lamp, Switch
from station.devices.ni_daqmx import DaqmxDigitiser
from station.simulator import population
from station.simulator.bypass import BypassStandIn
from station.simulator.digitiser import DigitiserStandIn
from station.simulator.equaliser import EqualiserStandIn
from station.simulator.faults import Fault
from station.simulator.insulation import LEAKY_OHM, TOP_OF_RANGE_OHM, InsulationStandIn
from station.simulator.io import IoStandIn
from station.simulator.meter import MeterStandIn
from station.simulator.module import Module
from station.simulator.rig import CLAMP_S, DISCHARGE_S
from tests.station import rigs
from tests.station.devices.wired import four_cells, shipped_fixture

State = insulation.TesterState
IOS = ["io stand-in", "modbus"]
METERS = ["meter stand-in", "scpi meter"]
DIGITISERS = ["digitiser stand-in", "ni with dc removal", "ni with a divider"]
TESTERS = ["tester stand-in", "scpi tester"]
BYPASSES = ["bypass stand-in", "modbus bypass"]
EQUALISERS = ["equaliser stand-in", "modbus equaliser"]
MEASURING = (Switch.CLAMP, Switch.SENSE, Switch.ENABLE, Switch.CONTACTOR, Switch.AMPLIFIER)


def each(kinds):
    return pytest.mark.parametrize("device", kinds, indirect=True)


@pytest.fixture
def device(request, rig):
    def ni(name):
        settings = shipped_fixture(name).analyser
        request.getfixturevalue("daqmx").dc_removal = settings.dc_removal is not None
        return DaqmxDigitiser(settings, 10.0, rig.clock)

    built = {
        "io stand-in": lambda: IoStandIn(rig),
        "meter stand-in": lambda: MeterStandIn(rig),
        "tester stand-in": lambda: InsulationStandIn(rig),
        "digitiser stand-in": lambda: DigitiserStandIn(rig, rigs.fixture().analyser, 10.0),
        "bypass stand-in": lambda: BypassStandIn(rig),
        "equaliser stand-in": lambda: EqualiserStandIn(rig, rigs.fixture().equaliser),
        "modbus bypass": lambda: request.getfixturevalue("balancing_bench").bypass,
        "modbus equaliser": lambda: request.getfixturevalue("balancing_bench").equaliser,
        "modbus": lambda: request.getfixturevalue("wired_bench").io,
        "scpi meter": lambda: request.getfixturevalue("wired_bench").analyser,
        "scpi tester": lambda: request.getfixturevalue("wired_bench").insulation,
        "ni with dc removal": lambda: ni("example-ni"),
        "ni with a divider": lambda: ni("example-ni-divider"),
    }[request.param]()
    yield built
    built.close()


@pytest.fixture(autouse=True)
def cell(rig):
    rig.mount(population.draw(rigs.recipe("nmc-cell"), "C1"))
    return rig.module


def close(rig, *switches):
    for switch in switches:
        rig.command(switch, True)
    rig.clock.sleep(2 * CLAMP_S)


class TestEveryDevice:
    @each(IOS + METERS + DIGITISERS + TESTERS + BYPASSES + EQUALISERS)
    def test_a_lost_link_is_an_error_and_is_tried_again(self, device, rig):
        identity = device.identify()
        links = (Fault.IO_LINK_LOST, Fault.ANALYSER_LINK_LOST, Fault.TESTER_LINK_LOST)
        rig.mount(None, links)
        with pytest.raises(DeviceError, match=r"^the "):
            device.identify()
        rig.mount(None)
        assert device.identify() == identity != ""
        assert not rig.history
        assert not rig.exciting

    @pytest.mark.parametrize("fault", [Fault.LATE_REPLY, Fault.GARBLED_REPLY])
    @pytest.mark.parametrize(
        ("device", "call"),
        [(kind, "read") for kind in IOS + BYPASSES]
        + [(kind, "running") for kind in EQUALISERS]
        + [(kind, "stop") for kind in METERS]
        + [(kind, "state") for kind in TESTERS],
        indirect=["device"],
    )
    def test_a_bad_reply_fails_its_own_call_only(self, device, call, rig, fault):
        ask = getattr(device, call)
        before = ask()
        rig.inject(fault)
        with pytest.raises(DeviceError):
            ask()
        assert ask() == before


@each(IOS)
class TestIo:
    def test_each_switch_is_reported_by_its_feedback(self, device, rig):
        device.arm_watchdog()
        on = set()
        for switch in Switch:
            device.set(switch, True)
            assert device.read().on == on
            rig.clock.sleep(2 * CLAMP_S)
            on.add(switch)
            assert device.read().on == on == {s for s in Switch if rig.is_on(s)}

    def test_a_welded_contactor_shows(self, device, rig):
        close(rig, Switch.ENABLE, Switch.CONTACTOR)
        rig.inject(Fault.WELDED_CONTACTOR)
        device.set(Switch.CONTACTOR, False)
        rig.clock.sleep(1)
        assert Switch.CONTACTOR in device.read().on

    def test_sensors(self, device, rig, cell):
        close(rig, Switch.CLAMP)
        state = device.read()
        assert state.door_closed
        assert state.temperature_c == pytest.approx(cell.temperature_c, abs=0.06)
        assert state.terminal_v == pytest.approx(cell.voltage_v, abs=0.006)
        rig.mount(cell, [Fault.DOOR_OPEN, Fault.TEMPERATURE_SENSOR_OPEN, Fault.REVERSED])
        faulty = device.read()
        assert (faulty.door_closed, faulty.temperature_c) == (False, None)
        assert faulty.terminal_v == -state.terminal_v

    def test_lamps(self, device, rig):
        for lamp in (Lamp.RED, Lamp.GREEN, Lamp.AMBER, Lamp.OFF):
            device.show(lamp)
            assert rig.lamp is lamp

    def test_only_feeding_holds_off_the_watchdog(self, device, rig):
        device.arm_watchdog()
        close(rig, Switch.ENABLE, Switch.CONTACTOR)
        for _ in range(4):
            rig.clock.sleep(0.6)
            device.feed_watchdog()
        assert Switch.CONTACTOR in device.read().on
        for _ in range(2):
            rig.clock.sleep(0.6)
            device.identify()
            device.set(Switch.CONTACTOR, True)
            device.show(Lamp.OFF)
            state = device.read()
        assert (state.watchdog_expired, state.on) == (True, set())
        device.feed_watchdog()
        assert device.read().watchdog_expired
        device.arm_watchdog()
        rig.clock.sleep(0.1)
        assert (device.read().watchdog_expired, device.read().on) == (False, set())


def drop(rig, what):
    if what == "watchdog":
        rig.feed_watchdog(rearm=True)
    else:
        rig.command(Switch.ENABLE, False)
    rig.clock.sleep(2)
    assert not rig.is_on(Switch.ENABLE)


@each(BYPASSES)
class TestBypass:
    def test_each_cell_is_switched_out_and_back(self, device, rig):
        rig.mount(four_cells())
        for cell in range(4):
            for leg, closed, state in (
                ("series", False, BypassState({cell})),
                ("parallel", True, BypassState({cell}, {cell})),
                ("parallel", False, BypassState({cell})),
                ("series", True, BypassState()),
            ):
                device.set(cell, leg, closed)
                assert device.read() == state == rig.power.bypass
        assert not rig.hazards

    def test_a_welded_switch_shows(self, device, rig):
        rig.inject(Fault.WELDED_BYPASS)
        device.set(0, "series", False)
        assert device.read().closed(0, "series")

    @pytest.mark.parametrize("what", ["watchdog", "enable"])
    def test_a_drop_shorts_no_cell_and_it_can_still_be_put_at_rest(self, device, rig, what):
        close(rig, Switch.ENABLE)
        device.set(0, "series", False)
        device.set(0, "parallel", True)
        drop(rig, what)
        assert device.read() == BypassState({0}, {0})
        device.set(0, "parallel", False)
        device.set(0, "series", True)
        assert (device.read(), rig.hazards) == (BypassState(), [])


@each(EQUALISERS)
class TestEqualiser:
    @pytest.fixture(autouse=True)
    def enabled(self, rig, cell):
        rig.mount(four_cells())
        close(rig, Switch.ENABLE)

    def test_it_starts_and_stops(self, device, rig):
        for on in (False, True, False):
            device.set(on)
            assert device.running() == on == rig.power.equalising

    @pytest.mark.parametrize("what", ["watchdog", "enable"])
    def test_a_drop_stops_it(self, device, rig, what):
        device.set(True)
        assert device.running()
        drop(rig, what)
        assert not device.running()
        assert not rig.power.equalising


@each(METERS + DIGITISERS)
class TestAnalyser:
    def test_rest_voltage_keeps_its_sign_and_shows_an_open_lead(self, device, rig, cell):
        close(rig, Switch.CLAMP, Switch.SENSE)
        rest = device.rest_voltage()
        assert rest.mean_v == pytest.approx(cell.voltage_v, abs=1e-3)
        assert rest.ripple_v < 0.005
        rig.inject(Fault.REVERSED)
        assert device.rest_voltage().mean_v == pytest.approx(-cell.voltage_v, abs=1e-3)
        rig.inject(Fault.OPEN_SENSE)
        assert device.rest_voltage().ripple_v > 0.1

    def test_stop_is_safe_at_any_time(self, device, rig):
        device.stop()
        close(rig, *MEASURING)
        if isinstance(device, Digitiser):
            device.start(np.ones(1000))
            device.read(100)
        else:
            device.start(1.0, 0.002, 3.0)
        assert rig.exciting
        device.stop()
        assert not rig.exciting
        device.stop()
        with pytest.raises(DeviceError):
            device.read(1) if isinstance(device, Digitiser) else device.poll()


@each(DIGITISERS)
class TestDigitiser:
    def test_a_resistor_has_no_phase_once_the_stated_delay_is_taken_out(self, device, rig):
        rig.mount(Module.resistor(0.015))
        close(rig, *MEASURING)
        sampling, count = device.sampling(), 20_000
        phase = 2 * np.pi * 1000 * np.arange(count) / sampling.rate_hz
        device.start(8 * np.sin(phase))
        pieces = [device.read(count // 4) for _ in range(4)]
        voltage, current = (
            np.concatenate([getattr(piece, name) for piece in pieces]) @ np.exp(-1j * phase)
            for name in ("response_v", "current_a")
        )
        assert 2 * current / count == pytest.approx(-8j, rel=0.1)
        z_ohm = voltage / current * np.exp(2j * np.pi * 1000 * sampling.channel_delay_s)
        assert z_ohm == pytest.approx(0.015, rel=0.015)
        with pytest.raises(DeviceError, match="beyond the end"):
            device.read(1)

    def test_the_whole_voltage_is_read_while_the_response_stays_in_range(self, device, rig, cell):
        close(rig, *MEASURING)
        range_v = device.sampling().response_range_v
        device.start(np.zeros(2000))
        samples = device.read(2000)
        assert samples.module_v == pytest.approx(cell.voltage_v, rel=0.005)
        assert np.abs(samples.response_v).max() < range_v / 2


@each(METERS)
class TestMeter:
    def point(self, device, rig, *settings):
        device.start(*settings)
        assert device.poll() is None
        rig.clock.sleep(2)
        return device.poll()

    def test_each_point_is_of_its_own_frequency(self, device, rig, cell):
        close(rig, *MEASURING)
        for frequency_hz in (1.0, 120.0, 5.6):
            point = self.point(device, rig, frequency_hz, 0.002, 3.0)
            [true_ohm] = cell.true_impedance_ohm(np.array([frequency_hz]))
            assert point.z_ohm == pytest.approx(true_ohm, abs=30e-6)
            assert point.module_v == pytest.approx(cell.voltage_v, abs=1e-3)

    def test_the_range_holds_the_impedance_and_keeps_to_the_current(self, device, rig):
        close(rig, *MEASURING)
        for expected_ohm, max_a, peak_a in ((2e-3, 3, 2.12), (5e-3, 3, 0.707), (2e-3, 0.5, 0.0707)):
            point = self.point(device, rig, 100.0, expected_ohm, max_a)
            assert point.peak_current_a == pytest.approx(peak_a, rel=0.01)
        with pytest.raises(DeviceError, match="no range"):
            device.start(100.0, 0.002, 0.01)

    def test_faults_are_flags_and_never_values(self, device, rig, cell):
        close(rig, *MEASURING)
        for fault, flag in (
            (Fault.OPEN_FORCE, MeterFlag.CONTACT),
            (Fault.RELAXING, MeterFlag.DRIFT),
            (Fault.CLIPPING, MeterFlag.OVER_RANGE),
        ):
            rig.mount(cell, [fault])
            assert self.point(device, rig, 100.0, 0.002, 3.0) is flag


@each(TESTERS)
class TestInsulationTester:
    def test_it_ends_by_its_own_timer(self, device, rig, cell):
        close(rig, Switch.CLAMP, Switch.ENABLE, Switch.INSULATION)
        device.start(500, 1.5)
        states = []
        for seconds in (1.4, 0.1 + DISCHARGE_S / 2, DISCHARGE_S):
            rig.clock.sleep(seconds)
            states.append(device.state())
        assert states == [State.TESTING, State.DISCHARGING, State.DISCHARGED]
        assert device.resistance_ohm() == pytest.approx(cell.insulation_ohm, rel=0.05)

    def test_results(self, device, rig, cell):
        close(rig, Switch.CLAMP, Switch.ENABLE, Switch.INSULATION)
        cell.insulation_ohm = 1e13
        for faults, expected_ohm in (
            ([], TOP_OF_RANGE_OHM),
            ([Fault.OPEN_INSULATION_LEAD], None),
            ([Fault.LOW_INSULATION], pytest.approx(LEAKY_OHM, rel=0.05)),
        ):
            rig.mount(cell, faults)
            device.start(500, 1)
            rig.clock.sleep(2)
            assert device.resistance_ohm() == expected_ohm

    def test_stop_discharges(self, device, rig):
        device.stop()
        close(rig, Switch.ENABLE)
        device.start(500, 60)
        device.stop()
        assert device.state() is State.DISCHARGING
        rig.clock.sleep(2 * DISCHARGE_S)
        assert device.state() is State.DISCHARGED

    def test_it_does_not_fire_without_the_enable(self, device):
        with pytest.raises(DeviceError):
            device.start(500, 1)
        assert device.state() is State.DISCHARGED
