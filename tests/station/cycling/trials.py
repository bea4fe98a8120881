"""Random modules, recipes and faults, and how far the simulator's cells really went."""

from dataclasses import dataclass

from hypothesis import strategies as st

from station.records.outcomes import Reason
from station.simulator.faults import Fault
from tests.station.cycling import bays

# How far a cell may pass the recipe's limits.
TOLERANCE_V, TOLERANCE_K = 0.005, 0.5

TYPES = ["pouch-4s", "nissan-leaf-gen1", "lfp-rack-16s", "bmw-i3-60ah", "lead-acid-12v"]
CELL_FAULTS = [Fault.WEAK_CELL, Fault.RESISTIVE_CELL, Fault.LEAKY_CELL, Fault.UNBALANCED]
LATER_FAULTS = [
    Fault.SELF_HEATING,
    Fault.SUPPLY_STUCK,
    Fault.SUPPLY_LINK_LOST,
    Fault.IO_LINK_LOST,
    Fault.BMS_SILENT,
    Fault.OPEN_FORCE,
    Fault.OPEN_SENSE,
    Fault.DOOR_OPEN,
    Fault.TEMPERATURE_SENSOR_OPEN,
    Fault.WELDED_CONTACTOR,
    Fault.WELDED_BYPASS,
    Fault.GARBLED_REPLY,
]


@st.composite
def trials(draw):
    base = bays.recipe("sweep", name=draw(st.sampled_from(TYPES)))
    rules, module = base.rules, base.module
    most_a = min(rules.max_charge_c_rate * module.capacity_ah, 0.99 * 5000 / base.max_v)

    def step():
        current_a = most_a * draw(st.floats(0.3, 1))
        choices = [
            bays.step(
                "charge", current_a=current_a, ending=draw(st.sampled_from(rules.endings[:2]))
            ),
            bays.step("discharge", current_a=current_a, cutoff_a=current_a / 10),
            bays.step("discharge", power_w=current_a * module.series * rules.empty_cell_v),
            bays.step("go_to_soc", current_a=current_a, soc_percent=draw(st.floats(0, 100))),
            bays.step("resistance", current_a=current_a),
            bays.step("equalise", max_time_s=1800.0),
            # Every pulse is simulated, so these are cut short by their timer.
            bays.step(
                "pulse_charge",
                current_a=current_a,
                off_s=draw(st.sampled_from([0.02, 0.1, 0.2])),
                pulse_from_percent=5.0,
                max_time_s=60.0,
            ),
        ]
        if not rules.lithium:
            choices.append(bays.step("trickle", current_a=current_a, duration_s=600.0))
        return draw(st.sampled_from(choices))

    limits = {
        "max_cell_v": rules.full_cell_v + draw(st.floats(0.03, 0.05)),
        "min_cell_v": rules.empty_cell_v - draw(st.floats(0.03, 0.15)),
        "max_temperature_c": draw(st.floats(36, 45)),
    }
    steps = [step() for _ in range(draw(st.integers(1, 3)))]
    return Trial(
        recipe=bays.recipe(*steps, name=base.name, limits=limits, cycling={"require_cells": True}),
        soc=draw(st.one_of(st.floats(0.08, 1), st.floats(0.88, 1))),
        soh_percent=draw(st.floats(50, 100)),
        serial=f"M{draw(st.integers(0, 999))}",
        cell_faults=draw(st.lists(st.sampled_from(CELL_FAULTS), max_size=1)),
        later=draw(
            st.lists(st.tuples(st.sampled_from(LATER_FAULTS), st.floats(0, 3000)), max_size=2)
        ),
        bypass=draw(st.booleans()),
    )


@dataclass(frozen=True)
class Trial:
    recipe: object
    soc: float
    soh_percent: float
    serial: str
    cell_faults: list
    later: list
    bypass: bool

    def run(self, folder):
        """Gives the record, and by how much the worst cell passed each limit: negative if none."""
        fitted = bays.BYPASS if self.bypass else {}
        with bays.open_bay(folder, calibrated=False, **fitted) as line:
            state = {"soc": self.soc, "soh_percent": self.soh_percent, "serial": self.serial}
            bays.mount(line, self.recipe, *self.cell_faults, **state)
            for fault, after_s in self.later:
                line.rig.inject(fault, after_s)
            record = line.run(self.recipe, self.serial)
            # Where a link is lost, it is the watchdogs that end the current.
            power = line.rig.power
            for _ in range(40):
                line.rig.clock.sleep(0.1)
                power.catch_up()
        assert record.assessment.reason is not Reason.SOFTWARE, record.assessment.message
        assert power.current_a == 0
        assert not power.equalising
        assert line.rig.hazards == []
        seen, limits = power.extremes, self.recipe.limits
        beyond_v = max(
            seen.highest_cell_v - limits.max_cell_v, limits.min_cell_v - seen.lowest_cell_v
        )
        return record, beyond_v, seen.hottest_c - limits.max_temperature_c
