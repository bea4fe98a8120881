"""The results of tests, and the tests that have begun but not ended."""

import json
from datetime import datetime

from sqlite_utils import Database

from station.config.files import parse
from station.config.recipe import Recipe
from station.records.latest import follow
from station.records.record import Origin, Record
from station.records.store import Store


class Results:
    def __init__(self, store: Store) -> None:
        self._store = store

    def begin(self, if_interrupted: Record, recipe: Recipe) -> None:
        """Note a test before it starts, as the record that it leaves if the station goes down."""
        with self._store.writing() as db:
            _keep_recipe(db, recipe)
            db.table("running").insert(
                {
                    "id": if_interrupted.id,
                    "fixture": if_interrupted.fixture,
                    "document": if_interrupted.model_dump_json(),
                }
            )

    def add(self, record: Record, recipe: Recipe) -> None:
        with self._store.writing() as db:
            _keep_recipe(db, recipe)
            self._insert(db, record)

    def close_interrupted(self, fixture: str) -> None:
        """Record the tests that a crash cut short. Only the fixture's owner may call this."""
        with self._store.writing() as db:
            for row in list(db.table("running").rows_where("fixture = ?", [fixture])):
                self._insert(db, Record.model_validate_json(row["document"]))

    def get(self, record_id: str) -> Record:
        [record] = self._where("id = ?", record_id)
        return record

    def of_batch(self, batch: str) -> list[Record]:
        return self._where("batch = ?", batch)

    def of_serial(self, serial: str) -> list[Record]:
        return self._where("serial = ?", serial)

    def count(self) -> int:
        """They are numbered without gaps, as none is ever deleted."""
        return int(self._store.rows("SELECT max(number) AS last FROM results")[0]["last"] or 0)

    def batches(self) -> dict[str, datetime]:
        """The time of each batch's last result, oldest batch first."""
        rows = self._store.rows(
            "SELECT batch, finished_utc, max(number) AS last FROM results "
            "GROUP BY batch ORDER BY last"
        )
        return {row["batch"]: datetime.fromisoformat(row["finished_utc"]) for row in rows}

    def recipe_of(self, record: Record) -> Recipe:
        """The recipe as it was at the time of the test."""
        [row] = self._store.rows("SELECT document FROM recipes WHERE id = ?", record.recipe_id)
        return parse(json.loads(row["document"]), Recipe, f"the recipe of record {record.id}")

    def _where(self, condition: str, *values: object) -> list[Record]:
        sql = f"SELECT document FROM results WHERE {condition} ORDER BY number"
        rows = self._store.rows(sql, *values)
        return [Record.model_validate_json(row["document"]) for row in rows]

    def _insert(self, db: Database, record: Record) -> None:
        if (record.origin is Origin.SIMULATED) != self._store.simulated:
            raise ValueError(f"a {record.origin} record does not belong in {self._store.path}")
        assessment = record.assessment
        db.table("results").insert(
            {
                "id": record.id,
                "serial": record.serial,
                "batch": record.batch,
                "recipe": record.recipe,
                "recipe_id": record.recipe_id,
                "origin": record.origin.value,
                "outcome": record.outcome.value,
                "reason": assessment.reason and assessment.reason.value,
                "grade": assessment.grade,
                "bin": assessment.bin,
                "soh_percent": assessment.soh_percent,
                "low_percent": assessment.low_percent,
                "resistance_ohm": assessment.resistance_ohm,
                "provisional": int(assessment.provisional),
                "supersedes": record.supersedes,
                "finished_utc": record.finished_utc.isoformat(),
                "document": record.model_dump_json(),
            }
        )
        follow(db, last_number(db), record)
        db.execute("DELETE FROM running WHERE id = ?", [record.id])


def last_number(db: Database) -> int:
    """Of the newest result, or 0. It orders other events among the results."""
    return int(db.execute("SELECT coalesce(max(number), 0) FROM results").fetchone()[0])


def _keep_recipe(db: Database, recipe: Recipe) -> None:
    row = {"id": recipe.digest, "name": recipe.name, "document": recipe.model_dump_json()}
    db.table("recipes").insert(row, ignore=True)
