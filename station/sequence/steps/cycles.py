"""Cycles under one charge protocol, with a sweep at the start, every so often, and at the end."""

from collections.abc import Callable

from grading.circuits import read_curve
from grading.spectrum import Spectrum
from station.config.steps import Cycles, GoToSoc, PulseCharge
from station.records.steps import Checkup, Findings
from station.sequence.cycling.cycler import Cycler, Phase
from station.sequence.steps.charge import charge
from station.sequence.steps.discharge import discharge
from station.sequence.steps.go_to_soc import go_to_soc
from station.sequence.steps.pulse_charge import pulse_charge
from station.sequence.steps.rest import rest_for, settle

SWEEP_SOC_TOLERANCE_PERCENT = 5.0


def cycles(cycler: Cycler, study: Phase, settings: Cycles, sweep: Callable[[], Spectrum]) -> None:
    for done in range(settings.count):
        if done % settings.sweep_every == 0:
            _check_up(cycler, settings, done, sweep)
        with cycler.phase("cycle"):
            with cycler.phase(settings.charge.step) as phase:
                if isinstance(settings.charge, PulseCharge):
                    pulse_charge(cycler, phase, settings.charge, average=cycler.skips)
                else:
                    charge(cycler, phase, settings.charge)
            rest_for(cycler, settings.rest_s)
            _empty(cycler, settings)
        study.left_s = study.elapsed_s / (done + 1) * (settings.count - done - 1)
    _check_up(cycler, settings, settings.count, sweep)


def _check_up(cycler: Cycler, settings: Cycles, done: int, sweep: Callable[[], Spectrum]) -> None:
    """Sweep at one SOC every time. If cycles follow, leave the module empty, as a cycle does."""
    there = GoToSoc(
        step="go_to_soc",
        soc_percent=settings.sweep_soc_percent,
        tolerance_percent=SWEEP_SOC_TOLERANCE_PERCENT,
    )
    with cycler.phase("checkup") as phase:
        go_to_soc(cycler, phase, there)
        settle(cycler)
        with cycler.lent():
            seen = read_curve(sweep())
        phase.found = Findings(
            checkup=Checkup(cycles=done, r_s_ohm=seen.r_s_ohm, r_p_ohm=seen.r_p_ohm)
        )
    if done < settings.count:
        _empty(cycler, settings)


def _empty(cycler: Cycler, settings: Cycles) -> None:
    with cycler.phase("discharge") as phase:
        discharge(cycler, phase, settings.discharge)
    rest_for(cycler, settings.rest_s)
