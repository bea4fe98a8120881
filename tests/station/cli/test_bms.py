import gzip
from contextlib import closing
from pathlib import Path

import can
import pytest

from station.devices.bms.reading import BmsReading
from station.simulator.slcan import SlcanServer

LOG = """\
(0.000000) can0 351#1402C012C012C201
(0.010000) can0 355#58005E00
(0.020000) can0 356#7A13F2FE6B01
(0.030000) can0 359#0400000001504E
"""
VALUES = {
    "address": 0,
    "pack_voltage_v": 49.86,
    "current_a": -27.0,
    "soc_percent": 88,
    "cell_voltages_v": [],
    "temperatures_c": [36.3],
    "alarms": ["under_voltage"],
}
DBC = """\
VERSION ""
BU_: BMS
BO_ 256 Cells: 8 BMS
 SG_ Page M : 0|8@1+ (1,0) [0|0] "" Vector__XXX
 SG_ U10 m1 : 8|16@1+ (1,0) [0|5000] "mV" Vector__XXX
 SG_ U1 m0 : 8|16@1+ (1,0) [0|5000] "mV" Vector__XXX
 SG_ U2 m0 : 24|16@1+ (1,0) [0|5000] "mV" Vector__XXX
BO_ 257 State: 4 BMS
 SG_ Amps : 0|16@1- (0.1,0) [0|0] "A" Vector__XXX
 SG_ Heat : 16|8@1+ (1,0) [0|0] "°F" Vector__XXX
 SG_ Leak : 24|1@1+ (1,0) [0|1] "" Vector__XXX
VAL_ 257 Leak 0 "No" 1 "Yes" ;
"""
MAPPING = """\
dbc = "mine.dbc"
[signals]
cell_voltages_v = "U{n}"
current_a = "Amps"
invert_current = true
temperatures_c = ["State.Heat"]
[[alarms]]
signals = "Leak"
"""
OWN_LOG = "(0) c 100#00740E7E0E000000\n(0) c 101#14004D01\n(0) c 100#07740E7E0E000000\n"


@pytest.fixture
def decode(regrade):
    def command(content, name="bus.log", profile="pylontech", *options):
        if content is not None:
            Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
        return regrade("bms", "decode", name, "--profile", profile, "--json", *options)

    return command


def values(ran):
    (module,) = ran.json["modules"]
    return {key: module[key] for key in VALUES}


@pytest.mark.parametrize("kind", ["log", "log.gz", "asc", "asc.gz", "blf", "csv", "trc", "db"])
def test_each_of_python_cans_formats_with_frames_that_tell_nothing(decode, kind):
    Path("plain.log").write_text(LOG)
    noise = [
        can.Message(1, 0x356, False, is_error_frame=True, channel=0),
        can.Message(1, 0x356, True, data=bytes(8), channel=0),
        can.Message(1, 0x356, False, data=b"\x01", channel=0),
        can.Message(1, 0x7E8, False, data=bytes(8), channel=0),
    ]
    with can.LogReader("plain.log") as frames, can.Logger(f"bus.{kind}") as writer:
        for frame in [*frames, *noise]:
            writer.on_message_received(frame)
        if kind == "db":
            writer.stop()
    assert values(decode(None, f"bus.{kind}")) == VALUES


def test_comments_error_frames_and_a_cut_line(decode):
    extra = "# note\n\n(0.1) can0 20000040#0000000000000000\n(0.2) can0 356#0102030"
    ran = decode(LOG + extra)
    assert values(ran) == VALUES
    assert ran.json["frames"]["error"] == 1
    assert "line 8" in ran.err


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("bus.txt", LOG.replace("\n", "\r\n").encode("utf-16")),
        ("a.b.LOG.gz", gzip.compress(LOG.lower().encode())),
        (
            "screen.log",
            "  can0  355   [4]  58 00 5E 00\n  can0  356   [6]  7A 13 F2 FE 6B 01\n"
            "  can0  359   [5]  04 00 00 00 01\n  can0  356   [6]  00 10\n",
        ),
        (
            "savvy.csv",
            "Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2,D3,D4,D5,D6,D7,D8\n"
            "10,00000355,false,Rx,0,4,58,00,5E,00,\n20,00000356,false,Rx,0,6,7A,13,F2,FE,6B,01,\n"
            "30,00000359,false,Rx,0,5,04,00,00,00,01,00,00,00\n",
        ),
    ],
    ids=["utf-16", "gzip", "screen", "savvycan"],
)
def test_other_ways_to_save_a_log(decode, name, content):
    assert values(decode(content, name)) == VALUES


def test_half_a_byte_at_the_end_of_a_vector_log_is_not_read(decode):
    lines = "base hex  timestamps absolute\nno internal events logged\n"
    lines += "0.1 1 356 Rx d 6 7A 13 F2 FE 6B 01\n0.2 1 356 Rx d 6 7A 13 F2 FE 6B 0"
    assert values(decode(lines, "cut.asc"))["temperatures_c"] == [36.3]


