import math
from itertools import pairwise

import pytest

from station.config.modbus import Modbus
from station.plc.heartbeat import Heartbeat
from station.plc.registers import PATTERNS, REGISTERS, encode


def test_no_two_registers_overlap():
    ends = [(r.address, r.address + r.size) for r in REGISTERS.values()] + [(200, 200)]
    assert all(end <= start for (_, end), (start, _) in pairwise(ends))


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ({}, [0x1234, 0x5678, 0x424D, 0, 0x4142, 0x4344]),
        ({"word_order": "low-first"}, [0x5678, 0x1234, 0, 0x424D, 0x4142, 0x4344]),
        ({"string_byte_order": "low-first"}, [0x1234, 0x5678, 0x424D, 0, 0x4241, 0x4443]),
    ],
)
def test_the_two_orders_are_independent(setting, expected):
    orders = Modbus(**setting)
    block = encode(PATTERNS, orders)
    assert block[190:196] == expected
    assert {name: REGISTERS[name].decode(block, orders) for name in PATTERNS} == PATTERNS


@pytest.mark.parametrize(
    ("name", "value", "read"),
    [
        ("soh_percent", 0.0, 0.0),
        ("soh_percent", None, None),
        ("soh_percent", math.nan, None),
        ("chi2_reduced", math.inf, None),
        ("chi2_reduced", 1e9, 655.34),
        ("low_percent", -3.0, 0.0),
        ("temperature_c", -12.34, -12.3),
        ("temperature_c", None, None),
        ("rest_voltage_v", -48.0, -48.0),
        ("test_time_s", 200_000.0, 200_000.0),
    ],
)
def test_a_measurement_never_wraps_or_turns_into_a_number(name, value, read):
    assert REGISTERS[name].decode(encode({name: value}, Modbus()), Modbus()) == read


def test_an_optional_heartbeat_is_missed_only_once_it_has_stepped():
    heartbeat = Heartbeat(3, optional=True)
    heartbeat.hear(65535, now_s=0)
    assert not heartbeat.lost(100)
    heartbeat.hear(0, now_s=1)
    heartbeat.hear(0, now_s=3)
    assert (heartbeat.lost(4), heartbeat.lost(4.1)) == (False, True)
