"""Constant current up to the cell limit, then whichever ending the step names; and trickle."""

import math

from grading.cycling.countdown import Countdown, Shape
from grading.cycling.soc import Bounded
from station.config.steps import Charge, Trickle
from station.records.steps import ChargeTiming, Findings
from station.sequence.cycling.cycler import Cycler, Phase
from station.sequence.cycling.flow import Flow, time_to_soc_s, usual_a

CUTOFF_C_RATE = 0.05
MIN_DOUBT, MAX_DOUBT = 0.05, 0.3
ESTIMATE_EVERY_S = 5.0
FULL_BY_WARMING = Bounded(1.0, 0.97, 1.0)


def charge(cycler: Cycler, phase: Phase, settings: Charge) -> None:
    current_a = usual_a(cycler, settings.current_a, charging=True)
    cutoff_a = cutoff_of(cycler, settings.cutoff_a, current_a)
    ending, max_time_s = settings.ending or cycler.rules.endings[0], settings.max_time_s
    if ending == "timer" and max_time_s:
        _for_a_time(cycler, phase, current_a, cycler.rules.full_cell_v, max_time_s)
    elif ending == "temperature_rise":
        flow = Flow(cycler, phase, current_a, cutoff_a, max_time_s=max_time_s)
        _until_warming(cycler, phase, flow, settings.rise_c_per_min)
    else:
        tapered = ending == "current"
        flow = Flow(cycler, phase, current_a, cutoff_a if tapered else None, max_time_s=max_time_s)
        _counting_down(cycler, phase, flow)


def trickle(cycler: Cycler, phase: Phase, settings: Trickle) -> None:
    float_v = cycler.rules.float_cell_v
    assert float_v, "a recipe does not load with a trickle that its chemistry cannot take"
    current_a = cutoff_of(cycler, settings.current_a, usual_a(cycler, None, charging=True))
    _for_a_time(cycler, phase, current_a, float_v, settings.duration_s)


def cutoff_of(cycler: Cycler, asked_a: float | None, current_a: float) -> float:
    return asked_a or min(CUTOFF_C_RATE * cycler.recipe.module.capacity_ah, current_a / 2)


def countdown_for(cycler: Cycler, current_a: float, cutoff_a: float) -> Countdown:
    """From the station's earlier charges of this type, scaled to what is known of this module."""
    history, capacity_ah = cycler.history, cycler.gauge.counter.capacity_ah
    share, soc = capacity_ah.value / cycler.recipe.module.capacity_ah, cycler.gauge.soc
    doubt = capacity_ah.error / capacity_ah.value + soc.error / max(0.1, 1 - soc.value)
    return Countdown(
        history.charge_model.scaled(share),
        current_a,
        cutoff_a,
        held_ah=soc.value * capacity_ah.value,
        shape=Shape(history.shape.cell_v, history.shape.charge_ah * share),
        doubt=min(MAX_DOUBT, max(MIN_DOUBT, doubt)),
    )


def _counting_down(cycler: Cycler, phase: Phase, flow: Flow) -> None:
    countdown = countdown_for(cycler, flow.max_a, flow.cutoff_a or flow.max_a)
    phase.left_s = predicted_s = countdown.left_s
    estimated_s, cc_time_s = -math.inf, 0.0

    def follow() -> float:
        nonlocal estimated_s, cc_time_s
        now = cycler.now
        on_plateau = flow.allowed_a == flow.max_a == cycler.coupling.current_a and not flow.limited
        if on_plateau or (cc_time_s and abs(now.current_a) > 0.9 * flow.max_a):
            cc_time_s = phase.elapsed_s
        if (on_plateau or flow.limited) and phase.elapsed_s - estimated_s >= ESTIMATE_EVERY_S:
            countdown.add(phase.elapsed_s, now.current_a, now.cells.highest_v)
            estimated_s, phase.left_s = phase.elapsed_s, countdown.left_s
        return math.inf

    flow.run(follow)
    if flow.cutoff_a and cc_time_s:
        timing = ChargeTiming(
            current_a=flow.max_a,
            cutoff_a=flow.cutoff_a,
            cc_time_s=cc_time_s,
            predicted_s=predicted_s,
            shape=countdown.seen,
        )
        phase.found = Findings(timing=timing)


def _until_warming(cycler: Cycler, phase: Phase, flow: Flow, rise_c_per_min: float) -> None:
    def left_s() -> float:
        phase.left_s = max(0.0, time_to_soc_s(cycler, 1.0, flow.max_a))
        return 0.0 if cycler.warming.c_per_min >= rise_c_per_min else math.inf

    if not flow.run(left_s):
        phase.ended_by = "temperature_rise"
        cycler.gauge.counter.anchor(FULL_BY_WARMING)


def _for_a_time(
    cycler: Cycler, phase: Phase, current_a: float, cell_v: float, seconds: float
) -> None:
    def left_s() -> float:
        phase.left_s = seconds - phase.elapsed_s
        return phase.left_s

    Flow(cycler, phase, current_a, 0.0, cell_v=cell_v, max_time_s=math.inf).run(left_s)
    phase.ended_by = "timer"
