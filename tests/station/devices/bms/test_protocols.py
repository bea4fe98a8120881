"""Frames written from the protocols' descriptions, for what no capture holds."""

import functools
import itertools

import can
import pytest
from hypothesis import given
from hypothesis import strategies as st

from station.devices.bms import bmw
from station.devices.bms.decoder import Decoder, Verdict
from station.devices.bms.polling import polls
from station.devices.bms.profile import load_profile

PROFILES = ("pylontech", "daly", "jk", "outlander", "imiev", "bmw-i3", "vw")
profile = functools.cache(load_profile)


def frame(text):
    frame_id, data = text.split("#")
    return can.Message(
        arbitration_id=int(frame_id, 16), is_extended_id=len(frame_id) > 3, data=bytes.fromhex(data)
    )


def heard(name, *frames, cells=None):
    decoder = Decoder(profile(name), cells)
    for text in frames:
        decoder.feed(frame(text), 0.0)
    return decoder


def read(name, *frames, cells=None):
    decoder = heard(name, *frames, cells=cells)
    (address,) = decoder.addresses()
    return decoder.reading(address, 0.0)


def sealed(text):
    plain = frame(text)
    return f"{text[:4]}{bmw.sealed(plain.arbitration_id, bytes(plain.data), 3).hex()}"


@pytest.mark.parametrize(
    ("name", "text", "alarms"),
    [
        ("pylontech", "359#0200000001504E", "over_voltage"),
        (
            "pylontech",
            "359#9C00000001504E",
            "under_voltage too_hot too_cold discharge_over_current",
        ),
        ("pylontech", "359#0009000001504E", "charge_over_current system_error"),
        ("pylontech", "359#0080000001504E", "unknown_bit_15"),
        ("pylontech", "359#0000040801", "under_voltage_warning internal_communication_warning"),
        ("pylontech", "35A#AAAAAA02AAAAAA02", ""),
        ("pylontech", "35A#FFFFFFFF00000004", ""),
        ("pylontech", "35A#A6AAAA02AAAAAA02", "over_voltage"),
        ("pylontech", "35A#AAAA9A01AAAAAA02", "short_circuit imbalance"),
        ("pylontech", "35A#AAAAAA026AAAAA02", "too_hot_warning"),
        ("pylontech", "35A#01", "general"),
        ("daly", "18984001#0900000000000000", "cell_over_voltage_warning cell_under_voltage"),
        (
            "daly",
            "18984001#0020080200000000",
            "too_hot_to_discharge discharge_over_current cell_spread",
        ),
        (
            "daly",
            "18984001#0000000020020400",
            "discharge_fet_stuck_closed sense_wire_off short_circuit",
        ),
        ("daly", "18984001#0000000000000003", "fault_code"),
        ("jk", "7F4#0400000000000000", "cell_under_voltage"),
        ("jk", "7F4#00C1001000000000", "cell_spread too_hot internal_communication"),
        ("jk", "18F328F4#0002000000000000", "fault_byte_1"),
        ("bmw-i3", sealed("102#000001000000"), "error_word"),
    ],
)
def test_alarms(name, text, alarms):
    assert set(read(name, text).alarms) == set(alarms.split())


def test_an_alarm_ends_with_the_next_healthy_frame():
    assert not read("pylontech", "359#0200000001504E", "359#0000000001504E").alarms


def test_an_alarm_that_is_sent_only_while_active_expires():
    decoder = heard("jk", "7F5#0400000000000000")
    decoder.feed(frame("2F5#3B02A00F63000000"), 6.0)
    assert decoder.reading(1, 4.0).alarms
    assert decoder.reading(1, 6.0, max_age_s=30).alarms == ()
    assert decoder.reading(1, 6.0).problems == ()


def test_a_stray_id_is_no_second_module():
    assert heard("jk", "2F4#3B02A00F63000000", "7FF#0102030405060708").addresses() == [0]


def test_each_frame_has_its_own_age():
    decoder = heard("outlander", "611#00303C3C3B3B3BFF", "613#0F780F760F760F79")
    decoder.feed(frame("612#0F750F780F780F78"), 2.0)
    reading = decoder.reading(1, 2.0)
    assert reading.cell_voltages_v == (3.957, 3.96, 3.96, 3.96, None, None, None, None)
    assert reading.pack_voltage_v is reading.min_cell_v is None
    assert "cells 5, 6, 7, 8 are stale" in reading.problems


