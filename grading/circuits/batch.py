"""Check and fit any number of spectra on every core, in constant memory."""

from __future__ import annotations

import os
import signal
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice

from grading.circuits.circuit import parse_circuit
from grading.circuits.fitting import Fit, fit
from grading.errors import InputError
from grading.quality.validity import KramersKronig, kramers_kronig
from grading.spectrum import Spectrum

CHUNK = 16
CHUNKS_PER_WORKER = 2  # one in hand and one waiting
WORTH_A_POOL = 100  # fewer are fitted in the time that the workers take to start
MAX_WORKERS = 61  # the most that Windows can wait on


@dataclass(frozen=True)
class Analysis:
    """A spectrum with its fit and validity. What could not be had is None, and `error` says why."""

    spectrum: Spectrum
    fit: Fit | None
    kramers_kronig: KramersKronig | None
    error: str | None = None


def fit_many(
    spectra: Iterable[Spectrum],
    circuit: str = "adapted-randles",
    *,
    floor_percent: float = 0.3,
    workers: int | None = None,
) -> Generator[Analysis, None, None]:
    """Yield each spectrum's analysis in the order given, drawing on `spectra` only as needed.

    One bad spectrum does not stop the rest. The workers are spawned, so a script needs the usual
    `if __name__ == "__main__":` guard; `workers=1` stays in this process.
    """
    parse_circuit(circuit)
    if workers is not None and workers < 1:
        raise InputError(f"the number of workers must be at least 1, not {workers}")
    work = partial(_analyse, circuit=circuit, floor_percent=floor_percent)
    return _stream(work, iter(spectra), min(workers or _cores(), MAX_WORKERS))


def _stream(
    work: Callable[[Spectrum], Analysis], spectra: Iterator[Spectrum], workers: int
) -> Generator[Analysis, None, None]:
    first = list(islice(spectra, WORTH_A_POOL if workers > 1 else 0))
    everything = chain(first, spectra)
    if len(first) < WORTH_A_POOL:
        yield from map(work, everything)
        return

    from concurrent.futures import Future, ProcessPoolExecutor  # slow to import
    from multiprocessing import get_context

    # Forking a process that has threads can deadlock. Ctrl-C is for the caller alone.
    pool = ProcessPoolExecutor(
        workers, get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_IGN)
    )
    try:
        pending: deque[Future[list[Analysis]]] = deque()
        while chunk := list(islice(everything, CHUNK)):
            pending.append(pool.submit(_each, work, chunk))
            if len(pending) > CHUNKS_PER_WORKER * workers:
                yield from pending.popleft().result()
        while pending:
            yield from pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def _each(work: Callable[[Spectrum], Analysis], chunk: list[Spectrum]) -> list[Analysis]:
    return [work(spectrum) for spectrum in chunk]


def _analyse(spectrum: Spectrum, circuit: str, floor_percent: float) -> Analysis:
    result = validity = message = None
    try:
        result = fit(spectrum, circuit, floor_percent=floor_percent)
    except InputError as error:
        message = str(error)
    try:
        validity = kramers_kronig(spectrum)
    except InputError as error:
        message = message or str(error)
    return Analysis(spectrum, result, validity, message)


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):  # in a container, fewer than the machine has
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
