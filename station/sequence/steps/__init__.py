"""The steps that a recipe can list. A new one is a module here and a line in STEPS."""

from collections.abc import Callable

from station.config.recipe import StepName
from station.sequence.run import Run
from station.sequence.steps import insulation, sweep

# Each prepares a step for one run, before anything is switched on, and gives the step itself.
STEPS: dict[StepName, Callable[[Run], Callable[[], None]]] = {
    "insulation": insulation.prepare,
    "sweep": sweep.prepare,
}
