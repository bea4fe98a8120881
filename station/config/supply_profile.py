"""The profile of a bidirectional SCPI supply."""

from typing import Self

from pydantic import Field, model_validator

from station.config.files import Table
from station.config.scpi import Commands, Confirmation, Query, ScpiProfile, Setting, Status


class SupplyCommands(Table):
    prepare: Commands
    on: Commands
    arm_under_voltage: Commands
    off: Commands


class Quadrants(Table):
    """Currents and powers are positive numbers in both directions."""

    source_a: Setting
    sink_a: Setting
    source_w: Setting
    sink_w: Setting


class SetpointSettings(Quadrants):
    voltage_v: Setting


class TripSettings(Quadrants):
    min_v: Setting
    max_v: Setting


class SupplyProfile(ScpiProfile):
    step_v: float = Field(gt=0, le=0.1)
    step_a: float = Field(gt=0, le=1)
    step_w: float = Field(gt=0, le=10)
    rated_v: Query
    rated_a: Query
    rated_w: Query
    measure: Query  # volts, then amperes, which are negative while it sinks
    watchdog_s: Setting
    output_on: Confirmation
    output_off: Confirmation
    under_voltage_armed: Confirmation
    prepared: list[Confirmation] = Field(min_length=1)
    commands: SupplyCommands
    setpoint: SetpointSettings
    trips: TripSettings
    alarms: dict[str, Status] = Field(default={})

    @model_validator(mode="after")
    def _on_is_never_off(self) -> Self:
        on, off = (
            {reply.upper() for reply in c.replies} for c in (self.output_on, self.output_off)
        )
        if self.output_on.query.upper() == self.output_off.query.upper() and on & off:
            raise ValueError(
                "output_off shares a reply with output_on, so would hide a live output"
            )
        return self
