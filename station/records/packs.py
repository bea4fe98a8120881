"""A station's own packs. In a plant each step is taken in the plant's book first.

So if the station goes down between the two commits, a module is held too long and never twice.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime

from grading.errors import InputError, InputWarning
from grading.matching import String
from station.config.plant import find_address, require_address
from station.records.pack_book import Pack, PackBook, PackEvent, PackState, drafts
from station.records.plant.link import Link, folder_of, has_joined, open_link
from station.records.plant.packs import PlantPacks, of_station
from station.records.plant.stations import warn_of_silence
from station.records.plant.store import LinkDownError
from station.records.store import StorageError, Store

__all__ = ["Pack", "PackEvent", "PackState", "Packs"]


class Packs(PackBook):
    _store: Store

    def __init__(self, store: Store) -> None:
        super().__init__(store)

    def reserve(
        self, strings: Sequence[String], operator: str, now: datetime, note: str | None = None
    ) -> list[int]:
        if not self._in_plant():
            return super().reserve(strings, operator, now, note)
        packs = drafts(strings, operator, now, note)
        with _needing_the_plant(PackState.RESERVED), self._linked() as link:
            book = PlantPacks(link.plant)
            held = book.enter([of_station(pack, link.station) for pack in packs])
            try:
                return self.enter(packs)
            except (InputError, StorageError):
                book.release(held, operator, now, "the station did not reserve it")
                raise

    def release(
        self, numbers: Sequence[int], operator: str, now: datetime, note: str | None = None
    ) -> None:
        if self._in_plant():
            try:
                self._close_in_plant(
                    numbers, PackState.RELEASED, lambda b, n: b.release(n, operator, now, note)
                )
                return
            except LinkDownError as error:
                told = f"{error}: the modules stay held in the plant until the link is back"
                warnings.warn(told, InputWarning, stacklevel=1)
        super().release(numbers, operator, now, note)

    def ship(
        self, numbers: Sequence[int], operator: str, now: datetime, note: str | None = None
    ) -> None:
        if not self._in_plant():
            super().ship(numbers, operator, now, note)
            return
        with _needing_the_plant(PackState.SHIPPED):
            self._close_in_plant(
                numbers, PackState.SHIPPED, lambda b, n: b.ship(n, operator, now, note)
            )

    def _in_plant(self) -> bool:
        """A process that lacks the address must not take a member for a station on its own."""
        return has_joined(self._store) or find_address(folder_of(self._store)) is not None

    @contextmanager
    def _linked(self) -> Iterator[Link]:
        with open_link(self._store, require_address(folder_of(self._store))) as link:
            link.exchange()
            warn_of_silence(link.plant)
            yield link

    def _close_in_plant(
        self,
        numbers: Sequence[int],
        wanted: PackState,
        step: Callable[[PlantPacks, list[int]], None],
    ) -> None:
        with self._linked() as link:
            book, twins = PlantPacks(link.plant), {}
            for number in numbers:
                twin = book.twin(self._reserved(number, wanted))
                assert twin is not None, "the exchange has forwarded every pack"
                twins[number] = twin.number
            step(book, list(twins.values()))
            for number, twin_number in twins.items():
                self.concur(number, book.get(twin_number).events[-1])
            with suppress(LinkDownError):  # the step is taken, and the forwarder brings the rest
                link.exchange()


@contextmanager
def _needing_the_plant(wanted: PackState) -> Iterator[None]:
    try:
        yield
    except LinkDownError as error:
        raise InputError(
            f"nothing was {wanted} here, as only the plant can tell who else has these modules: "
            f"{error}"
        ) from None
