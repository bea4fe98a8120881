"""The SOH models of each recipe, and which one is in force."""

import json
from datetime import datetime

from grading.errors import InputError
from grading.health import SohModel
from station.records.store import Store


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

    def activate(self, recipe: str, model_id: str, operator: str, now: datetime) -> None:
        self.get(recipe, model_id)
        row = {"recipe": recipe, "model_id": model_id, "operator": operator}
        with self._store.writing() as db:
            db.table("activations").insert(row | {"activated_utc": now.isoformat()})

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
