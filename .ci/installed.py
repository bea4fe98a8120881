"""Uses an installed Regrade. Arguments: the source that it was built from, and an empty folder."""

import json
import subprocess
import sys
import sysconfig
from importlib import import_module
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

from station.cli import COMMANDS
from station.config.folder import SHIPPED
from station.devices.bms.profile import load_profile

REGRADE = Path(sysconfig.get_path("scripts"), "regrade")
SITE = Path(sysconfig.get_path("purelib")).resolve()
PLACES = {"grading": SITE, "station": SITE, "recipes": SHIPPED, "fixtures": SHIPPED}


def regrade(*arguments):
    ran = subprocess.run([REGRADE, *arguments, "--json"], capture_output=True, text=True)
    assert ran.returncode == 0, f"regrade {arguments[0]}: {ran.stderr}"
    return json.loads(ran.stdout)


def check_files(source):
    assert SHIPPED.is_relative_to(SITE), f"{SHIPPED} is not the installed copy"
    listing = subprocess.check_output(["git", "ls-files", "-z", *PLACES], cwd=source, text=True)
    for name in listing.split("\0")[:-1]:
        installed = PLACES[name.split("/")[0]] / name
        assert installed.read_bytes() == (source / name).read_bytes(), name
    for command in COMMANDS:
        import_module(f"station.cli.{command.replace('-', '_')}")
    for mapping in (SHIPPED / "fixtures" / "bms").glob("*.toml"):
        assert load_profile(mapping.stem).messages, mapping


def check_demo(data):
    demo = regrade("demo", "--headless", "--modules", "4", "--data", data)
    assert "graded" in [result["outcome"] for result in demo["results"]], demo
    serial = demo["results"][0]["serial"]
    assert serial in Path(demo["report"]).read_text("utf-8")
    regrade("certificate", serial, "--data", data)
    regrade("restore", regrade("backup", "--data", data)["backup"], "--data", f"{data}-restored")


def check_pages(data):
    ports = ["--web-port", "0", "--modbus-port", "0"]
    command = [REGRADE, "serve", "--simulated", *ports, "--json", "--data", data]
    static, fetch = SITE / "station" / "web" / "static", build_opener(ProxyHandler({})).open
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            document = "".join(iter(lambda: server.stdout.readline() or "}\n", "}\n")) + "}"
            address = json.loads(document)["web_url"]
            pages = {"": static / "index.html"}
            pages |= {file.relative_to(static).as_posix(): file for file in static.rglob("*.*")}
            for page, file in pages.items():
                with fetch(address + page, timeout=60) as reply:
                    assert reply.read() == file.read_bytes(), page
        finally:
            server.terminate()
    assert server.returncode == 0


source, data = sys.argv[1:]
check_files(Path(source))
check_demo(data)
check_pages(data)
print(f"{data}: the files, the demo and the pages are in order")
