"""Lists for the screens, a page at a time. They read indexes, not the records' documents."""

import json
from datetime import datetime
from typing import Any

from pydantic import BaseModel

from station.records.batches import BatchState
from station.records.outcomes import Outcome, Reason
from station.records.record import Record
from station.records.store import Store

LAST_NUMBER = 2**62
_RECENT_RESULTS = 200
_COLUMNS = (
    "r.id AS record_id, r.serial, r.batch, r.recipe, r.origin, r.outcome, r.reason, r.grade, "
    "r.soh_percent, r.low_percent, r.resistance_ohm, r.provisional, r.supersedes, r.finished_utc"
)

# The view `stock` is too slow for every module, so it is asked only about those that a pack or
# another station has a say in. The rest are summed up from an index.
_CLAIMED = "SELECT serial FROM holds WHERE state = 'reserved' UNION SELECT serial FROM elsewhere"
_ON_A_SHELF = f"serial IN ({_CLAIMED}) AND bin IS NOT NULL AND state IS NOT 'shipped'"
_UNCLAIMED = (
    "serial NOT IN (SELECT serial FROM holds) AND serial NOT IN (SELECT serial FROM elsewhere)"
)
_BINS = f"""
    SELECT recipe, bin, sum(n) AS modules, sum(held) AS reserved,
        sum(free * (outcome = 'graded' AND NOT provisional)) AS available,
        sum(n * provisional) AS provisional,
        min(min_soh) AS min_soh_percent, max(max_soh) AS max_soh_percent,
        min(min_ohm) AS min_resistance_ohm, max(max_ohm) AS max_resistance_ohm,
        json_group_array(DISTINCT coalesce(grade, outcome)) AS grades
    FROM (
        SELECT recipe, bin, grade, outcome, provisional, count(*) AS n, 0 AS held,
            total(soh_percent > 0 AND resistance_ohm > 0) AS free,
            min(soh_percent) AS min_soh, max(soh_percent) AS max_soh,
            min(resistance_ohm) AS min_ohm, max(resistance_ohm) AS max_ohm
        FROM modules WHERE bin IS NOT NULL AND {_UNCLAIMED}
        GROUP BY recipe, bin, grade, outcome, provisional
        UNION ALL
        SELECT recipe, bin, grade, outcome, provisional, 1, pack IS NOT NULL,
            pack IS NULL AND ifnull(soh_percent > 0 AND resistance_ohm > 0, 0),
            soh_percent, soh_percent, resistance_ohm, resistance_ohm
        FROM stock WHERE {_ON_A_SHELF}
    ) GROUP BY recipe, bin
"""


class Entry(BaseModel):
    """A result, without its spectra and checks."""

    number: int  # its place in the list, by which a list is paged
    record_id: str
    serial: str
    batch: str
    recipe: str
    origin: str
    outcome: Outcome
    reason: Reason | None
    grade: str | None
    bin: int | None
    soh_percent: float | None
    low_percent: float | None
    resistance_ohm: float | None
    provisional: bool
    supersedes: str | None
    finished_utc: datetime


class BatchEntry(BaseModel):
    name: str
    state: BatchState | None  # None for one that was never opened or closed by hand
    results: int
    last_utc: datetime


class Count(BaseModel):
    outcome: Outcome
    grade: str | None
    reason: Reason | None
    modules: int


class BinEntry(BaseModel):
    recipe: str
    bin: int
    modules: int
    available: int
    reserved: int
    provisional: int
    grades: list[str]  # or, for a module with no grade, its outcome
    min_soh_percent: float | None
    max_soh_percent: float | None
    min_resistance_ohm: float | None
    max_resistance_ohm: float | None


