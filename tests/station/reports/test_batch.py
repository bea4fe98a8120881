from datetime import timedelta

import numpy as np
import pytest

from grading.quality.control import Rule
from station.records.outcomes import Outcome, Reason
from station.records.record import Check
from station.reports.figures import Figures
from tests.station.reports.made import START, batch, record, revision


def test_a_retest_counts_once_and_costs_first_pass_yield():
    lot = batch(
        record("1", reason=Reason.POOR_CONTACT),
        record("2"),
        record("1", "B"),
        record("3", reason=Reason.TOO_HOT),
        record("4"),
    )
    assert (len(lot.modules), len(lot.tests), lot.retested) == (4, 5, 1)
    assert (lot.first_pass_yield_percent, lot.yield_percent) == (50, 75)
    assert lot.grades == [("A", 2), ("B", 1)]
    assert lot.reasons == [(Reason.TOO_HOT, 1)]


def test_a_revision_replaces_its_test_and_is_no_test():
    first = record("1")
    rescored = revision(first, "B")
    lot = batch(first, record("2"), rescored, revision(rescored, reason=Reason.SPENT))
    assert (len(lot.tests), lot.retested, lot.revised) == (2, 0, 1)
    assert lot.outcomes == {Outcome.GRADED: 1, Outcome.REJECTED: 1}
    assert lot.first_pass_yield_percent == lot.yield_percent == 50
    assert len(Figures.of(lot).test_time_s.values) == 2


def test_rescoring_an_old_test_does_not_undo_a_later_rejection():
    old = record("1", "B")
    lot = batch(old, record("1", reason=Reason.LOW_INSULATION), revision(old, "A"))
    assert (lot.yield_percent, lot.grades) == (0, [])


def test_reasons_come_in_order_of_size():
    reasons = [Reason.TOO_HOT, *[Reason.SPENT] * 3, *[Reason.REVERSED] * 2]
    lot = batch(*(record(str(n), reason=reason) for n, reason in enumerate(reasons)))
    assert lot.reasons == [(Reason.SPENT, 3), (Reason.REVERSED, 2), (Reason.TOO_HOT, 1)]


def test_an_empty_batch_has_no_yield():
    assert (batch().yield_percent, batch().first_pass_yield_percent) == (None, None)


def test_a_margin_counts_failed_and_unknown_values():
    def tested(value):
        return record("1", checks=[Check.within("repeatability_percent", value, high=1)])

    margin = Figures.of(batch(*map(tested, (0.2, 3.0, None)))).margins["repeatability_percent"]
    assert (margin.spread.values, margin.limits, margin.failed) == ([0.2, 3.0], [1], 2)


def test_a_control_chart_names_the_odd_module_and_keeps_types_apart():
    ohms = 0.012 + 0.0002 * np.resize([1, -1, 0.5, -0.5], 20)
    ohms[13] = 0.02
    small = [record(f"S{n}", ohm=ohm) for n, ohm in enumerate(ohms)]
    large = [record(f"L{n}", ohm=ohm / 10, recipe="other") for n, ohm in enumerate(ohms[:12])]
    charts = [s for s in Figures.of(batch(*small, *large)).control if "Resistance" in s.title]
    assert [s.chart.signals for s in charts] == [{13: Rule.BEYOND_LIMITS}, {}]
    assert charts[0].records[13].serial == "S13"


def test_cycle_times_are_taken_on_each_fixture():
    starts = [("a", 0), ("b", 5), ("a", 40), ("b", 65), ("a", -3600)]
    tests = [record("1", fixture=f, started_utc=START + timedelta(seconds=s)) for f, s in starts]
    assert Figures.of(batch(*tests)).cycle_time_s.values == pytest.approx([40, 60])
