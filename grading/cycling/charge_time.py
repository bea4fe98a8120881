"""How long a CC-CV charge takes: t_cc = C_p / Iᵏ, then a tail of τ ln(I / I_cutoff)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from grading.errors import InputError

# Currents closer together than this ratio say nothing of k, which is then taken as usual.
MIN_CURRENT_RATIO = 1.2
USUAL_EXPONENT = 1.05
PLAUSIBLE_EXPONENTS = (0.5, 3.0)


@dataclass(frozen=True)
class PastCharge:
    """A charge from empty."""

    current_a: float
    cc_time_s: float
    cutoff_a: float | None = None
    total_time_s: float | None = None


@dataclass(frozen=True)
class ChargeTimeModel:
    peukert_c: float  # the constant-current time at 1 A, in seconds
    exponent: float
    tail_tau_s: float | None  # None if no charge was timed to its end

    def cc_time_s(self, current_a: float, held_ah: float = 0.0) -> float:
        """`held_ah` is the charge that the module starts with."""
        from_empty_s = self.peukert_c / math.pow(current_a, self.exponent)
        return max(0.0, from_empty_s - 3600 * held_ah / current_a)

    def tail_s(self, current_a: float, cutoff_a: float) -> float:
        if self.tail_tau_s is None:
            raise InputError("no charge has both a cut-off current and a total time: add them")
        return self.tail_tau_s * max(0.0, math.log(current_a / cutoff_a))

    def total_time_s(self, current_a: float, cutoff_a: float, held_ah: float = 0.0) -> float:
        return self.cc_time_s(current_a, held_ah) + self.tail_s(current_a, cutoff_a)

    def scaled(self, share: float) -> "ChargeTimeModel":
        """For a module with this share of the capacity, which takes as long at the same C-rate."""
        peukert_c = self.peukert_c * math.pow(share, self.exponent)
        return ChargeTimeModel(peukert_c, self.exponent, self.tail_tau_s)

    def current_for_a(
        self, deadline_s: float, cutoff_a: float, max_a: float, held_ah: float = 0.0
    ) -> float:
        """The gentlest current that ends in time. More is not always faster: the tail grows."""

        def late_s(current_a: float) -> float:
            return self.total_time_s(current_a, cutoff_a, held_ah) - deadline_s

        currents_a = np.geomspace(min(cutoff_a, max_a), max_a, 400).tolist()
        lateness_s = [late_s(current_a) for current_a in currents_a]
        first = next((i for i, late in enumerate(lateness_s) if late <= 0), None)
        if first is None:
            best = int(np.argmin(lateness_s))
            raise InputError(
                f"no current up to {max_a:.4g} A charges within {deadline_s:g} s; the fastest is "
                f"{currents_a[best]:.3g} A, which takes {lateness_s[best] + deadline_s:.0f} s"
            )
        return brentq(late_s, *currents_a[first - 1 : first + 1]) if first else currents_a[0]


def tells_exponent(charges: Sequence[PastCharge]) -> bool:
    currents_a = [charge.current_a for charge in charges]
    return max(currents_a) >= MIN_CURRENT_RATIO * min(currents_a)


def fit_charge_time(charges: Sequence[PastCharge]) -> ChargeTimeModel:
    """Least squares on relative errors, for the constant-current time and then for the total."""
    log_a, log_s = np.log([(charge.current_a, charge.cc_time_s) for charge in charges]).T
    exponent = -np.polyfit(log_a, log_s, 1)[0] if tells_exponent(charges) else USUAL_EXPONENT
    if not PLAUSIBLE_EXPONENTS[0] <= exponent <= PLAUSIBLE_EXPONENTS[1]:
        raise InputError(
            f"the times give k = {exponent:.2f}, where a battery's is a little above 1; check "
            "that they are of one battery type, each charged from empty"
        )
    peukert_c = np.exp(np.mean(log_s + exponent * log_a))
    tails = [
        (math.log(c.current_a / c.cutoff_a) / c.total_time_s, 1 - c.cc_time_s / c.total_time_s)
        for c in charges
        if c.cutoff_a and c.total_time_s and c.cutoff_a < c.current_a
    ]
    tau_s = sum(x * y for x, y in tails) / sum(x * x for x, _ in tails) if tails else None
    return ChargeTimeModel(float(peukert_c), float(exponent), tau_s)
