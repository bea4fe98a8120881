"""Packs. Each is reserved, and then either released or shipped, and each step is all or nothing."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from enum import StrEnum
from typing import Any

from sqlite_utils import Database

from grading.errors import InputError
from grading.matching import String, limits_broken
from station.records.record import Stored
from station.records.results import last_number
from station.records.stock import Stock
from station.records.store import Store

_PROBLEMS_LISTED = 5


class PackState(StrEnum):
    RESERVED = "reserved"
    RELEASED = "released"
    SHIPPED = "shipped"


class PackEvent(Stored):
    state: PackState
    operator: str
    note: str | None
    at_utc: datetime
    last_result: int  # places it among the tests, whose clocks may differ


class Pack(Stored):
    number: int
    string: String  # as it was reserved
    events: tuple[PackEvent, ...] = ()

    @property
    def state(self) -> PackState:
        return self.events[-1].state

    def to_json(self) -> dict[str, Any]:
        events = [event.model_dump(mode="json", exclude={"last_result"}) for event in self.events]
        return {
            "number": self.number,
            "state": self.state,
            "events": events,
        } | self.string.to_json()


class Packs:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._stock = Stock(store)

    def get(self, number: int) -> Pack:
        if not (found := self._where("packs.number = ?", number)):
            raise InputError(f"there is no pack {number}: see `regrade pack list`")
        return found[0]

    def all(self) -> list[Pack]:
        return self._where("TRUE")

    def of_serial(self, serial: str) -> list[Pack]:
        """Every pack that a module has been in, released ones too."""
        return self._where(
            "packs.number IN (SELECT pack FROM pack_members WHERE serial = ?)", serial
        )

    def reserve(
        self, strings: Sequence[String], operator: str, now: datetime, note: str | None = None
    ) -> list[int]:
        """Make a pack of each string, or of none, and give their numbers."""
        numbers = []
        with self._store.writing() as db:
            for number, string in enumerate(strings, db.table("packs").count + 1):
                _refuse("nothing was reserved", self._not_free(string), "match again")
                document = Pack(number=number, string=string).model_dump_json()
                db.execute("INSERT INTO packs VALUES (?, ?)", [number, document])
                members = [(serial, number) for serial in string.serials]
                db.conn.executemany("INSERT INTO pack_members VALUES (?, ?)", members)
                db.conn.executemany("INSERT INTO holds VALUES (?, ?, 'reserved')", members)
                _log(db, number, PackState.RESERVED, operator, note, now)
                numbers.append(number)
        return numbers

    def release(
        self, numbers: Sequence[int], operator: str, now: datetime, note: str | None = None
    ) -> None:
        """Give the packs' modules back to stock, in the bins that they came from."""
        with self._store.writing() as db:
            for number in dict.fromkeys(numbers):
                self._reserved(number, PackState.RELEASED)
                db.execute("DELETE FROM holds WHERE pack = ?", [number])
                _log(db, number, PackState.RELEASED, operator, note, now)

    def ship(
        self, numbers: Sequence[int], operator: str, now: datetime, note: str | None = None
    ) -> None:
        """Final. Refused if a later record of a module breaks what its pack promised."""
        with self._store.writing() as db:
            for number in dict.fromkeys(numbers):
                problems = self.problems(self._reserved(number, PackState.SHIPPED))
                _refuse("nothing was shipped", problems, f"release pack {number} and match again")
                db.execute("UPDATE holds SET state = 'shipped' WHERE pack = ?", [number])
                _log(db, number, PackState.SHIPPED, operator, note, now)

    def problems(self, pack: Pack) -> list[str]:
        """What its modules' last records hold against a pack."""
        string, modules, problems = pack.string, [], []
        for serial in string.serials:
            item = self._stock.item(serial)
            assert item is not None, "only tested modules are reserved"
            if item.unfitness or item.recipe != string.module_type:
                problems.append(f'"{serial}" is now {item.unfitness or "of another type"}')
                continue
            modules.append(module := self._stock.module(item))
            if module.capacity_ah < string.least_capacity_ah:
                problems.append(
                    f'"{serial}" now has {module.capacity_ah:.2f} Ah, below the pack\'s '
                    f"{string.least_capacity_ah:.2f}"
                )
        return problems or limits_broken(modules, string.limits)

    def _not_free(self, string: String) -> list[str]:
        problems = []
        for module in (place.module for place in string.places):
            item = self._stock.item(module.serial)
            if item is None or item.bar:
                problems.append(f'"{module.serial}" is {item.bar if item else "not in stock"}')
            elif (item.record_id, item.bin) != (module.record_id, module.bin):
                problems.append(f'"{module.serial}" has been tested or moved since the match')
        return problems

    def _reserved(self, number: int, wanted: PackState) -> Pack:
        pack = self.get(number)
        if pack.state is not PackState.RESERVED:
            raise InputError(f"nothing was {wanted}: pack {number} has been {pack.state} already")
        return pack

    def _where(self, condition: str, *values: object) -> list[Pack]:
        # Packs first: one that another process adds in between then has no place here.
        packs = self._store.rows(
            f"SELECT number, document FROM packs WHERE {condition} ORDER BY number", *values
        )
        events = defaultdict(list)
        for row in self._store.rows(
            "SELECT e.* FROM packs JOIN pack_events e ON e.pack = packs.number "
            f"WHERE {condition} ORDER BY e.number",
            *values,
        ):
            events[row["pack"]].append(PackEvent.model_validate(row))
        return [
            Pack.model_validate_json(row["document"]).model_copy(
                update={"events": tuple(events[row["number"]])}
            )
            for row in packs
        ]


def _log(
    db: Database, pack: int, state: PackState, operator: str, note: str | None, now: datetime
) -> None:
    db.execute(
        "INSERT INTO pack_events (pack, state, last_result, operator, note, at_utc) "
        "VALUES (?, ?, ?, ?, ?, ?)",
        [pack, state.value, last_number(db), operator, note, now.isoformat()],
    )


def _refuse(result: str, problems: Sequence[str], fix: str) -> None:
    if problems:
        more = ["and more"] if problems[_PROBLEMS_LISTED:] else []
        raise InputError(f"{result}: {'; '.join([*problems[:_PROBLEMS_LISTED], *more, fix])}")
