"""What the station knows beside the spectrum, applied to a result before it is stored."""

from station.config.recipe import Recipe
from station.records import Records
from station.records.capacities import Capacities
from station.records.outcomes import Reason
from station.records.record import Assessment, Record
from station.sequence.assessment import assess_measured, soh_percent_of, stopped
from station.sequence.checklist import Stop
from station.sequence.learning.audits import with_notices
from station.sequence.shelving import shelved


def finished(record: Record, recipe: Recipe, records: Records) -> Record:
    """Held to any capacity measured earlier, in the bin of the map in force, with audit notices."""
    found = shelved(records, recipe, record.measurement.spectrum, _capped(record, recipe, records))
    return with_notices(record.model_copy(update={"assessment": found}), recipe, records)


def _capped(record: Record, recipe: Recipe, records: Records) -> Assessment:
    """Capacity does not come back, so no estimate may promise more than the last test of it."""
    spectrum, found = record.measurement.spectrum, record.assessment
    held = Capacities(records.store).of_serial(record.serial)
    measured = [capacity for capacity in held if capacity.recipe == recipe.name]
    assured = found.assured_percent
    if found.reason or spectrum is None or assured is None or not measured:
        return found
    last = max(reversed(measured), key=lambda capacity: capacity.measured_utc)
    if soh_percent_of(last.capacity_ah, recipe) >= assured:
        return found
    at_best = assess_measured(spectrum, last.capacity_ah, recipe)
    if at_best.reason or last.is_near(record.finished_utc):
        return at_best
    # The estimate is wrong for this module, and nothing says how much it has lost since.
    detail = f"it held only {last.capacity_ah:.4g} Ah on {last.measured_utc:%Y-%m-%d}"
    return stopped(Stop(Reason.OUT_OF_DOMAIN, detail), recipe, resistance_ohm=found.resistance_ohm)
