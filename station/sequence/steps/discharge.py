"""Discharge at constant current or power, until the weakest cell is empty."""

import math

from station.config.steps import Discharge
from station.sequence.cycling.cycler import Cycler, Phase
from station.sequence.cycling.flow import Flow, most_a, time_to_soc_s, usual_a


def discharge(cycler: Cycler, phase: Phase, settings: Discharge) -> None:
    """With a cell bypassed, the others carry more current, so that the load keeps its power."""
    if settings.power_w:
        wanted_a = settings.power_w / (cycler.cells * cycler.rules.empty_cell_v)
    else:
        share = cycler.recipe.module.series / cycler.cells
        wanted_a = share * usual_a(cycler, settings.current_a, charging=False)
    current_a = min(wanted_a, most_a(cycler, charging=False))
    flow = Flow(cycler, phase, -current_a, settings.cutoff_a, power_w=settings.power_w)

    def left_s() -> float:
        timer_s = (settings.duration_s or math.inf) - phase.elapsed_s
        flowing_a = cycler.coupling.expected_a(cycler.now.voltage_v) if settings.power_w else 0.0
        phase.left_s = max(0.0, min(timer_s, time_to_soc_s(cycler, 0.0, -(flowing_a or current_a))))
        return timer_s

    if not flow.run(left_s):
        phase.ended_by = "timer"
