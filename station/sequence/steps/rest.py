"""Rest, with the supply off the module and every cell still watched."""

from station.config.steps import Rest
from station.sequence.cycling.cycler import Cycler, Phase


def rest(cycler: Cycler, phase: Phase, settings: Rest) -> None:
    settle_s = cycler.recipe.cycling.settle_s
    wait(cycler, phase, settings.duration_s or settle_s)
    if cycler.gauge.rested_s >= settle_s - 1:
        cycler.gauge.note_rested()


def wait(cycler: Cycler, phase: Phase, seconds: float) -> None:
    end_s = phase.elapsed_s + seconds
    while (left_s := end_s - phase.elapsed_s) > 1e-6:
        phase.left_s = left_s
        cycler.tick(left_s)
    phase.left_s = None


def rest_for(cycler: Cycler, seconds: float) -> None:
    """A rest as a part of another step."""
    with cycler.phase("rest") as phase:
        rest(cycler, phase, Rest(step="rest", duration_s=max(1.0, seconds)))


def settle(cycler: Cycler) -> None:
    """Rest for as long as it still takes until the voltage is a rest voltage."""
    if (seconds := cycler.recipe.cycling.settle_s - cycler.gauge.rested_s) > 1:
        rest_for(cycler, seconds)
