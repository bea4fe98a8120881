import tempfile
from pathlib import Path

import pytest
from hypothesis import Phase, given, settings

from station.devices.io import Switch
from station.devices.supply import Setpoint
from station.records.outcomes import Reason
from station.sequence.cycling.flow import Flow
from station.sequence.safe_state import enter_safe_state
from station.simulator.faults import Fault
from tests.station.cycling.bays import last, mount, open_bay, recipe, step
from tests.station.cycling.trials import TOLERANCE_K, TOLERANCE_V, trials


@settings(max_examples=20, phases=[Phase.generate])  # shrinking takes minutes
@given(trials())
def test_no_cell_passes_its_limits(trial):
    with tempfile.TemporaryDirectory() as folder:
        _, beyond_v, beyond_k = trial.run(Path(folder))
    assert beyond_v <= TOLERANCE_V
    assert beyond_k <= TOLERANCE_K


def test_the_cell_limit_still_trips_if_the_taper_fails(bay, monkeypatch):
    def blind(flow):
        flow.allowed_a = flow.max_a

    monkeypatch.setattr(Flow, "govern", blind)
    rules = recipe("charge")
    mount(bay, rules, soc=0.6).soc[1] += 0.09
    record = bay.run(rules)
    assert (record.outcome, record.assessment.bin) == ("rejected", 9)
    assert 4.2 < bay.rig.power.extremes.highest_cell_v < 4.2 + TOLERANCE_V


@pytest.mark.parametrize("name", ["pouch-4s", "lfp-rack-16s"])
def test_at_real_ticks_a_bms_that_is_a_second_late_keeps_the_cells_inside(tmp_path, name):
    rules = recipe(step("charge", cutoff_a=12.0, current_a=30.0), name=name)
    with open_bay(tmp_path, supply={"longest_tick_s": 0.05}) as bay:
        read, heard = bay.bench.bms.read, {}

        def late():
            second = int(bay.rig.clock.monotonic_s())
            if second not in heard:
                heard[second] = read()
            return heard.get(second - 1, heard[second])

        bay.bench.bms.read = late
        mount(bay, rules, soc=0.995 if "lfp" in name else 0.9)
        assert last(bay.run(rules)).ended_by == "current"
    assert bay.rig.power.extremes.highest_cell_v < rules.rules.full_cell_v + 0.015


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        (Fault.DOOR_OPEN, Reason.DOOR_OPENED),
        (Fault.TOO_HOT, Reason.TOO_HOT),
        (Fault.OPEN_FORCE, Reason.POOR_CONTACT),
        (Fault.BMS_SILENT, Reason.BMS_UNREADABLE),
        (Fault.GARBLED_REPLY, Reason.DEVICE),
        (Fault.SUPPLY_LINK_LOST, Reason.NOT_SAFE),
    ],
)
def test_a_fault_ends_the_current_within_a_second(bay, fault, reason):
    rules = recipe("charge")
    module = mount(bay, rules, soc=0.3)
    before = module.soc[0]
    bay.rig.inject(fault, after_s=100)
    assert bay.run(rules).assessment.reason is reason
    assert not bay.rig.is_on(Switch.SUPPLY)
    assert 98 < (module.soc[0] - before) * module.capacity_ah[0] * 3600 / 16 < 101


def test_a_supply_that_ignores_its_commands_is_switched_off(bay):
    rules = recipe("charge")
    mount(bay, rules, Fault.SUPPLY_STUCK, soc=0.3)
    assert "but is set to" in bay.run(rules).assessment.message


def test_the_simulator_would_notice_a_spark(tmp_path):
    with open_bay(tmp_path, calibrated=False) as bay:
        mount(bay, recipe("charge"))
        rig = bay.rig
        for switch in (Switch.ENABLE, Switch.SUPPLY):
            rig.command(switch, True)
        rig.clock.sleep(0.1)
        rig.power.output_on, rig.power.setpoint = True, Setpoint(16.6, 10, 0, 500)
        rig.command(Switch.SUPPLY, False)
    assert [hazard.split()[3] for hazard in rig.hazards] == ["closed", "broke"]


def test_the_safe_state_ends_what_a_crash_left_on(bypass_bay):
    bench, rig = bypass_bay.bench, bypass_bay.rig
    mount(bypass_bay, recipe("charge"))
    rig.feed_watchdog(rearm=True)
    rig.command(Switch.ENABLE, True)
    rig.clock.sleep(0.1)
    bench.bypass.set(1, "series", False)
    bench.bypass.set(1, "parallel", True)
    bench.equaliser.set(True)
    rig.power.output_on = True

    assert enter_safe_state(bench) == []
    assert not rig.power.output_on
    assert not bench.equaliser.running()
    assert not bench.bypass.read().series_open