def test_stale_alarm_status_is_not_health():
    decoder = heard("pylontech", "359#0000000001504E")
    decoder.feed(frame("356#7A13F2FE6B01"), 9.0)
    assert decoder.reading(0, 9.0).problems == ("its alarm status is not heard",)


def test_invalid_markers_are_not_numbers():
    reading = read("pylontech", "355#FFFF6400", "356#008000800080", "373#FFFFFFFFFFFFFFFF")
    assert {reading.pack_voltage_v, reading.current_a, reading.soc_percent} == {None}
    assert {reading.min_cell_v, reading.max_temperature_c, *reading.temperatures_c} == {None}


DALY_FIVE_CELLS = "18944001#0502000000000000"


@pytest.mark.parametrize("first", [0, 1])
def test_daly_frames_count_from_one_or_zero_and_padding_is_cut(first):
    reading = read(
        "daly",
        f"18954001#0{first}0CE10CE20CE300",
        f"18954001#0{first + 1}0CE40CE50CE300",
        "18954001#FF0C000C000C0000",
        f"18964001#0{first}3C3D3E3F404142",
        DALY_FIVE_CELLS,
    )
    assert reading.cell_voltages_v == (3.297, 3.298, 3.299, 3.3, 3.301)
    assert reading.temperatures_c == (20, 21)


def test_daly_without_a_count_is_not_summed():
    reading = read("daly", "18954001#010CE10CE20CE300", "18954001#020CE40CE50CE300")
    assert len(reading.cell_voltages_v) == 5
    assert reading.pack_voltage_v is reading.min_cell_v is None


def test_another_number_of_cells_than_expected_is_a_problem():
    assert "it has 5 cells, not 4" in read("daly", DALY_FIVE_CELLS, cells=4).problems


@pytest.mark.parametrize(("state", "current_a"), [("00", 5.4), ("01", 5.4), ("02", -5.4)])
def test_dalys_state_settles_the_sign_of_its_current(state, current_a):
    frames = ("18904001#010D00007566032B", f"18934001#{state}01012600027A3C")
    assert read("daly", *frames).current_a == current_a


def test_jk_cells_that_do_not_add_up_are_not_all_of_them():
    reading = read("jk", "2F4#3B02A00F63000000", "18E028F4#F50DF30DF20DF20D")
    assert reading.min_cell_v is None
    assert "add up to 14.28 V" in reading.problems[0]


def test_jk_drops_unused_slots_and_absent_sensors():
    reading = read("jk", "18E028F6#F50DF30DF20D0000", "18F228F6#104900FF4A000000")
    assert (reading.address, reading.cell_voltages_v) == (2, (3.573, 3.571, 3.57))
    assert reading.temperatures_c == (23, 24)


def test_imiev_has_short_modules_and_no_reading_of_zero():
    reading = read("imiev", "661#0600404001830183", "662#063F000001820000", "663#" + "00" * 8)
    assert reading.cell_voltages_v == (4.035, 4.035, 4.03, None)
    assert reading.temperatures_c == (14, 14, 13)


def test_imiev_main_bus_names_the_module_in_the_frame():
    decoder = heard("imiev", "6E1#0300404001830183", "6E1#8C00404001800181")
    assert decoder.addresses() == [3, 12]
    assert decoder.reading(12, 0.0).cell_voltages_v == (4.02, 4.025, None, None)


VW_CELLS = "00C0A88DEAA8BFFF"  # 3700, 3701, 3702 mV and an invalid one


def test_vw_cells_and_temperatures():
    reading = read("vw", f"1B4#{VW_CELLS}", "1A555402#7B7D000000000000", cells=4)
    assert (reading.address, reading.cell_voltages_v[:3]) == (2, (3.7, 3.701, 3.702))
    assert reading.temperatures_c == (21.5, 22.5)
    assert reading.max_temperature_c is None
    assert read("vw", "1A5555F1#00000000B0070000").temperatures_c == (21.5,)
    assert read("vw", "1B0#" + "FF" * 8).cell_voltages_v == (None,) * 12
    assert len(read("vw", f"1B3#{VW_CELLS}").cell_voltages_v) == 13
    assert read("vw", f"1B0#{VW_CELLS}", "1A555401#7B7D010000000000").balancing


