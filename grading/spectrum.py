"""The impedance spectrum: the one type that every part passes around."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grading.errors import InputError

FloatArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]

# Instruments land beside the frequency that they were asked for: 1000.32 Hz means 1 kHz.
BAND_SLACK = 0.005


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Z = R + jX at each frequency, in the order measured. X is negative when capacitive.

    `sigma_ohm` is the standard uncertainty of each of R and X, where it was measured.
    """

    frequency_hz: FloatArray
    z_ohm: ComplexArray
    sigma_ohm: FloatArray | None = None
    id: str = ""

    def __post_init__(self) -> None:
        size = np.size(self.frequency_hz)
        if size == 0:
            raise InputError(f"{self.name} has no points")
        for field, dtype in (("frequency_hz", float), ("z_ohm", complex), ("sigma_ohm", float)):
            if getattr(self, field) is None:
                continue
            values = np.array(getattr(self, field), dtype=dtype)
            if values.shape != (size,):
                raise InputError(f"{self.name}: {field} must hold one value per frequency")
            if not np.isfinite(values).all():
                raise InputError(f"{self.name}: {field} holds a value that is not a finite number")
            values.setflags(write=False)
            object.__setattr__(self, field, values)
        if self.frequency_hz.min() <= 0:
            raise InputError(f"{self.name}: every frequency must be above 0 Hz")

    def __len__(self) -> int:
        return len(self.frequency_hz)

    @property
    def name(self) -> str:
        """What to call it in a message."""
        return f'spectrum "{self.id}"' if self.id else "the spectrum"

    def band(self, min_hz: float | None = None, max_hz: float | None = None) -> Spectrum:
        """The points between two frequencies, both ends included."""
        low_hz, high_hz = min_hz or 0.0, np.inf if max_hz is None else max_hz
        f = self.frequency_hz
        keep = (f >= low_hz * (1 - BAND_SLACK)) & (f <= high_hz * (1 + BAND_SLACK))
        if not keep.any():
            raise InputError(
                f"{self.name} has no points from {low_hz:g} to {high_hz:g} Hz: "
                f"it covers {f.min():g} to {f.max():g} Hz"
            )
        return self._take(np.flatnonzero(keep))

    def ascending(self) -> Spectrum:
        """The same points, lowest frequency first."""
        return self._take(np.argsort(self.frequency_hz, kind="stable"))

    def scaled(self, factor: float) -> Spectrum:
        """Every impedance times a factor: series / parallel count turns a cell into a module."""
        sigma_ohm = None if self.sigma_ohm is None else self.sigma_ohm * abs(factor)
        return replace(self, z_ohm=self.z_ohm * factor, sigma_ohm=sigma_ohm)

    def to_json(self) -> dict[str, Any]:
        """Plain lists, ready for `json.dumps`."""
        document = {
            "id": self.id,
            "frequency_hz": self.frequency_hz.tolist(),
            "z_real_ohm": self.z_ohm.real.tolist(),
            "z_imag_ohm": self.z_ohm.imag.tolist(),
        }
        if self.sigma_ohm is not None:
            document["sigma_ohm"] = self.sigma_ohm.tolist()
        return document

    @classmethod
    def from_json(cls, document: Mapping[str, Any]) -> Spectrum:
        z_ohm = np.array(document["z_real_ohm"]) + 1j * np.array(document["z_imag_ohm"])
        return cls(document["frequency_hz"], z_ohm, document.get("sigma_ohm"), document["id"])

    def _take(self, index: NDArray[np.intp]) -> Spectrum:
        sigma_ohm = None if self.sigma_ohm is None else self.sigma_ohm[index]
        return Spectrum(self.frequency_hz[index], self.z_ohm[index], sigma_ohm, self.id)
