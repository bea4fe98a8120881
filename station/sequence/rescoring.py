"""Grading stored sweeps again, under today's model, limits and reference capacities."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from grading.errors import InputError
from grading.health import SohModel
from station.config.recipe import Recipe
from station.records import Records
from station.records.capacities import Capacities
from station.records.outcomes import Outcome, Reason
from station.records.overrides import Overrides
from station.records.record import (
    SOFTWARE_VERSION,
    Assessment,
    Check,
    Measurement,
    Origin,
    Record,
    new_id,
)
from station.records.stock import Stock, module_type
from station.records.store import StorageError
from station.records.verdicts import Verdicts
from station.sequence.assessment import assess, assess_measured, conditions_of, stopped
from station.sequence.checklist import Stop
from station.sequence.finishing import finished
from station.sequence.learning.pairing import deciding_capacity
from station.sequence.learning.standing import is_sound

_Limit = tuple[float | None, float | None, Reason]


@dataclass(frozen=True)
class Rescored:
    """A serial's last record, and either the one that follows it or why none does."""

    old: Record
    new: Record | None = None
    kept_because: str | None = None

    @property
    def moved(self) -> bool:
        """Whether the module now has another outcome, grade or bin."""
        return self.new is not None and _place(self.new.assessment) != _place(self.old.assessment)


def serials_to_rescore(records: Records, recipe: str, batch: str | None = None) -> list[str]:
    """Those whose last result has this recipe, and is in this batch."""
    last = (history[-1] for history in Verdicts(records.store).by_serial(recipe).values())
    return [v.serial for v in last if v.recipe == recipe and batch in (None, v.batch)]


def rescore(
    records: Records,
    serial: str,
    recipe: Recipe,
    model: SohModel | None,
    operator: str,
    now: datetime,
) -> Rescored:
    """What a serial's last record would be today. Nothing is written: see `commit`."""
    history = Verdicts(records.store).of_serial(serial)
    if not history:
        raise InputError(f'"{serial}" has not been tested here: check the serial')
    old = records.results.get(history[-1].id)
    spectrum = old.measurement.spectrum
    if spectrum is None or not is_sound(old.assessment.reason):
        reason = old.assessment.reason
        return Rescored(old, kept_because=reason.headline if reason else "No spectrum")
    capacities = Capacities(records.store).of_serial(serial) if recipe.health else []
    capacity = deciding_capacity(old.id, history, capacities)
    if obstacle := _obstacle(records, old, recipe, can_vouch=bool(model or capacity)):
        return Rescored(old, kept_because=obstacle)

    measurement, stop = _checked_again(old.measurement, recipe)
    if stop:
        assessment = stopped(stop, recipe)
    elif capacity:
        assessment = assess_measured(spectrum, capacity.capacity_ah, recipe)
    else:
        # The module has left the clamp, so a strange spectrum is final.
        conditions = conditions_of(measurement, recipe)
        assessment = assess(spectrum, conditions, recipe, model, second_look=True)
    new = old.model_copy(
        update={
            "id": new_id(),
            "supersedes": old.id,
            "operator": operator,
            "recipe_id": recipe.digest,
            "software_version": SOFTWARE_VERSION,
            "finished_utc": max(now, old.finished_utc),
            "measurement": measurement,
            "assessment": assessment,
        }
    )
    new = finished(new, recipe, records)
    if old.recipe_id == recipe.digest and _findings(new.assessment) == _findings(old.assessment):
        return Rescored(old, kept_because="Up to date")
    # Only a safety limit or a capacity test overrules an engineer, and only downwards.
    unsafe = stop and stop.reason.outcome is Outcome.REJECTED
    lowered = capacity and _rank(new.assessment, recipe) > _rank(old.assessment, recipe)
    if Overrides(records.store).made(old.id) and not (unsafe or lowered):
        return Rescored(old, kept_because="Overridden by an engineer")
    return Rescored(old, new)


def commit(records: Records, rescored: Rescored, recipe: Recipe) -> Rescored:
    """Store the new record, unless the module was tested again in the meantime."""
    if rescored.new is None:
        return rescored
    try:
        records.results.add(rescored.new, recipe)
    except StorageError:
        last = records.results.of_serial(rescored.old.serial)[-1]
        if last.id == rescored.old.id:
            raise
        return Rescored(last, kept_because="Tested again meanwhile")
    return rescored


