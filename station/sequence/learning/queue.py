"""The modules that deserve a reference capacity test."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

from grading.health import ENOUGH_UNITS, propose_references
from grading.spectrum import Spectrum
from station.config.recipe import Recipe
from station.records import Records
from station.records.capacities import PAIRING_WINDOW, Capacities, Capacity
from station.records.outcomes import Outcome
from station.records.stock import Stock
from station.records.verdicts import Verdict, Verdicts
from station.sequence.learning.audits import was_drawn
from station.sequence.learning.pairing import by_serial, deciding_capacity, pairs
from station.sequence.learning.standing import is_sound, standing, tests_behind

MIN_PROPOSALS = 5
# The newest this many spectra stand for the stock, and for the references.
_SAMPLE = 500


class Why(StrEnum):
    REFERENCE_NEEDED = "reference_needed"
    AUDIT = "audit"
    PROPOSED = "proposed"


@dataclass(frozen=True)
class Waiting:
    serial: str
    why: Why
    detail: str
    batch: str
    record_id: str
    tested_utc: datetime
    sweep_again: bool  # its sweep is too old to pair with a capacity measured now


def reference_queue(
    records: Records, recipe: Recipe, now: datetime, proposals: int | None = None
) -> list[Waiting]:
    """Doubted modules, then audits, then proposals with the most instructive first.

    Never a module that was found unsafe, or has been shipped. By default the proposals fill up
    to the number of units that a model needs, and are at least five.
    """
    capacities = by_serial(Capacities(records.store).of_recipe(recipe.name))
    packed = {item.serial: item.state for item in Stock(records.store).items(recipe.name)}
    paired = pairs(records, recipe.name)
    taught = {pair.sweep.id for pair in paired}
    due: list[Waiting] = []
    candidates: dict[str, Verdict] = {}
    for serial, history in Verdicts(records.store).by_serial(recipe.name).items():
        last = standing(history)
        if last is None or last.recipe != recipe.name or not is_sound(last.reason):
            continue
        test, measured = tests_behind(history)[last.id], capacities.get(serial, [])
        if packed.get(serial) == "shipped" or deciding_capacity(last.id, history, measured):
            continue
        if last.reason and last.outcome is Outcome.REFERENCE_NEEDED:
            due.append(_waiting(test, Why.REFERENCE_NEEDED, last.reason.headline, now))
        elif _audit_is_open(history, recipe.name, measured):
            due.append(_waiting(test, Why.AUDIT, "Drawn at random", now))
        elif now - test.finished_utc <= PAIRING_WINDOW and not (
            packed.get(serial) or test.id in taught
        ):
            candidates[serial] = test
    due.sort(key=lambda waiting: (waiting.why is Why.AUDIT, waiting.tested_utc))

    if proposals is None:
        units = len({pair.capacity.unit for pair in paired}) + len(due)
        proposals = max(MIN_PROPOSALS, ENOUGH_UNITS - units)
    if not proposals or not candidates:
        return due
    newest = sorted(candidates.values(), key=lambda test: test.finished_utc)
    known = [pair.sweep.id for pair in paired] + [waiting.record_id for waiting in due]
    for proposal in propose_references(
        _spectra(records, [test.id for test in newest]),
        proposals,
        known=[spectrum for _, spectrum in _spectra(records, known)],
    ):
        detail = f"Removes {100 * proposal.gain:.2g} % of the uncertainty"
        due.append(_waiting(candidates[proposal.unit_id], Why.PROPOSED, detail, now))
    return due


def awaits_audit(records: Records, recipe: str, serial: str) -> bool:
    """Of one module in stock, without working out the whole queue."""
    history = Verdicts(records.store).of_serial(serial)
    measured = [c for c in Capacities(records.store).of_serial(serial) if c.recipe == recipe]
    last = standing(history)
    if last is None or deciding_capacity(last.id, history, measured):
        return False
    return _audit_is_open(history, recipe, measured)


def _audit_is_open(history: Sequence[Verdict], recipe: str, measured: Sequence[Capacity]) -> bool:
    return any(
        test.recipe == recipe
        and was_drawn(test, test.audit_percent)
        and all(c.measured_utc < test.finished_utc - PAIRING_WINDOW for c in measured)
        for test in history
    )


def _waiting(test: Verdict, why: Why, detail: str, now: datetime) -> Waiting:
    stale = now - test.finished_utc > PAIRING_WINDOW
    return Waiting(test.serial, why, detail, test.batch, test.id, test.finished_utc, stale)


def _spectra(records: Records, record_ids: Sequence[str]) -> list[tuple[str, Spectrum]]:
    found = map(records.results.get, record_ids[-_SAMPLE:])
    return [(r.serial, r.measurement.spectrum) for r in found if r.measurement.spectrum]
