"""What results rest on: the recipes, calibrations and models that their records name."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from grading.errors import InputError
from grading.health.card import Card
from station.config.recipe import Recipe
from station.records import Records
from station.records.calibrations import Calibration, DailyCheck
from station.records.record import Record


@dataclass(frozen=True)
class Basis:
    """Each by the id that records hold."""

    recipes: dict[str, Recipe] = field(default_factory=dict)
    calibrations: dict[str, Calibration] = field(default_factory=dict)
    daily_checks: dict[str, list[DailyCheck]] = field(default_factory=dict)  # of each calibration
    cards: dict[str, Card] = field(default_factory=dict)

    @classmethod
    def load(cls, kept: Records, records: Sequence[Record]) -> "Basis":
        basis = cls()
        for recipe_id, record in {record.recipe_id: record for record in records}.items():
            basis.recipes[recipe_id] = kept.results.recipe_of(record)
        for calibration_id in {record.calibration_id for record in records}:
            if calibration_id and (calibration := kept.calibrations.get(calibration_id)):
                basis.calibrations[calibration_id] = calibration
                basis.daily_checks[calibration_id] = kept.calibrations.checks_of(calibration_id)
        for recipe, model_id in {(record.recipe, record.assessment.model_id) for record in records}:
            if model_id:
                with suppress(InputError):  # given as a file, or unreadable: its id must do
                    basis.cards[model_id] = kept.models.get(recipe, model_id).card
        return basis

    def checks_around(self, calibration_id: str, records: Sequence[Record]) -> list[DailyCheck]:
        """From the check that admitted the first of these tests to the one that followed the last.

        If that one failed, the fixture may have been wrong already.
        """
        starts = [r.started_utc for r in records if r.calibration_id == calibration_id]
        if not starts:
            return []
        checks, begun, ended = self.daily_checks[calibration_id], min(starts), max(starts)
        first = max(sum(check.made_utc <= begun for check in checks) - 1, 0)
        return checks[first : sum(check.made_utc <= ended for check in checks) + 1]
