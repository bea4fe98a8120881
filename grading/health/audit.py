"""Keeping a model honest in production: a random share of modules gets a capacity test anyway."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass

from grading.errors import InputError
from grading.health.estimate import COVERAGE

# The chance that a sound model fails either test at one look. It is small because the station
# looks after every audit.
_FALSE_ALARM = 0.002
_MAX_WINDOW = 1000


@dataclass(frozen=True)
class Audit:
    """The interval that a module was graded with, and what its capacity test then gave."""

    low_percent: float
    high_percent: float
    measured_percent: float


@dataclass(frozen=True)
class AuditStatus:
    audits: int
    outside: int
    overrated: int  # those outside that lie under their interval
    chance: float  # of so many, for a sound model; the smaller of the two
    alarm: bool
    message: str


def picked_for_audit(serial: str, share: float, salt: str = "") -> bool:
    """A draw that depends on the serial alone, so that scanning again cannot dodge an audit."""
    if not 0 <= share <= 1:
        raise InputError(f"the audit share is {share:g}, but must be from 0 to 1")
    digest = hashlib.sha256(f"{salt}\n{serial}".encode()).digest()
    return int.from_bytes(digest[:6]) < share * 2**48


def check_audits(audits: Sequence[Audit], window: int = 40) -> AuditStatus:
    """Test the latest audits (given oldest first) against the promise of a 90 % interval.

    Two exact binomial tests: more than 10 % outside, or more than 5 % overrated. Pass only
    randomly picked modules: proposed and doubted ones are chosen for being hard.
    """
    if not 1 <= window <= _MAX_WINDOW:
        raise InputError(f"the audit window is {window}, but must be from 1 to {_MAX_WINDOW}")
    latest = audits[-window:]
    count = len(latest)
    overrated = sum(audit.measured_percent < audit.low_percent for audit in latest)
    outside = overrated + sum(audit.measured_percent > audit.high_percent for audit in latest)
    chance = min(
        _at_least(outside, count, 1 - COVERAGE), _at_least(overrated, count, (1 - COVERAGE) / 2)
    )
    alarm = chance < _FALSE_ALARM
    message = (
        f"{outside} of the last {count} audits fell outside their intervals, {overrated} of them "
        f"below; {(1 - COVERAGE) * count:.1f} are expected"
        if count
        else "no audits yet"
    )
    if alarm:
        message += ": check the fixture and the source of the modules, then retrain"
    return AuditStatus(count, outside, overrated, chance, alarm, message)


def _at_least(hits: int, trials: int, chance: float) -> float:
    terms = (
        math.comb(trials, k) * chance**k * (1 - chance) ** (trials - k)
        for k in range(hits, trials + 1)
    )
    return min(1.0, math.fsum(terms))
