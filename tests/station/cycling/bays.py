"""A simulated fixture with a supply, and short ways to run steps on it."""

from contextlib import contextmanager

from station.records.cycling import CyclingLog
from tests.station import rigs

BYPASS = {"bypass": {"driver": "simulated", "cells": 16}}


@contextmanager
def open_bay(folder, calibrated=True, **changes):
    with rigs.open_line(
        folder, rigs.fixture(ratings={"min_hz": 1.0}, **changes), calibrated
    ) as line:
        yield line


def recipe(*steps, name="pouch-4s", **changes):
    return rigs.recipe(name, steps=list(steps), sweep=rigs.EXPRESS, **changes)


def step(name, **settings):
    return {"step": name, **settings}


def mount(line, rules, *faults, soc=None, soh_percent=88.0, serial="M1"):
    module = line.mount(rules, *faults, serial=serial, soh_percent=soh_percent)
    if soc is not None:
        module.soc += soc - module.soc.max()
    return module


def results(record, name):
    return [result for result in record.measurement.steps if result.step == name]


def last(record):
    """The result of the recipe's last step, which must have ended well."""
    result = record.measurement.steps[-1]
    assert result.ended_by, record.assessment.message
    return result


def curve(line, record):
    return list(CyclingLog(line.records.store).curve(record.id))


def true_usable_ah(module, rules):
    return module.usable_ah(rules.rules.empty_cell_v, rules.rules.full_cell_v)
