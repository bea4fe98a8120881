"""Brings a station what has become of its modules elsewhere: packs, and later tests.

This keeps the station's own lists true. What forbids a second reservation is the plant's book.
"""

import json

from station.records.pack_book import PackBook, PackState
from station.records.plant.packs import PlantPacks
from station.records.plant.store import PlantStore
from station.records.store import Store

# Few enough that a test which ends meanwhile waits only milliseconds for the station's database.
CHANGES_AT_ONCE = 1000


def fetch_news(store: Store, plant: PlantStore) -> None:
    number = _resume(store, plant)
    while changes := plant.rows(
        "SELECT number, id::text, serial FROM changes WHERE number > ? ORDER BY number LIMIT ?",
        number,
        CHANGES_AT_ONCE,
    ):
        number = changes[-1]["number"]
        own = store.rows(
            "SELECT serial, record_id, h.pack, h.state FROM modules LEFT JOIN holds h "
            "USING (serial) WHERE serial IN (SELECT value FROM json_each(?))",
            json.dumps([change["serial"] for change in changes]),
        )
        _close_packs(store, plant, {row["pack"] for row in own if row["state"] == "reserved"})
        last = {row["serial"]: row["record_id"] for row in own}
        news = plant.rows(
            "SELECT serial, pack, state, station, record_id FROM stock WHERE serial = ANY(?)",
            list(last),
        )
        with store.writing() as db:
            db.conn.executemany(
                "INSERT OR REPLACE INTO elsewhere VALUES (:serial, :pack, :state, :station, "
                "iif(EXISTS (SELECT 1 FROM results WHERE id = :record_id), NULL, :last))",
                [row | {"last": last[row["serial"]]} for row in news],
            )
            db.execute(
                "UPDATE plant_link SET change_number = ?, change_id = ?",
                [number, changes[-1]["id"]],
            )


def _resume(store: Store, plant: PlantStore) -> int:
    """Where the last call left off; or the start, if the plant has been restored or replaced."""
    [link] = store.rows("SELECT change_number, change_id FROM plant_link")
    sql = "SELECT 1 FROM changes WHERE number = ? AND id::text = ?"
    if link["change_number"] and not plant.rows(sql, *link.values()):
        with store.writing() as db:
            db.execute("DELETE FROM elsewhere WHERE state IS NOT 'shipped'")
            db.execute("UPDATE plant_link SET change_number = 0")
        return 0
    return int(link["change_number"])


def _close_packs(store: Store, plant: PlantStore, numbers: set[int]) -> None:
    book = PackBook(store)
    for number in sorted(numbers):
        twin = PlantPacks(plant).twin(book.get(number))
        if twin and twin.state is not PackState.RESERVED:
            book.concur(number, twin.events[-1])
