"""A result as the values of its registers."""

from dataclasses import dataclass, field

from station.config.recipe import Recipe
from station.plc.codes import Flags
from station.plc.registers import Value
from station.records import Records
from station.records.outcomes import Outcome, Reason
from station.records.record import Record
from station.sequence.learning.audits import was_drawn


@dataclass(frozen=True)
class Result:
    reason: Reason | None
    flags: Flags = Flags.NONE
    found: dict[str, Value] = field(default_factory=dict)

    @property
    def outcome(self) -> Outcome:
        return self.reason.outcome if self.reason else Outcome.GRADED

    @property
    def values(self) -> dict[str, Value]:
        reason = self.reason.code if self.reason else 0
        return self.found | {"outcome": self.outcome.code, "reason": reason}


def result_of(record: Record, recipe: Recipe) -> Result:
    found = record.assessment
    ranks = {grade.name: rank for rank, grade in enumerate(recipe.grades, 1)}
    checked = ("repeatability_percent", "kk_rms_percent", "chi2_reduced")
    values: dict[str, Value] = {
        "grade": ranks[found.grade] if found.grade else 0,
        "bin": found.bin,
        "soh_percent": found.soh_percent,
        "low_percent": found.low_percent,
        "high_percent": found.high_percent,
        "resistance_ohm": found.resistance_ohm,
        "rest_voltage_v": record.measurement.rest_voltage_v,
        "temperature_c": record.measurement.temperature_c,
        "test_time_s": record.test_time_s,
        "result_recipe": recipe.number,
        **{name: record.value(name) for name in checked},
    }
    flags = Flags.PROVISIONAL if found.provisional else Flags.NONE
    if recipe.health and was_drawn(record, recipe.health.audit_percent):
        flags |= Flags.AUDIT
    return Result(found.reason, flags, values)


def stored_result(records: Records, serial: str, record_id: str) -> Result:
    """After a restart. With no record, the station went down before the test could leave one."""
    for record in records.results.of_serial(serial):
        if record.id == record_id:
            return result_of(record, records.results.recipe_of(record))
    return Result(Reason.INTERRUPTED)
