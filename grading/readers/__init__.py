"""Read instrument exports and the tables that people keep beside them."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from grading.spectrum import Spectrum

__all__ = ["Label", "iter_spectra", "read_labels", "read_spectra"]


@dataclass(frozen=True)
class Label:
    spectrum_id: str
    unit_id: str | None = None
    capacity_ah: float | None = None
    nominal_ah: float | None = None
    temperature_c: float | None = None
    soc: float | None = None
    ocv_v: float | None = None
    cycle: int | None = None


def iter_spectra(
    path: str | Path, *, unit: str | None = None, imaginary: str | None = None
) -> Iterator[Spectrum]:
    points: dict[str, list[list[float]]] = {}
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        for row in csv.DictReader(file):
            point = [float(row[name]) for name in ("frequency_hz", "z_real_ohm", "z_imag_ohm")]
            points.setdefault(row.get("spectrum_id", Path(path).stem), []).append(point)
    for name, rows in points.items():
        frequency_hz, real_ohm, imag_ohm = np.array(rows).T
        yield Spectrum(frequency_hz, real_ohm + 1j * imag_ohm, id=name)


def read_spectra(
    path: str | Path, *, unit: str | None = None, imaginary: str | None = None
) -> list[Spectrum]:
    return list(iter_spectra(path, unit=unit, imaginary=imaginary))


def read_labels(path: str | Path, *, need_capacity: bool = True) -> dict[str, Label]:
    labels = {}
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        for row in csv.DictReader(file):
            names = ("capacity_ah", "nominal_ah", "temperature_c", "soc", "ocv_v")
            numbers = {name: float(row[name]) if row.get(name) else None for name in names}
            cycle = int(float(row["cycle"])) if row.get("cycle") else None
            labels[row["spectrum_id"]] = Label(
                row["spectrum_id"], row.get("unit_id") or None, cycle=cycle, **numbers
            )
    return labels
