"""State of charge with its uncertainty: from rest voltage, then by counting charge."""

from collections.abc import Sequence
from dataclasses import dataclass

from grading.cycling.ocv import soc_at

CURRENT_GAIN_ERROR = 0.002


@dataclass(frozen=True)
class Bounded:
    """A best value between the bounds that its known errors allow."""

    value: float
    low: float
    high: float

    @classmethod
    def around(cls, value: float, error: float = 0.0) -> "Bounded":
        return cls(value, value - error, value + error)

    @property
    def error(self) -> float:
        return max(self.high - self.value, self.value - self.low)

    def gap_to(self, other: "Bounded") -> float:
        """How far apart the two are at the least: zero if their bounds overlap."""
        return max(0.0, self.low - other.high, other.low - self.high)


def soc_from_rest(table_v: Sequence[float], cell_v: float, error_v: float) -> Bounded:
    """Every SOC whose OCV is within `error_v` of a rest voltage. A flat curve has many."""
    return Bounded(*(soc_at(table_v, cell_v + shift_v) for shift_v in (0.0, -error_v, error_v)))


@dataclass(frozen=True)
class Efficiency:
    """The share of a charging current that is stored. It falls as the current rises."""

    at_low_current: float = 1.0
    loss_per_a: float = 0.0

    def at(self, current_a: float) -> float:
        if current_a <= 0:
            return 1.0
        return max(0.0, self.at_low_current - self.loss_per_a * current_a)


LOSSLESS = Efficiency()


class CoulombCounter:
    """Follows SOC from the last point at which it was known."""

    def __init__(
        self, soc: Bounded, capacity_ah: Bounded, efficiency: Efficiency = LOSSLESS
    ) -> None:
        self.capacity_ah = capacity_ah
        self._efficiency = efficiency
        self._start = soc
        self._stored_ah = self._moved_ah = 0.0

    def anchor(self, soc: Bounded) -> None:
        """Start afresh from a known SOC. Two of them far enough apart also tell the capacity."""
        start, stored_ah = self._start, abs(self._stored_ah)
        if (least := soc.gap_to(start)) and (soc.value - start.value) * self._stored_ah > 0:
            most = max(soc.high - start.low, start.high - soc.low)
            slack_ah = CURRENT_GAIN_ERROR * self._moved_ah
            seen_ah = Bounded(
                stored_ah / abs(soc.value - start.value),
                (stored_ah - slack_ah) / most,
                (stored_ah + slack_ah) / least,
            )
            if seen_ah.low > 0 and seen_ah.error < self.capacity_ah.error:
                self.capacity_ah = seen_ah
        self._start = soc
        self._stored_ah = self._moved_ah = 0.0

    def add(self, current_a: float, seconds: float) -> None:
        charge_ah = current_a * seconds / 3600
        self._stored_ah += charge_ah * self._efficiency.at(current_a)
        self._moved_ah += abs(charge_ah)

    @property
    def soc(self) -> Bounded:
        start, capacity = self._start, self.capacity_ah
        changes = self._stored_ah / capacity.low, self._stored_ah / capacity.high
        slack = CURRENT_GAIN_ERROR * self._moved_ah / capacity.low
        return Bounded(
            _share(start.value + self._stored_ah / capacity.value),
            _share(start.low + min(changes) - slack),
            _share(start.high + max(changes) + slack),
        )


def _share(value: float) -> float:
    return min(1.0, max(0.0, value))
