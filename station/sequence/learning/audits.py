"""The random share of graded modules that gets a capacity test anyway, and what it shows."""

from collections.abc import Sequence

from grading.health import Audit, AuditStatus, check_audits, picked_for_audit
from station.config.recipe import Recipe
from station.records import Records
from station.records.capacities import Capacities, Capacity
from station.records.outcomes import Outcome
from station.records.record import Record
from station.records.verdicts import Verdict, Verdicts
from station.sequence.assessment import soh_percent_of
from station.sequence.learning.pairing import by_serial

AUDITS_JUDGED = 40
DRAWN = "AUDIT: set it aside for a capacity test."
ALARM = "Warning: the SOH model fails its audits; call an engineer."


def was_drawn(result: Record | Verdict, audit_percent: float) -> bool:
    """Follows from the serial and the recipe at the time of the test, both of which are kept.

    So neither a second scan, nor a later change of the share, nor grading again undoes a draw.
    """
    return (
        result.outcome is Outcome.GRADED
        and result.supersedes is None
        and picked_for_audit(result.serial, audit_percent / 100, salt=result.recipe)
    )


def with_notices(record: Record, recipe: Recipe, records: Records) -> Record:
    """A result not yet stored, with the draw and the alarm at the end of its message."""
    if recipe.health is None:
        return record
    found, notices = record.assessment, []
    if was_drawn(record, recipe.health.audit_percent):
        capacities = Capacities(records.store).of_serial(record.serial)
        if not any(c.recipe == recipe.name and c.is_near(record.finished_utc) for c in capacities):
            notices.append(DRAWN)
    if found.model_id and audit_status(records, recipe, found.model_id).alarm:
        notices.append(ALARM)
    noted = found.model_copy(update={"message": " ".join([found.message, *notices])})
    return record.model_copy(update={"assessment": noted})


def audit_status(records: Records, recipe: Recipe, model_id: str) -> AuditStatus:
    """How the intervals of one model held in the audits of the modules that it graded."""
    capacities = by_serial(Capacities(records.store).of_recipe(recipe.name))
    audited: dict[str, tuple[Verdict, Capacity]] = {}
    for test in Verdicts(records.store).with_capacity(recipe.name, model_id):
        if was_drawn(test, test.audit_percent) and (
            capacity := _answer(test, capacities.get(test.serial, ()))
        ):
            audited[test.serial] = test, capacity  # one say each, or a retest would count twice
    audits = []
    in_order = sorted(audited.values(), key=lambda audit: audit[1].measured_utc)
    for test, capacity in in_order[-AUDITS_JUDGED:]:
        found = records.results.get(test.id).assessment
        if found.low_percent is not None and found.high_percent is not None:
            measured_percent = soh_percent_of(capacity.capacity_ah, recipe)
            audits.append(Audit(found.low_percent, found.high_percent, measured_percent))
    return check_audits(audits, AUDITS_JUDGED)


def alarm(records: Records, recipe: Recipe) -> str | None:
    """What to tell an engineer if the model in force fails its audits."""
    model = records.models.active(recipe.name)
    if model is None or not (status := audit_status(records, recipe, model.id)).alarm:
        return None
    return f"AUDIT ALARM for {recipe.name}, model {model.id}: {status.message}"


def _answer(test: Verdict, capacities: Sequence[Capacity]) -> Capacity | None:
    near = (capacity for capacity in capacities if capacity.is_near(test.finished_utc))
    return min(near, key=lambda c: abs(c.measured_utc - test.finished_utc), default=None)
