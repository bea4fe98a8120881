import pytest
from scipy.stats import binom

from grading.errors import InputError
from grading.health import Audit, check_audits, picked_for_audit, propose_references
from tests.grading.health.synthetic import module, modules

INSIDE, UNDER, OVER = (Audit(75, 85, measured) for measured in (80, 70, 90))


def group(first, soh_percent, count=10):
    return modules(count, first, soh_percent=soh_percent, temperature_c=25)


def candidates(references):
    return [(r.unit_id, r.spectrum) for r in references]


def test_proposals_span_the_stock_before_they_repeat_themselves():
    stock = group(0, 95.0, 30) + group(100, 80.0) + group(200, 60.0)
    proposals = propose_references(candidates(stock), 3)
    assert sorted(proposal.unit_id[:3] for proposal in proposals) == ["M00", "M01", "M02"]
    assert 0.5 < sum(proposal.gain for proposal in proposals) < 1


def test_proposals_go_where_no_reference_is():
    stock, known = group(0, 95.0, 30) + group(200, 60.0, 5), group(300, 95.0)
    (proposal,) = propose_references(candidates(stock), 1, known=[r.spectrum for r in known])
    assert proposal.unit_id.startswith("M02")


def test_each_unit_is_proposed_once_however_often_it_was_swept():
    stock = candidates(modules(3) + modules(3, temperature_c=10))
    assert sorted(p.unit_id for p in propose_references(stock, 9)) == ["M0000", "M0001", "M0002"]
    assert [p.unit_id for p in propose_references(stock[:1], 9)] == ["M0000"]
    assert propose_references([], 9) == []


def test_a_sweep_too_short_to_teach_comes_last():
    stock = [("short", module(99).spectrum.band(100, 1000)), *candidates(modules(12))]
    assert propose_references(stock, 13)[-1].unit_id == "short"


@pytest.mark.parametrize("share", [0, 0.02, 0.3, 1])
def test_the_audit_draws_its_share(share):
    picked = sum(picked_for_audit(f"M{number}", share) for number in range(5000))
    assert binom.ppf(0.001, 5000, share) <= picked <= binom.ppf(0.999, 5000, share)


def test_the_promised_misses_raise_no_alarm():
    assert not check_audits([]).alarm
    assert not check_audits([UNDER, OVER, *[INSIDE] * 18] * 5).alarm


def test_overrating_raises_the_alarm_sooner_than_underrating():
    assert not check_audits([INSIDE] * 14 + [OVER] * 6).alarm
    assert check_audits([INSIDE] * 12 + [OVER] * 8).alarm
    status = check_audits([INSIDE] * 14 + [UNDER] * 6)
    assert (status.alarm, status.outside, status.overrated) == (True, 6, 6)
    assert status.chance == pytest.approx(binom.sf(5, 20, 0.05))
    assert status.message.startswith("6 of the last 20 audits")


def test_a_good_past_hides_no_drift_and_a_bad_one_is_forgotten():
    assert check_audits([INSIDE] * 1000 + [UNDER] * 8).alarm
    assert not check_audits([UNDER] * 8 + [INSIDE] * 40).alarm


def test_senseless_settings_are_refused():
    with pytest.raises(InputError, match="from 0 to 1"):
        picked_for_audit("M1", 5)
    with pytest.raises(InputError, match="window"):
        check_audits([INSIDE], window=0)
    with pytest.raises(InputError, match="0 or more"):
        propose_references([], -1)
