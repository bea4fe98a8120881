"""The hands that put parts on a simulated fixture."""

from collections.abc import Iterable
from typing import Protocol

from station.config.recipe import Recipe
from station.simulator import population
from station.simulator.faults import Fault
from station.simulator.module import Module
from station.simulator.rig import Rig


class Loader(Protocol):
    def load_module(self, recipe: Recipe, serial: str, faults: Iterable[Fault] = ()) -> None: ...

    def load_resistor(self, resistance_ohm: float, inductance_h: float = 0.0) -> None: ...


class RigLoader:
    def __init__(self, rig: Rig) -> None:
        self.rig = rig

    def load_module(self, recipe: Recipe, serial: str, faults: Iterable[Fault] = ()) -> None:
        self.rig.bms_profile = recipe.bms.profile if recipe.bms else None
        self.rig.mount(population.draw(recipe, serial), faults)

    def load_resistor(self, resistance_ohm: float, inductance_h: float = 0.0) -> None:
        self.rig.mount(Module.resistor(resistance_ohm, inductance_h))
