"""R_s and R_p read off the Nyquist curve, as an engineer would, with no fit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from grading.quality.residuals import uncertainty_ohm
from grading.quality.usable import require_usable
from grading.spectrum import ComplexArray, FloatArray, Spectrum

MIN_FREQUENCIES = 5
# An arc that is still falling at the lowest frequency has ended once it is down to this share.
CLOSED_SHARE = 0.25


@dataclass(frozen=True)
class CurveReading:
    """None stands for what the curve does not show, and `notes` says why."""

    r_s_ohm: float | None
    r_p_ohm: float | None
    measure_again: bool = False
    notes: tuple[str, ...] = ()


def read_curve(spectrum: Spectrum, *, floor_percent: float = 0.3) -> CurveReading:
    """From the top of the band down: R_s is R where X first crosses zero, and R_s + R_p is R
    where the arc ends, at a second crossing or the last valley of −X.

    A crossing or a valley counts only if it stands out of the noise and the floor.
    """
    require_usable(spectrum, MIN_FREQUENCIES, "reading the curve")
    rising = spectrum.ascending()
    z_ohm, noise_ohm = rising.z_ohm[::-1], uncertainty_ohm(rising, floor_percent)[::-1]

    capacitive = np.flatnonzero(z_ohm.imag < -noise_ohm)
    if not capacitive.size:
        return CurveReading(None, None, notes=("X is nowhere capacitive: there is no arc to read",))
    start = int(capacitive[0])
    notes: tuple[str, ...] = ()
    if (z_ohm.imag[:start] >= 0).any():
        r_s_ohm = _crossing_ohm(z_ohm[: start + 1])
    else:
        r_s_ohm = float(z_ohm[0].real)
        notes = ("X does not cross zero: R_s is R at the highest frequency, and so reads high",)

    z_ohm, noise_ohm = z_ohm[start:], noise_ohm[start:]
    inductive = np.flatnonzero(z_ohm.imag > noise_ohm)
    if not inductive.size:
        end_ohm = _valley_ohm(z_ohm, noise_ohm)
    elif capacitive[-1] > start + inductive[0]:
        again = (
            "X crosses zero again after the arc has closed: check the contacts and measure again"
        )
        return CurveReading(r_s_ohm, None, measure_again=True, notes=(*notes, again))
    else:
        end_ohm = _crossing_ohm(z_ohm[: inductive[0] + 1])

    if end_ohm is None or end_ohm <= r_s_ohm:
        return CurveReading(r_s_ohm, None, notes=(*notes, "no arc ends within the band"))
    return CurveReading(r_s_ohm, end_ohm - r_s_ohm, notes=notes)


def _crossing_ohm(z_ohm: ComplexArray) -> float:
    """R where X last changes sign, on the straight line between the points either side."""
    index = np.flatnonzero(np.diff(z_ohm.imag >= 0))[-1]
    before, after = z_ohm[index], z_ohm[index + 1]
    return float((before + (after - before) * before.imag / (before.imag - after.imag)).real)


def _valley_ohm(z_ohm: ComplexArray, noise_ohm: FloatArray) -> float | None:
    """Walk along −X, and turn only where it has come back by more than the noise."""
    height_ohm = -z_ohm.imag
    valley, extreme, climbing = None, 0, True
    for index in range(1, len(z_ohm)):
        onward_ohm = (height_ohm[index] - height_ohm[extreme]) * (1 if climbing else -1)
        if onward_ohm > 0:
            extreme = index
        elif onward_ohm < -noise_ohm[index]:
            valley = valley if climbing else extreme
            extreme, climbing = index, not climbing
    if not climbing:
        turned_up = extreme < len(z_ohm) - 1
        closed = height_ohm[extreme] < CLOSED_SHARE * height_ohm.max()
        valley = extreme if turned_up or closed else None
    return None if valley is None else float(z_ohm[valley].real)
