"""`regrade serve` as its unit runs it, with a socket of the test's own in place of systemd."""

import socket
import uuid

import httpx
import pytest

from station.config.folder import Folder
from tests.benchmarks.line import launched, ports_of
from tests.station.plc.served import DEADLINE_S


@pytest.mark.skipif(not hasattr(socket, "AF_UNIX"), reason="systemd is Linux's")
def test_the_station_tells_systemd_how_it_is_and_serves_its_metrics(tmp_path, monkeypatch):
    Folder(tmp_path).create()
    settings = Folder(tmp_path).settings_path
    # This recipe has no model, so none is trained.
    settings.write_text(settings.read_text().replace("pouch-4s", "supercapacitor-100f"))
    name, heard = f"regrade-test-{uuid.uuid4()}", set()
    monkeypatch.setenv("NOTIFY_SOCKET", f"@{name}")
    monkeypatch.setenv("WATCHDOG_USEC", "30000000")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{name}")
        systemd.settimeout(DEADLINE_S)
        with launched(tmp_path) as server:
            address = f"http://127.0.0.1:{ports_of(server)[1]}/metrics"
            while not heard >= {b"READY=1", b"WATCHDOG=1"}:
                heard.add(systemd.recv(100))
            text = httpx.get(address, timeout=DEADLINE_S, trust_env=False).text
        assert set(iter(lambda: systemd.recv(100), b"STOPPING=1")) <= {b"WATCHDOG=1"}
    assert 'regrade_channel_fault{channel="4"} 0.0' in text
    assert server.returncode == 0
