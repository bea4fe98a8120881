"""Real captures against the values published with them."""

import json

import pytest

from station.devices.bms.logs import decode_log
from station.devices.bms.profile import load_profile


def millivolts(*volts):
    return [None if v is None else round(v * 1000) for v in volts]


def detail(name, convert=lambda value: value):
    return lambda r: convert(r.details[name])


def cells(reading):
    return reading.balancing_cell_voltages_v or reading.cell_voltages_v


def healthy(value):
    return lambda r: value if not r.alarms and "alarm status" not in str(r.problems) else r.alarms


SAME_NAME = (
    "charge_voltage_limit_v charge_current_limit_a discharge_current_limit_a "
    "discharge_voltage_limit_v manufacturer module_count capacity_ah remaining_ah full_ah cycles "
    "cell_count balance_mask"
)
# Every key of the published values, and where a reading holds it.
FOUND = {name: detail(name) for name in SAME_NAME.split()} | {
    "address": lambda r: r.address,
    "pack_voltage_v": lambda r: r.pack_voltage_v,
    "module_voltage_v": lambda r: r.pack_voltage_v,
    "current_a": lambda r: r.current_a,
    "soc_pct": lambda r: r.soc_percent,
    "soh_pct": detail("soh_percent"),
    "cell_voltages_mv": lambda r: millivolts(*cells(r)),
    "cell_sum_v": lambda r: None if None in cells(r) else round(sum(cells(r)), 3),
    "all_cells_flagged": lambda r: r.balancing and set(r.cell_voltages_v) == {None},
    "cell_max_no": detail("max_cell_number"),
    "cell_min_no": detail("min_cell_number"),
    "temperature_c": lambda r: r.temperatures_c[0],
    "temperatures_c": lambda r: list(r.temperatures_c),
    "temperatures_raw": lambda r: [c + 50 for c in r.temperatures_c],
    "temp_min_c": detail("min_temperature_c"),
    "temp_max_c": detail("max_temperature_c"),
    "temp_avg_c": detail("mean_temperature_c"),
    "cell_min_mv": detail("min_cell_v", lambda v: round(v * 1000)),
    "cell_max_mv": detail("max_cell_v", lambda v: round(v * 1000)),
    "temp_sensor_count": detail("sensor_count"),
    "state": detail("state", lambda state: ("idle", "charge", "discharge")[int(state)]),
    "charge_fet": detail("charge_fet", bool),
    "discharge_fet": detail("discharge_fet", bool),
    "charge_enable": detail("charge_allowed", bool),
    "discharge_enable": detail("discharge_allowed", bool),
    "error_word": healthy(0),
    "fault_bytes": healthy("0000000000000000"),
    "flags_0x359": healthy("00000000"),
    "active_0x35a_fields": healthy([]),
}


@pytest.fixture(scope="module")
def captures(shared_data):
    folder = shared_data / "can"
    published = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    assert set(published) == {f"{p.parent.name}/{p.name}" for p in folder.glob("*/*.log")}
    return {
        name: (entry, decode_log(folder / name, load_profile(entry["protocol"].replace("_", "-"))))
        for name, entry in published.items()
    }


def test_every_capture_decodes_to_every_published_value(captures):
    for name, (entry, decoded) in captures.items():
        assert decoded.frames.total() == entry["frames"], name
        expected = dict(entry["expected"])
        if not entry["plausible"]:
            expected["pack_voltage_v"] = None
        modules = expected.get("modules") or {decoded.modules[0].address: expected}
        assert [m.address for m in decoded.modules] == [int(a) for a in modules], name
        for reading, values in zip(decoded.modules, modules.values(), strict=True):
            assert {key: FOUND[key](reading) for key in values} == values, name
            assert reading.plausible == entry["plausible"], name
            assert not reading.alarms, name


def test_the_look_alike_is_flagged_and_its_false_cell_frame_is_not_read(captures):
    (reading,) = captures["pylontech/discover_aes.log"][1].modules
    assert "5.22 V" in reading.problems[0]
    assert "look-alike" in reading.problems[0]
    assert reading.min_cell_v is None


@pytest.mark.parametrize(
    ("name", "problem"),
    [
        ("bmw_i3/eight_cscs_balancing.log", "balancing"),
        ("daly/daly_8s_addr2_charging_partial.log", "cells 7, 8 are not heard"),
        ("outlander/two_cmus.log", "cells 5, 6, 7, 8 are not heard"),
        ("pylontech/us5000_old_firmware.log", "stack of 6"),
    ],
)
def test_a_capture_that_is_unfit_for_grading_says_why(captures, name, problem):
    assert problem in captures[name][1].modules[0].problems[0]


@pytest.mark.parametrize(
    ("name", "profile"), [("outlander/two_cmus.log", "imiev"), ("imiev/one_cmu.log", "outlander")]
)
def test_the_other_mitsubishi_gives_no_number(shared_data, name, profile):
    modules = decode_log(shared_data / "can" / name, load_profile(profile)).modules
    assert modules
    for reading in modules:
        assert not reading.plausible
        assert not reading.cell_voltages_v
        assert not reading.temperatures_c
