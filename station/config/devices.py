"""The device tables of a fixture file. `driver` says which one applies."""

from typing import Literal

from pydantic import Field

from station.config.files import Table


class Io(Table):
    """What every fixture I/O has in common."""

    watchdog_s: float = Field(default=1.0, ge=0.5, le=1.5)
    relay_timeout_s: float = Field(default=0.15, gt=0, le=0.4)
    clamp_timeout_s: float = Field(default=3.0, gt=0, le=30)


class SimulatedIo(Io):
    driver: Literal["simulated"]


class SimulatedDigitiser(Table):
    """The front end that the simulator puts between the module and the station."""

    driver: Literal["simulated"]
    rate_hz: float = Field(default=20_000.0, ge=5000, le=100_000)
    bits: int = Field(default=16, ge=8, le=24)
    dc_removal: bool = True
    range_v: float = Field(default=0.25, gt=0)  # at the module: 65 for a 6.5:1 divider on ±10 V
    noise_v: float = Field(default=50e-6, ge=0)
    drift_v_per_s: float = 20e-6
    hum_v: float = Field(default=1e-3, ge=0)
    mains_hz: float = Field(default=50.0, ge=45, le=65)
    channel_delay_s: float = Field(default=12.5e-6, ge=0, le=25e-6)
    lead_inductance_h: float = Field(default=10e-9, ge=0, le=1e-6)


class SimulatedMeter(Table):
    driver: Literal["simulated-meter"]


class SimulatedInsulationTester(Table):
    driver: Literal["simulated"]


IoSettings = SimulatedIo
AnalyserSettings = SimulatedDigitiser | SimulatedMeter
InsulationSettings = SimulatedInsulationTester

# A meter steps through the frequencies itself, and cannot play a multisine.
METERS = (SimulatedMeter,)
