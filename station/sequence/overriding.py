"""An engineer's decision in place of the station's. It changes the verdict, never a figure."""

from datetime import datetime

from grading.errors import InputError
from station.config.recipe import Recipe
from station.records import Records
from station.records.outcomes import Outcome, Reason
from station.records.overrides import Overrides
from station.records.record import SOFTWARE_VERSION, Assessment, Record, new_id
from station.records.stock import Stock
from station.sequence.learning.standing import is_sound
from station.sequence.request import clean_name
from station.sequence.shelving import shelved

MIN_REASON, MAX_REASON = 3, 500


def obstacle(records: Records, record: Record) -> str | None:
    """Why this record cannot be overridden, or None if it can."""
    history = records.results.of_serial(record.serial)
    for earlier in history:
        reason = earlier.assessment.reason
        # However long ago: a module that has recovered its voltage has not been mended.
        if reason and reason.outcome is Outcome.REJECTED and not is_sound(reason):
            return f"it was rejected as unsafe ({reason.headline}), and no override undoes that"
    if history[-1].id != record.id:
        return "it has a later result: look at that one first"
    if (item := Stock(records.store).item(record.serial)) and item.state == "shipped":
        return "it has been shipped"
    if record.measurement.spectrum is None or not is_sound(record.assessment.reason):
        return "its last test gave no valid measurement: test it again"
    return None


def override(
    records: Records, old: Record, grade: str | None, why: str, operator: str, now: datetime
) -> Record:
    """Store a record that supersedes `old`, with one of its recipe's grades or, for None, spent."""
    operator, why = clean_name("name", operator), " ".join(why.split())
    if not (MIN_REASON <= len(why) <= MAX_REASON and why.isprintable()):
        raise InputError(f"an override needs a reason, of {MIN_REASON} to {MAX_REASON} characters")
    if problem := obstacle(records, old):
        raise InputError(f'"{old.serial}" cannot be overridden: {problem}')
    recipe = records.results.recipe_of(old)
    decided = _decided(old, recipe, grade)
    decided = shelved(records, recipe, old.measurement.spectrum, decided)
    verdict = f"Grade {grade}" if grade else "Recycle"
    message = f"{verdict} by override of {operator}: {why.rstrip('.')}. Bin {decided.bin}."
    new = old.model_copy(
        update={
            "id": new_id(),
            "supersedes": old.id,
            "operator": operator,
            "software_version": SOFTWARE_VERSION,
            "finished_utc": max(now, old.finished_utc),
            "assessment": decided.model_copy(update={"message": message}),
        }
    )
    Overrides(records.store).note(new.id, operator, why)
    records.results.add(new, recipe)
    return new


def _decided(old: Record, recipe: Recipe, grade: str | None) -> Assessment:
    bins = {known.name: known.bin for known in recipe.grades}
    if grade is not None and grade not in bins:
        raise InputError(f'{recipe.name} has no grade "{grade}", only {", ".join(bins)}')
    if grade == old.assessment.grade and (grade or old.outcome is Outcome.REJECTED):
        raise InputError(f'"{old.serial}" has that verdict already')
    changes: dict[str, object]
    if grade is None:
        reason = Reason.SPENT if recipe.health else Reason.OUT_OF_LIMITS
        changes = {"reason": reason, "grade": None, "bin": recipe.bins.recycle}
    else:
        changes = {"reason": None, "grade": grade, "bin": bins[grade]}
    return old.assessment.model_copy(update=changes)
