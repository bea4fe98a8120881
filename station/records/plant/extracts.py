"""Parts of the plant's records, copied into a station's database in memory.

Reports, histories and audits are then worked out by the code that serves a station.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import Any

from station.records import Records
from station.records.plant.store import PlantStore
from station.records.sql import marks
from station.records.store import IN_MEMORY

_RESULT = "id, serial, batch, recipe, recipe_id, outcome, reason, supersedes, finished_utc"
_IN_ORDER = "ORDER BY tested_utc, test_number, number"
_RECENT_RESULTS = 10_000

Rows = list[dict[str, Any]]


def recent_batches(plant: PlantStore) -> list[str]:
    """Those of the results that arrived last, the last tested at the end."""
    rows = plant.rows(
        "SELECT batch FROM (SELECT * FROM results ORDER BY number DESC LIMIT ?) AS recent "
        "GROUP BY batch ORDER BY max(tested_utc), max(number)",
        _RECENT_RESULTS,
    )
    return [row["batch"] for row in rows]


@contextmanager
def batch_extract(plant: PlantStore, batch: str) -> Iterator[Records]:
    """The results of every station in a batch, with their calibrations and models."""

    def named(table: str, columns: str, key: str, result_column: str, order: str = "") -> Rows:
        used = f"SELECT {result_column} FROM results WHERE batch = ?"
        return plant.rows(f"SELECT {columns} FROM {table} WHERE {key} IN ({used}) {order}", batch)

    with _extract(
        plant,
        results=plant.rows(
            f"SELECT {_RESULT}, document FROM results WHERE batch = ? {_IN_ORDER}", batch
        ),
        calibrations=named("calibrations", "fixture, document", "id", "calibration_id"),
        daily_checks=named(
            "daily_checks",
            "fixture, document",
            "calibration_id",
            "calibration_id",
            "ORDER BY number",
        ),
        models=named("models", "*", "id", "model_id"),
    ) as records:
        yield records


@contextmanager
def verdict_extract(plant: PlantStore, serials: Sequence[str]) -> Iterator[Records]:
    """The outcomes and reference capacities of some serials, without the records' documents."""
    of_them, values = "WHERE serial = ANY(?)", list(serials)
    standing = "NOT EXISTS (SELECT FROM withdrawals WHERE capacity_id = id)"
    with _extract(
        plant,
        results=plant.rows(
            f"SELECT {_RESULT}, '' AS document FROM results {of_them} {_IN_ORDER}", values
        ),
        capacities=plant.rows(
            f"SELECT * FROM capacities {of_them} AND {standing}",
            values,
        ),
    ) as records:
        yield records


@contextmanager
def serial_extract(plant: PlantStore, serial: str) -> Iterator[Records]:
    """A serial's results and packs."""
    sql = f"SELECT {_RESULT}, document FROM results WHERE serial = ? {_IN_ORDER}"
    results = plant.rows(sql, serial)
    tests = plant.rows("SELECT number, tested_utc FROM results WHERE serial = ?", serial)
    its_packs = "IN (SELECT pack FROM pack_members WHERE serial = ?)"
    events = plant.rows(f"SELECT * FROM pack_events WHERE pack {its_packs}", serial)
    for event in events:  # the extract numbers its results from 1
        at_utc = datetime.fromisoformat(event["at_utc"])
        event["last_result"] = sum(
            test["number"] <= event["last_result"] or test["tested_utc"] <= at_utc for test in tests
        )
    with _extract(
        plant,
        results=results,
        modules=plant.rows("SELECT serial FROM modules WHERE serial = ?", serial),
        packs=plant.rows(f"SELECT number, document FROM packs WHERE number {its_packs}", serial),
        pack_members=plant.rows("SELECT * FROM pack_members WHERE serial = ?", serial),
        pack_events=events,
    ) as records:
        yield records


@contextmanager
def _extract(plant: PlantStore, **tables: Rows) -> Iterator[Records]:
    recipe_ids = list({row["recipe_id"] for row in tables["results"]})
    tables = {"recipes": plant.rows("SELECT * FROM recipes WHERE id = ANY(?)", recipe_ids)} | tables
    with Records(IN_MEMORY, simulated=plant.simulated) as records:
        with records.store.writing() as db:
            # A station that was restored from a backup may have superseded one record twice.
            db.execute("DROP TRIGGER results_supersede_the_last")
            for table, rows in tables.items():
                if rows:
                    sql = f"INSERT INTO {table} ({', '.join(rows[0])}) VALUES ({marks(rows[0])})"
                    db.conn.executemany(sql, (list(row.values()) for row in rows))
                    rows.clear()  # or a large batch would be held three times over
        yield records
