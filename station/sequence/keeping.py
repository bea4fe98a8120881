"""What a test's charges and discharges mean for its result, and where that is kept."""

from collections.abc import Sequence

from station.config.recipe import Recipe
from station.records import Records
from station.records.capacities import Capacities, Capacity
from station.records.cycling import CyclingLog
from station.records.outcomes import Outcome, Reason
from station.records.record import Record
from station.records.steps import StepResult
from station.sequence.finishing import finished
from station.sequence.rescoring import commit, rescore
from station.sequence.shelving import shelved

SOURCE = "the station's reference test"


def measured_capacity_ah(steps: Sequence[StepResult]) -> float | None:
    """From the last capacity test of the whole module, unless cycling has aged it since."""
    for step in reversed(steps):
        if step.step == "cycles":
            break
        if step.found.capacity and step.ended_by and not step.bypassed_cells:
            return step.found.capacity.capacity_ah
    return None


def reference_capacity_ah(record: Record) -> float | None:
    """Only a test that ran to its end counts as a capacity."""
    ended = record.assessment.reason in (None, Reason.SPENT, Reason.NOT_FOR_GRADING)
    return measured_capacity_ah(record.measurement.steps) if ended else None


def keep(records: Records, record: Record, recipe: Recipe) -> Record:
    """Store a test, and give the SOH model its capacity to learn from. Gives what to tell."""
    capacity_ah, completed = reference_capacity_ah(record), record.outcome is Outcome.COMPLETED
    if completed:
        CyclingLog(records.store).complete(record)
    else:
        if capacity_ah:  # no audit is due, and no earlier capacity outranks this one
            found = shelved(records, recipe, record.measurement.spectrum, record.assessment)
            record = record.model_copy(update={"assessment": found})
        else:
            record = finished(record, recipe, records)
        records.results.add(record, recipe)
    if capacity_ah:
        capacity = Capacity.after(record, capacity_ah, SOURCE)
        # With no sweep of its own, it is paired with the module's nearest in time.
        paired = capacity.model_copy(update={"record_id": None}) if completed else capacity
        Capacities(records.store).add(paired)
        if completed:
            return _with_its_grade_revised(records, record)
    return record


def _with_its_grade_revised(records: Records, run: Record) -> Record:
    """A capacity outranks the estimate at once. The operator is told if the verdict changes."""
    earlier = records.results.of_serial(run.serial)
    if not earlier or earlier[-1].recipe != run.recipe:
        return run
    recipe, model = records.results.recipe_of(earlier[-1]), records.models.active(run.recipe)
    revised = rescore(records, run.serial, recipe, model, run.operator, run.finished_utc)
    revised = commit(records, revised, recipe)
    if not (revised.new and revised.moved):
        return run
    said = f"Its capacity changes its result: {revised.new.assessment.message}"
    return run.model_copy(
        update={"assessment": run.assessment.model_copy(update={"message": said})}
    )