def _obstacle(records: Records, old: Record, recipe: Recipe, *, can_vouch: bool) -> str | None:
    if old.recipe != recipe.name:
        return f"Last tested as {old.recipe}"
    if module_type(records.results.recipe_of(old)) != module_type(recipe):
        return "The recipe is now for another module type"
    if (item := Stock(records.store).item(old.serial)) and item.state == "shipped":
        return "Shipped"
    lacks_insulation = recipe.insulation and old.value("insulation_ohm") is None
    if lacks_insulation and old.origin is not Origin.IMPORTED:
        return "Its test lacked the insulation step"
    if recipe.bms and old.measurement.bms is None and old.origin is not Origin.IMPORTED:
        return "Its test did not read the BMS"
    if old.outcome is Outcome.REFERENCE_NEEDED and old.assessment.model_id and not can_vouch:
        return "A model doubted it, which resistance alone cannot settle"
    return None


def _checked_again(measurement: Measurement, recipe: Recipe) -> tuple[Measurement, Stop | None]:
    """The stored values beside today's limits, and the gravest check that now fails."""
    limits, stops = _limits(recipe), []

    def again(checks: Sequence[Check]) -> tuple[Check, ...]:
        renewed = []
        for check in checks:
            if check.name in limits:
                low, high, reason = limits[check.name]
                check = Check.within(check.name, check.value, low, high)
                if reason is Reason.UNDER_VOLTAGE and (check.value or 0) > recipe.max_v:
                    reason = Reason.OVER_VOLTAGE
                if not check.passed:
                    stops.append(Stop(reason, check.detail))
            renewed.append(check)
        return tuple(renewed)

    checks, attempts = again(measurement.checks), list(measurement.attempts)
    if attempts:
        attempts[-1] = attempts[-1].model_copy(update={"checks": again(attempts[-1].checks)})
    checked = measurement.model_copy(update={"checks": checks, "attempts": tuple(attempts)})
    return checked, min(stops, key=lambda stop: stop.reason.code, default=None)


def _limits(recipe: Recipe) -> dict[str, _Limit]:
    """The checks of a test whose limits are the recipe's, by name."""
    series, window, quality = recipe.module.series, recipe.conditions, recipe.quality
    window_v = (window.min_cell_v * series, window.max_cell_v * series)
    window_c = (window.min_temperature_c, window.max_temperature_c)
    min_insulation_ohm = recipe.insulation.min_resistance_ohm if recipe.insulation else None
    max_spread_v = recipe.bms.max_spread_v if recipe.bms else None
    return {
        "rest_voltage_v": (recipe.min_v, recipe.max_v, Reason.UNDER_VOLTAGE),
        "temperature_c": (None, recipe.limits.max_temperature_c, Reason.TOO_HOT),
        "cell_minimum_v": (recipe.limits.min_cell_v, None, Reason.LOW_CELL),
        "cell_maximum_v": (None, recipe.limits.max_cell_v, Reason.HIGH_CELL),
        "cell_spread_v": (None, max_spread_v, Reason.CELL_SPREAD),
        "bms_temperature_c": (None, recipe.limits.max_temperature_c, Reason.TOO_HOT),
        "insulation_ohm": (min_insulation_ohm, None, Reason.LOW_INSULATION),
        "test_temperature_c": (*window_c, Reason.TEMPERATURE),
        "test_voltage_v": (*window_v, Reason.STATE_OF_CHARGE),
        "current_distortion_percent": (None, quality.max_distortion_percent, Reason.POOR_CONTACT),
        "drift_v_per_s": (None, quality.max_drift_per_cell_v_per_s * series, Reason.RELAXING),
        "repeatability_percent": (None, quality.max_repeatability_percent, Reason.REPEATABILITY),
        "response_v": (None, recipe.sweep.max_response_per_cell_v * series, Reason.DISTORTION),
        "distortion_percent": (None, quality.max_distortion_percent, Reason.DISTORTION),
        "kk_rms_percent": (None, quality.max_kk_percent, Reason.UNSTABLE),
    }


def _rank(found: Assessment, recipe: Recipe) -> int:
    """0 for the best grade. No grade ranks last."""
    names = [grade.name for grade in recipe.grades]
    return names.index(found.grade) if found.grade in names else len(names)


def _place(found: Assessment) -> tuple[object, ...]:
    return found.outcome, found.grade, found.bin


def _findings(found: Assessment) -> tuple[object, ...]:
    soh_percent = found.soh_percent and round(found.soh_percent, 6)
    return *_place(found), found.reason, found.model_id, found.provisional, soh_percent
