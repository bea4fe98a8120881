"""Accuracy and speed of the fit, beside impedance.py and pyimpspec where they are installed.

python -m tests.benchmarks.fit [peers] [others] [sets] [scaling]
"""

from __future__ import annotations

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import csv
import sys
import time
import tracemalloc
import warnings
from itertools import cycle, islice

import numpy as np

from grading.circuits import fit, fit_many, parse_circuit
from grading.circuits.problem import Problem
from grading.circuits.search import attempt
from grading.quality import KK_LIMIT_PERCENT, kramers_kronig
from grading.quality.residuals import rms_percent
from grading.readers import read_spectra
from grading.spectrum import Spectrum
from tests.benchmarks import fit_peers
from tests.grading.circuits.cells import drifting
from tests.measured import DATA


def peers() -> None:
    """Each spectrum goes to each fitter in turn, so that all meet the same load on the machine."""
    spectra = read_spectra(DATA / "fit" / "spectra.csv")
    with (DATA / "fit" / "best.csv").open(encoding="utf-8") as file:
        best = {row["spectrum_id"]: float(row["best_rms_percent"]) for row in csv.DictReader(file)}
    fitters: dict[str, fit_peers.Fitter] = {"Regrade": lambda s: fit(s).impedance(s.frequency_hz)}
    for name, load in fit_peers.PEERS.items():
        try:
            fitters[name] = load()
        except ImportError as error:
            print(f"{name} is left out ({error}): install regrade[peers]", file=sys.stderr)

    runs: dict[str, list[tuple[float, float]]] = {name: [] for name in fitters}
    for spectrum in [spectra[0], *spectra]:  # the first pays for imports, and is not counted
        for name, fitter in fitters.items():
            cpu_s, misfit_percent = _timed(fitter, spectrum)
            runs[name].append((1e3 * cpu_s, misfit_percent / best[spectrum.id]))

    _head("fitter", "within 10 % of the best known", "median CPU, ms", "slowest, ms", "× Regrade")
    ours_ms = np.median([cpu_ms for cpu_ms, _ in runs["Regrade"][1:]])
    for name, results in runs.items():
        cpu_ms, ratio = np.array(results[1:]).T
        median_ms = np.median(cpu_ms)
        close = f"{np.sum(ratio <= 1.1)} of {len(spectra)}"
        _row(name, close, f"{median_ms:.1f}", f"{cpu_ms.max():.0f}", f"{median_ms / ours_ms:.1f}")


def others() -> None:
    """Random spectra of every set, against the best that twenty searches from other starts find."""
    root, rng = parse_circuit("adapted-randles").root, np.random.default_rng(3)
    _head("set", "within 10 % of the best, in band", "whole")
    for path in sorted(DATA.glob("spectra/*/spectra.csv")):
        spectra = read_spectra(path)
        whole = [spectra[index] for index in rng.choice(len(spectra), 40, replace=False)]
        counts = []
        for group in ([s.band(0.1, 1000) for s in whole], whole):
            close = 0
            for spectrum in group:
                problem = Problem.pose(root, spectrum, np.abs(spectrum.z_ohm))
                cost = min(problem.costs(attempt(problem, number)[:1])[0] for number in range(20))
                close += fit(spectrum).rms_percent <= 1.1 * 100 * np.sqrt(cost / len(spectrum))
            counts.append(f"{close} of {len(group)}")
        _row(path.parent.name, *counts)


def sets() -> None:
    """Every measured spectrum, whole and in the station's band. A warning stops the run."""
    _head(
        "set",
        "spectra",
        "median residual, whole, %",
        "in band, %",
        f"fail Kramers-Kronig at {KK_LIMIT_PERCENT} %",
        "fail with R drifting 10 %",
        "with R_s alone drifting",
    )
    for path in sorted(DATA.glob("spectra/*/spectra.csv")):
        whole = read_spectra(path)
        in_band = [_falling(spectrum.band(0.1, 1000)) for spectrum in whole]
        with warnings.catch_warnings(action="error"):
            medians = [np.median([fit(s).rms_percent for s in group]) for group in (whole, in_band)]
            sweeps = (
                in_band,
                [drifting(s, 10, s.z_ohm.real) for s in in_band],
                [drifting(s, 10, s.z_ohm.real.min()) for s in in_band],
            )
            failed = [sum(not kramers_kronig(s).passes() for s in group) for group in sweeps]
        _row(path.parent.name, len(whole), *(f"{median:.2f}" for median in medians), *failed)


def scaling() -> None:
    """Memory is traced in this process, which is where unread results would pile up."""
    spectra = read_spectra(DATA / "fit" / "spectra.csv")
    _head("spectra", "wall, s", "CPU of all processes, s", "CPU each, ms", "peak traced, MB")
    list(fit_many(islice(cycle(spectra), 200)))  # the imports
    for count in (1_000, 10_000):
        tracemalloc.start()
        wall_s, cpu_s = time.perf_counter(), sum(os.times()[:4])
        done = sum(result.fit is not None for result in fit_many(islice(cycle(spectra), count)))
        wall_s, cpu_s = time.perf_counter() - wall_s, sum(os.times()[:4]) - cpu_s
        peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        _row(done, f"{wall_s:.1f}", f"{cpu_s:.1f}", f"{1e3 * cpu_s / count:.1f}", f"{peak_mb:.1f}")


def _timed(fitter: fit_peers.Fitter, spectrum: Spectrum) -> tuple[float, float]:
    start_s = time.process_time()
    try:
        misfit_percent = rms_percent(fitter(spectrum), spectrum.z_ohm)
    except Exception as error:  # a fitter that gives up has missed, and the run goes on
        print(f"{spectrum.id}: {error!r}", file=sys.stderr)
        misfit_percent = np.inf
    return time.process_time() - start_s, misfit_percent


def _falling(spectrum: Spectrum) -> Spectrum:
    rising = spectrum.ascending()
    return Spectrum(rising.frequency_hz[::-1], rising.z_ohm[::-1], id=spectrum.id)


def _head(*titles: str) -> None:
    print()
    _row(*titles)
    print("|---" * len(titles) + "|")


def _row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


if __name__ == "__main__":
    PARTS = {part.__name__: part for part in (peers, others, sets, scaling)}
    if not set(sys.argv[1:]) <= set(PARTS):
        sys.exit(__doc__)
    for chosen in sys.argv[1:] or PARTS:
        PARTS[chosen]()
