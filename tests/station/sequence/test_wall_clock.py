"""The wall clock jumps in mid-test, as when NTP steps it. This computer's clock is not touched."""

import time
from datetime import UTC, datetime, timedelta
from itertools import cycle

import pytest

from station.devices import clock
from station.records import Records
from station.records.outcomes import Outcome, Reason
from station.sequence.channel import Channel
from station.simulator.clock import SimulatedClock
from station.simulator.loader import RigLoader
from station.simulator.rig import Rig
from tests.station import rigs
from tests.station.cycling import bays
from tests.station.devices import wired

YEAR_S = 365 * 86_400


def leap_once_clamped(line, monkeypatch):
    """From then on each look at the wall clock, a library's too, is a year or two from the last."""
    steady, leaps_s, true_s = line.bench.clock.utc_now, cycle([-YEAR_S, YEAR_S]), time.time

    def leap_s():
        return next(leaps_s) if line.rig.history else 0

    monkeypatch.setattr(line.bench.clock, "utc_now", lambda: steady() + timedelta(0, leap_s()))
    monkeypatch.setattr(time, "time", lambda: true_s() + leap_s())


def course_of(line, record):
    """All that the test did and found, and when by the steady clock."""
    found = record.model_dump_json(include={"measurement", "assessment", "test_time_s"})
    return found, list(line.rig.history)


def test_a_test_runs_exactly_as_it_would_have(tmp_path, monkeypatch):
    recipe, courses = rigs.recipe(sweep=rigs.EXPRESS, **rigs.INSULATION), []
    for leaping in (False, True):
        with rigs.open_line(tmp_path / str(leaping), rigs.fixture(**rigs.EXPRESS_FIXTURE)) as line:
            line.mount(recipe)
            if leaping:
                leap_once_clamped(line, monkeypatch)
            record = line.run(recipe)
            courses.append(course_of(line, record))
    assert abs(record.finished_utc - record.started_utc) > timedelta(days=300)
    assert record.outcome is Outcome.GRADED
    assert courses[0] == courses[1]


def test_a_charge_takes_the_same_time_and_charge(tmp_path, monkeypatch):
    recipe, courses = bays.recipe("charge"), []
    for leaping in (False, True):
        with bays.open_bay(tmp_path / str(leaping), calibrated=False) as line:
            bays.mount(line, recipe, soc=0.85)
            if leaping:
                leap_once_clamped(line, monkeypatch)
            record = line.run(recipe)
            charge = bays.last(record).model_dump_json(exclude={"finished_utc"})
            courses.append((charge, bays.curve(line, record), list(line.rig.history)))
    assert record.outcome is Outcome.COMPLETED
    assert courses[0] == courses[1]


def test_the_real_drivers_and_their_libraries_ride_it_out(tmp_path, monkeypatch):
    rig, recipe = Rig(SimulatedClock()), rigs.recipe("nmc-cell")
    with (
        wired.served(rig) as fixture,
        wired.driven(tmp_path, fixture, rig.clock) as bench,
        Records(tmp_path / "simulated.db", simulated=True) as records,
        Channel("test", bench, records) as channel,
    ):
        line = rigs.Line(channel, records, RigLoader(rig))
        line.calibrate()
        line.check()
        line.mount(recipe)
        leap_once_clamped(line, monkeypatch)
        assert line.run(recipe).outcome is Outcome.GRADED
    assert not rig.hazards


def test_the_system_clocks_durations_do_not_follow_the_wall(monkeypatch):
    class Later(datetime):
        @classmethod
        def now(cls, tz):
            return datetime.now(tz) + timedelta(0, YEAR_S)

    system, true_s = clock.SystemClock(), time.time
    before_s = system.monotonic_s()
    monkeypatch.setattr(clock, "datetime", Later)
    monkeypatch.setattr(time, "time", lambda: true_s() + YEAR_S)
    assert system.utc_now() - datetime.now(UTC) > timedelta(days=300)
    assert 0 <= system.monotonic_s() - before_s < 3600


@pytest.mark.parametrize(("days", "said"), [(-365, "clock is wrong"), (365, "has expired")])
def test_a_clock_that_stays_wrong_stops_the_next_test(line, express, monkeypatch, days, said):
    wrong = line.bench.clock.utc_now() + timedelta(days)
    monkeypatch.setattr(line.bench.clock, "utc_now", lambda: wrong)
    told = line.test(express).assessment
    assert (told.reason, said in told.message) == (Reason.NOT_CALIBRATED, True)
