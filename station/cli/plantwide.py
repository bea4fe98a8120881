"""What the commands that take --plant have in common."""

from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from typing import Annotated

import typer

from grading.errors import InputError
from station.assembly import open_records
from station.cli import stockroom
from station.config.folder import Folder
from station.config.plant import Address, require_address
from station.records import Records
from station.records.pack_book import PackBook
from station.records.packs import Packs
from station.records.plant.link import has_joined, open_link
from station.records.plant.packs import PlantPacks
from station.records.plant.stations import warn_of_silence
from station.records.plant.store import PlantStore
from station.records.stock import Stock
from station.sequence.picking import Source

WholePlant = Annotated[
    bool, typer.Option("--plant", help="The whole plant's records, not this station's.")
]


def open_worlds(
    folder: Folder, simulated: bool | None
) -> closing[Generator[PlantStore, None, None]]:
    """The plant's worlds that hold a module, real before simulated, each opened when reached."""
    return closing(_worlds(folder, simulated))


@contextmanager
def open_stock(folder: Folder, simulated: bool | None, plant: bool) -> Iterator[Source]:
    if not plant:
        with stockroom.open_stock(folder, simulated) as records:
            yield records
        return
    with open_worlds(folder, simulated) as worlds:
        if (first := next(worlds, None)) is None:
            kind = {None: "", True: "simulated ", False: "real "}[simulated]
            raise InputError(
                f"the plant holds no {kind}stock: run `regrade plant forward` on a station"
            )
        yield first


def packs_of(source: Source) -> PackBook:
    return Packs(source.store) if isinstance(source, Records) else PlantPacks(source)


def _worlds(folder: Folder, simulated: bool | None) -> Generator[PlantStore, None, None]:
    address = require_address(folder)
    for world in (False, True) if simulated is None else (simulated,):
        _forward_own(folder, world, address)
        with PlantStore(address, simulated=world) as plant:
            if not Stock(plant).is_empty():
                warn_of_silence(plant)
                yield plant


def _forward_own(folder: Folder, world: bool, address: Address) -> None:
    """So that a test which has just ended here counts."""
    if folder.records_path(world).exists():
        with open_records(folder, simulated=world) as records:
            if has_joined(records.store):
                with open_link(records.store, address) as link:
                    link.exchange()
