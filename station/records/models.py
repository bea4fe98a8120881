"""The SOH models of each recipe, and which one is in force."""

import json
from dataclasses import dataclass
from datetime import datetime

from sqlite_utils import Database

from grading.errors import InputError
from grading.health import SohModel
from station.records.store import Store


@dataclass(frozen=True)
class Activation:
    model_id: str | None  # None for provisional grades
    operator: str
    activated_utc: datetime
    is_rollback: bool


class Models:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._in_force: dict[str, SohModel] = {}

    def add(self, recipe: str, model: SohModel, now: datetime) -> None:
        if model.simulated != self._store.simulated:
            kind = "simulated" if model.simulated else "real"
            raise InputError(f"model {model.id} was trained on {kind} modules, and serves no other")
        row = {"id": model.id, "recipe": recipe, "trained_utc": now.isoformat()}
        with self._store.writing() as db:
            db.table("models").insert(row | {"document": json.dumps(model.to_json())}, ignore=True)

    def activate(self, recipe: str, model_id: str | None, operator: str, now: datetime) -> None:
        """Put a stored model in force or, with None, provisional grades."""
        if model_id is not None:
            self.get(recipe, model_id)
        with self._store.writing() as db:
            if model_id != self._succession(recipe)[-1]:
                _note(db, recipe, Activation(model_id, operator, now, is_rollback=False))

    def roll_back(self, recipe: str, operator: str, now: datetime) -> None:
        """Undo the last activation that still stands. Each call goes one further back."""
        with self._store.writing() as db:
            *earlier, _ = self._succession(recipe)
            if not earlier:
                raise InputError(f'recipe "{recipe}" has no activation left to roll back')
            _note(db, recipe, Activation(earlier[-1], operator, now, is_rollback=True))

    def activations(self, recipe: str) -> list[Activation]:
        """Oldest first."""
        rows = self._store.rows(
            "SELECT * FROM activations WHERE recipe = ? ORDER BY number", recipe
        )
        return [
            Activation(
                row["model_id"],
                row["operator"],
                datetime.fromisoformat(row["activated_utc"]),
                bool(row["is_rollback"]),
            )
            for row in rows
        ]

    def stored(self, recipe: str) -> dict[str, datetime]:
        """When each model was stored, by its id, oldest first."""
        rows = self._store.rows(
            "SELECT id, trained_utc FROM models WHERE recipe = ? ORDER BY rowid", recipe
        )
        return {row["id"]: datetime.fromisoformat(row["trained_utc"]) for row in rows}

    def get(self, recipe: str, model_id: str) -> SohModel:
        rows = self._store.rows(
            "SELECT document FROM models WHERE recipe = ? AND id = ?", recipe, model_id
        )
        if not rows:
            raise InputError(f'recipe "{recipe}" has no model {model_id} in {self._store.path}')
        return SohModel.from_json(json.loads(rows[0]["document"]))

    def active(self, recipe: str) -> SohModel | None:
        """The model in force, or None while the recipe's grades are provisional."""
        rows = self._store.rows(
            "SELECT model_id FROM activations WHERE recipe = ? ORDER BY number DESC LIMIT 1", recipe
        )
        if not rows or rows[0]["model_id"] is None:
            return None
        model = self._in_force.get(recipe)
        if model is None or model.id != rows[0]["model_id"]:
            model = self._in_force[recipe] = self.get(recipe, rows[0]["model_id"])
        return model

    def _succession(self, recipe: str) -> list[str | None]:
        """What was put in force and not rolled back, beginning with provisional grades."""
        succession: list[str | None] = [None]
        for activation in self.activations(recipe):
            if activation.is_rollback:
                succession.pop()
            else:
                succession.append(activation.model_id)
        return succession


def _note(db: Database, recipe: str, activation: Activation) -> None:
    time = {"activated_utc": activation.activated_utc.isoformat()}
    db.table("activations").insert({"recipe": recipe} | vars(activation) | time)
