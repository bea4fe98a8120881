"""Injects a fault part-way through a step, and times what follows by the simulator's own state."""

from dataclasses import dataclass
from unittest.mock import patch

from station.devices.io import Switch
from station.records.outcomes import Reason
from station.sequence import guard
from station.simulator.faults import Fault
from tests.station import rigs

# The step that the channel shows, and how long after its start the fault comes.
MOMENTS = {
    "inspection": ("inspection", 0.02),
    "insulation": ("insulation", 0.3),
    "probe": ("sweep", 0.05),
    "sweep": ("sweep", 1.0),
    "rest before a retry": ("rest", 0.5),
}
FAULTS = {
    Fault.DOOR_OPEN: Reason.DOOR_OPENED,
    Fault.TOO_HOT: Reason.TOO_HOT,
    Fault.OVER_VOLTAGE: Reason.OVER_VOLTAGE,
    Fault.DEAD: Reason.UNDER_VOLTAGE,
    Fault.TEMPERATURE_SENSOR_OPEN: Reason.DEVICE,
    Fault.LATE_REPLY: Reason.DEVICE,
    Fault.GARBLED_REPLY: Reason.DEVICE,
    Fault.IO_LINK_LOST: Reason.NOT_SAFE,
    Fault.ANALYSER_LINK_LOST: Reason.NOT_SAFE,
    Fault.TESTER_LINK_LOST: Reason.NOT_SAFE,
    "exception": Reason.SOFTWARE,
    "abort": Reason.ABORT,
}


@dataclass
class Timeline:
    injected_s: float | None = None
    detected_s: float | None = None
    safe_s: float | None = None
    record: object = None


def is_live(rig):
    charged = rig.clock.monotonic_s() < rig.high_voltage_until_s
    return charged or rig.is_on(Switch.CONTACTOR) or rig.is_on(Switch.AMPLIFIER)


def run_with_fault(line, fault, moment):
    step, after_s = MOMENTS[moment]
    recipe = rigs.recipe(sweep=rigs.EXPRESS, **rigs.INSULATION)
    line.mount(recipe, *([Fault.RELAXING] if step == "rest" else []))
    rig, times, began = line.rig, Timeline(), {}
    real_sleep, real_enter = rig.clock.sleep, guard.enter_safe_state

    def strike():
        if fault == "abort":
            line.channel.abort()
        elif fault == "exception":
            feed = line.bench.io.feed_watchdog

            def fail_once():
                line.bench.io.feed_watchdog = feed
                raise ZeroDivisionError

            line.bench.io.feed_watchdog = fail_once
        else:
            rig.inject(fault)

    def sleep(seconds):
        # In small slices, so that a fault can come, and a relay move, in the middle of a wait.
        end_s = rig.clock.monotonic_s() + seconds
        while (now_s := rig.clock.monotonic_s()) < end_s - 1e-9:
            began.setdefault(line.channel.snapshot.step, now_s)
            if times.injected_s is None and now_s >= began.get(step, 1e9) + after_s:
                times.injected_s = now_s
                strike()
            real_sleep(min(0.005, end_s - now_s))
            note_if_safe()

    def note_if_safe():
        if times.detected_s is not None and times.safe_s is None and not is_live(rig):
            times.safe_s = rig.clock.monotonic_s()

    def enter(bench):
        times.detected_s = rig.clock.monotonic_s()
        note_if_safe()
        return real_enter(bench)

    with patch.object(rig.clock, "sleep", sleep), patch.object(guard, "enter_safe_state", enter):
        times.record = line.run(recipe)
    return times
