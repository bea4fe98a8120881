"""All that has happened to one serial, on any station."""

from dataclasses import replace

from station.records.history import History, history_of
from station.records.plant.extracts import serial_extract
from station.records.plant.store import PlantStore
from station.records.stock import Stock


def plant_history_of(plant: PlantStore, serial: str) -> History | None:
    """Its tests and packs. Moves between bins, and bin maps, stay with each station."""
    with serial_extract(plant, serial) as records:
        history = history_of(records.store, serial)
    if history is None or (now := Stock(plant).item(serial)) is None:
        return None
    events = [replace(event, bin_map=None) for event in history.events]
    return replace(history, now=now, events=events)
