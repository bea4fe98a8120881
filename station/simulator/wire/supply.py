"""The supply's stand-in, speaking as an Elektro-Automatik PSB is understood to."""

import math
from collections import deque
from functools import partial

from station.devices.supply import Setpoint, Trips
from station.simulator.faults import Fault
from station.simulator.rig import Rig
from station.simulator.supply import measured_by_supply
from station.simulator.wire.scpi import Handler, ScpiResponder, one_of, within

RATINGS = {"V": 80.0, "A": 120.0, "W": 5000.0}
# Each number's unit, and how far it may be set as a share of the rating.
NUMBERS = {
    "VOLTage": ("V", 1.02),
    "CURRent": ("A", 1.02),
    "POWer": ("W", 1.02),
    "SINK:CURRent": ("A", 1.02),
    "SINK:POWer": ("W", 1.02),
    "VOLTage:PROTection": ("V", 1.1),
    "CURRent:PROTection": ("A", 1.1),
    "POWer:PROTection": ("W", 1.1),
    "SINK:CURRent:PROTection": ("A", 1.1),
    "SINK:POWer:PROTection": ("W", 1.1),
    "SYSTem:CONFig:UVD": ("V", 1.0),
}
AFTER_REMOTE, WATCHDOG, UNDER_VOLTAGE = (
    "POWer:STAGe:AFTer:REMote",
    "SYSTem:COMMunicate:MONitoring:ACTion",
    "SYSTem:CONFig:UVD:ACTion",
)
# It leaves the factory with the first of each, which is the unsafe one.
CHOICES = {
    AFTER_REMOTE: ("AUTO", "OFF"),
    WATCHDOG: ("OFF", "ON"),
    UNDER_VOLTAGE: ("NONE", "SIGNAL", "WARNING", "ALARM"),
    "SYSTem:CONFig:OUTPut:RESTore": ("AUTO", "OFF"),
}
ALARM_BITS = {"over-voltage": 1, "over-current": 2, "over-power": 4}
WATCHDOG_BIT = 128


def responder(rig: Rig) -> ScpiResponder:
    psb = _Psb(rig)
    commands: dict[str, Handler] = {
        "OUTPut": psb.set_output,
        "SYSTem:COMMunicate:MONitoring:TIMeout": psb.set_timeout,
        **{header: partial(psb.set_number, header) for header in NUMBERS},
        **{header: partial(psb.set_choice, header) for header in CHOICES},
    }
    others: dict[str, Handler] = {
        "*CLS": lambda _: psb.errors.clear(),
        "SYSTem:LOCK": psb.set_lock,
        "SYSTem:LOCK:OWNer?": lambda _: "REMOTE" if psb.remote else "NONE",
        "SYSTem:ERRor?": lambda _: psb.errors.popleft() if psb.errors else '0,"No error"',
        "SYSTem:NOMinal:VOLTage?": lambda _: _shown(RATINGS["V"], "V"),
        "SYSTem:NOMinal:CURRent?": lambda _: _shown(RATINGS["A"], "A"),
        "SYSTem:NOMinal:POWer?": lambda _: _shown(RATINGS["W"], "W"),
        "SYSTem:COMMunicate:MONitoring:TIMeout?": lambda _: str(psb.timeout_s),
        "OUTPut?": lambda _: "ON" if rig.power.output_on else "OFF",
        "MEASure:VOLTage?": lambda _: _shown(measured_by_supply(rig).voltage_v, "V"),
        "MEASure:CURRent?": lambda _: _shown(measured_by_supply(rig).current_a, "A"),
        "STATus:QUEStionable:CONDition?": lambda _: str(ALARM_BITS.get(rig.power.tripped or "", 0)),
        "STATus:OPERation:CONDition?": lambda _: str(WATCHDOG_BIT * psb.expired),
        **{f"{header}?": partial(psb.held, header) for header in (*NUMBERS, *CHOICES)},
    }
    handlers = {header: partial(psb.hear, handler, False) for header, handler in others.items()}
    handlers |= {header: partial(psb.hear, handler, True) for header, handler in commands.items()}
    return ScpiResponder("EA Elektro-Automatik,PSB 10080-120", Fault.SUPPLY_LINK_LOST, handlers)


class _Psb:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self.errors: deque[str] = deque(maxlen=5)
        self.remote = self.expired = False
        self.timeout_s = 5
        self._heard_s = rig.clock.monotonic_s()
        self._choices = {header: choices[0] for header, choices in CHOICES.items()}
        self._numbers = {
            header: RATINGS[unit] * share if "PROT" in header else 0.0
            for header, (unit, share) in NUMBERS.items()
        }

    def hear(self, handler: Handler, needs_remote: bool, argument: str) -> str | None:
        """Any message feeds the watchdog. When that expires, remote control ends."""
        power, now_s = self._rig.power, self._rig.clock.monotonic_s()
        power.catch_up()
        if (
            self.remote
            and self._choices[WATCHDOG] == "ON"
            and now_s - self._heard_s > self.timeout_s
        ):
            self.remote, self.expired = False, True
        self._heard_s, reply = now_s, None
        if needs_remote and not self.remote:
            self.errors.append('-201,"Invalid while in local"')
        else:
            try:
                reply = handler(argument)
            except ValueError:
                self.errors.append('-222,"Data out of range"')
        choices = self._choices
        guarded = self.remote and choices[WATCHDOG] == "ON" and choices[AFTER_REMOTE] == "OFF"
        power.link_due_s = now_s + self.timeout_s if guarded else math.inf
        return reply

    def held(self, header: str, _: str) -> str:
        return self._choices.get(header) or _shown(self._numbers[header], NUMBERS[header][0])

    def set_lock(self, argument: str) -> None:
        one_of("ON", "OFF")(argument)
        self.remote, self.expired = argument == "ON", False

    def set_timeout(self, argument: str) -> None:
        self.timeout_s = round(within(argument, 1, 36_000))

    def set_choice(self, header: str, argument: str) -> None:
        one_of(*CHOICES[header])(argument)
        self._choices[header] = argument
        self._regulate()

    def set_number(self, header: str, argument: str) -> None:
        unit, share = NUMBERS[header]
        self._numbers[header] = within(argument, 0, RATINGS[unit] * share)
        self._regulate()

    def set_output(self, argument: str) -> None:
        one_of("ON", "OFF")(argument)
        power = self._rig.power
        power.output_on, power.tripped = argument == "ON", None
        power.catch_up()

    def _regulate(self) -> None:
        power, held = self._rig.power, self._numbers
        side = "SINK:" if held["SINK:CURRent"] > held["CURRent"] else ""
        min_v = held["SYSTem:CONFig:UVD"] if self._choices[UNDER_VOLTAGE] == "ALARM" else -math.inf
        power.trips = Trips(
            min_v,
            held["VOLTage:PROTection"],
            held[f"{side}CURRent:PROTection"],
            held[f"{side}POWer:PROTection"],
        )
        if not (power.current_a and self._rig.has(Fault.SUPPLY_STUCK)):
            power.setpoint = Setpoint(
                held["VOLTage"], held["CURRent"], held["SINK:CURRent"], held[f"{side}POWer"]
            )


def _shown(value: float, unit: str) -> str:
    return f"{value:.{0 if unit == 'W' else 2}f} {unit}"
