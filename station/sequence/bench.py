"""The devices of one fixture."""

from dataclasses import dataclass

from station.config.fixture import Fixture
from station.devices.analyser import Digitiser, Meter
from station.devices.bms.reading import Bms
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
    bms: Bms | None = None

    @property
    def devices(self) -> dict[str, FixtureIo | Digitiser | Meter | InsulationTester | Bms]:
        """By their table in the fixture file."""
        optional = {"insulation": self.insulation, "bms": self.bms}
        fitted = {key: device for key, device in optional.items() if device}
        return {"io": self.io, "analyser": self.analyser, **fitted}
