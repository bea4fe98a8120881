"""Tell from the order of the frequencies where one sweep ends, and whether they are garbled."""

import math
from itertools import pairwise

import numpy as np

from grading.errors import InputError
from grading.readers.notices import Notices
from grading.spectrum import ComplexArray, FloatArray

# Steps are in natural logarithms of frequency. Smaller ones than this are jitter or rounding.
_JITTER = 0.02
# A lost decimal mark moves a frequency by a decade or more, less the sweep's own step.
_LEAP = math.log(4)
_POINTS_THAT_PROVE_A_SWEEP = 5


def find_sweeps(
    frequency_hz: FloatArray, z_ohm: ComplexArray, lines: FloatArray, notices: Notices
) -> list[slice]:
    """The sweeps, each starting where the frequency jumps back. Shuffled rows are one sweep."""
    log_f = np.log(frequency_hz)
    steps = np.diff(log_f)
    steps[np.abs(steps) < _JITTER] = 0
    if len(steps) > 1 and np.ptp(frequency_hz) == 0:
        raise notices.error(
            f"the frequency is {frequency_hz[0]:g} Hz in all {len(log_f)} rows from here on, so "
            "they are no spectrum; check the frequency column",
            int(lines[0]),
        )
    whole = [slice(0, len(log_f))]
    if (steps >= 0).all() or (steps <= 0).all():
        return whole
    if np.sign(steps).sum() <= 0:  # from here on, the sweep's own direction is upward
        log_f, steps = -log_f, -steps
    starts = _starts(log_f, steps)
    stray = _first_stray(steps, starts)
    if stray is None:
        if not _impedance_ignores_restarts(z_ohm, starts):
            return [slice(*ends) for ends in pairwise([*starts, len(log_f)])]
        raise _garbled(frequency_hz, starts[1], lines, notices)
    # Shuffled rows trace a smooth curve once they are sorted. Garbled ones do as they stand.
    if _path_length(z_ohm) < _path_length(z_ohm[np.argsort(log_f, kind="stable")]):
        raise _garbled(frequency_hz, stray, lines, notices)
    notices.warn(
        "the frequencies are in no order; the points were kept as they stand, as one spectrum",
        int(lines[stray]),
        topic="order",
    )
    return whole


def _starts(log_f: FloatArray, steps: FloatArray) -> list[int]:
    starts = [0]
    for last in np.flatnonzero(steps < 0).tolist():
        start, proof = starts[-1], _POINTS_THAT_PROVE_A_SWEEP
        travelled = log_f[last] - log_f[start]
        begins_again = abs(log_f[last + 1] - log_f[start]) < _JITTER
        runs_on = last - start >= proof - 1 and (steps[last + 1 : last + proof] >= 0).all()
        # A sweep that merely turns round, as Zahner's do, takes a small step back.
        far_back = -steps[last] > travelled / 2 and last + 1 < len(steps)
        if travelled > 0 and (begins_again or (runs_on and far_back)):
            starts.append(last + 1)
    return starts


def _first_stray(steps: FloatArray, starts: list[int]) -> int | None:
    """The first point that leaps out of line and back, or that starts a zigzag."""
    leaps = np.abs(steps) > max(_LEAP, 2.5 * float(np.median(np.abs(steps))))
    spikes = np.flatnonzero(leaps[:-1] & leaps[1:] & (steps[:-1] * steps[1:] < 0))
    if len(spikes):
        return int(spikes[0]) + 1
    for end in (0, len(steps) - 1):  # the end points have one neighbour only
        if leaps[end] and steps[end] < 0 and end + 1 not in starts:
            return end + 1
    within = np.setdiff1d(np.flatnonzero(steps), np.array(starts) - 1)
    turns = within[1:][np.diff(np.sign(steps[within])) != 0]
    zigzag = len(turns) > max(2 * len(starts), len(steps) / 5)
    return int(turns[0]) + 1 if zigzag else None


def _impedance_ignores_restarts(z_ohm: ComplexArray, starts: list[int]) -> bool:
    """Stripped of its decimal marks, a frequency starts again in every decade, but Z runs on."""
    runs_on = 0
    for start, restart in pairwise(starts):
        travelled_ohm = abs(z_ohm[restart - 1] - z_ohm[start])
        above_noise = travelled_ohm > 0.6 * _path_length(z_ohm[start:restart])
        nearer_the_end = abs(z_ohm[restart] - z_ohm[restart - 1]) < travelled_ohm / 2
        runs_on += bool(above_noise and nearer_the_end)
    return runs_on >= 2 and runs_on > len(starts[1:]) / 2


def _path_length(z_ohm: ComplexArray) -> float:
    return float(np.abs(np.diff(z_ohm)).sum())


def _garbled(
    frequency_hz: FloatArray, index: int, lines: FloatArray, notices: Notices
) -> InputError:
    return notices.error(
        f"the frequency column is garbled: {frequency_hz[index]:g} Hz follows "
        f"{frequency_hz[index - 1]:g} Hz while the impedance runs on smoothly. A spreadsheet "
        "may have dropped decimal marks; export the file again",
        int(lines[index]),
    )
