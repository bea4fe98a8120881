"""Bin maps: a centre for each shelf, learnt once and then frozen as plain numbers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grading.errors import InputError
from grading.spectrum import FloatArray, Spectrum

# Capacity counts most, since a string gives its weakest module's. The three figures of shape
# together count about as much as half of resistance.
_WEIGHTS = np.array([1.5, 1.0, 0.3, 0.3, 0.3])
# Less scatter than this is noise, and is not magnified into bins.
_LEAST_SCALES = np.array([1.0, 0.01, 0.005, 0.005, 0.005])
_MAX_TRAINING_MODULES = 20_000


class Traits(NamedTuple):
    """What a module is binned by. A module with no spectrum has no shape."""

    soh_percent: float  # the lower end of its interval
    resistance_ohm: float | None
    real_10hz: float | None = None
    real_100hz: float | None = None
    reactance_10hz: float | None = None


@dataclass(frozen=True)
class BinMap:
    """A module belongs to the nearest centre. Resistance is held as its logarithm."""

    bins: tuple[int, ...]
    centres: tuple[tuple[float, ...], ...]
    weights: tuple[float, ...]  # per unit of each trait

    @property
    def typical(self) -> dict[int, Traits]:
        """The centre of each bin, as a module."""
        centres = (Traits(soh, math.exp(log_ohm), *shape) for soh, log_ohm, *shape in self.centres)
        return dict(zip(self.bins, centres, strict=True))

    def bins_of(self, modules: Sequence[Traits]) -> list[int]:
        points = _points(modules)
        distances = [np.nansum(((points - c) * self.weights) ** 2, axis=1) for c in self.centres]
        return [self.bins[index] for index in np.argmin(distances, axis=0)]


def spectrum_shape(spectrum: Spectrum) -> tuple[float, float, float] | None:
    """R at 10 and 100 Hz, and −X at 10 Hz, over R at 1 Hz: size apart, and in every sweep."""
    points = spectrum.ascending()
    z_1, z_10, z_100 = np.interp(np.log([1, 10, 100]), np.log(points.frequency_hz), points.z_ohm)
    if z_1.real <= 0:
        return None
    return float(z_10.real / z_1.real), float(z_100.real / z_1.real), float(-z_10.imag / z_1.real)


def learn_bins(modules: Sequence[Traits], bins: Sequence[int]) -> BinMap:
    """Cluster with k-means. The first of `bins` takes the healthiest cluster."""
    from sklearn.cluster import KMeans  # slow to import, and not needed to use a map

    if len(modules) < len(bins):
        raise _too_few(len(modules), len(bins))
    points = np.ma.masked_invalid(_points(modules[:: len(modules) // _MAX_TRAINING_MODULES + 1]))
    middle = points.mean(axis=0).filled(0)
    weights = (_WEIGHTS / np.ma.maximum(points.std(axis=0), _LEAST_SCALES)).filled(0)
    scaled = ((points - middle) * weights).filled(0)
    if (different := len(np.unique(scaled, axis=0))) < len(bins):
        raise _too_few(different, len(bins))
    found = KMeans(len(bins), n_init=10, random_state=0).fit(scaled).cluster_centers_
    centres = middle + found / np.where(weights > 0, weights, 1)
    # Rounded, as the last digits of k-means vary with the number of threads.
    ranked = sorted((tuple(centre) for centre in centres.round(9).tolist()), reverse=True)
    return BinMap(tuple(bins), tuple(ranked), tuple(weights.tolist()))


def _too_few(modules: int, shelves: int) -> InputError:
    return InputError(
        f"{shelves} shelves need as many different graded modules, and there are {modules}: "
        "test more, or name fewer shelves"
    )


def _points(modules: Sequence[Traits]) -> FloatArray:
    points = np.array(modules, dtype=float).reshape(-1, len(Traits._fields))
    points[:, 1] = np.log(np.where(points[:, 1] > 0, points[:, 1], np.nan))
    return points
