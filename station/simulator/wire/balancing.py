"""The coils and contacts of the bypass and the equaliser, as the profile "remote-io" has them."""

from station.config.fixture import Fixture
from station.devices.bypass import Leg
from station.simulator.bypass import BypassStandIn
from station.simulator.equaliser import EqualiserStandIn
from station.simulator.rig import Rig

EQUALISER = 11
FIRST_BYPASS = 16
LEGS: tuple[Leg, Leg] = ("series", "parallel")


class BalancingImage:
    """Only what the fixture has. There is no interlock, so a short shows among the hazards."""

    def __init__(self, rig: Rig, fixture: Fixture) -> None:
        self._power = rig.power
        self._bypass = BypassStandIn(rig)
        cells = range(fixture.bypass.cells if fixture.bypass else 0)
        self._switches = dict(enumerate(((n, leg) for n in cells for leg in LEGS), FIRST_BYPASS))
        self._equaliser = EqualiserStandIn(rig, fixture.equaliser) if fixture.equaliser else None
        self.coils = self.inputs()

    def inputs(self) -> dict[int, bool]:
        state = self._power.bypass
        contacts = {address: state.closed(*switch) for address, switch in self._switches.items()}
        return contacts | ({EQUALISER: self._power.equalising} if self._equaliser else {})

    def write_coil(self, address: int, on: bool) -> None:
        if address == EQUALISER and self._equaliser:
            self._equaliser.set(on)
        else:
            self._bypass.set(*self._switches[address], on)
        self.coils[address] = on

    def clear_equaliser(self) -> None:
        if self._equaliser:
            self.write_coil(EQUALISER, False)
