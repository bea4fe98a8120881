"""The driver for a SCPI insulation tester. It has not met hardware."""

from station.config.scpi import InsulationProfile
from station.devices.errors import DeviceError
from station.devices.insulation import TesterState
from station.devices.scpi import ScpiLink, number


class ScpiInsulationTester:
    def __init__(self, link: ScpiLink, profile: InsulationProfile) -> None:
        self._link = link
        self._profile = profile

    def identify(self) -> str:
        return self._link.identify()

    def start(self, test_v: float, duration_s: float) -> None:
        link, profile = self._link, self._profile
        if not profile.min_v <= test_v <= profile.max_v:
            raise DeviceError(
                f"{link.name} gives {profile.min_v:g} to {profile.max_v:g} V, not {test_v:g} V"
            )
        link.command(profile.commands.prepare)
        link.apply(profile.voltage, test_v)
        link.apply(profile.timer, duration_s)
        if not link.confirms(profile.contact_check_on):
            raise DeviceError(f"{link.name} did not switch its contact check on")
        link.command(profile.commands.start)

    def state(self) -> TesterState:
        return self._link.query(self._profile.state.query, self._state_of)

    def resistance_ohm(self) -> float | None:
        if not self._link.confirms(self._profile.contact_good):
            return None
        return self._link.query(self._profile.result.query, self._resistance_of)

    def stop(self) -> None:
        self._link.switch_off(self._profile.commands.stop)

    def close(self) -> None:
        self._link.close()

    def _state_of(self, reply: str) -> TesterState:
        for state in TesterState:
            if reply.upper() in map(str.upper, getattr(self._profile.state, state)):
                return state
        raise ValueError(reply)

    def _resistance_of(self, reply: str) -> float:
        result = self._profile.result
        if (resistance_ohm := number(reply) / result.scale) < 0:
            raise ValueError(reply)
        return min(resistance_ohm, result.top_ohm)
