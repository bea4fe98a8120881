"""The cycling steps beside the simulator's truth: python -m tests.benchmarks.cycling [PART ...]"""

import logging
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
from hypothesis import Phase, given, settings

from tests.station.cycling import bays
from tests.station.cycling.trials import trials

TYPES = ("pouch-4s", "nissan-leaf-gen1", "bmw-i3-94ah", "tesla-model-s", "lfp-rack-16s")
SOH_PERCENT = (55, 70, 85, 100)
TRIALS = 200


def span(values):
    return f"{min(values):+.2f} to {max(values):+.2f} %"


def capacity_errors_percent(folder, name, soh_percent, **fixture):
    """Beside the string's usable charge, and beside its smallest cell."""
    rules = bays.recipe("capacity", name=name)
    with bays.open_bay(folder, calibrated=False, **fixture) as bay:
        serial = f"{name}-{soh_percent}"
        module = bays.mount(bay, rules, soh_percent=soh_percent, serial=serial)
        truths_ah = np.array([bays.true_usable_ah(module, rules), module.true_capacity_ah])
        return 100 * (bays.last(bay.run(rules, serial)).found.capacity.capacity_ah / truths_ah - 1)


def capacity(folder):
    for name in TYPES:
        errors = np.array([capacity_errors_percent(folder, name, soh) for soh in SOH_PERCENT])
        print(f"{name}: {span(errors[:, 0])} of usable, {span(errors[:, 1])} of the smallest cell")
    for tick_s in (600.0, 5.0):
        error = capacity_errors_percent(folder, TYPES[0], 70, supply={"longest_tick_s": tick_s})[0]
        print(f"{TYPES[0]} at 70 %, ticks of up to {tick_s:g} s: {error:+.2f} %")


def resistance(folder):
    modules, cells = [], []
    with bays.open_bay(folder, calibrated=False) as bay:
        for name in TYPES:
            rules = bays.recipe("resistance", name=name)
            for soc, soh_percent in zip((0.26, 0.51, 0.65, 0.88), SOH_PERCENT, strict=True):
                bays.mount(bay, rules, soc=soc, soh_percent=soh_percent)
                found = bays.last(bay.run(rules)).found.resistance
                modules.append(found.module.r1_difference_percent)
                cells += [cell.r1_difference_percent for cell in found.cells]
    for what, values in (("modules", modules), ("cells", cells)):
        print(
            f"R1, {len(values)} {what}: median {np.median(values):.1f} %, most {max(values):.1f} %"
        )


def limits(_):
    logging.disable()
    found = []

    @settings(max_examples=TRIALS, deadline=None, derandomize=True, phases=[Phase.generate])
    @given(trials())
    def run(trial):
        with tempfile.TemporaryDirectory() as folder:
            found.append(trial.run(Path(folder)))

    run()
    records, beyond_v, beyond_k = zip(*found, strict=True)
    print(f"{len(found)} trials, worst {1e3 * max(beyond_v):+.1f} mV and {max(beyond_k):+.2f} K")
    print(dict(Counter(str(record.assessment.reason) for record in records)))


def study(folder):
    def regrade(*arguments):
        command = [sys.executable, "-m", "station.cli", *arguments, "--data", str(folder)]
        subprocess.run(command, check=True, stderr=subprocess.DEVNULL)

    regrade("init", "--bare")
    began_s = time.perf_counter()
    regrade("study", "--cycles", "500")
    print(f"500 cycles under each of three protocols: {time.perf_counter() - began_s:.0f} s")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (capacity, resistance, limits, study)}
    for part in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[part](Path(scratch))
