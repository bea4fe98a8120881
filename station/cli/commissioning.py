"""Makes a simulated fixture ready to grade, the way a plant would a real one."""

from collections.abc import Sequence

from grading.errors import InputError
from grading.health import Reference, SohModel, train
from station.assembly import Station
from station.cli.calibrate import verify
from station.cli.output import progress_bars, tell
from station.config.recipe import Recipe
from station.records.record import Record
from station.sequence.assessment import conditions_of
from station.sequence.request import Request
from station.simulator.loader import RigLoader
from station.simulator.scenario import Specimen

OPERATOR = "simulator"


def calibrate_simulated(station: Station) -> None:
    if problem := verify(station, OPERATOR)[1]:
        raise InputError(f"the simulated fixture could not be calibrated: {problem}")


def run_specimens(
    station: Station, recipe: Recipe, specimens: Sequence[Specimen], batch: str, title: str
) -> list[Record]:
    assert isinstance(station.loader, RigLoader), "specimens exist only in this process"
    records = []
    with progress_bars() as bars:
        for specimen in bars.track(specimens, description=title):
            station.loader.rig.mount(specimen.module, specimen.faults)
            request = Request(specimen.serial, recipe, batch, OPERATOR)
            records.append(station.channel.start(request).result())
    return records


def train_simulated(
    station: Station, recipe: Recipe, specimens: Sequence[Specimen], batch: str
) -> SohModel:
    """Sweep each reference module, learn from its capacity test, and put the model in force."""
    records = run_specimens(station, recipe, specimens, batch, "Reference modules")
    references = [
        Reference(
            specimen.unit_id,
            record.measurement.spectrum,
            100 * specimen.capacity_ah / recipe.module.capacity_ah,
            conditions_of(record.measurement, recipe),
        )
        for specimen, record in zip(specimens, records, strict=True)
        if record.measurement.spectrum
    ]
    if invalid := [record for record in records if record.measurement.spectrum is None]:
        tell(
            f"warning: {len(invalid)} of {len(records)} reference modules gave no valid spectrum; "
            f"the first was {invalid[0].serial}: {invalid[0].assessment.message}"
        )
    tell(f"Training on {len(references)} spectra")
    model = train(
        references, simulated=True, min_hz=recipe.sweep.min_hz, max_hz=recipe.sweep.max_hz
    )
    now = station.channel.bench.clock.utc_now()
    station.records.models.add(recipe.name, model, now)
    station.records.models.activate(recipe.name, model.id, OPERATOR, now)
    return model
