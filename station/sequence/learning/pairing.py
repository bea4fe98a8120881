"""Which capacity belongs to which sweep, and so what a model can learn from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

from grading.health import Reference
from station.config.recipe import Recipe
from station.records import Records
from station.records.capacities import Capacities, Capacity
from station.records.record import Record
from station.records.verdicts import Verdict, Verdicts
from station.sequence.assessment import conditions_of, soh_percent_of
from station.sequence.learning.standing import is_sound, tests_behind

# A spreadsheet may give only the day.
_SAME_DAY = timedelta(days=1)


@dataclass(frozen=True)
class Pair:
    sweep: Verdict
    capacity: Capacity


def capacity_for(
    record_id: str, history: Sequence[Verdict], capacities: Sequence[Capacity]
) -> Capacity | None:
    """Of the capacities that are near a record's sweep: the one made for it, else the nearest."""
    tests = tests_behind(history)
    test = tests[record_id]
    near = [
        capacity
        for capacity in reversed(capacities)  # so that the later of two equals wins
        if (capacity.serial, capacity.recipe) == (test.serial, test.recipe)
        and capacity.is_near(test.finished_utc)
    ]
    own = [capacity for capacity in near if tests.get(capacity.record_id or "") is test]
    return min(own or near, key=lambda c: abs(c.measured_utc - test.finished_utc), default=None)


def deciding_capacity(
    record_id: str, history: Sequence[Verdict], capacities: Sequence[Capacity]
) -> Capacity | None:
    """The one that outranks a record's estimate. An earlier one does not: the sweep may show
    harm that came after it."""
    tests = tests_behind(history)
    test = tests[record_id]
    since = [
        capacity
        for capacity in capacities
        if capacity.measured_utc >= test.finished_utc - _SAME_DAY
        or tests.get(capacity.record_id or "") is test
    ]
    return capacity_for(record_id, history, since)


def by_serial(capacities: Sequence[Capacity]) -> dict[str, list[Capacity]]:
    grouped: dict[str, list[Capacity]] = {}
    for capacity in capacities:
        grouped.setdefault(capacity.serial, []).append(capacity)
    return grouped


def pairs(records: Records, recipe: str) -> list[Pair]:
    """Each valid sweep that has a capacity, once, however often it was graded."""
    found = []
    for serial, capacities in by_serial(Capacities(records.store).of_recipe(recipe)).items():
        history = Verdicts(records.store).of_serial(serial)
        tests = tests_behind(history)
        last_word = {tests[verdict.id]: verdict for verdict in history}
        for test, last in last_word.items():
            sound = is_sound(test.reason) and is_sound(last.reason)
            if sound and (capacity := capacity_for(test.id, history, capacities)):
                found.append(Pair(test, capacity))
    return found


def references(records: Records, recipe: Recipe) -> list[Reference]:
    swept = ((records.results.get(p.sweep.id), p.capacity) for p in pairs(records, recipe.name))
    return references_of(swept, recipe)


def references_of(swept: Iterable[tuple[Record, Capacity]], recipe: Recipe) -> list[Reference]:
    """Each spectrum is named by its serial and time, by which two models' cards can be joined."""
    return [
        Reference(
            capacity.unit,
            replace(spectrum, id=f"{record.serial} {record.finished_utc.isoformat()}"),
            soh_percent_of(capacity.capacity_ah, recipe),
            conditions_of(record.measurement, recipe),
            capacity.cycle,
        )
        for record, capacity in swept
        if (spectrum := record.measurement.spectrum)
    ]