def test_bmw_words_with_a_flag_are_not_for_grading():
    assert read("bmw-i3", sealed("120#DC0FDA4FFF7F")).cell_voltages_v[:3] == (4.06, None, None)
    bled = read("bmw-i3", sealed("120#DC0FDA8FDE0F"))
    assert set(bled.cell_voltages_v) == {None}
    assert bled.balancing_cell_voltages_v[:3] == (4.06, 4.058, 4.062)


@pytest.mark.parametrize(
    ("name", "message", "verdict"),
    [
        ("bmw-i3", frame("120#DC8FDA8FDE8FA0AE"), Verdict.CORRUPT),
        ("bmw-i3", frame("120#DC8FDA8FDE8F"), Verdict.SHORT),
        ("daly", frame("18954001#010CE10C"), Verdict.SHORT),
        ("daly", frame("18900140#0000000000000000"), Verdict.FOREIGN),
        ("pylontech", frame("00000356#7A13F2FE6B01"), Verdict.FOREIGN),
        ("pylontech", frame("356#"), Verdict.SHORT),
        ("pylontech", can.Message(0, 0x356, False, dlc=8, data=bytes(6)), Verdict.SHORT),
        ("pylontech", can.Message(0, 0x356, False, is_remote_frame=True), Verdict.FOREIGN),
        ("pylontech", can.Message(0, 0x356, False, is_error_frame=True), Verdict.ERROR),
        ("vw", frame("1A55540A#7B7D000000000000"), Verdict.FOREIGN),
        ("vw", frame("1A5555F0#0000000010DF0000"), Verdict.NOT_READY),
    ],
)
def test_frames_that_tell_nothing(name, message, verdict):
    decoder = heard(name)
    assert decoder.feed(message, 0.0) is verdict
    assert not decoder.addresses()


@pytest.mark.parametrize("name", PROFILES)
@given(st.lists(st.tuples(st.integers(0, 30), st.binary(max_size=9)), max_size=12))
def test_any_payload_gives_believable_numbers_or_none(name, payloads):
    decoder, first = heard(name), profile(name).mapping.addresses.first
    ids = [key for key, (_, address) in profile(name).messages.items() if address == first]
    for index, data in payloads:
        frame_id, extended = ids[index % len(ids)]
        if name == "bmw-i3":
            data = bmw.sealed(frame_id, data.ljust(6), 0)
        decoder.feed(can.Message(0, frame_id, extended, data=data), 0.0)
    for address in decoder.addresses():
        reading = decoder.reading(address, 0.0)
        assert all(v is None or 0 < v <= 5.5 for v in reading.cell_voltages_v)
        assert reading.problems or (reading.pack_voltage_v and None not in reading.cell_voltages_v)


def sent(name, count, address=None, silent=False):
    due = itertools.islice(polls(profile(name).mapping, address, lambda: silent), count)
    return [
        f"{m.arbitration_id:0{8 if m.is_extended_id else 3}X}#{m.data.hex().upper()}"
        for m, _ in due
        if m is not None
    ]


def test_what_the_station_sends():
    assert set(sent("pylontech", 9)) == {"305#0000000000000000"}
    assert {text[:8] for text in sent("daly", 30, address=11)} == {
        f"18{command:02X}0B40" for command in (0x50, *range(0x90, 0x99))
    }
    assert sent("vw", 4) == ["0BA#0000000000000000", "0BA#4501280000000030"] * 2
    assert sent("jk", 9, silent=True) == sent("imiev", 9, silent=True) == sent("outlander", 9) == []
    assert set(sent("outlander", 9, silent=True)) == {"3C3#1068000403000000"}


def test_bmw_polls_start_up_count_and_never_balance():
    assert bmw.crc(0x080, bytes.fromhex("C20F00500800E0")) == 0xFF
    rounds = sent("bmw-i3", 31, address=0)
    assert [text[10:12] for text in rounds[:4]] == ["00", "00", "00", "50"]
    assert rounds[15] == rounds[30] == "080#6810005000000036"
    assert {text[12:14] for text in sent("bmw-i3", 400)} == {"00"}
    assert {text[:3] for text in sent("bmw-i3", 8)} == {f"08{n}" for n in range(8)}
    assert sent("bmw-i3", 16, address=0, silent=True)[15] == rounds[0]
