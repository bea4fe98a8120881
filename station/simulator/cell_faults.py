"""The faults that are built into one cell of a module, and so stay with it."""

from station.simulator.faults import Fault
from station.simulator.module import Module

WEAK_SHARE = 0.5
RESISTIVE_FACTOR = 4.0
LEAK_PER_DAY = 0.03
UNBALANCED_SOC = 0.05


def build_in(fault: Fault, module: Module) -> None:
    """Any other fault leaves the module as it is."""
    cell = module.cells // 2
    if fault is Fault.WEAK_CELL:
        module.capacity_ah[cell] *= WEAK_SHARE
    elif fault is Fault.RESISTIVE_CELL:
        module.series_ohm[cell] *= RESISTIVE_FACTOR
        module.term_ohm[cell] *= RESISTIVE_FACTOR
    elif fault is Fault.LEAKY_CELL:
        module.leak_a[cell] = LEAK_PER_DAY * module.capacity_ah[cell] / 24
    elif fault is Fault.UNBALANCED:
        module.soc[cell] -= UNBALANCED_SOC
