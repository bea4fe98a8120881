"""What the station knows beside the spectrum, applied to a result before it is stored."""

from grading.spectrum import Spectrum
from station.config.recipe import Recipe
from station.records import Records
from station.records.capacities import Capacities
from station.records.record import Assessment, Record
from station.sequence.assessment import assess_measured, soh_percent_of
from station.sequence.learning.audits import with_notices
from station.sequence.shelving import shelved


def finished(record: Record, recipe: Recipe, records: Records) -> Record:
    """Held to any capacity measured earlier, in the bin of the map in force, with audit notices."""
    spectrum, found = record.measurement.spectrum, record.assessment
    if spectrum:
        found = _capped(found, spectrum, record.serial, recipe, records)
    found = shelved(records, recipe, spectrum, found)
    return with_notices(record.model_copy(update={"assessment": found}), recipe, records)


def _capped(
    found: Assessment, spectrum: Spectrum, serial: str, recipe: Recipe, records: Records
) -> Assessment:
    """Capacity does not come back, so no estimate may promise more than the last test of it."""
    measured = [c for c in Capacities(records.store).of_serial(serial) if c.recipe == recipe.name]
    assured = next((c.value for c in found.checks if c.name == "assured_soh_percent"), None)
    if found.reason or assured is None or not measured:
        return found
    last = max(reversed(measured), key=lambda capacity: capacity.measured_utc)
    if soh_percent_of(last.capacity_ah, recipe) >= assured:
        return found
    return assess_measured(spectrum, last.capacity_ah, recipe)
