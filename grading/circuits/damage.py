"""Hints at what harmed a unit, from how it differs from a new one of its type.

The patterns come from one study of small cells, and the thresholds are ours. They tell an
engineer where to look. They are no diagnosis, and must not decide a grade.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import Literal

from grading.circuits.curve import read_curve
from grading.circuits.fitting import Fit, fit
from grading.errors import InputError
from grading.quality.validity import kramers_kronig
from grading.spectrum import Spectrum

# The simple Randles circuit with leads and a tail. Without the tail, C_p drifts off to fit it.
ONE_ARC = "L-R_s-p(R_p,C_p)-W"
RAISED_R_S = 1.3
LOWERED_C_P = 0.5
RAISED_MISFIT = 2.0


@dataclass(frozen=True)
class NewUnit:
    """A new unit as one arc, at the band, temperature and SOC of the test.

    `c_p_f` is None if even a new unit shows no C_p. `rms_percent` is that circuit's misfit.
    """

    r_s_ohm: float
    c_p_f: float | None = None
    rms_percent: float | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"a new unit's {name} must be above 0, not {value:g}")

    @classmethod
    def from_spectra(cls, spectra: Sequence[Spectrum]) -> NewUnit:
        """The medians over known-good units."""
        if not spectra:
            raise InputError("new-unit values need the spectrum of at least one known-good unit")
        fits = [fit(spectrum, ONE_ARC) for spectrum in spectra]
        c_p_f = [value for value in map(_c_p_f, fits) if value is not None]
        return cls(
            r_s_ohm=median(result.parameters["r_s_ohm"] for result in fits),
            c_p_f=median(c_p_f) if len(c_p_f) == len(fits) else None,
            rms_percent=median(result.rms_percent for result in fits) or None,
        )


@dataclass(frozen=True)
class DamageHint:
    cause: Literal["over-discharge", "overheating", "short"]
    evidence: str


def damage_hints(spectrum: Spectrum, new: NewUnit) -> tuple[DamageHint, ...]:
    """The known patterns of damage that this spectrum shows. Mostly there are none."""
    result = fit(spectrum, ONE_ARC)
    if "r_s_ohm" in result.undetermined:
        return ()
    c_p_f, r_s_ratio = _c_p_f(result), result.parameters["r_s_ohm"] / new.r_s_ohm
    hints = []
    if new.c_p_f and c_p_f is None:
        hints.append(DamageHint("over-discharge", "R_s is readable, but C_p is not measurable"))
    if r_s_ratio >= RAISED_R_S:
        raised = f"R_s is {r_s_ratio:.2f} times a new unit's"
        if distortion := _distortion(spectrum, result, new):
            hints.append(DamageHint("overheating", f"{raised}, and {distortion}"))
        if new.c_p_f and c_p_f and c_p_f <= LOWERED_C_P * new.c_p_f:
            hints.append(DamageHint("short", f"{raised}, and C_p {c_p_f / new.c_p_f:.2f} times"))
    return tuple(hints)


def _c_p_f(result: Fit) -> float | None:
    return None if "c_p_f" in result.undetermined else result.parameters["c_p_f"]


def _distortion(spectrum: Spectrum, result: Fit, new: NewUnit) -> str | None:
    validity = kramers_kronig(spectrum)
    if not validity.passes():
        return f"the spectrum fails Kramers-Kronig by {validity.rms_percent:.2f} %"
    if read_curve(spectrum).measure_again:
        return "X crosses zero too often"
    # A misfit of 1 % is small whatever the new unit's was.
    if new.rms_percent and result.rms_percent > max(RAISED_MISFIT * new.rms_percent, 1.0):
        return f"it is {result.rms_percent:.1f} % from one arc, against {new.rms_percent:.1f} %"
    return None
