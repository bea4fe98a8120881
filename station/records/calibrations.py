"""Calibrations and daily checks, failed ones included."""

from datetime import datetime
from typing import TypeVar

from pydantic import Field

from station.records.record import Check, Stored, StoredSpectrum, new_id
from station.records.store import Store


class Verification(Stored):
    """What a calibration and a daily check have in common."""

    id: str = Field(default_factory=new_id)
    fixture: str
    operator: str
    made_utc: datetime
    checks: tuple[Check, ...] = ()
    problem: str | None = None  # why it failed


class Calibration(Verification):
    settings_digest: str
    shunt_ohm: float
    shunt_inductance_h: float
    short: StoredSpectrum
    shunt: StoredSpectrum


class DailyCheck(Verification):
    calibration_id: str
    spectrum: StoredSpectrum


V = TypeVar("V", bound=Verification)
_TABLES: dict[type[Verification], str] = {Calibration: "calibrations", DailyCheck: "daily_checks"}


class Calibrations:
    def __init__(self, store: Store) -> None:
        self._store = store

    def add(self, made: Calibration | DailyCheck) -> None:
        with self._store.writing() as db:
            row = {"fixture": made.fixture, "document": made.model_dump_json()}
            db.table(_TABLES[type(made)]).insert(row)

    def latest(self, kind: type[V], fixture: str) -> V | None:
        rows = self._store.rows(
            f"SELECT document FROM {_TABLES[kind]} WHERE fixture = ? ORDER BY number DESC LIMIT 1",
            fixture,
        )
        return kind.model_validate_json(rows[0]["document"]) if rows else None
