"""Bring the module to a state of charge, and know that it is there."""

from grading.cycling.ocv import ocv_at
from grading.cycling.soc import Bounded, soc_from_rest
from station.config.steps import Charge, Discharge, GoToSoc
from station.records.outcomes import Reason
from station.records.record import Check
from station.sequence.cycling.cycler import Cycler, Phase
from station.sequence.cycling.flow import Flow, time_to_soc_s, usual_a
from station.sequence.steps.charge import charge, cutoff_of
from station.sequence.steps.discharge import discharge
from station.sequence.steps.rest import settle

MAX_MOVES = 8
# Of the tolerance; the rest is for landing on the target.
USABLE = 0.9
END_CUTOFF_SHARE = 0.4  # of the usual cut-off, so that full and empty are known well


def go_to_soc(cycler: Cycler, _: Phase, settings: GoToSoc) -> None:
    """Count charge where that is sure enough; else count, rest and read the voltage; and where the
    OCV curve is too flat for that, count from empty or full, after visiting both if need be.
    """
    target, tolerance = settings.soc_percent / 100, settings.tolerance_percent / 100
    table_v, gauge = cycler.recipe.module.ocv_table_v, cycler.gauge
    by_voltage = soc_from_rest(table_v, ocv_at(table_v, target), cycler.rules.ocv_error_v)
    ends = [0, 1, 0] if target < 0.5 else [1, 0, 1]
    for _move in range(MAX_MOVES):
        if _error(gauge.soc, target) <= tolerance:
            break
        if _error_after_counting(cycler, target) <= USABLE * tolerance:
            _count_to(cycler, target, settings.current_a)
        elif by_voltage.error <= USABLE * tolerance:
            _count_to(cycler, target, settings.current_a)
            settle(cycler)
        elif ends:
            _go_to_end(cycler, settings.current_a, full=bool(ends.pop(0)))
    error_percent = 100 * _error(gauge.soc, target)
    check = Check.within("soc_error_percent", error_percent, high=settings.tolerance_percent)
    if not check.passed:
        cycler.guard.checklist.require(check, Reason.SOC_MISSED)


def _error(soc: Bounded, target: float) -> float:
    return max(soc.high - target, target - soc.low)


def _error_after_counting(cycler: Cycler, target: float) -> float:
    soc, capacity_ah = cycler.gauge.soc, cycler.gauge.counter.capacity_ah
    return soc.error + abs(target - soc.value) * capacity_ah.error / capacity_ah.low


def _count_to(cycler: Cycler, target: float, asked_a: float | None) -> None:
    charging = target > cycler.gauge.soc.value
    size_a = usual_a(cycler, asked_a, charging=charging)
    current_a = size_a if charging else -size_a
    with cycler.phase("charge" if charging else "discharge") as phase:

        def left_s() -> float:
            phase.left_s = time_to_soc_s(cycler, target, current_a)
            return phase.left_s

        if not Flow(cycler, phase, current_a, cutoff_of(cycler, None, size_a)).run(left_s):
            phase.ended_by = "soc"


def _go_to_end(cycler: Cycler, asked_a: float | None, *, full: bool) -> None:
    cutoff_a = END_CUTOFF_SHARE * cutoff_of(cycler, None, usual_a(cycler, asked_a, charging=full))
    with cycler.phase("charge" if full else "discharge") as phase:
        if full:
            charge(cycler, phase, Charge(step="charge", current_a=asked_a, cutoff_a=cutoff_a))
        else:
            settings = Discharge(step="discharge", current_a=asked_a, cutoff_a=cutoff_a)
            discharge(cycler, phase, settings)
