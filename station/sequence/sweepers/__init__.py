"""How each kind of analyser takes a spectrum, once the contactor is closed."""

from station.devices.analyser import Digitiser
from station.sequence.bench import Bench
from station.sequence.sweepers.acquisition import Order, Sweeper
from station.sequence.sweepers.digitiser import DigitiserSweeper
from station.sequence.sweepers.meter import MeterSweeper


def plan(bench: Bench, order: Order) -> Sweeper:
    """Design the sweep. That takes a moment, so do it before the watchdog is armed."""
    if isinstance(bench.analyser, Digitiser):
        return DigitiserSweeper(bench.analyser, order)
    return MeterSweeper(bench.analyser, order)
