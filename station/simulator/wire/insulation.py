"""The insulation tester's stand-in, speaking as a Hioki BT5525 is understood to."""

from station.devices.insulation import TesterState
from station.simulator.faults import Fault
from station.simulator.insulation import TOP_OF_RANGE_OHM, InsulationStandIn
from station.simulator.rig import Rig
from station.simulator.wire.scpi import ScpiResponder, one_of, within

STATES = {TesterState.DISCHARGED: "0", TesterState.TESTING: "1", TesterState.DISCHARGING: "2"}
OVER_RANGE = " 9999E+07"


def responder(rig: Rig) -> ScpiResponder:
    stand_in = InsulationStandIn(rig)
    tester = _Bt5525(stand_in)
    return ScpiResponder(
        "HIOKI,BT5525",
        Fault.TESTER_LINK_LOST,
        {
            ":VOLTage": tester.set_voltage,
            ":VOLTage?": lambda _: f"{tester.test_v:3.0f}",
            ":TIMer": tester.set_timer,
            ":TIMer?": lambda _: f"{tester.duration_s:7.3f}",
            ":CONTactcheck": tester.set_contact_check,
            ":CONTactcheck?": lambda _: tester.contact_check,
            ":CONTactcheck:RESult?": tester.contact_result,
            ":MEASure:FORMat:OVER": one_of("TYPE1"),
            ":MEASure?": tester.measured,
            ":STARt": lambda _: stand_in.start(tester.test_v, tester.duration_s),
            ":STOP": lambda _: stand_in.stop(),
            ":STATe?": lambda _: STATES[stand_in.state()],
        },
    )


class _Bt5525:
    def __init__(self, stand_in: InsulationStandIn) -> None:
        self._stand_in = stand_in
        self.test_v = 25.0
        self.duration_s = 999.0
        self.contact_check = "OFF"

    def set_voltage(self, argument: str) -> None:
        self.test_v = round(within(argument, 25, 500))

    def set_timer(self, argument: str) -> None:
        self.duration_s = round(within(argument, 0.05, 999), 3)

    def set_contact_check(self, argument: str) -> None:
        one_of("ON", "OFF")(argument)
        self.contact_check = argument

    def contact_result(self, _: str) -> str:
        if self.contact_check == "OFF":
            return "NONE"
        return "HFAIL" if self._stand_in.resistance_ohm() is None else "PASS"

    def measured(self, _: str) -> str:
        """An open lead reads as perfect insulation."""
        resistance_ohm = self._stand_in.resistance_ohm()
        if resistance_ohm is None or resistance_ohm >= TOP_OF_RANGE_OHM:
            return OVER_RANGE
        return f"{resistance_ohm / 1e6:.4g}E+06"