class Catalogue:
    def __init__(self, store: Store) -> None:
        self._store = store

    def modules(
        self,
        count: int,
        before: int = LAST_NUMBER,
        text: str = "",
        outcome: Outcome | None = None,
        recipe: str | None = None,
        bin_: int | None = None,
    ) -> list[Entry]:
        """Each serial that holds `text`, as it stands now, the last tested first."""
        where, values = _equal({"outcome": outcome, "recipe": recipe, "bin": bin_})
        if bin_ is not None:
            claimed = f"serial IN (SELECT serial FROM stock WHERE {_ON_A_SHELF})"
            where += f" AND ({_UNCLAIMED} OR {claimed})"
        escaped = text.replace("!", "!!").replace("%", "!%").replace("_", "!_")
        return self._entries(
            f"SELECT m.test_number AS number, m.bin, {_COLUMNS} FROM modules m "
            "CROSS JOIN results r ON r.id = m.record_id WHERE m.rowid IN (SELECT rowid "
            "FROM modules INDEXED BY modules_by_test "
            f"WHERE test_number < ? AND serial LIKE ? ESCAPE '!' {where} "
            "ORDER BY test_number DESC LIMIT ?) ORDER BY m.test_number DESC",
            before,
            f"%{escaped}%",
            *values,
            count,
        )

    def results(
        self,
        count: int,
        before: int = LAST_NUMBER,
        after: int | None = None,
        batch: str | None = None,
        serial: str | None = None,
    ) -> list[Entry]:
        """Newest first; or oldest first with `after`, which lets a reader follow the line."""
        where, values = _equal({"batch": batch, "serial": serial})
        return self._entries(
            f"SELECT r.number, r.bin, {_COLUMNS} FROM results r WHERE number < ? AND number > ? "
            f"{where} ORDER BY number {'DESC' if after is None else 'ASC'} LIMIT ?",
            before,
            after or 0,
            *values,
            count,
        )

    def record(self, record_id: str) -> Record | None:
        """Among the results, or the runs that were not for a grade."""
        for table in ("results", "completed_runs"):
            if rows := self._store.rows(f"SELECT document FROM {table} WHERE id = ?", record_id):
                return Record.model_validate_json(rows[0]["document"])
        return None

    def last_on(self, fixture: str) -> str | None:
        """The id of a fixture's last test, if that is among the station's recent results."""
        rows = self._store.rows(
            "SELECT id FROM results WHERE number > (SELECT max(number) FROM results) - ? "
            "AND supersedes IS NULL AND json_extract(document, '$.fixture') = ? "
            "ORDER BY number DESC LIMIT 1",
            _RECENT_RESULTS,
            fixture,
        )
        return rows[0]["id"] if rows else None

    def batches(self, count: int, skip: int = 0, text: str = "") -> list[BatchEntry]:
        """The last used first."""
        rows = self._store.rows(
            "SELECT name, results, e.state, coalesce(r.finished_utc, e.at_utc) AS last_utc FROM ("
            " SELECT batch AS name, sum(results) AS results, max(result) AS result,"
            " max(event) AS event, max(place) AS place FROM ("
            "  SELECT batch, count(*) AS results, max(number) AS result, NULL AS event,"
            "  max(number) AS place FROM results GROUP BY batch"
            "  UNION ALL SELECT batch, 0, NULL, number, last_result + 0.5 FROM batch_events"
            " ) WHERE instr(lower(batch), lower(?)) GROUP BY batch"
            " ORDER BY place DESC, event DESC LIMIT ? OFFSET ?"
            ") LEFT JOIN results r ON r.number = result "
            "LEFT JOIN batch_events e ON e.number = event ORDER BY place DESC, event DESC",
            text,
            count,
            skip,
        )
        return [BatchEntry.model_validate(row) for row in rows]

    def counts(self, batch: str) -> list[Count]:
        """As the batch's report counts: each module once, by its last result."""
        rows = self._store.rows(
            "SELECT outcome, grade, reason, count(*) AS modules FROM ("
            " SELECT outcome, grade, reason, max(number)"
            " FROM results WHERE batch = ? GROUP BY serial"
            ") GROUP BY outcome, grade, reason ORDER BY grade IS NULL, grade, modules DESC",
            batch,
        )
        return [Count.model_validate(row) for row in rows]

    def bins(self) -> list[BinEntry]:
        """The totals of `Stock.bins`, without loading the modules."""
        rows = self._store.rows(_BINS)
        return [BinEntry(**row | {"grades": sorted(json.loads(row["grades"]))}) for row in rows]

    def packs(self, count: int, before: int = LAST_NUMBER) -> list[int]:
        """Their numbers, newest first."""
        sql = "SELECT number FROM packs WHERE number < ? ORDER BY number DESC LIMIT ?"
        return [row["number"] for row in self._store.rows(sql, before, count)]

    def _entries(self, sql: str, *values: object) -> list[Entry]:
        return [Entry.model_validate(row) for row in self._store.rows(sql, *values)]


def _equal(wanted: dict[str, Any]) -> tuple[str, list[object]]:
    given = {column: value for column, value in wanted.items() if value is not None}
    return " ".join(f"AND {column} = ?" for column in given), list(given.values())