def test_a_value_that_stopped_long_before_the_end_is_null(decode):
    late = LOG + "(100.0) can0 355#57005E00\n"
    assert values(decode(late))["pack_voltage_v"] is None
    assert values(decode(late, "bus.log", "pylontech", "--max-age-s", 200))["current_a"] == -27
    assert "fell silent" in decode(LOG + "(100.0) can0 123#00\n").err


def test_the_wrong_profile_finds_no_module(decode):
    ran = decode(LOG, profile="vw")
    assert ran.json["modules"] == []
    assert "experimental" in ran.err
    assert "is it the right one?" in ran.err


@pytest.mark.parametrize("name", ["a.log", "a.blf", "a.db", "a.asc", "a.trc", "a.csv", "a.mf4"])
def test_a_file_that_is_no_log_is_refused(decode, name):
    assert name in decode("these are not frames\n" * 9, name).refusal


def test_unknown_profiles_and_files_are_refused(decode):
    assert "bmw-i3, daly" in decode(LOG, profile="tesla").refusal
    assert "no such file" in decode(None, "other.log").refusal
    assert "damaged" in decode(gzip.compress(LOG.encode())[:-12], "cut.log.gz").refusal


def own(decode, log, mapping=MAPPING, dbc=DBC):
    Path("mine.dbc").write_text(dbc, encoding="cp1252")
    Path("mine.toml").write_text(mapping)
    return decode(log, profile="mine.toml")


def test_a_users_own_dbc(decode):
    assert values(own(decode, OWN_LOG + "(0) c 100#01880E0000000000\n")) == {
        "address": 0,
        "pack_voltage_v": 11.13,
        "current_a": -2.0,
        "soc_percent": None,
        "cell_voltages_v": [3.7, 3.71, 3.72],
        "temperatures_c": [25.0],
        "alarms": ["Leak"],
    }
    partial = values(own(decode, OWN_LOG))
    assert (partial["cell_voltages_v"], partial["pack_voltage_v"]) == ([3.7, 3.71, None], None)


def poll(frame_id, data):
    return f'{MAPPING}[[poll]]\nid = {frame_id}\ndata = "{data}"\nwait_s = 1\n'


@pytest.mark.parametrize(
    ("mapping", "dbc", "words"),
    [
        (MAPPING.replace('"Amps"', '"Amp"'), DBC, 'signals.current_a is "Amp", but the DBC has no'),
        (MAPPING.replace('"Amps"', '"Heat"'), DBC, 'unit in the DBC is "°F"'),
        (MAPPING.replace('"Amps"', '"U*"'), DBC, "more than one signal"),
        (MAPPING.replace("current_a", "current"), DBC, "signals.current"),
        (MAPPING + "[addresses]\nlast = 3\n", DBC, "one id, 0x101"),
        (MAPPING, DBC.replace("24|1@", "23|1@"), "overlapping"),
        (MAPPING, "BO_ nonsense", "not a valid DBC"),
        (poll(0x100, "xyz"), DBC, "poll[1].data"),
        (poll(0x3C3, "0F A0 02 04 03"), DBC, "balances an Outlander"),
        (poll(0x082, "0F A0 00 50 08"), DBC, "balances a BMW"),
        (poll(0x1A55540B, "00"), DBC, "balances a VW"),
        (poll(0x18F0F428, "00"), DBC, "switches a JK"),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_mistakes_in_a_profile_are_named(decode, mapping, dbc, words):
    assert words in own(decode, OWN_LOG, mapping, dbc).refusal


def test_watch_shows_live_values(regrade):
    module = BmsReading(0, 14.8, 0.0, 50.0, (3.6, 3.7, 3.7, 3.8), max_temperature_c=21.0)
    with closing(SlcanServer(0, lambda: "jk", lambda: module)) as server:
        watch = (
            "bms",
            "watch",
            "--interface",
            "slcan",
            "--port",
            server.channel,
            "--profile",
            "jk",
        )
        once = regrade(*watch, "--json", "--cells", 4)
        shown = regrade(*watch, "--seconds", 2)
        silent = regrade(*watch, "--seconds", 0.3, "--json", "--bitrate", 500_000)
    assert once.json["modules"][0]["pack_voltage_v"] == 14.8
    assert "3.600 3.700 3.700 3.800" in shown.out
    assert "200 mV" in shown.out
    assert (silent.status, silent.out) == (1, "")
    assert "500 kbit/s" in silent.err


def test_watch_refuses_half_a_link_and_an_unknown_one(regrade):
    watch = ("bms", "watch", "--profile", "daly", "--interface")
    assert "together" in regrade(*watch, "virtual").refusal
    assert "socketcan" in regrade(*watch, "usb", "--port", "0").refusal
    assert "from 1 to 63" in regrade(*watch, "virtual", "--port", "0", "--address", 99).refusal
