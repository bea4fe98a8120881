import numpy as np
import pytest

from grading.quality import deviation_percent
from grading.spectrum import Spectrum
from station.records.outcomes import Outcome, Reason
from station.simulator.faults import Fault
from tests.station import rigs

METER = {"analyser": {"driver": "simulated-meter"}, **rigs.EXPRESS_FIXTURE}
STEPPED = {"method": "stepped", "min_hz": 1.0, "tones": 12}


def deviation_from_truth(line, record):
    spectrum = record.measurement.spectrum
    true_ohm = line.rig.module.true_impedance_ohm(spectrum.frequency_hz)
    return deviation_percent(spectrum, Spectrum(spectrum.frequency_hz, true_ohm))


def test_the_full_sweep_measures_the_true_spectrum_in_25_simulated_seconds(tmp_path):
    with rigs.open_line(tmp_path, rigs.fixture()) as line:
        record = line.test(rigs.recipe())
        frequency_hz = record.measurement.spectrum.frequency_hz

        assert len(frequency_hz) >= 30
        assert frequency_hz[0] == pytest.approx(0.1)
        assert 1000 <= frequency_hz[-1] < 1005
        assert 20 < record.test_time_s < 25
        assert deviation_from_truth(line, record) < 0.1
        assert 0 < record.value("repeatability_percent") < 0.2


@pytest.mark.parametrize("sweep", [rigs.EXPRESS, STEPPED], ids=["multisine", "stepped"])
@pytest.mark.parametrize("analyser", [{}, {"mains_hz": 60}, {"rate_hz": 21_000}], ids=str)
def test_both_methods_find_the_truth_with_either_mains_and_a_coerced_rate(
    tmp_path, sweep, analyser
):
    fixture = rigs.fixture(analyser=analyser, **rigs.EXPRESS_FIXTURE)
    with rigs.open_line(tmp_path, fixture) as line:
        record = line.test(rigs.recipe(sweep=sweep))
        assert record.outcome is Outcome.GRADED
        assert deviation_from_truth(line, record) < 0.15


def test_the_stated_uncertainty_covers_the_truth_as_often_as_it_claims(line, express):
    errors = []
    for number in range(12):
        spectrum = line.test(express, serial=f"M{number}").measurement.spectrum
        error = spectrum.z_ohm - line.rig.module.true_impedance_ohm(spectrum.frequency_hz)
        errors += [*(error.real / spectrum.sigma_ohm), *(error.imag / spectrum.sigma_ohm)]
    assert np.mean(np.abs(errors) < 1) == pytest.approx(0.68, abs=0.06)
    assert np.mean(np.abs(errors) < 1.96) == pytest.approx(0.95, abs=0.03)


def test_the_probe_lowers_the_current_to_keep_the_response_linear(line):
    record = line.test(rigs.recipe(sweep=rigs.EXPRESS | {"peak_current_a": 10}))
    [attempt] = record.measurement.attempts
    assert record.outcome is Outcome.GRADED
    assert 1 < attempt.peak_current_a < 3
    assert 0.015 < record.value("response_v") < 4 * 0.010


def test_the_probe_lowers_the_current_so_that_nothing_clips(tmp_path, express):
    fixture = rigs.fixture(analyser={"range_v": 0.01}, **rigs.EXPRESS_FIXTURE)
    with rigs.open_line(tmp_path, fixture) as line:
        [attempt] = line.test(express).measurement.attempts
    assert attempt.reason is None
    assert attempt.peak_current_a < 0.4


@pytest.mark.parametrize(
    ("fault", "reason", "attempts"),
    [
        (Fault.POOR_CONTACT, Reason.POOR_CONTACT, 1),
        (Fault.SWAPPED_FORCE, Reason.LEADS_SWAPPED, 1),
        (Fault.CLIPPING, Reason.CLIPPING, 3),
        (Fault.RELAXING, Reason.RELAXING, 3),
    ],
)
def test_an_invalid_sweep_names_its_cause_and_keeps_every_attempt(line, fault, reason, attempts):
    record = line.test(rigs.recipe(sweep=rigs.EXPRESS | {"retries": 2}), fault)

    assert (record.outcome, record.assessment.reason) == (Outcome.RETEST, reason)
    assert reason.advice in record.assessment.message
    assert record.measurement.spectrum is None
    stored = line.records.results.get(record.id).measurement.attempts
    assert [attempt.reason for attempt in stored] == [reason] * attempts
    assert not all(check.passed for check in stored[-1].checks)


