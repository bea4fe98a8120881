"""Random swaps of modules between strings, many at a time.

Spare modules wait in groups of a string's size that cost nothing. In a step, the groups are paired
with neighbours, the swaps within each pair are costed together, and each pair draws one of them,
or none, with Boltzmann's weights. A small stock is searched in several independent copies.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from grading.matching.spreads import (
    CAPACITY,
    RESISTANCE,
    Indices,
    left_over,
    limited,
    spread_from,
)
from grading.spectrum import FloatArray

_EMPTY = -1  # a place in the last group of spares that no module fills
_OFFERED = 8  # how many modules of a string may leave it in one step
_NEIGHBOURS = 12
_SWAPS_PER_STEP = 6_000  # below this a step costs the same, so the rest goes to more copies
_MAX_COPIES = 32


@dataclass(frozen=True)
class Trial:
    """Strings as they would be. The first dimension of each array is the copy."""

    least_ah: FloatArray
    spread_percent: FloatArray
    excess: FloatArray


class Swaps:
    def __init__(self, values: FloatArray, strings: Indices, bounds: FloatArray) -> None:
        self._count, self._size = strings.shape
        self._values, self._bounds = values, bounds
        self._axes = sorted({CAPACITY, RESISTANCE, *limited(bounds)})
        # Unlike Generator, RandomState gives the same numbers in every release of numpy.
        self._random = np.random.RandomState(0)
        spares = left_over(values, strings)
        spares = spares[np.argsort(values[RESISTANCE][spares], kind="stable")]
        places = np.concatenate([strings.ravel(), spares, [_EMPTY] * (-len(spares) % self._size)])
        groups = places.astype(np.intp).reshape(-1, self._size)
        self.work = len(groups) // 2 * (min(self._size, _OFFERED) ** 2 + self._size)
        self.copies = int(np.clip(_SWAPS_PER_STEP // max(self.work, 1), 1, _MAX_COPIES))
        self._groups = np.tile(groups, (self.copies, 1, 1))

    @property
    def strings(self) -> Indices:
        """Of every copy."""
        return self._groups[:, : self._count]

    def step(self, cost: Callable[[Trial], FloatArray], temperature: float) -> None:
        pairs = self._pairs()
        copy = np.arange(self.copies)[:, None, None]
        members = self._groups[copy, pairs]  # copy, side, pair, place
        offered = self._offered(members)
        movers = np.take_along_axis(members, offered, -1)
        now, then = self._trials(members, offered)
        change = (cost(then) - cost(now)) * (pairs < self._count)[..., None, None]
        change = np.where((movers == _EMPTY)[..., None], np.inf, change)
        change = change[:, 0] + change[:, 1].swapaxes(-1, -2)
        change = change.reshape(self.copies, pairs.shape[-1], -1)

        least = np.minimum(change.min(-1, keepdims=True), 0)
        weights = np.exp(np.maximum((least - change) / temperature, -50)) * np.isfinite(change)
        stay = np.exp(np.maximum(least / temperature, -50))
        running = weights.cumsum(-1)
        drawn = (running <= self._random.random(least.shape) * (running[..., -1:] + stay)).sum(-1)

        copies, pair = np.nonzero(drawn < change.shape[-1])
        offers = np.divmod(drawn[copies, pair], offered.shape[-1])
        for side, other in ((0, 1), (1, 0)):
            place = offered[copies, side, pair, offers[side]]
            arriving = movers[copies, other, pair, offers[other]]
            self._groups[copies, pairs[copies, side, pair], place] = arriving

    def _pairs(self) -> Indices:
        """Groups that lie close: in one random strip of a quantity, and near in another."""
        random, count = self._random, self._groups.shape[1]
        key = random.random((self.copies, count)) * _NEIGHBOURS
        if count > _NEIGHBOURS:
            first, second = (
                self._values[axis][self._groups].mean(-1).argsort(kind="stable").argsort()
                for axis in random.permutation(self._axes)[:2]
            )
            width = _NEIGHBOURS * (count / _NEIGHBOURS) ** random.random()
            strip = np.floor(first / width + random.random())
            key += (strip * count + second).argsort().argsort()
        order = key.argsort(kind="stable")[:, random.randint(count % 2 + 1) :][:, : count // 2 * 2]
        return order.reshape(self.copies, -1, 2).swapaxes(1, 2)

    def _offered(self, members: Indices) -> Indices:
        """The places whose modules may leave: in a long string, its extremes and a few others."""
        if self._size <= _OFFERED:
            return np.broadcast_to(np.arange(self._size), members.shape)
        turn = self._random.random(members.shape)
        for axis in self._axes:
            values = self._values[axis][members]
            for extreme in (values.argmin(-1), values.argmax(-1)):
                np.put_along_axis(turn, extreme[..., None], -1, -1)
        return turn.argsort(kind="stable")[..., :_OFFERED]

    def _trials(self, members: Indices, offered: Indices) -> tuple[Trial, Trial]:
        """Each group as it is, and after each swap: [..., who leaves, who arrives]."""
        now, then = {}, {}
        for axis in self._axes:
            values = self._values[axis][members]
            ranked = np.sort(values)[..., None, None, :]
            low, high, mean = ranked[..., 0], ranked[..., -1], ranked.mean(-1)
            leaves = np.take_along_axis(values, offered, -1)[..., None]
            arrives = leaves[:, ::-1].swapaxes(-1, -2)
            now[axis] = low, high, mean
            then[axis] = (
                np.minimum(np.where(leaves == low, ranked[..., 1], low), arrives),
                np.maximum(np.where(leaves == high, ranked[..., -2], high), arrives),
                mean - leaves / self._size + arrives / self._size,
            )
        return self._trial(now), self._trial(then)

    def _trial(self, ends: dict[int, tuple[FloatArray, FloatArray, FloatArray]]) -> Trial:
        axes = limited(self._bounds)
        spreads = {axis: spread_from(axis, *ends[axis]) for axis in {RESISTANCE, *axes}}
        past = (np.maximum(spreads[axis] / self._bounds[axis] - 1, 0) for axis in axes)
        return Trial(ends[CAPACITY][0], spreads[RESISTANCE], sum(past, np.zeros(1)))
