"""The plots of a report, as SVG."""

import io
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from grading.spectrum import ComplexArray
from station.records.record import Record

# Told apart with any colour vision.
GRADE_COLOURS = ("#0072b2", "#009e73", "#e69f00", "#cc79a7", "#56b4e9")
NO_GRADE_COLOUR = "#7a7a7a"
MAX_CURVES_PER_GRADE = 100
THUMBNAIL = (150, 48)


def nyquist_svg(records: Sequence[Record]) -> bytes:
    figure, axes = _figure("Resistance R, mΩ", "−Reactance X, mΩ")
    for name, colour, group in _by_grade(records):
        spectra = [r.measurement.spectrum.ascending() for r in group if r.measurement.spectrum]
        shown = spectra[:: len(spectra) // MAX_CURVES_PER_GRADE + 1]
        curves = [1e3 * np.column_stack([s.z_ohm.real, -s.z_ohm.imag]) for s in shown]
        if curves:
            axes.add_collection(LineCollection(curves, colors=colour, linewidths=0.9, label=name))
    axes.autoscale()
    axes.set_aspect("equal", adjustable="datalim")
    return _svg(figure, axes, "No valid spectrum")


def soh_histogram_svg(records: Sequence[Record]) -> bytes:
    figure, axes = _figure("Estimated SOH, %", "Modules")
    known = [record for record in records if record.assessment.soh_percent is not None]
    if groups := _by_grade(known):
        values = [[r.assessment.soh_percent or 0.0 for r in group] for _, _, group in groups]
        every = np.concatenate(values)
        axes.hist(
            values,
            bins=np.arange(2 * (every.min() // 2), every.max() + 2.001, 2).tolist(),
            stacked=True,
            color=[colour for _, colour, _ in groups],
            label=[name for name, _, _ in groups],
            edgecolor="white",
        )
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    return _svg(figure, axes, "No SOH was estimated")


@dataclass(frozen=True)
class Thumbnail:
    """A module's own Nyquist plot with equal axes, as SVG coordinates."""

    measured: str
    fitted: str


def thumbnail(record: Record) -> Thumbnail | None:
    spectrum, fit = record.measurement.spectrum, record.assessment.fit
    if spectrum is None:
        return None
    z_ohm = spectrum.z_ohm
    corner_ohm = complex(z_ohm.real.min(), z_ohm.imag.min())
    spans_ohm = (np.ptp(z_ohm.real), np.ptp(z_ohm.imag))
    scale = min((side - 6) / (span or 1) for side, span in zip(THUMBNAIL, spans_ohm, strict=True))

    def points(values_ohm: ComplexArray) -> str:
        placed = (values_ohm - corner_ohm) * scale + (3 + 3j)
        return " ".join(f"{point.real:.1f},{point.imag:.1f}" for point in placed)

    grid_hz = np.geomspace(spectrum.frequency_hz.min(), spectrum.frequency_hz.max(), 60)
    return Thumbnail(points(z_ohm), points(fit.impedance(grid_hz)) if fit else "")


def _by_grade(records: Sequence[Record]) -> list[tuple[str, str, list[Record]]]:
    """A legend's name, a colour and the records of each grade, then of those with none."""
    groups = []
    grades = sorted({record.assessment.grade for record in records if record.assessment.grade})
    for index, grade in enumerate(grades):
        members = [record for record in records if record.assessment.grade == grade]
        groups.append((f"Grade {grade}", GRADE_COLOURS[index % len(GRADE_COLOURS)], members))
    if ungraded := [record for record in records if not record.assessment.grade]:
        groups.append(("No grade", NO_GRADE_COLOUR, ungraded))
    return groups


def _figure(x_label: str, y_label: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(5.6, 3.4), layout="constrained")
    axes = figure.add_subplot(xlabel=x_label, ylabel=y_label, axisbelow=True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e6e6e6")
    return figure, axes


def _svg(figure: Figure, axes: Axes, if_empty: str) -> bytes:
    if axes.get_legend_handles_labels()[0]:
        legend = figure.legend(loc="outside upper center", ncols=6, frameon=False)
        for text in legend.get_texts():
            text.set_parse_math(False)
    else:
        axes.text(0.5, 0.5, if_empty, ha="center", transform=axes.transAxes)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata={"Date": None})
    return buffer.getvalue()
