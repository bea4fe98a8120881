"""The files of deploy/, checked where they lie. Nothing is installed or started."""

import re
import shlex
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest
import typer

from station.config.web import Web
from tests.measured import ROOT

UNITS = [path for path in (ROOT / "deploy" / "systemd").iterdir() if path.suffix != ".sysusers"]
INSTALLED = "/opt/regrade/bin/regrade"
needs_systemd = pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd")


def objections(folder, change=lambda text: text):
    """The verifier wants each program to exist, so it is shown this environment's `regrade`."""
    program = str(Path(sys.executable).with_name("regrade"))
    for unit in UNITS:
        (folder / unit.name).write_text(change(unit.read_text().replace(INSTALLED, program)))
    command = ["systemd-analyze", "verify", "--man=no", *(folder / unit.name for unit in UNITS)]
    ran = subprocess.run(command, capture_output=True, text=True)
    # A misspelt key is only warned of, and so are faults in the computer's own units.
    ours = [line for line in ran.stderr.splitlines() if "regrade" in line]
    return ours or (ran.returncode and ran.stderr)


@needs_systemd
def test_systemd_has_no_objection_to_the_units(tmp_path):
    assert not objections(tmp_path)


@needs_systemd
def test_systemd_would_object_to_a_misspelt_key(tmp_path):
    assert objections(tmp_path, lambda text: text.replace("WatchdogSec", "WatchdogSecs"))


def test_the_units_run_commands_that_exist_as_users_that_exist():
    text = "".join(unit.read_text() for unit in UNITS)
    lines = re.findall(rf"^ExecStart={INSTALLED} (.*)", text, re.M)
    assert len(lines) == 3
    for line in lines:
        name, *words = shlex.split(line)
        command = typer.main.get_command(import_module(f"station.cli.{name}").app)
        if hasattr(command, "commands"):
            command = command.commands[words.pop(0)]
        command.make_context(name, words)  # parses, and raises on a wrong option
    users = re.findall(r"^u (\S+)", (ROOT / "deploy/systemd/regrade.sysusers").read_text(), re.M)
    assert set(re.findall(r"^User=(.*)", text, re.M)) == set(users)
    assert f"PAGE=http://{Web().host}:{Web().port}/" in text
