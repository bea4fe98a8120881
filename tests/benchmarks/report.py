"""The time that `regrade report` takes on a large simulated batch, from start to exit.

python -m tests.benchmarks.report [MODULES] [FOLDER]

A folder that is named keeps the records for the next run, and the reports to look at.
"""

import os
import subprocess
import sys
import tempfile
import time
from datetime import timedelta
from pathlib import Path

import numpy as np

from station.config.folder import Folder
from station.records.record import new_id
from station.simulator.scenario import retired_modules
from tests.station import rigs

TARGET_S = 20.0
SWEPT = 48


def fill(folder: Path, modules: int) -> None:
    """Full records from the simulator, dealt out at random under new serials."""
    recipe, random = rigs.recipe(sweep={"retries": 0}), np.random.default_rng(0)
    with rigs.open_line(folder, rigs.fixture()) as line:
        swept = []
        for specimen in retired_modules(recipe, SWEPT, 0):
            line.rig.mount(specimen.module, specimen.faults)
            swept.append(line.run(recipe, specimen.serial))
        started = swept[-1].finished_utc
        for number, pick in enumerate(random.integers(SWEPT, size=modules)):
            started += timedelta(seconds=30 + random.exponential(12))
            changes = {"id": new_id(), "serial": f"SIM-{number:05}", "batch": "large"}
            changes |= {"started_utc": started, "finished_utc": started + timedelta(seconds=24)}
            line.records.results.add(swept[pick].model_copy(update=changes), recipe)


def measure(folder: Path, modules: int) -> bool:
    if not Folder(folder).records_path(simulated=True).exists():
        fill(folder, modules)
    met = True
    for form in ("html", "pdf", "xlsx", "csv", "all"):
        command = ["report", "large", "--format", form, "--data", str(folder)]
        before, started = os.times(), time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "station.cli", *command], check=True, capture_output=True
        )
        took_s, cpu_s = time.perf_counter() - started, sum(os.times()[2:4]) - sum(before[2:4])
        print(f"{form:5} {took_s:5.1f} s, of which CPU {cpu_s:5.1f} s; target {TARGET_S:g} s")
        met &= took_s <= TARGET_S
    return met


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        count = int(sys.argv[1]) if sys.argv[1:] else 10_000
        sys.exit(not measure(Path(sys.argv[2] if sys.argv[2:] else scratch), count))
