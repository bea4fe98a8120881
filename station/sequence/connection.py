"""Connecting the analyser to whatever is in the clamp, and parting them again."""

from station.devices.analyser import RestVoltage
from station.devices.io import Switch
from station.records.outcomes import Reason
from station.records.record import Check
from station.sequence.bench import Bench
from station.sequence.guard import Guard

MAX_RIPPLE_V = 0.05


def clamp_and_sense(bench: Bench, guard: Guard) -> RestVoltage:
    """Close the clamp and the sense relay, unless the voltage would harm the analyser."""
    guard.switch(Switch.CLAMP, True)
    if (terminal_v := guard.check().terminal_v) is not None:
        rated = Check.within("terminal_v", abs(terminal_v), high=bench.fixture.ratings.max_v)
        guard.checklist.require(rated, Reason.OVER_VOLTAGE)
    guard.switch(Switch.SENSE, True)
    rest = bench.analyser.rest_voltage()
    steady = Check.within("sense_ripple_v", rest.ripple_v, high=MAX_RIPPLE_V)
    guard.checklist.require(steady, Reason.SENSE_OPEN)
    return rest


def energise(bench: Bench, guard: Guard) -> None:
    """Close the contactor at zero current, on a voltage that was inside its window just now."""
    guard.switch(Switch.SENSE, True)
    bench.analyser.stop()
    guard.check(bench.analyser.rest_voltage().mean_v)
    for switch in (Switch.ENABLE, Switch.CONTACTOR, Switch.AMPLIFIER):
        guard.switch(switch, True)


def de_energise(bench: Bench, guard: Guard) -> None:
    bench.analyser.stop()
    for switch in (Switch.AMPLIFIER, Switch.CONTACTOR):
        guard.switch(switch, False)
