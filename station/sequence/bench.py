"""The devices of one fixture."""

from dataclasses import dataclass

from station.config.fixture import Fixture
from station.devices.analyser import Digitiser, Meter
from station.devices.clock import Clock
from station.devices.insulation import InsulationTester
from station.devices.io import FixtureIo


@dataclass(frozen=True)
class Bench:
    fixture: Fixture
    clock: Clock
    io: FixtureIo
    analyser: Digitiser | Meter
    insulation: InsulationTester | None = None

    @property
    def devices(self) -> dict[str, FixtureIo | Digitiser | Meter | InsulationTester]:
        """By their table in the fixture file."""
        fitted = {"insulation": self.insulation} if self.insulation else {}
        return {"io": self.io, "analyser": self.analyser, **fitted}
