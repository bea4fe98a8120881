"""Results without their spectra, for questions about a whole stock."""

from dataclasses import dataclass
from datetime import datetime

from station.records.outcomes import Outcome, Reason
from station.records.store import Store


@dataclass(frozen=True)
class Verdict:
    id: str  # the record's
    serial: str
    batch: str
    recipe: str
    reason: Reason | None
    supersedes: str | None
    finished_utc: datetime
    audit_percent: float  # of the recipe as it was then

    @property
    def outcome(self) -> Outcome:
        return self.reason.outcome if self.reason else Outcome.GRADED


class Verdicts:
    """Every list is in the order of writing."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def knows(self, recipe: str) -> bool:
        """Whether the recipe has a result, a model or a reference capacity here."""
        return any(
            self._store.rows(f"SELECT 1 FROM {table} WHERE recipe = ? LIMIT 1", recipe)
            for table in ("models", "capacities", "results")
        )

    def by_serial(self, recipe: str) -> dict[str, list[Verdict]]:
        """Every result, with any recipe, of the serials that were ever tested with this one."""
        histories: dict[str, list[Verdict]] = {}
        for found in self._where("serial IN (SELECT serial FROM results WHERE recipe = ?)", recipe):
            histories.setdefault(found.serial, []).append(found)
        return histories

    def of_serial(self, serial: str) -> list[Verdict]:
        return self._where("serial = ?", serial)

    def with_capacity(self, recipe: str, model_id: str) -> list[Verdict]:
        """What a model said of the serials that have a reference capacity."""
        return self._where(
            "serial IN (SELECT serial FROM capacities WHERE recipe = ?) AND recipe = ? "
            "AND json_extract(results.document, '$.assessment.model_id') = ?",
            recipe,
            recipe,
            model_id,
        )

    def _where(self, condition: str, *values: str) -> list[Verdict]:
        rows = self._store.rows(
            "SELECT id, serial, batch, recipe, reason, supersedes, finished_utc, "
            "(SELECT json_extract(document, '$.health.audit_percent') FROM recipes "
            "WHERE recipes.id = recipe_id) AS audit_percent "
            f"FROM results WHERE {condition} ORDER BY number",
            *values,
        )
        return [
            Verdict(
                row["id"],
                row["serial"],
                row["batch"],
                row["recipe"],
                Reason(row["reason"]) if row["reason"] else None,
                row["supersedes"],
                datetime.fromisoformat(row["finished_utc"]),
                row["audit_percent"] or 0.0,
            )
            for row in rows
        ]
