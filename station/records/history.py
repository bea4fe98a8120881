"""All that has happened to one serial."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from station.records.bin_maps import BinMaps
from station.records.cycling import CyclingLog
from station.records.packs import Pack, Packs
from station.records.record import Record
from station.records.results import Results
from station.records.stock import Item, Stock
from station.records.store import Store


@dataclass(frozen=True)
class Event:
    kind: str  # tested, regraded, cycled, moved, reserved, released or shipped
    at_utc: datetime
    operator: str
    detail: str
    record: Record | None = None
    bin_map: int | None = None  # its version; 0 is the recipe's bands
    pack: int | None = None


@dataclass(frozen=True)
class History:
    now: Item
    events: list[Event]  # oldest first
    simulated: bool

    @property
    def status(self) -> str:
        where = f" (bin {self.now.bin})" if self.now.bin and self.now.state != "shipped" else ""
        return (self.now.bar or "in stock") + where


# An event, after the number of the last result at its time. That orders it among the tests even
# where their clock is simulated.
_Placed = tuple[float, Event]


def history_of(store: Store, serial: str) -> History | None:
    """None for a serial that was never tested."""
    if (item := Stock(store).item(serial)) is None:
        return None
    tests = list(_tests(store, serial))
    placed = [*tests, *_runs(store, serial, tests), *_moves(store, serial)]
    for pack in Packs(store).of_serial(serial):
        placed += _pack_events(pack, serial)
    placed.sort(key=lambda pair: (pair[0], pair[1].at_utc))
    return History(item, [event for _, event in placed], store.simulated)


def _tests(store: Store, serial: str) -> Iterator[_Placed]:
    for row in store.rows("SELECT number, document FROM results WHERE serial = ?", serial):
        record = Record.model_validate_json(row["document"])
        kind, found = "regraded" if record.supersedes else "tested", record.assessment
        recipe = Results(store).recipe_of(record)
        version = BinMaps(store).version(recipe, row["number"]) if found.grade else None
        event = Event(kind, record.finished_utc, record.operator, found.message, record, version)
        yield row["number"], event


def _runs(store: Store, serial: str, tests: list[_Placed]) -> Iterator[_Placed]:
    """Charges and the like that gave no result."""
    for run in CyclingLog(store).completed(serial):
        before = (number for number, test in tests if test.at_utc <= run.finished_utc)
        event = Event("cycled", run.finished_utc, run.operator, run.assessment.message)
        yield max(before, default=0) + 0.5, event


def _moves(store: Store, serial: str) -> Iterator[_Placed]:
    for row in store.rows(
        "SELECT * FROM moves JOIN accepted_lists USING (list) "
        "JOIN move_lists ON move_lists.number = list WHERE serial = ?",
        serial,
    ):
        detail = f"From bin {row['from_bin']} to bin {row['to_bin']}, by move list {row['list']}."
        at_utc = datetime.fromisoformat(row["accepted_utc"])
        event = Event("moved", at_utc, row["operator"], detail, bin_map=row["version"])
        yield row["last_result"] + 0.5, event


def _pack_events(pack: Pack, serial: str) -> Iterator[_Placed]:
    place = next(place for place in pack.string.places if place.module.serial == serial)
    where = f"Pack {pack.number}, position {place.series_position}.{place.parallel_position}."
    for step in pack.events:
        detail = f"{where} {step.note}" if step.note else where
        event = Event(step.state.value, step.at_utc, step.operator, detail, pack=pack.number)
        yield step.last_result + 0.5, event
