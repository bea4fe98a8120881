"""Reference capacities: what a full discharge showed that a module holds."""

from datetime import datetime, timedelta
from typing import Self

from pydantic import AwareDatetime, Field

from grading.errors import InputError
from station.records.record import Record, Stored, new_id
from station.records.store import Store

# A module on a shelf loses a few tenths of a point in this time, which no model resolves.
PAIRING_WINDOW = timedelta(days=30)


class Capacity(Stored):
    id: str = Field(default_factory=new_id)
    serial: str
    recipe: str
    capacity_ah: float = Field(gt=0, allow_inf_nan=False)
    measured_utc: AwareDatetime
    operator: str
    source: str  # what measured it, or the file that it came from
    record_id: str | None = None  # the sweep that was made for it
    cycle: int | None = Field(default=None, ge=0)  # full cycles in the module's life so far
    unit_id: str | None = None  # only where several serials stand for one physical unit

    @classmethod
    def after(
        cls, sweep: Record, capacity_ah: float, source: str, unit_id: str | None = None
    ) -> Self:
        """The capacity of a module at the time of one of its tests."""
        return cls(
            serial=sweep.serial,
            recipe=sweep.recipe,
            capacity_ah=capacity_ah,
            measured_utc=sweep.finished_utc,
            operator=sweep.operator,
            source=source,
            record_id=sweep.id,
            unit_id=unit_id,
        )

    @property
    def unit(self) -> str:
        return self.unit_id or self.serial

    def is_near(self, time: datetime) -> bool:
        return abs(self.measured_utc - time) <= PAIRING_WINDOW


class Capacities:
    """Written once. A wrong entry is withdrawn by a further row, and so stays traceable."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def add(self, *capacities: Capacity) -> None:
        """All of them or none. The record that one names must be stored already."""
        with self._store.writing() as db:
            for capacity in capacities:
                self._require_own_record(capacity)
                db.execute(
                    "INSERT INTO capacities (id, recipe, serial, document) VALUES (?, ?, ?, ?)",
                    [capacity.id, capacity.recipe, capacity.serial, capacity.model_dump_json()],
                )

    def withdraw(self, capacity: Capacity, operator: str, why: str, now: datetime) -> None:
        row = {"capacity_id": capacity.id, "operator": operator, "why": why}
        with self._store.writing() as db:
            db.table("withdrawals").insert(row | {"withdrawn_utc": now.isoformat()})

    def of_recipe(self, recipe: str) -> list[Capacity]:
        """Those that stand, oldest first."""
        return self._where("recipe = ?", recipe)

    def of_serial(self, serial: str) -> list[Capacity]:
        return self._where("serial = ?", serial)

    def _where(self, condition: str, value: str) -> list[Capacity]:
        rows = self._store.rows(
            f"SELECT document FROM capacities WHERE {condition} "
            "AND id NOT IN (SELECT capacity_id FROM withdrawals) ORDER BY number",
            value,
        )
        found = (Capacity.model_validate_json(row["document"]) for row in rows)
        return sorted(found, key=lambda capacity: (capacity.measured_utc, capacity.cycle or 0))

    def _require_own_record(self, capacity: Capacity) -> None:
        if capacity.record_id and not self._store.rows(
            "SELECT 1 FROM results WHERE id = ? AND serial = ? AND recipe = ?",
            capacity.record_id,
            capacity.serial,
            capacity.recipe,
        ):
            raise InputError(
                f'record {capacity.record_id} is no test of "{capacity.serial}" with recipe '
                f'"{capacity.recipe}", so this capacity cannot belong to it'
            )
