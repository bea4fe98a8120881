"""The current waveforms of a sweep: a multisine, stepped sines, and the probe before them."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft, optimize

from grading.errors import InputError
from grading.signals.mains import clear_of_mains
from grading.spectrum import FloatArray

Lines = NDArray[np.int64]

REPEATS = 2
# A shorter period would space the lines too widely to fit a tone between mains harmonics.
MAX_BASE_HZ = 1.0
RAMP_S = 0.005
MULTISINE_SETTLING_PERIODS = 0.3
# The lowest tone shares its line with drift, and removing the drift costs it precision.
LOWEST_TONE_WEIGHT = 3.0
PROBE_BASE_HZ = 5.0
PROBE_LINES = (1, 3, 15)


@dataclass(frozen=True, eq=False)
class Burst:
    """A periodic current: a settling stretch, then `repeats` whole periods to be measured."""

    rate_hz: float
    period: FloatArray  # scaled to a peak of 1
    lines: Lines  # the tones, as multiples of the base frequency
    settling_samples: int
    repeats: int

    @property
    def base_hz(self) -> float:
        return self.rate_hz / len(self.period)

    @property
    def frequency_hz(self) -> FloatArray:
        return self.lines.astype(np.float64) * self.base_hz

    @property
    def ramp_samples(self) -> int:
        return round(RAMP_S * self.rate_hz)

    @property
    def samples(self) -> int:
        return self.settling_samples + self.repeats * len(self.period) + 2 * self.ramp_samples

    @property
    def duration_s(self) -> float:
        return self.samples / self.rate_hz

    def wave_a(self, peak_a: float) -> FloatArray:
        """The whole waveform. It ends at zero, because an analogue output holds its last sample."""
        wave = peak_a * np.resize(self.period, self.samples)
        ramp = np.sin(np.linspace(0, np.pi / 2, self.ramp_samples)) ** 2
        wave[: len(ramp)] *= ramp
        wave[-len(ramp) :] *= ramp[::-1]
        return wave


@lru_cache(maxsize=8)
def multisine(min_hz: float, max_hz: float, tones: int, rate_hz: float) -> Burst:
    """All tones at once, on odd lines, so that even-order distortion falls on empty ones."""
    size = round(rate_hz / min(min_hz, MAX_BASE_HZ))
    lines = _spread_lines(rate_hz / size, min_hz, max_hz, tones)
    weights = np.where(lines == 1, LOWEST_TONE_WEIGHT, 1.0)
    phases = _low_crest_phases(lines, weights)
    settling = round(MULTISINE_SETTLING_PERIODS * size)
    return Burst(rate_hz, _period(size, lines, weights, phases), lines, settling, REPEATS)


def stepped_sine(min_hz: float, max_hz: float, tones: int, rate_hz: float) -> tuple[Burst, ...]:
    """One burst per tone, from the highest frequency down."""
    slow_hz = [f for f in np.geomspace(min_hz, max_hz, tones).tolist() if f < 0.99 * MAX_BASE_HZ]
    steps = [(round(rate_hz / frequency_hz), 1) for frequency_hz in slow_hz]
    if len(slow_hz) < tones:
        size = round(rate_hz / MAX_BASE_HZ)
        low_hz = max(min_hz, MAX_BASE_HZ)
        fast = _spread_lines(rate_hz / size, low_hz, max_hz, tones - len(slow_hz), spacing=1)
        steps += [(size, int(line)) for line in fast]
    bursts = []
    for size, line in reversed(steps):
        lines = np.array([line])
        period = _period(size, lines, np.ones(1), np.zeros(1))
        settling = max(size // line, round(10 * RAMP_S * rate_hz))
        bursts.append(Burst(rate_hz, period, lines, settling, REPEATS))
    return tuple(bursts)


def probe(rate_hz: float) -> Burst:
    """A quarter of a second that shows the contact's state and the size of the impedance."""
    size = round(rate_hz / PROBE_BASE_HZ)
    lines = np.array(PROBE_LINES)
    period = _period(size, lines, np.ones(len(lines)), np.pi * np.arange(len(lines)) ** 2 / 3)
    return Burst(rate_hz, period, lines, size // 5, repeats=1)


def _spread_lines(
    base_hz: float, min_hz: float, max_hz: float, tones: int, spacing: int = 2
) -> Lines:
    """At least `tones` free lines, log-spaced, with the outer two just covering the band."""
    free = np.arange(1, max_hz / base_hz + 100 * max(1, 1 / base_hz), spacing).astype(np.int64)
    free = free[clear_of_mains(free, base_hz)]
    first = free[free * base_hz <= min_hz * 1.001][-1]
    last = free[free * base_hz >= max_hz * 0.9999][0]
    free = free[(free >= first) & (free <= last)]
    if len(free) < tones:
        raise InputError(
            f"only {len(free)} tones fit between {min_hz:g} and {max_hz:g} Hz clear of mains hum, "
            f"not {tones}: widen the band or ask for fewer"
        )
    # Low targets share a line, so aim at more of them until enough are distinct.
    targets = tones
    while True:
        position = np.interp(np.geomspace(first, last, targets), free, np.arange(len(free)))
        lines: Lines = np.unique(free[np.round(position).astype(int)])
        if len(lines) >= tones:
            return lines
        targets += 1


def _synthesise(size: int, lines: Lines, weights: FloatArray, phases: FloatArray) -> FloatArray:
    spectrum = np.zeros(size // 2 + 1, dtype=complex)
    spectrum[lines] = weights * np.exp(1j * phases) * size / 2
    return np.asarray(fft.irfft(spectrum, size), dtype=float)


def _period(size: int, lines: Lines, weights: FloatArray, phases: FloatArray) -> FloatArray:
    """One period, starting where the charge moved is at its mean.

    From there the module's slow processes are already in their steady state, so there is almost
    no start-up transient to wait for.
    """
    wave = _synthesise(size, lines, weights, phases)
    charge = np.cumsum(wave)
    wave = np.roll(wave, -int(np.argmin(np.abs(charge - charge.mean()))))
    wave /= np.abs(wave).max()
    wave.setflags(write=False)
    return wave


def _low_crest_phases(lines: Lines, weights: FloatArray) -> FloatArray:
    """Phases that minimise the wave's 32-norm, a smooth stand-in for its peak."""
    size = fft.next_fast_len(5 * int(lines[-1]), real=True)

    def log_norm(phases: FloatArray) -> tuple[float, FloatArray]:
        wave = _synthesise(size, lines, weights, phases)
        power = wave * wave
        for _ in range(4):
            power *= power
        total = float(power.sum())
        slope = fft.rfft(np.divide(power, wave, out=np.zeros(size), where=wave != 0))[lines]
        return np.log(total) / 32, weights * (slope * np.exp(-1j * phases)).imag / total

    schroeder = np.pi * np.arange(len(lines)) ** 2 / len(lines)
    best = optimize.minimize(
        log_norm, schroeder, jac=True, method="L-BFGS-B", options={"maxiter": 40}
    )
    return np.asarray(best.x, dtype=float)
