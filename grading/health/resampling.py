"""Spectra from any instrument's frequencies, brought onto one grid."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from grading.errors import InputError
from grading.spectrum import ComplexArray, FloatArray, Spectrum

BoolArray = NDArray[np.bool_]

POINTS_PER_DECADE = 4
MIN_GRID_POINTS = POINTS_PER_DECADE + 1

# All in decades. A sweep may stop a little short of a grid point, or step over it: the widest
# step of a multisine, from its first tone to its third harmonic, is 0.48.
_EDGE_REACH = 0.1
_WIDEST_STEP = 0.6
_SAME_FREQUENCY = 0.01
_LATTICE_STEP = 0.025
# The smoother halves ripple of period 2π × this, the finest that the grid can hold.
_SMOOTHING = 1 / (math.pi * POINTS_PER_DECADE)

# A few short sweeps are left out, rather than narrowing the band for all the others.
_COMMON_SHARE = 0.9


def common_grid_hz(spectra: Sequence[Spectrum], min_hz: float, max_hz: float) -> FloatArray:
    """The grid points between two frequencies that nearly all of the spectra cover."""
    if not 0 < min_hz < max_hz < math.inf:
        raise InputError(
            f"the band {min_hz:g} to {max_hz:g} Hz is not usable: give two positive "
            "frequencies, the lower first"
        )
    first = math.ceil((math.log10(min_hz) - _SAME_FREQUENCY) * POINTS_PER_DECADE)
    last = math.floor((math.log10(max_hz) + _SAME_FREQUENCY) * POINTS_PER_DECADE)
    grid_hz = 10.0 ** (np.arange(first, last + 1) / POINTS_PER_DECADE)
    share = np.mean([covered(spectrum, grid_hz) for spectrum in spectra], axis=0)
    shared_hz = grid_hz[longest_run(share >= _COMMON_SHARE)]
    if len(shared_hz) < MIN_GRID_POINTS:
        raise InputError(
            f"the spectra share less than one decade between {min_hz:g} and {max_hz:g} Hz: "
            "an SOH model needs sweeps over one band, with at least two points per decade"
        )
    return shared_hz


def covered(spectrum: Spectrum, grid_hz: FloatArray) -> BoolArray:
    """Which grid points lie close enough to measured ones to be read from them."""
    measured = np.concatenate([[-np.inf], np.sort(np.log10(spectrum.frequency_hz)), [np.inf]])
    grid = np.log10(grid_hz)
    above = np.searchsorted(measured, grid)
    down, up = grid - measured[above - 1], measured[above] - grid
    return np.asarray((np.minimum(down, up) <= _EDGE_REACH) | (down + up <= _WIDEST_STEP))


def longest_run(flags: BoolArray) -> slice:
    """The longest unbroken stretch of true values."""
    edges = np.flatnonzero(np.diff(np.concatenate([[0], flags, [0]])))
    runs = zip(edges[::2], edges[1::2], strict=True)
    return slice(*max(runs, key=lambda run: run[1] - run[0], default=(0, 0)))


def resample(spectrum: Spectrum, grid_hz: FloatArray) -> ComplexArray:
    """Z on the longest stretch of the grid that the spectrum covers, and NaN elsewhere."""
    z_ohm = np.full(len(grid_hz), complex(np.nan, np.nan))
    run = longest_run(covered(spectrum, grid_hz))
    if run.stop - run.start >= MIN_GRID_POINTS:
        smoother = _smoother(spectrum.frequency_hz.tobytes(), grid_hz[run].tobytes())
        z_ohm[run] = smoother @ spectrum.z_ohm
    return z_ohm


@lru_cache(maxsize=32)
def _smoother(frequency_bytes: bytes, grid_bytes: bytes) -> FloatArray:
    """The matrix from measured points to grid points: Whittaker's smoother, of third order.

    With u = log10 f, the curve g minimises ∫ (Z − g)² du + h⁶ ∫ (d³g/du³)² du. Every point
    counts, so noise averages out, and a constant resistance passes through unchanged.
    """
    measured, grid = np.log10(np.frombuffer(frequency_bytes)), np.log10(np.frombuffer(grid_bytes))
    # Points beyond the band are used only to bracket its ends, so that a wider sweep of the
    # same module reads the same.
    low = max(measured[measured <= grid[0] + _SAME_FREQUENCY], default=-np.inf)
    high = min(measured[measured >= grid[-1] - _SAME_FREQUENCY], default=np.inf)
    used = (measured >= max(low, grid[0] - _WIDEST_STEP)) & (
        measured <= min(high, grid[-1] + _WIDEST_STEP)
    )
    before = math.ceil(max(grid[0] - measured[used].min(), 0) / _LATTICE_STEP)
    after = math.ceil((max(measured[used].max(), grid[-1]) - grid[0]) / _LATTICE_STEP)
    lattice = grid[0] + _LATTICE_STEP * np.arange(-before, after + 1)

    def read_at(u: FloatArray) -> FloatArray:
        return np.asarray(np.maximum(0.0, 1 - np.abs(u[:, None] - lattice) / _LATTICE_STEP))

    design = read_at(measured) * used[:, None]
    decades_per_point = (lattice[-1] - lattice[0]) / used.sum()
    third_difference = np.diff(np.eye(len(lattice)), 3, axis=0)
    penalty = _SMOOTHING**6 / _LATTICE_STEP**5 / decades_per_point
    normal = design.T @ design + penalty * third_difference.T @ third_difference
    return np.asarray(np.linalg.solve(normal, read_at(grid).T).T @ design.T)
