"""The units that headings and cells name, and conversion between them."""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache


@dataclass(frozen=True)
class Unit:
    """A value in this unit is `value * scale + offset` in the base unit of its quantity."""

    base: str
    scale: float = 1.0
    offset: float = 0.0
    times_area: bool = False

    def convert(self, value: float, to: "Unit") -> float:
        if self == to:
            return value
        # 15 digits shed the binary residue: 70 % is 0.7, not 0.7000000000000001.
        return float(f"{(value * self.scale + self.offset - to.offset) / to.scale:.15g}")


OHM, HERTZ, RADIAN, FRACTION = Unit("ohm"), Unit("Hz"), Unit("rad"), Unit("fraction")
DEGREE, PERCENT = Unit("rad", math.pi / 180), Unit("fraction", 0.01)


def _spelt(unit: Unit, spellings: str) -> dict[str, Unit]:
    return dict.fromkeys(spellings.split(), unit)


# A code page that lacks Ω saves it as a question mark.
_PREFIXABLE = {
    **_spelt(OHM, "ohm ohms ω ?"),
    **_spelt(HERTZ, "hz hertz"),
    **_spelt(Unit("Ah"), "ah ahr amphours"),
    **_spelt(Unit("Wh"), "wh"),
    **_spelt(Unit("V"), "v volt volts"),
    **_spelt(Unit("A"), "a amp amps"),
    **_spelt(Unit("s"), "s sec seconds"),
    **_spelt(RADIAN, "rad radian radians"),
}
_OTHERS = {
    **_spelt(DEGREE, "° o deg degree degrees grad"),
    **_spelt(PERCENT, "% pct percent"),
    **_spelt(FRACTION, "fraction 0-1"),
    **_spelt(Unit("Hz", 1 / math.tau), "rad/s"),
    **_spelt(Unit("s", 60), "min minutes"),
    **_spelt(Unit("s", 3600), "h hr hours"),
    **_spelt(Unit("°C"), "c °c oc ?c degc celsius"),
    **_spelt(Unit("°C", 1, -273.15), "k kelvin"),
    **_spelt(Unit("°C", 5 / 9, -160 / 9), "f °f of degf fahrenheit"),
}
_PREFIXES = {
    "": 1.0,
    **dict.fromkeys(("u", "μ", "micro"), 1e-6),
    **dict.fromkeys(("m", "milli"), 1e-3),
    **dict.fromkeys(("k", "kilo"), 1e3),
    **dict.fromkeys(("meg", "mega"), 1e6),
}


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit | None:
    """The unit that a text names, or None."""
    text = re.sub(r"[\s.·*^]", "", unicodedata.normalize("NFKC", text))
    folded = text.lower()
    if folded in _OTHERS:
        return _OTHERS[folded]
    if folded.endswith("cm2"):
        unit = parse_unit(text[:-3].rstrip("-"))
        return Unit("ohm", unit.scale, times_area=True) if unit and unit.base == "ohm" else None
    for prefix, scale in _PREFIXES.items():
        if folded.startswith(prefix) and (unit := _PREFIXABLE.get(folded[len(prefix) :])):
            return Unit(unit.base, 1e6 if _is_mega(text) else scale)
    return None


def _is_mega(text: str) -> bool:
    """Only a capital M in careful spelling: MAH and MOHM come from writing all in capitals."""
    return text in ("MHz", "MΩ", "MOhm", "MOhms", "MWh")


def milli_or_mega(text: str) -> bool:
    """True of spellings whose M could be either."""
    return text in ("mhz", "MHZ", "Mhz", "MΩ", "MOhm", "MOhms", "Mohm", "Mohms", "MOHM", "MOHMS")
