import socket
import struct

import pytest
from pymodbus.framer import FramerRTU

from station.plc import tcp
from station.plc.rtu import request_ending
from tests.station.plc.served import DEADLINE_S, READY, served

READ_VERSION = bytes.fromhex("03 0064 0001")


def connect(port, source="127.0.0.1"):
    return socket.create_connection(("127.0.0.1", port), DEADLINE_S, (source, 0))


def framed(request, transaction=1):
    return struct.pack(">HHHB", transaction, 0, len(request) + 1, 255) + request


def reply(link):
    """Empty if the station hung up."""
    try:
        header = link.recv(7, socket.MSG_WAITALL)
    except ConnectionError:
        return b""
    return header and header + link.recv(header[5] - 1, socket.MSG_WAITALL)


def test_each_request_gets_the_standards_reply(station):
    exchanges = {
        "04 0064 0001": "04 02 0001",
        "06 0005 0009": "06 0005 0009",
        "17 0005 0002 0006 0001 02 0007": "17 04 0009 0007",
        "03 003a 0001": "03 02 0000",
        "01 0000 0001": "81 01",
        "63": "e3 01",
        "03 00c7 0002": "83 02",
        "06 0067 0001": "86 02",
        "06 00c8 0001": "86 02",
        "10 0039 0002 04 0001 0002": "90 02",
        "03 0000 0000": "83 03",
        "03 0000 007e": "83 03",
        "10 0000 0002 02 0001": "90 03",
        "06 00": "86 03",
    }
    with connect(station.port) as link:
        # All in one segment, as a PLC with several requests in flight sends them.
        link.sendall(b"".join(framed(bytes.fromhex(ask), n) for n, ask in enumerate(exchanges)))
        for number, answer in enumerate(exchanges.values()):
            assert reply(link) == framed(bytes.fromhex(answer), number)


def test_what_is_not_modbus_loses_only_its_own_connection(station):
    with connect(station.port) as link:
        link.sendall(b"GET / HTTP/1.1\r\n\r\n")
        assert reply(link) == b""
    assert station.plc[103] == READY


def test_only_listed_addresses_are_served(folder):
    with served(folder, allow=["127.0.0.2"]) as station:
        for source, answered in (("127.0.0.1", False), ("127.0.0.2", True)):
            with connect(station.port, source) as link:
                link.sendall(framed(READ_VERSION))
                assert bool(reply(link)) is answered


def test_the_quietest_connection_makes_room(station, monkeypatch):
    monkeypatch.setattr(tcp, "MAX_CONNECTIONS", 2)
    with connect(station.port) as old, connect(station.port) as idle:
        for link in (idle, old):
            link.sendall(framed(READ_VERSION))
            assert reply(link)
        assert station.plc[103] == READY
        old.sendall(framed(READ_VERSION))
        assert (bool(reply(old)), reply(idle)) == (True, b"")


def rtu(unit, request):
    frame = bytes([unit]) + request
    return frame + FramerRTU.compute_CRC(frame).to_bytes(2)


@pytest.mark.parametrize(
    ("heard", "request_"),
    [
        (rtu(1, READ_VERSION), READ_VERSION),
        (b"\x01\x10\xff" + rtu(2, b"\x03\x02\x01\x10") + rtu(1, READ_VERSION), READ_VERSION),
        (rtu(1, b"\x63"), b"\x63"),
        (rtu(2, READ_VERSION), None),
        (rtu(0, b"\x06\x00\x02\x00\x01"), None),
        (rtu(1, b"\x83\x02"), None),
        (rtu(1, READ_VERSION)[:-1] + b"\x00", None),
    ],
)
def test_rtu_takes_only_whole_requests_for_its_unit(heard, request_):
    assert request_ending(heard, 1) == request_


def test_rtu_waits_for_the_last_byte_of_every_frame():
    for value in range(600):
        request = struct.pack(">BHHBH", 16, 2, 1, 2, value)
        frame = rtu(1, request)
        found = [request_ending(frame[:count], 1) for count in range(len(frame) + 1)]
        assert found == [None] * len(frame) + [request]
