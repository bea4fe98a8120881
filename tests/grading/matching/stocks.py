"""Made-up stock, and the best answer for a small one by trying every answer."""

from itertools import combinations
from statistics import fmean

import numpy as np

from grading.matching import Limits, Lot, Module


def drawn(count, seed=0, name=None):
    """Capacity from 20 to 30 Ah; resistance rises as it falls, with 10 % of scatter."""
    random = np.random.default_rng(seed)
    capacity_ah = random.uniform(20, 30, count)
    resistance_ohm = 0.01 * (2 - capacity_ah / 30) * random.lognormal(0, 0.1, count)
    rows = np.array([capacity_ah, resistance_ohm, random.normal(14.8, 0.1, count)]).T.tolist()
    return Lot(name, [Module(f"{name or 'M'}{n:05}", *row) for n, row in enumerate(rows)])


def spread_percent(values):
    return 100 * (max(values) - min(values)) / fmean(values)


def usable_ah(strings):
    return sum(len(string) * min(m.capacity_ah for m in string) for string in strings)


def mean_spread_percent(strings):
    return fmean(spread_percent([m.resistance_ohm for m in string]) for string in strings)


def by_capacity(modules, size, count):
    ranked = sorted(modules, key=lambda module: -module.capacity_ah)
    return [ranked[start : start + size] for start in range(0, count * size, size)]


def members(plan):
    return [[place.module for place in string.places] for string in plan.strings]


def keeps(string, limits: Limits):
    volts = [m.ocv_v for m in string]
    pairs = (
        (spread_percent([m.capacity_ah for m in string]), limits.max_capacity_spread_percent),
        (spread_percent([m.resistance_ohm for m in string]), limits.max_resistance_spread_percent),
        (max(volts) - min(volts), limits.max_voltage_spread_v),
    )
    return all(limit is None or found <= limit + 1e-9 for found, limit in pairs)


def exhaustive(modules, size, limits):
    """The most strings; then capacity, up to 99 % of sorted; then the least spread."""
    allowed = [
        (sum(1 << index for index in indices), string)
        for indices in combinations(range(len(modules)), size)
        if keeps(string := [modules[index] for index in indices], limits)
    ]
    answers, longer = [], [(0, 0, [])]
    while longer:
        answers = longer
        longer = [
            (used | mask, number + 1, [*strings, string])
            for used, start, strings in answers
            for number, (mask, string) in enumerate(allowed[start:], start)
            if not used & mask
        ]
    if not (count := len(answers[0][2])):
        return []
    floor_ah = 0.99 * usable_ah(by_capacity(modules, size, count))
    return max(
        (strings for _, _, strings in answers),
        key=lambda s: (round(min(usable_ah(s), floor_ah), 9), -mean_spread_percent(s)),
    )