def test_a_loose_clamp_shows_as_poor_repeatability(line):
    recipe = rigs.recipe(sweep=rigs.EXPRESS | {"retries": 0})
    line.mount(recipe)
    line.rig.inject(Fault.LOOSE_CLAMP, after_s=-3)
    assert line.run(recipe).assessment.reason is Reason.REPEATABILITY


def test_distortion_is_retried_at_half_the_current(line, express):
    first, second = line.test(express, Fault.NONLINEAR).measurement.attempts
    assert first.reason is Reason.DISTORTION
    assert second.peak_current_a == pytest.approx(first.peak_current_a / 2)


def test_a_module_that_has_settled_by_the_retry_is_graded(line):
    record = line.test(rigs.recipe(sweep=rigs.EXPRESS | {"retry_wait_s": 200}), Fault.RELAXING)
    assert record.outcome is Outcome.GRADED
    assert [attempt.reason for attempt in record.measurement.attempts] == [Reason.RELAXING, None]


def test_drift_that_repeats_cannot_show_fails_kramers_kronig(line):
    record = line.test(
        rigs.recipe(sweep=STEPPED | {"tones": 30, "retries": 0}), Fault.RESISTANCE_DRIFT
    )
    assert record.assessment.reason is Reason.UNSTABLE


def test_a_sense_lead_that_falls_off_in_mid_sweep_is_not_held_against_the_module(line, express):
    line.mount(express)
    line.rig.inject(Fault.OPEN_SENSE, after_s=1.5)
    assert line.run(express).assessment.reason is Reason.SENSE_OPEN


@pytest.mark.parametrize(("sweep", "counts"), [(rigs.EXPRESS, {36}), (STEPPED, set(range(1, 13)))])
def test_points_appear_while_the_current_still_flows(line, monkeypatch, sweep, counts):
    seen, feed = [], line.bench.io.feed_watchdog

    def look():
        if line.rig.exciting and (points := line.channel.snapshot.points):
            seen.append((len(points), line.channel.snapshot.progress))
        feed()

    monkeypatch.setattr(line.bench.io, "feed_watchdog", look)
    line.test(rigs.recipe(sweep=sweep))
    assert {count for count, _ in seen} == counts
    assert seen == sorted(seen)
    assert seen[0][1] < 2 / 3


class TestMeter:
    @pytest.fixture
    def line(self, tmp_path):
        with rigs.open_line(tmp_path, rigs.fixture(**METER)) as line:
            yield line

    def test_measures_the_true_spectrum_with_an_uncertainty(self, line):
        record = line.test(rigs.recipe(sweep=STEPPED | {"tones": 25}))
        assert record.outcome is Outcome.GRADED
        assert deviation_from_truth(line, record) < 0.4
        assert record.measurement.spectrum.sigma_ohm.min() > 0

    @pytest.mark.parametrize(
        ("fault", "reason"),
        [
            (Fault.POOR_CONTACT, Reason.POOR_CONTACT),
            (Fault.SWAPPED_FORCE, Reason.LEADS_SWAPPED),
            (Fault.RELAXING, Reason.RELAXING),
            (Fault.CLIPPING, Reason.CLIPPING),
        ],
    )
    def test_its_flags_become_causes(self, line, fault, reason):
        assert line.test(rigs.recipe(sweep=STEPPED), fault).assessment.reason is reason

    def test_a_meter_that_never_finishes_is_a_fault(self, line, monkeypatch):
        monkeypatch.setattr(line.bench.analyser, "poll", lambda: None)
        assert "gave no value" in line.test(rigs.recipe(sweep=STEPPED)).assessment.message
        assert not line.rig.exciting
