"""Gives a module its physical bin, at the moment of its test."""

from grading.spectrum import Spectrum
from station.config.recipe import Recipe
from station.records import Records
from station.records.bin_maps import BinMaps
from station.records.latest import traits_of
from station.records.record import Assessment


def shelved(
    records: Records, recipe: Recipe, spectrum: Spectrum | None, assessment: Assessment
) -> Assessment:
    """The assessment with the bin of the map in force. Only a graded module's can change."""
    traits = traits_of(assessment, spectrum)
    if traits is None or (learnt := BinMaps(records.store).in_force(recipe)) is None:
        return assessment
    [bin_] = learnt.map.bins_of([traits])
    message = assessment.message.replace(f"in bin {assessment.bin}.", f"in bin {bin_}.")
    return assessment.model_copy(update={"bin": bin_, "message": message})
