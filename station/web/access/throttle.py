"""Slows the guessing of passwords."""

from collections.abc import Hashable
from dataclasses import dataclass

# Wrong guesses before the waits begin. A name has the most, so that it is hard to lock out.
FREE_FOR_BOTH, FREE_FOR_ADDRESS, FREE_FOR_NAME = 3, 10, 20
MAX_WAIT_S = 300.0
FORGET_AFTER_S = 3600.0


@dataclass
class _Tally:
    guesses: int = 0
    last_s: float = 0.0


class Throttle:
    """A guess counts as wrong until it proves right, so sending many at once gains nothing."""

    def __init__(self) -> None:
        self._tallies: dict[Hashable, _Tally] = {}

    def admit(self, address: str, name: str, now_s: float) -> float:
        """Count a guess and give 0, or give the seconds until one is allowed."""
        self._tallies = {
            key: tally
            for key, tally in self._tallies.items()
            if now_s - tally.last_s < FORGET_AFTER_S
        }
        allowances = _allowances(address, name)
        wait_s = 0.0
        for key, free in allowances.items():
            if (tally := self._tallies.get(key)) and tally.guesses >= free:
                pause_s = min(2.0 ** min(tally.guesses - free + 1, 20), MAX_WAIT_S)
                wait_s = max(wait_s, tally.last_s + pause_s - now_s)
        if not wait_s:
            for key in allowances:
                tally = self._tallies.setdefault(key, _Tally())
                tally.guesses, tally.last_s = tally.guesses + 1, now_s
        return wait_s

    def forgive(self, address: str, name: str) -> None:
        """After a right password. Guesses at other names, or from elsewhere, still count."""
        own = self._tallies.pop(("both", address, name), _Tally())
        for key in _allowances(address, name):
            if tally := self._tallies.get(key):
                tally.guesses -= own.guesses


def _allowances(address: str, name: str) -> dict[Hashable, int]:
    return {
        ("both", address, name): FREE_FOR_BOTH,
        ("address", address): FREE_FOR_ADDRESS,
        ("name", name): FREE_FOR_NAME,
    }
