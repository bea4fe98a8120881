import numpy as np
import pytest

from grading.errors import InputError
from grading.signals.excitation import multisine, probe, stepped_sine

RATE_HZ = 20_000.0


@pytest.mark.parametrize("band_hz", [(0.1, 1000), (1, 1000), (0.316, 794), (10, 2000)])
def test_a_multisine_covers_its_band_on_odd_lines_clear_of_mains(band_hz):
    burst = multisine(*band_hz, 30, RATE_HZ)
    frequency_hz = burst.frequency_hz

    assert len(frequency_hz) >= 30
    assert np.all(burst.lines % 2 == 1)
    assert 0.85 * band_hz[0] <= frequency_hz[0] <= 1.001 * band_hz[0]
    assert band_hz[1] <= frequency_hz[-1] <= 1.01 * band_hz[1]
    harmonics_hz = np.outer([50, 60], np.arange(1, 50)).ravel()
    assert np.abs(frequency_hz[:, None] - harmonics_hz).min() >= 2


def test_its_power_is_on_its_tones_and_its_crest_is_below_that_of_random_phases():
    burst = multisine(1, 1000, 36, RATE_HZ)
    lines = np.fft.rfft(burst.period)
    assert np.abs(np.delete(lines, burst.lines)).max() < 1e-9 * np.abs(lines).max()

    rng = np.random.default_rng(0)
    turns = np.exp(2j * np.pi * rng.random((50, len(lines))))
    assert np.abs(np.fft.irfft(lines * turns)).max(axis=1).min() > 1.1


@pytest.mark.parametrize(
    "burst",
    [multisine(1, 1000, 36, RATE_HZ), probe(RATE_HZ), stepped_sine(1, 1000, 10, RATE_HZ)[3]],
)
def test_a_wave_starts_and_ends_at_zero_and_keeps_its_peak(burst):
    wave_a = burst.wave_a(2.0)
    assert (wave_a[0], wave_a[-1]) == (0, 0)
    assert np.abs(wave_a).max() == pytest.approx(2.0)


def test_stepped_sines_run_from_the_highest_tone_down():
    frequency_hz = [burst.frequency_hz[0] for burst in stepped_sine(0.1, 1000, 41, RATE_HZ)]
    assert len(frequency_hz) >= 41
    assert np.all(np.diff(frequency_hz) < 0)
    assert frequency_hz[-1] == pytest.approx(0.1)


def test_more_tones_than_the_band_has_lines_are_refused():
    with pytest.raises(InputError, match="tones fit between 1 and 20 Hz"):
        multisine(1, 20, 30, RATE_HZ)
