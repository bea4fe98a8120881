"""Finding what a paper is about, in a station's folder. Real records come before simulated ones."""

import gc
from collections.abc import Iterable, Sequence

from grading.errors import InputError
from station.config.folder import Folder
from station.records import Records
from station.records.capacities import Capacities
from station.records.cycling import CyclingLog
from station.records.plant.extracts import batch_extract, recent_batches
from station.records.plant.store import PlantStore
from station.records.stock import Stock
from station.reports.basis import Basis
from station.reports.batch import Batch
from station.reports.dossier import Dossier
from station.reports.standing import trials_of

BATCHES_LISTED = 10


def load_batch(records: Records, name: str) -> Batch:
    # Records hold no cycles, and searching them for some doubles the time to read 10,000.
    collecting = gc.isenabled()
    gc.disable()
    try:
        results = records.results.of_batch(name)
    finally:
        if collecting:
            gc.enable()
    return Batch.of(name, results, Basis.load(records, results))


def load_dossiers(records: Records, serials: Sequence[str]) -> list[Dossier]:
    """Each from all of its serial's records, whatever their batch."""
    histories = [records.results.of_serial(serial) for serial in serials]
    for serial, history in zip(serials, histories, strict=True):
        if not history:
            raise InputError(f'{records.store.path} has no test of serial "{serial}"')
    basis = Basis.load(records, [record for history in histories for record in history])
    dossiers = []
    for serial, history in zip(serials, histories, strict=True):
        item = Stock(records.store).item(serial)
        capacities = tuple(Capacities(records.store).of_serial(serial))
        runs = tuple(CyclingLog(records.store).completed(serial))
        bin_ = item.bin if item else None
        dossiers.append(Dossier(trials_of(history), basis, bin_, capacities, runs))
    return dossiers


def find_batch(folder: Folder, name: str | None, simulated: bool | None = None) -> Batch:
    """A batch by name, or the last one."""
    known: list[str] = []
    for world in _worlds(folder, simulated):
        with Records(folder.records_path(world), simulated=world) as records:
            batches = list(records.results.batches())
            if batches and (name is None or name in batches):
                return load_batch(records, batches[-1] if name is None else name)
            known += batches
    if not known:
        raise InputError(f"{folder.path} holds no results: test a module, or name --data")
    listed = ", ".join(known[-BATCHES_LISTED:])
    raise InputError(f'{folder.path} has no batch "{name}"; the last ones are: {listed}')


def find_plant_batch(worlds: Iterable[PlantStore], name: str | None) -> Batch:
    """What every station tested under a batch's name, or the last one."""
    known: list[str] = []
    for plant in worlds:
        known += (batches := recent_batches(plant))
        if batches:
            wanted = batches[-1] if name is None else name
            with batch_extract(plant, wanted) as records:
                if (batch := load_batch(records, wanted)).trials:
                    return batch
    if not known:
        raise InputError("the plant holds no results: run `regrade plant forward` on a station")
    listed = ", ".join(known[-BATCHES_LISTED:])
    raise InputError(f'the plant has no batch "{name}"; the last ones are: {listed}')


def find_dossiers(
    folder: Folder, serials: Sequence[str], simulated: bool | None = None
) -> list[Dossier]:
    """All from the database that knows the first, so that one paper never mixes the two."""
    for world in _worlds(folder, simulated):
        with Records(folder.records_path(world), simulated=world) as records:
            if records.results.of_serial(serials[0]):
                return load_dossiers(records, serials)
    raise InputError(
        f'{folder.path} has no test of serial "{serials[0]}": check its spelling, or name --data'
    )


def _worlds(folder: Folder, simulated: bool | None) -> list[bool]:
    wanted = (False, True) if simulated is None else (simulated,)
    return [world for world in wanted if folder.records_path(world).exists()]
