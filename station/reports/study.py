"""A study of charge protocols: each one's cycles and sweeps, and the paper that compares them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from station.records.record import Origin, Record
from station.records.steps import Checkup, Pulses, StepResult
from station.reports.document import Block, Chart, Charts, Document, Heading, Notice, Table, Text
from station.reports.plots import GRADE_COLOURS, PAGE_WIDTH_IN, TEXT_PT
from station.reports.wording import fixed

NO_EVIDENCE = (
    "Simulated ageing is no evidence for a protocol. The simulator's wear law is invented, and "
    "knows only charge moved and temperature; pulses were run as their mean current."
)
_STYLES = ("-", "--", ":", "-.")


@dataclass(frozen=True)
class Cycle:
    number: int
    charge_s: float
    discharge_s: float
    capacity_ah: float

    @property
    def dtct_percent(self) -> float:
        return 100 * self.discharge_s / self.charge_s


@dataclass(frozen=True)
class Course:
    """One module under one protocol, as far as it got."""

    protocol: str
    record: Record
    cycles: Sequence[Cycle]
    checkups: Sequence[Checkup]
    pulses: Pulses | None
    finished: bool

    @classmethod
    def of(cls, protocol: str, record: Record, steps: Sequence[StepResult]) -> "Course":
        cycles: list[Cycle] = []
        last: dict[str, StepResult] = {}
        for step in steps:
            last["charge" if step.step == "pulse_charge" else step.step] = step
            if step.step == "cycle" and step.ended_by:
                charge, discharge = last["charge"], last["discharge"]
                times_s = charge.duration_s, discharge.duration_s
                cycles.append(Cycle(len(cycles) + 1, *times_s, -discharge.charge_ah))
        checkups = [step.found.checkup for step in steps if step.found.checkup]
        pulses = next((step.found.pulses for step in steps if step.found.pulses), None)
        finished = "cycles" in last and last["cycles"].ended_by is not None
        return cls(protocol, record, cycles, checkups, pulses, finished)

    def summary(self) -> list[str]:
        """Under SUMMARY_HEADINGS: each figure from its first value to its last."""

        def change(values: Sequence[float | None], factor: float, digits: int) -> str:
            ends = (values[0], values[-1]) if values else (None,)
            return " → ".join(fixed(value and value * factor, digits) for value in ends)

        return [
            self.protocol,
            str(len(self.cycles)),
            change([cycle.charge_s for cycle in self.cycles], 1 / 60, 0),
            change([cycle.dtct_percent for cycle in self.cycles], 1, 1),
            change([cycle.capacity_ah for cycle in self.cycles], 1, 2),
            change([checkup.r_s_ohm for checkup in self.checkups], 1e3, 2),
            change([checkup.r_p_ohm for checkup in self.checkups], 1e3, 2),
        ]


SUMMARY_HEADINGS = (
    "Protocol",
    ">Cycles",
    ">Charge, min",
    ">DTCT, %",
    ">Capacity, Ah",
    ">R_s, mΩ",
    ">R_p, mΩ",
)


def study_report(courses: Sequence[Course]) -> Document:
    simulated = any(course.record.origin is Origin.SIMULATED for course in courses)
    blocks: list[Block] = [Notice("Simulated.", NO_EVIDENCE)] if simulated else []
    blocks += [
        Notice(f"{course.protocol} stopped early.", course.record.assessment.message)
        for course in courses
        if not course.finished
    ]

    def by_cycle(label: str, value: Callable[[Cycle], float]) -> Chart:
        return _chart(label, courses, lambda c: [(k.number, value(k)) for k in c.cycles], "")

    def by_sweep(label: str, value_ohm: Callable[[Checkup], float | None]) -> Chart:
        def points(course: Course) -> list[tuple[int, float]]:
            return [(k.cycles, 1e3 * ohm) for k in course.checkups if (ohm := value_ohm(k))]

        return _chart(label, courses, points, "o")

    blocks += [
        Table(SUMMARY_HEADINGS, (3, 2, 3, 3.5, 4, 3.5, 3.5), [c.summary() for c in courses]),
        Charts(
            [
                by_cycle("DTCT, %", lambda cycle: cycle.dtct_percent),
                by_cycle("Capacity, Ah", lambda cycle: cycle.capacity_ah),
            ]
        ),
        Charts(
            [by_sweep("R_s, mΩ", lambda k: k.r_s_ohm), by_sweep("R_p, mΩ", lambda k: k.r_p_ohm)]
        ),
        Text(
            "DTCT is discharge time over charge time. Capacity is what each cycle's discharge "
            "gave, so it also shows how full the protocol left the module. R_s and R_p are read "
            "off the Nyquist curve, at one SOC. One module for each protocol cannot tell the "
            "protocol's effect from the scatter between modules.",
            "quiet",
        ),
        Heading("Modules"),
        Table(
            ("Protocol", "Serial", "Begun, UTC", "Pulses achieved"),
            (3, 5, 4, 8),
            [
                [c.protocol, c.record.serial, f"{c.record.started_utc:%Y-%m-%d %H:%M}", _pulses(c)]
                for c in courses
            ],
        ),
    ]
    return Document("Study of charge protocols", courses[0].record.recipe, blocks, simulated)


def _pulses(course: Course) -> str:
    if (pulses := course.pulses) is None:
        return "none"
    return f"{1e3 * pulses.mean_on_s:.0f} ms on, {1e3 * pulses.mean_off_s:.0f} ms off"


def _chart(
    label: str,
    courses: Sequence[Course],
    points_of: Callable[[Course], list[tuple[int, float]]],
    marker: str,
) -> Chart:
    figure = Figure(figsize=(PAGE_WIDTH_IN / 2, 2.5), layout="constrained")
    axes = figure.add_subplot()
    for index, course in enumerate(courses):
        if points := points_of(course):
            axes.plot(
                *zip(*points, strict=True),
                color=GRADE_COLOURS[index % len(GRADE_COLOURS)],
                linestyle=_STYLES[index % len(_STYLES)],
                linewidth=1.2,
                marker=marker or ("o" if len(points) == 1 else ""),
                markersize=2.5,
                label=course.protocol,
            )
    axes.set_xlabel("Cycles", fontsize=TEXT_PT)
    axes.set_ylabel(label, fontsize=TEXT_PT)
    axes.tick_params(labelsize=TEXT_PT - 0.5, length=2)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e9e9e9", linewidth=0.6)
    if axes.has_data():
        figure.legend(loc="outside upper center", ncols=3, frameon=False, fontsize=TEXT_PT - 0.5)
    return Chart(f"{label} against cycles", figure)
