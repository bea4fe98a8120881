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
    places_first,
    spread_from,
)
from grading.spectrum import FloatArray

_EMPTY = -1  # a place in the last group of spares that no module fills
_OFFERED = 8  # how many modules of a string may leave it in one step
_NEIGHBOURS = 12
_SWAPS_PER_STEP = 6_000  # below this a step costs the same, so the rest goes to more copies
_MAX_COPIES = 32
_NEVER = 30.0  # a swap that costs this many times the temperature is not drawn


@dataclass(frozen=True)
class Trial:
    """Strings as they would be. The last two dimensions of each array are copy and pair."""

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
        pairs = self._pairs()  # side, copy, pair
        members = self._groups[np.arange(self.copies)[:, None], pairs]  # side, copy, pair, place
        offered = self._offered(members)
        movers = places_first(np.take_along_axis(members, offered, -1))
        now, then = self._trials(members, movers)
        change = (cost(then) - cost(now)) * (pairs < self._count)
        change += np.where(movers == _EMPTY, np.inf, 0)[:, None]
        change = change[:, :, 0] + change[:, :, 1].swapaxes(0, 1)
        change = change.reshape(-1, *pairs.shape[1:])  # swap, copy, pair

        # Weights are relative to the best choice, so that none overflows.
        least = np.minimum(change.min(0), 0)
        unlikelihood = (change - least) / temperature
        running = (np.exp(-np.minimum(unlikelihood, _NEVER)) * (unlikelihood < _NEVER)).cumsum(0)
        stay = np.exp(np.maximum(least / temperature, -_NEVER))
        drawn = (running <= self._random.random(least.shape) * (running[-1] + stay)).sum(0)

        copy, pair = np.nonzero(drawn < len(change))
        offers = np.divmod(drawn[copy, pair], len(movers))
        for side, other in ((0, 1), (1, 0)):
            place = offered[side, copy, pair, offers[side]]
            arriving = movers[offers[other], other, copy, pair]
            self._groups[copy, pairs[side, copy, pair], place] = arriving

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
        return places_first(order.reshape(self.copies, -1, 2))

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

    def _trials(self, members: Indices, movers: Indices) -> tuple[Trial, Trial]:
        """Each group as it is, and after each swap: who leaves, who arrives, side, copy, pair."""
        now, then = {}, {}
        for axis in self._axes:
            ranked = places_first(np.sort(self._values[axis][members]))
            low, high, mean = ranked[0], ranked[-1], ranked.mean(0)
            offers = self._values[axis][movers]
            leaves, arrives = offers[:, None], np.ascontiguousarray(offers[:, ::-1])
            lows = np.minimum(np.where(leaves == low, ranked[1], low), arrives)
            highs = np.maximum(np.where(leaves == high, ranked[-2], high), arrives)
            means = mean - leaves / self._size + arrives / self._size
            now[axis] = low, spread_from(axis, low, high, mean)
            then[axis] = lows, spread_from(axis, lows, highs, means)
        return self._trial(now), self._trial(then)

    def _trial(self, found: dict[int, tuple[FloatArray, FloatArray]]) -> Trial:
        """From the least value and the spread of each quantity."""
        bounds = self._bounds
        past = (np.maximum(found[axis][1] / bounds[axis] - 1, 0) for axis in limited(bounds))
        return Trial(found[CAPACITY][0], found[RESISTANCE][1], sum(past, np.zeros(1)))
